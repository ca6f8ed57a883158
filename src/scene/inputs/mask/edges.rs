//! What lies beyond the edges of a mask: nothing, more of the mesh, or the image itself again.

use crate::geometry::Voxels;
use crate::scene::MeshSource;
use crate::scene::data::Layout;

/// The empty layers that are added where the mesh reaches beyond the image.
const PADDING: usize = 4;
/// In voxels: the mesh ends with the image if it is no further than this from the last centres. Their faces are at a half.
const SAME_END: f64 = 1.01;
/// In voxels: how far a period may be from a whole number of them.
const MISFIT: f64 = 0.1;
/// In cells: how far from the interface the level set bears on it.
const BAND: f64 = 4.0;
/// A body is cut off at a periodic side if it changes this many times as much there as between any other two layers.
const TORN: usize = 2;
const AXES: [&str; 3] = ["x", "y", "z"];

/// A segmented image in its mesh.
pub struct PlacedImage<'a> {
    /// The frames one after another, with x running fastest.
    is_inside: &'a [bool],
    lines: [Line; 3],
}

/// The image along one axis.
#[derive(Clone, Copy)]
struct Line {
    count: usize,
    /// The centre of the first voxel, and the side of each.
    first: f64,
    side: f64,
    /// Where the mesh starts and ends.
    mesh: [f64; 2],
    is_periodic: bool,
    ends: Ends,
}

#[derive(Clone, Copy)]
enum Ends {
    /// By so many empty layers, before it and after it.
    Padded([usize; 2]),
    /// It repeats after so many voxels.
    Joined(usize),
}

impl<'a> PlacedImage<'a> {
    pub fn new(
        is_inside: &'a [bool],
        counts: [usize; 3],
        [min, max]: [[f64; 3]; 2],
        mesh: &MeshSource,
    ) -> Self {
        let ((low, high), periods) = (mesh.bounds(), mesh.periods());
        let lines = std::array::from_fn(|axis| {
            let side = (max[axis] - min[axis]) / (counts[axis].max(2) - 1) as f64;
            let gaps = [min[axis] - low[axis], high[axis] - max[axis]];
            let ends = Ends::Padded(gaps.map(|gap| if gap > SAME_END * side { PADDING } else { 0 }));
            let is_periodic = periods.vectors().any(|period| period.iamax() == axis);
            Line {
                count: counts[axis],
                first: min[axis],
                side,
                mesh: [low[axis], high[axis]],
                is_periodic,
                ends,
            }
        });
        let mut image = Self { is_inside, lines };
        for period in periods.vectors() {
            let (axis, length) = (period.iamax(), period.amax());
            let is_aligned = period.abs().sum() - length < MISFIT * image.lines[axis].side;
            let reach =
                image.lines.iter().fold(BAND * mesh.h(), |most, line| most.max(Voxels::REACH * line.side));
            if is_aligned && image.comes_near_edge(axis, reach) {
                image.lines[axis] = image.periodic_line(axis, length);
            }
        }
        image
    }

    /// Of all frames.
    pub fn signed_distances(&self) -> Vec<f64> {
        let voxels = Voxels {
            counts: self.lines.map(|line| line.voxel_count()),
            sides: self.lines.map(|line| line.side),
            is_periodic: self.lines.map(|line| matches!(line.ends, Ends::Joined(_))),
        };
        let (own, nodes) = (self.counts(), self.lines.map(|line| line.node_count()));
        let of_frame = |frame: &[bool]| {
            let mut filled = vec![false; voxels.counts.iter().product()];
            for (indices, _) in indices(own).zip(frame).filter(|&(_, &is_inside)| is_inside) {
                filled[flat(voxels.counts, |axis| self.lines[axis].voxel_of_pixel(indices[axis]))] = true;
            }
            let distances = voxels.signed_distances(&filled);
            indices(nodes).map(move |node| {
                distances[flat(voxels.counts, |axis| self.lines[axis].voxel_of_node(node[axis]))]
            })
        };
        self.frames().flat_map(of_frame).collect()
    }

    pub fn layout(&self) -> Layout {
        let min = self.lines.map(|line| line.first + line.first_node() as f64 * line.side);
        let nodes = self.lines.map(|line| line.node_count());
        let max = std::array::from_fn(|axis| min[axis] + (nodes[axis] - 1) as f64 * self.lines[axis].side);
        Layout::Grid { min, max, nodes }
    }

    /// Whether the body has most of the voxels on the image's edges.
    pub fn body_is_background(&self) -> bool {
        let ends = self.long_axes().flat_map(|axis| [(axis, 0), (axis, self.lines[axis].count - 1)]);
        let voxels = ends
            .flat_map(|(axis, index)| self.frames().flat_map(move |frame| self.layer(frame, axis, index)));
        voxels.map(|is_inside| if is_inside { 1_i64 } else { -1 }).sum::<i64>() > 0
    }

