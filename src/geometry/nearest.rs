//! The closest point of a set of segments, triangles or tetrahedra, found through a tree of boxes.

use std::ops::Range;

use nalgebra::Vector3;

type Vector = Vector3<f64>;

const CELLS_PER_LEAF: usize = 4;
/// Subtrees with fewer cells than this are built on one thread.
const PARALLEL_CELLS: usize = 4096;
/// A cell thinner than this share of its length has no usable barycentric coordinates, so its faces
/// stand in for it. At √ε that misses by as little as rounding would.
const FLAT: f64 = 1e-8;

/// The closest point to a query.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Hit {
    pub cell: usize,
    /// Barycentric coordinates in the cell: none negative, summing to one, and zero past its last corner.
    pub weights: [f64; 4],
    /// Zero inside a tetrahedron, and inside a triangle of a 2D mesh.
    pub distance: f64,
}

/// A search tree over simplices, which may be degenerate.
#[derive(Clone, Debug)]
pub struct Nearest {
    points: Vec<Vector>,
    corners: usize,
    /// In the order of the leaves.
    cells: Vec<Cell>,
    /// A node, then its left subtree, then its right one. The tree is balanced, so it needs no pointers.
    boxes: Vec<Bounds>,
    /// One for each cell, if they are triangles.
    discs: Vec<Disc>,
}

#[derive(Clone, Copy, Debug)]
struct Cell {
    index: u32,
    corners: [u32; 4],
    center: [f32; 3],
}

impl Nearest {
    /// `cells` holds `corners` indices into `points` for each cell, and `corners` is 2, 3 or 4.
    pub fn new(points: &[[f64; 3]], cells: &[u32], corners: usize) -> Self {
        assert!(cells.is_empty() || (2..=4).contains(&corners), "a simplex has 2, 3 or 4 corners");
        let points: Vec<Vector> = points.iter().map(|&point| point.into()).collect();
        let describe = |(cell, index): (&[u32], u32)| {
            // Measured from one of the points, so that single precision will do far from the origin too.
            let center: Vector = cell.iter().map(|&corner| points[corner as usize] - points[0]).sum();
            let corners = std::array::from_fn(|corner| cell[corner.min(corners - 1)]);
            Cell { index, corners, center: center.map(|x| x as f32).into() }
        };
        let mut cells: Vec<Cell> = cells.chunks_exact(corners.max(1)).zip(0..).map(describe).collect();
        let mut boxes = Vec::new();
        if !cells.is_empty() {
            boxes.resize(node_count(cells.len()), Bounds::EMPTY);
            build(&points, &mut cells, &mut boxes);
        }
        let disc =
            |cell: &Cell| Disc::around(std::array::from_fn(|corner| points[cell.corners[corner] as usize]));
        let discs = if corners == 3 { cells.iter().map(disc).collect() } else { Vec::new() };
        Self { points, corners, cells, boxes, discs }
    }

    /// `None` if there are no cells, or the point is not finite.
    pub fn find(&self, point: [f64; 3]) -> Option<Hit> {
        if self.cells.is_empty() || !point.iter().all(|x| x.is_finite()) {
            return None;
        }
        let mut best = (0, Foot::NOWHERE);
        self.search(0, 0..self.cells.len(), &point.into(), &mut best);
        let (cell, Foot { weights, squared_distance }) = best;
        squared_distance.is_finite().then(|| Hit { cell, weights, distance: squared_distance.sqrt() })
    }

    fn search(&self, node: usize, cells: Range<usize>, point: &Vector, best: &mut (usize, Foot)) {
        if cells.len() <= CELLS_PER_LEAF {
            for (place, cell) in cells.clone().zip(&self.cells[cells]) {
                if self
                    .discs
                    .get(place)
                    .is_some_and(|disc| disc.squared_distance(point) > best.1.squared_distance)
                {
                    continue;
                }
                let foot = self.foot(cell, point);
                if foot.squared_distance < best.1.squared_distance {
                    *best = (cell.index as usize, foot);
                }
            }
            return;
        }
        let left = left_count(cells.len());
        let middle = cells.start + left;
        let child = |node: usize, cells| (self.boxes[node].squared_distance(point), node, cells);
        let mut children =
            [child(node + 1, cells.start..middle), child(node + 1 + node_count(left), middle..cells.end)];
        if children[1].0 < children[0].0 {
            children.swap(0, 1);
        }
        for (squared_distance, node, cells) in children {
            if squared_distance < best.1.squared_distance {
                self.search(node, cells, point, best);
            }
        }
    }

