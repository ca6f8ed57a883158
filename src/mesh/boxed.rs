//! The mesh of a box, whole or in part.

use nalgebra::{Vector3, Vector4};

use super::{Bisection, Outline, Periods, Portion, RawMesh};

/// Each square or cube is split along the diagonal from its lowest corner to its highest, as Kuhn did. Points are numbered
/// with x fastest. In 2D the third entries are zero.
#[derive(Clone, Copy, Debug)]
pub struct BoxMesh {
    pub min: [f64; 3],
    pub max: [f64; 3],
    pub cells: [usize; 3],
    pub periodic: [bool; 3],
}

/// For each axis, the indices of some of the planes of points across it, in rising order.
type Planes = [Vec<usize>; 3];

impl BoxMesh {
    /// The sides, at the least and greatest coordinate of each axis.
    pub const SIDES: [[&'static str; 2]; 3] = [["left", "right"], ["bottom", "top"], ["back", "front"]];

    pub fn dimension(&self) -> usize {
        self.cells.iter().filter(|&&count| count > 0).count()
    }

    pub fn coordinate(&self, axis: usize, plane: usize) -> f64 {
        let share = plane as f64 / self.cells[axis].max(1) as f64;
        self.min[axis] * (1.0 - share) + self.max[axis] * share
    }

    /// Along each axis. Twins are one vertex.
    pub fn vertex_counts(&self) -> [usize; 3] {
        [0, 1, 2].map(|axis| self.cells[axis] + usize::from(!self.periodic[axis]))
    }

    pub fn periods(&self) -> Periods {
        Periods::of(&Self { cells: self.cells.map(|count| count.min(1)), ..*self }.raw()).unwrap_or_default()
    }

    pub fn raw(&self) -> RawMesh {
        self.between(&self.cells.map(|count| (0..=count).collect()))
    }

    /// What one rank needs of it. The rest is never made.
    pub fn portion(&self, bisection: &Bisection, rank: usize, layers: u8) -> Portion {
        let [min, max] = bisection.box_of(rank).unwrap_or_default();
        let counts = self.vertex_counts();
        let planes: Planes = std::array::from_fn(|axis| {
            let is_own = |plane: usize| (min[axis]..max[axis]).contains(&self.coordinate(axis, plane));
            let is_near = |&plane: &usize| {
                let around = (-isize::from(layers)..=layers.into()).map(|step| plane as isize + step);
                let count = counts[axis] as isize;
                let mut around = around.map(|it| if self.periodic[axis] { it.rem_euclid(count) } else { it });
                around.any(|other| (0..count).contains(&other) && is_own(other as usize))
            };
            (0..=self.cells[axis]).filter(is_near).collect()
        });
        let raw = self.between(&planes);
        let near = Outline::new(&raw, (0..raw.points.len() as u32).collect(), self.periods());
        let mut portion = Portion::new(&near, bisection, rank, layers);
        for (point, index) in portion.outline.vertex_to_point.iter_mut().zip(&mut portion.indices) {
            let place = places(&planes, *point as usize);
            let place = [0, 1, 2].map(|axis| planes[axis][place[axis]]);
            (*point, *index) = (self.point_at(place), flatten(place, counts) as u32);
        }
        portion
    }

    fn point_at(&self, planes: [usize; 3]) -> u32 {
        flatten(planes, self.cells.map(|count| count + 1)) as u32
    }

    /// The points on these planes, and the cells between those that are neighbours.
    fn between(&self, planes: &Planes) -> RawMesh {
        let (dimension, counts) = (self.dimension(), planes.each_ref().map(Vec::len));
        let strides = [1, counts[0], counts[0] * counts[1]];
        let plane = |point: usize, axis: usize| planes[axis][places(planes, point)[axis]];
        let place = |point: usize| [0, 1, 2].map(|axis| self.coordinate(axis, plane(point, axis)));
        let points: Vec<_> = (0..counts.iter().product()).map(place).collect();

        let paths: &[&[usize]] = match dimension {
            2 => &[&[0, 1], &[1, 0]],
            _ => &[&[0, 1, 2], &[0, 2, 1], &[1, 0, 2], &[1, 2, 0], &[2, 0, 1], &[2, 1, 0]],
        };
        let mut parts: Vec<_> = Self::SIDES[..dimension]
            .as_flattened()
            .iter()
            .map(|&name| (name.to_owned(), Vec::new()))
            .collect();
        let has_cube = |&point: &usize| {
            let place = places(planes, point);
            (0..dimension)
                .all(|axis| planes[axis].get(place[axis] + 1) == Some(&(planes[axis][place[axis]] + 1)))
        };
        let mut cell_to_points = Vec::new();
        for lowest in (0..points.len()).filter(has_cube) {
            for path in paths {
                let mut cell = [lowest as u32, 0, 0, 0];
                path.iter()
                    .enumerate()
                    .for_each(|(step, &axis)| cell[step + 1] = cell[step] + strides[axis] as u32);
                let facet = |from: usize| {
                    std::array::from_fn(|corner| if corner < dimension { cell[from + corner] } else { 0 })
                };
                let (first, last) = (path[0], path[dimension - 1]);
                if plane(lowest, last) == 0 {
                    parts[2 * last].1.push(facet(0));
                }
                if plane(lowest, first) + 1 == self.cells[first] {
                    parts[2 * first + 1].1.push(facet(1));
                }
                cell_to_points.push(cell);
            }
        }
        let twins = (0..dimension).filter(|&axis| self.periodic[axis]).flat_map(|axis| {
            let on_low_side = (0..points.len()).filter(move |&point| plane(point, axis) == 0);
            on_low_side.map(move |point| {
                [point + (counts[axis] - 1) * strides[axis], point].map(|point| point as u32)
            })
        });
        RawMesh { dimension, twins: twins.collect(), points, cell_to_points, parts, ..RawMesh::default() }
    }

    /// The cell that holds a place or is nearest to it: its points, their places, and their weights there.
    pub fn locate(&self, place: [f64; 3]) -> ([u32; 4], [Vector3<f64>; 4], Vector4<f64>) {
        let (dimension, mut planes, mut shares) = (self.dimension(), [0; 3], [0.0; 3]);
        for axis in 0..dimension {
            let count = self.cells[axis] as f64;
            let along = ((place[axis] - self.min[axis]) / (self.max[axis] - self.min[axis]) * count)
                .clamp(0.0, count);
            planes[axis] = (along as usize).min(self.cells[axis] - 1);
            shares[axis] = along - planes[axis] as f64;
        }
        let mut path = [0, 1, 2];
        path[..dimension].sort_by(|&a, &b| shares[b].total_cmp(&shares[a]));
        let (mut points, mut corners, mut weights, mut last_share) =
            ([0; 4], [Vector3::zeros(); 4], Vector4::zeros(), 1.0);
        for corner in 0..=dimension {
            points[corner] = self.point_at(planes);
            corners[corner] = Vector3::from_fn(|axis, _| self.coordinate(axis, planes[axis]));
            let share = path[..dimension].get(corner).map_or(0.0, |&axis| shares[axis]);
            weights[corner] = std::mem::replace(&mut last_share, share) - share;
            path[..dimension].get(corner).into_iter().for_each(|&axis| planes[axis] += 1);
        }
        (points, corners, weights)
    }
}

/// Where a point comes among the planes of each axis.
fn places(planes: &Planes, point: usize) -> [usize; 3] {
    let [x, y, _] = planes.each_ref().map(Vec::len);
    [point % x, point / x % y, point / (x * y)]
}

fn flatten([x, y, z]: [usize; 3], counts: [usize; 3]) -> usize {
    x + counts[0] * (y + counts[1] * z)
}