    /// Where the body meets an edge, and so may not be the one that was imaged.
    pub fn warnings(&self, name: &str, is_axisymmetric: bool) -> Vec<String> {
        let (mut is_closed_off, mut open, mut torn) = (false, Vec::new(), Vec::new());
        for axis in self.long_axes() {
            let line = self.lines[axis];
            let padding = match line.ends {
                Ends::Padded(padding) => padding,
                Ends::Joined(period) => {
                    torn.extend(
                        self.frames().any(|frame| self.is_torn(frame, axis, period)).then_some(AXES[axis]),
                    );
                    continue;
                }
            };
            for (end, index) in [0, line.count - 1].into_iter().enumerate() {
                let has = |frame: &[bool], side: bool| self.layer(frame, axis, index).any(|own| own == side);
                let ends_with_mesh =
                    (line.first + index as f64 * line.side - line.mesh[end]).abs() <= SAME_END * line.side;
                let is_axis = is_axisymmetric && axis == 0 && line.mesh[end] == 0.0;
                if padding[end] > 0 {
                    is_closed_off |= self.frames().any(|frame| has(frame, true));
                } else if ends_with_mesh && !line.is_periodic && !is_axis {
                    let is_open = self.frames().any(|frame| has(frame, true) && has(frame, false));
                    open.extend(
                        is_open.then(|| format!("{} = {}", AXES[axis], crate::text::number(line.mesh[end]))),
                    );
                }
            }
        }
        let warnings = [
            is_closed_off.then(|| {
                format!(
                    "the body in `{name}` touches the image's edge within the mesh, and is closed off there; \
                     if it goes on, make the mesh end where the image does"
                )
            }),
            (!open.is_empty()).then(|| {
                format!(
                    "the body in `{name}` is open at {}, where both the image and the mesh end, so it has no membrane \
                     there; to close it, as on a coverslip, let the mesh reach two voxels or more beyond the image",
                    open.join(" and ")
                )
            }),
            (!torn.is_empty()).then(|| {
                format!(
                    "the body in `{name}` reaches a periodic side in {} and does not come back in through the other, so it \
                     is cut off there; give all of it in an image that reaches beyond the mesh",
                    torn.join(" and ")
                )
            }),
        ];
        warnings.into_iter().flatten().collect()
    }

    /// An image of one period is joined to itself. A smaller one has the mesh all round it, and a larger one covers it.
    fn periodic_line(&self, axis: usize, length: f64) -> Line {
        let line = self.lines[axis];
        let period = (length / line.side).round() as usize;
        let is_whole =
            (length / line.side - period as f64).abs() < MISFIT && (2..=line.count).contains(&period);
        let repeats = |frame: &[bool]| {
            (period..line.count).all(|index| self.changes(frame, axis, [index - period, index]) == 0)
        };
        match line.ends {
            _ if is_whole && (line.count <= period + 1 || self.frames().all(repeats)) => {
                Line { side: length / period as f64, ends: Ends::Joined(period), ..line }
            }
            Ends::Padded([0, 0]) => line,
            _ => Line { ends: Ends::Padded([PADDING; 2]), ..line },
        }
    }

    fn comes_near_edge(&self, axis: usize, reach: f64) -> bool {
        let Line { count, side, .. } = self.lines[axis];
        let near = (0..count).filter(|&index| index.min(count - 1 - index) as f64 * side <= reach);
        near.into_iter()
            .any(|index| self.frames().any(|frame| self.layer(frame, axis, index).any(|is_inside| is_inside)))
    }

    fn is_torn(&self, frame: &[bool], axis: usize, period: usize) -> bool {
        let count = self.lines[axis].count;
        let usual = (1..count).map(|index| self.changes(frame, axis, [index - 1, index])).max().unwrap_or(0);
        self.changes(frame, axis, [count - 1, count % period]) > TORN * usual
    }

    /// The number of voxels in which two layers differ.
    fn changes(&self, frame: &[bool], axis: usize, [first, second]: [usize; 2]) -> usize {
        self.layer(frame, axis, first).zip(self.layer(frame, axis, second)).filter(|(a, b)| a != b).count()
    }

    fn layer(&self, frame: &[bool], axis: usize, index: usize) -> impl Iterator<Item = bool> {
        let run = self.counts()[..axis].iter().product();
        frame.chunks(run).skip(index).step_by(self.lines[axis].count).flatten().copied()
    }

    fn frames(&self) -> impl Iterator<Item = &'a [bool]> + use<'a> {
        self.is_inside.chunks(self.counts().iter().product())
    }

    fn counts(&self) -> [usize; 3] {
        self.lines.map(|line| line.count)
    }

    fn long_axes(&self) -> impl Iterator<Item = usize> {
        (0..3).filter(|&axis| self.lines[axis].count > 1)
    }
}

/// The image's own pixels become voxels, for which the distance is worked out. That is then kept at nodes, which for a
/// joined line repeat the voxels until they cover the mesh.
impl Line {
    fn voxel_count(&self) -> usize {
        match self.ends {
            Ends::Padded([before, after]) => before + self.count + after,
            Ends::Joined(period) => period,
        }
    }

    fn voxel_of_pixel(&self, pixel: usize) -> usize {
        match self.ends {
            Ends::Padded([before, _]) => before + pixel,
            Ends::Joined(period) => pixel % period,
        }
    }

    /// In voxels from the first pixel.
    fn first_node(&self) -> isize {
        match self.ends {
            Ends::Padded([before, _]) => -(before as isize),
            Ends::Joined(_) => ((self.mesh[0] - self.first) / self.side).floor() as isize,
        }
    }

    fn node_count(&self) -> usize {
        match self.ends {
            Ends::Padded(_) => self.voxel_count(),
            Ends::Joined(_) => ((self.mesh[1] - self.mesh[0]) / self.side).ceil() as usize + 2,
        }
    }

    fn voxel_of_node(&self, node: usize) -> usize {
        match self.ends {
            Ends::Padded(_) => node,
            Ends::Joined(period) => (self.first_node() + node as isize).rem_euclid(period as isize) as usize,
        }
    }
}

fn indices([nx, ny, nz]: [usize; 3]) -> impl Iterator<Item = [usize; 3]> {
    (0..nz).flat_map(move |z| (0..ny).flat_map(move |y| (0..nx).map(move |x| [x, y, z])))
}

fn flat(counts: [usize; 3], index: impl Fn(usize) -> usize) -> usize {
    (0..3).rev().fold(0, |flat, axis| flat * counts[axis] + index(axis))
}