    /// Visits the cells whose boxes a segment passes, and some beside them.
    pub fn along(&self, segment: [Vector; 2], visit: &mut impl FnMut(usize)) {
        self.follow(0, 0..self.cells.len(), &|bounds| bounds.meets(&segment), visit);
    }

    /// Visits the cells whose boxes overlap this one, and some beside them.
    pub fn around(&self, [min, max]: [Vector; 2], visit: &mut impl FnMut(usize)) {
        self.follow(0, 0..self.cells.len(), &|bounds| bounds.min <= max && min <= bounds.max, visit);
    }

    fn follow(
        &self,
        node: usize,
        cells: Range<usize>,
        is_wanted: &impl Fn(&Bounds) -> bool,
        visit: &mut impl FnMut(usize),
    ) {
        if cells.is_empty() || !is_wanted(&self.boxes[node]) {
            return;
        }
        if cells.len() <= CELLS_PER_LEAF {
            return self.cells[cells].iter().for_each(|cell| visit(cell.index as usize));
        }
        let left = left_count(cells.len());
        self.follow(node + 1, cells.start..cells.start + left, is_wanted, visit);
        self.follow(node + 1 + node_count(left), cells.start + left..cells.end, is_wanted, visit);
    }

    fn foot(&self, cell: &Cell, point: &Vector) -> Foot {
        let corners = cell.corners.map(|corner| self.points[corner as usize] - point);
        match self.corners {
            2 => on_segment(&corners, [0, 1]),
            3 => on_triangle(&corners, [0, 1, 2]),
            _ => on_tetrahedron(&corners),
        }
    }
}

fn node_count(cells: usize) -> usize {
    2 * cells.div_ceil(CELLS_PER_LEAF) - 1
}

fn left_count(cells: usize) -> usize {
    cells.div_ceil(CELLS_PER_LEAF) / 2 * CELLS_PER_LEAF
}

/// Halves the cells across the axis along which they spread most, and fills in the boxes.
fn build(points: &[Vector], cells: &mut [Cell], boxes: &mut [Bounds]) {
    let count = cells.len();
    if count <= CELLS_PER_LEAF {
        boxes[0] = Bounds::around(cells.iter().flat_map(|cell| cell.corners).map(|i| points[i as usize]));
        return;
    }
    let spread = Bounds::around(cells.iter().map(|cell| cell.center.map(f64::from).into()));
    let axis = (spread.max - spread.min).imax();
    let middle = left_count(count);
    cells.select_nth_unstable_by(middle, |a, b| a.center[axis].total_cmp(&b.center[axis]));
    let (left, right) = cells.split_at_mut(middle);
    let (left_boxes, right_boxes) = boxes[1..].split_at_mut(node_count(middle));
    if count < PARALLEL_CELLS {
        build(points, left, left_boxes);
        build(points, right, right_boxes);
    } else {
        rayon::join(|| build(points, left, left_boxes), || build(points, right, right_boxes));
    }
    boxes[0] = left_boxes[0].union(right_boxes[0]);
}

#[derive(Clone, Copy, Debug)]
struct Bounds {
    min: Vector,
    max: Vector,
}

impl Bounds {
    const EMPTY: Self = Self {
        min: Vector::new(f64::MAX, f64::MAX, f64::MAX),
        max: Vector::new(f64::MIN, f64::MIN, f64::MIN),
    };

    fn around(points: impl Iterator<Item = Vector>) -> Self {
        points.map(|point| Self { min: point, max: point }).fold(Self::EMPTY, Self::union)
    }

    fn union(self, other: Self) -> Self {
        Self { min: self.min.zip_map(&other.min, f64::min), max: self.max.zip_map(&other.max, f64::max) }
    }

    fn meets(&self, [from, to]: &[Vector; 2]) -> bool {
        /// As a share of the segment. A flat box must not be missed for rounding.
        const MARGIN: f64 = 1e-9;
        let (mut enters, mut leaves) = (0.0_f64, 1.0_f64);
        for axis in 0..3 {
            let (step, [low, high]) =
                (to[axis] - from[axis], [self.min, self.max].map(|side| side[axis] - from[axis]));
            if step != 0.0 {
                enters = enters.max((low / step).min(high / step));
                leaves = leaves.min((low / step).max(high / step));
            } else if low > 0.0 || high < 0.0 {
                return false;
            }
        }
        enters <= leaves + MARGIN
    }

    fn squared_distance(&self, point: &Vector) -> f64 {
        (self.min - point)
            .zip_map(&(point - self.max), |below, above| below.max(above).max(0.0))
            .norm_squared()
    }
}

/// A flat cylinder that holds a triangle. From afar it rules out far more of a tilted surface than boxes do.
#[derive(Clone, Copy, Debug)]
struct Disc {
    centre: Vector,
    axis: Vector,
    radius: f64,
    half_height: f64,
}

impl Disc {
    fn around(corners @ [a, b, c]: [Vector; 3]) -> Self {
        let (centre, axis) =
            ((a + b + c) / 3.0, (b - a).cross(&(c - a)).try_normalize(0.0).unwrap_or(Vector::z()));
        let radius = corners.iter().map(|corner| (corner - centre).norm()).fold(0.0, f64::max);
        let tilt = corners.iter().map(|corner| axis.dot(&(corner - centre)).abs()).fold(0.0, f64::max);
        Self { centre, axis, radius, half_height: tilt + FLAT * radius }
    }

    fn squared_distance(&self, point: &Vector) -> f64 {
        let height = self.axis.dot(&(point - self.centre));
        let sideways = (point - self.centre - self.axis * height).norm();
        (height.abs() - self.half_height).max(0.0).powi(2) + (sideways - self.radius).max(0.0).powi(2)
    }
}

/// The point of a simplex that is closest to the origin.
#[derive(Clone, Copy)]
struct Foot {
    weights: [f64; 4],
    squared_distance: f64,
}

impl Foot {
    const NOWHERE: Self = Self { weights: [0.0; 4], squared_distance: f64::INFINITY };

    fn new<const N: usize>(corners: [usize; N], shares: [f64; N], squared_distance: f64) -> Self {
        let total: f64 = shares.iter().sum();
        let mut weights = [0.0; 4];
        for (corner, share) in corners.into_iter().zip(shares) {
            weights[corner] = share / total;
        }
        Self { weights, squared_distance }
    }

    /// The best foot on the faces that the origin lies beyond, or on all of them if the cell is flat.
    fn on_faces(shares: &[f64], flat: bool, opposite: impl Fn(usize) -> Self) -> Self {
        let closer = |a: Self, b: Self| if b.squared_distance < a.squared_distance { b } else { a };
        (0..shares.len()).filter(|&i| flat || shares[i] < 0.0).map(opposite).fold(Self::NOWHERE, closer)
    }
}

fn on_segment(points: &[Vector; 4], corners: [usize; 2]) -> Foot {
    let [a, b] = corners.map(|corner| points[corner]);
    let along = b - a;
    let squared_length = along.norm_squared();
    let t = if squared_length > 0.0 { (-a.dot(&along) / squared_length).clamp(0.0, 1.0) } else { 0.0 };
    Foot::new(corners, [1.0 - t, t], (a + t * along).norm_squared())
}

fn on_triangle(points: &[Vector; 4], corners: [usize; 3]) -> Foot {
    let [a, b, c] = corners.map(|corner| points[corner]);
    let (ab, bc, ca) = (b - a, c - b, a - c);
    let normal = ab.cross(&bc);
    let squared_length = ab.norm_squared().max(bc.norm_squared()).max(ca.norm_squared());
    let flat = normal.norm_squared() <= (FLAT * squared_length).powi(2);
    let shares = [b.cross(&bc), c.cross(&ca), a.cross(&ab)].map(|area| area.dot(&normal));
    if !flat && shares.iter().all(|&share| share >= 0.0) {
        return Foot::new(corners, shares, a.dot(&normal).powi(2) / normal.norm_squared());
    }
    Foot::on_faces(&shares, flat, |i| on_segment(points, [corners[(i + 1) % 3], corners[(i + 2) % 3]]))
}

fn on_tetrahedron(points: &[Vector; 4]) -> Foot {
    const FACES: [[usize; 3]; 4] = [[1, 2, 3], [0, 3, 2], [0, 1, 3], [0, 2, 1]];
    let normals = FACES.map(|[a, b, c]| (points[b] - points[a]).cross(&(points[c] - points[a])));
    let volume = normals[0].dot(&(points[1] - points[0]));
    let length = points.iter().map(|point| (point - points[0]).norm_squared()).fold(0.0, f64::max).sqrt();
    let area = normals.iter().map(Vector::norm_squared).fold(0.0, f64::max).sqrt();
    let flat = volume.abs() <= FLAT * length * area.max(FLAT * length * length);
    let shares: [f64; 4] = std::array::from_fn(|i| normals[i].dot(&points[FACES[i][0]]) * volume.signum());
    if !flat && shares.iter().all(|&share| share >= 0.0) {
        return Foot::new([0, 1, 2, 3], shares, 0.0);
    }
    Foot::on_faces(&shares, flat, |i| on_triangle(points, FACES[i]))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Evenly spread points in the unit cube, by an additive recurrence.
    fn scattered(range: Range<u32>) -> Vec<[f64; 3]> {
        range.map(|i| [2.0, 3.0, 5.0].map(|prime: f64| (f64::from(i * i) * prime.sqrt()).fract())).collect()
    }

    /// A point of a convex set is the closest to q exactly if no corner lies on q's side of it.
    fn assert_closest(corners: &[[f64; 3]], query: [f64; 3], size: f64) {
        let cell: Vec<u32> = (0..corners.len() as u32).collect();
        let hit = Nearest::new(corners, &cell, cell.len()).find(query).unwrap();
        assert!(hit.weights.iter().all(|&weight| weight >= 0.0));
        assert!((hit.weights[..cell.len()].iter().sum::<f64>() - 1.0).abs() < 1e-14);
        let foot: Vector = corners.iter().zip(hit.weights).map(|(&p, weight)| weight * Vector::from(p)).sum();
        let away = Vector::from(query) - foot;
        assert!((away.norm() - hit.distance).abs() < 1e-7 * size, "{corners:?} {query:?} {hit:?}");
        for &corner in corners {
            assert!(away.dot(&(Vector::from(corner) - foot)) < 1e-7 * size * size, "{corners:?} {query:?}");
        }
    }

    #[test]
    fn feet_are_optimal_on_whole_flat_and_collapsed_cells_of_any_size() {
        let squashes =
            [[1.0; 3], [1.0, 1.0, 0.0], [1.0, 1.0, 1e-7], [1.0, 1e-12, 1e-12], [1.0, 1e-6, 0.0], [0.0; 3]];
        let turn = nalgebra::Rotation3::from_euler_angles(0.3, 0.7, 1.1);
        for (size, squash) in [1.0, 1e-9].into_iter().flat_map(|size| squashes.map(|squash| (size, squash))) {
            let place =
                |p: [f64; 3]| (turn * Vector::from(p).component_mul(&Vector::from(squash)) * size).into();
            for points in scattered(1..1001).chunks(5) {
                let placed: Vec<[f64; 3]> = points.iter().copied().map(place).collect();
                for corners in 2..=4 {
                    assert_closest(&placed[..corners], placed[4], size);
                    assert_closest(&placed[..corners], points[4].map(|x| x * size), size);
                }
            }
        }
    }

    #[test]
    fn the_tree_finds_what_trying_every_cell_finds() {
        for (corners, count) in [(2, 5000), (3, 333), (4, 101), (4, 5)] {
            let offsets = scattered(1..count * 4);
            let points: Vec<[f64; 3]> = (0..count as usize * corners)
                .map(|i| {
                    (Vector::from(offsets[i / corners]) + 0.1 * Vector::from(offsets[i / 2 + i % 7])).into()
                })
                .collect();
            let cells: Vec<u32> = (0..points.len() as u32).collect();
            let tree = Nearest::new(&points, &cells, corners);
            let singles: Vec<Nearest> =
                points.chunks(corners).map(|cell| Nearest::new(cell, &cells[..corners], corners)).collect();
            for query in scattered(30_000..30_050) {
                let distance = |single: &Nearest| single.find(query).unwrap().distance;
                let hit = tree.find(query).unwrap();
                assert!((hit.distance - singles.iter().map(distance).fold(f64::MAX, f64::min)).abs() < 1e-14);
                assert_eq!(hit.distance, distance(&singles[hit.cell]));
            }
        }
    }

    #[test]
    fn a_point_inside_is_at_distance_zero() {
        let points = [[0.0; 3], [1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]];
        let triangle = Nearest::new(&points, &[0, 1, 2], 3).find([0.25, 0.5, 0.0]).unwrap();
        assert_eq!((triangle.weights, triangle.distance), ([0.25, 0.25, 0.5, 0.0], 0.0));
        let inverted = Nearest::new(&points, &[1, 0, 2, 3], 4).find([0.125, 0.25, 0.5]).unwrap();
        assert_eq!((inverted.weights, inverted.distance), ([0.125, 0.125, 0.25, 0.5], 0.0));
    }

    #[test]
    fn nothing_is_found_without_cells_or_without_a_point() {
        assert_eq!(Nearest::new(&[], &[], 0).find([0.0; 3]), None);
        assert_eq!(Nearest::new(&[[0.0; 3], [1.0; 3]], &[0, 1], 2).find([f64::NAN, 0.0, 0.0]), None);
    }
}
