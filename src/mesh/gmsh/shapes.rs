//! Gmsh's types of element, and how those that are no simplices are split.

use arrayvec::ArrayVec;
use nalgebra::{Matrix3, Vector3};

/// A cell is flat if its measure is below this, in units of its own size.
const FLAT: f64 = 1e-14;
/// A piece of a split cell must be thicker. Faces that lie in one plane do so only to the file's digits.
const THIN: f64 = 1e-8;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Shape {
    Point,
    Line,
    Triangle,
    Quadrangle,
    Tetrahedron,
    Pyramid,
    Prism,
    Hexahedron,
}

/// For each shape, the numbers of its types up to order 5, each with its count of nodes. The corners come first.
const TYPES: [(Shape, &[(i32, usize)]); 8] = [
    (Shape::Point, &[(15, 1)]),
    (Shape::Line, &[(1, 2), (8, 3), (26, 4), (27, 5), (28, 6)]),
    (Shape::Triangle, &[(2, 3), (9, 6), (20, 9), (21, 10), (22, 12), (23, 15), (24, 15), (25, 21)]),
    (Shape::Quadrangle, &[(3, 4), (16, 8), (10, 9), (36, 16), (37, 25), (38, 36)]),
    (Shape::Tetrahedron, &[(4, 4), (11, 10), (29, 20), (30, 35), (31, 56)]),
    (Shape::Pyramid, &[(7, 5), (19, 13), (14, 14), (118, 30), (119, 55), (120, 91)]),
    (Shape::Prism, &[(6, 6), (18, 15), (13, 18), (90, 40), (91, 75), (106, 126)]),
    (Shape::Hexahedron, &[(5, 8), (17, 20), (12, 27), (92, 64), (93, 125), (94, 216)]),
];

impl Shape {
    /// That of a type, and its count of nodes.
    pub fn of_type(number: i32) -> Option<(Self, usize)> {
        TYPES.iter().find_map(|&(shape, types)| Some((shape, types.iter().find(|own| own.0 == number)?.1)))
    }

    pub fn dimension(self) -> usize {
        match self {
            Self::Point => 0,
            Self::Line => 1,
            Self::Triangle | Self::Quadrangle => 2,
            _ => 3,
        }
    }

    pub fn corners(self) -> usize {
        TYPES[self as usize].1[0].1
    }

    /// What a note calls it, if it has to be split.
    pub fn plural(self) -> Option<&'static str> {
        match self {
            Self::Quadrangle => Some("quadrangles"),
            Self::Pyramid => Some("pyramids"),
            Self::Prism => Some("prisms"),
            Self::Hexahedron => Some("hexahedra"),
            _ => None,
        }
    }

    /// They all turn the same way, seen from outside.
    fn faces(self) -> &'static [&'static [usize]] {
        match self {
            Self::Pyramid => &[&[0, 3, 2, 1], &[0, 1, 4], &[1, 2, 4], &[2, 3, 4], &[3, 0, 4]],
            Self::Prism => &[&[0, 2, 1], &[3, 4, 5], &[0, 1, 4, 3], &[1, 2, 5, 4], &[2, 0, 3, 5]],
            Self::Hexahedron => {
                &[&[0, 3, 2, 1], &[4, 5, 6, 7], &[0, 1, 5, 4], &[1, 2, 6, 5], &[2, 3, 7, 6], &[3, 0, 4, 7]]
            }
            _ => &[],
        }
    }
}

/// Simplices, with corners that are padded with zeros.
type Pieces = ArrayVec<[u32; 4], 12>;

/// A face is cut along the diagonal from its first point in `ranks`, so the cells on its two sides agree.
pub(super) struct Splitter {
    pub points: Vec<[f64; 3]>,
    /// Periodic twins have the same rank, so periodic sides agree too.
    pub ranks: Vec<u32>,
}

impl Splitter {
    /// The simplices of a cell, or `None` if it is flat or folded.
    pub fn cell(&mut self, shape: Shape, corners: &[u32]) -> Option<Pieces> {
        let whole =
            || Pieces::from_iter([std::array::from_fn(|corner| corners.get(corner).copied().unwrap_or(0))]);
        match shape {
            Shape::Triangle | Shape::Tetrahedron => {
                Some(whole()).filter(|whole| self.thinnest(whole, shape.dimension()) >= FLAT)
            }
            Shape::Quadrangle => self.quadrangle(corners),
            _ => self.solid(shape, corners),
        }
    }

    /// The segment or triangles of a facet.
    pub fn facet(&self, corners: &[u32]) -> ArrayVec<[u32; 3], 2> {
        match *corners {
            [a, b] => ArrayVec::from_iter([[a, b, 0]]),
            _ => fan(corners, self.first(corners)).collect(),
        }
    }

    fn first(&self, corners: &[u32]) -> usize {
        (0..corners.len())
            .min_by_key(|&place| (self.ranks[corners[place] as usize], corners[place]))
            .unwrap_or(0)
    }

    /// In the plane nothing ties the diagonal, so it is the one that gives the better triangles.
    fn quadrangle(&self, corners: &[u32]) -> Option<Pieces> {
        let halves = |from: usize| fan(corners, from).map(|[a, b, c]| [a, b, c, 0]).collect::<Pieces>();
        let [own, other] = [halves(0), halves(1)].map(|pieces| (self.thinnest(&pieces, 2), pieces));
        let (thinnest, pieces) = if other.0 > own.0 + THIN { other } else { own };
        (thinnest >= FLAT).then_some(pieces)
    }

    /// Joins the first corner to the faces that do not hold it. If that folds, a new point at the centre takes its place.
    fn solid(&mut self, shape: Shape, corners: &[u32]) -> Option<Pieces> {
        let pieces = self.cone(shape, corners, corners[self.first(corners)]);
        if self.thinnest(&pieces, 3) >= THIN {
            return Some(pieces);
        }
        let sum: Vector3<f64> =
            corners.iter().map(|&corner| Vector3::from(self.points[corner as usize])).sum();
        self.points.push((sum / corners.len() as f64).into());
        Some(self.cone(shape, corners, self.points.len() as u32 - 1))
            .filter(|pieces| self.thinnest(pieces, 3) >= FLAT)
    }

    fn cone(&self, shape: Shape, corners: &[u32], tip: u32) -> Pieces {
        let faces =
            shape.faces().iter().map(|face| face.iter().map(|&own| corners[own]).collect::<ArrayVec<_, 4>>());
        faces
            .filter(|face| !face.contains(&tip))
            .flat_map(|face| self.facet(&face))
            .map(|[a, b, c]| [tip, a, b, c])
            .collect()
    }

    /// The least measure of some simplices in units of their sizes. It is negative if they do not all turn the same way.
    fn thinnest(&self, pieces: &[[u32; 4]], dimension: usize) -> f64 {
        let measure = |piece: &[u32; 4]| {
            let corners = piece.map(|corner| Vector3::from(self.points[corner as usize]));
            let edges = [1, 2, 3].map(|corner| corners[corner] - corners[0]);
            let size = edges[..dimension].iter().map(|edge| edge.amax()).fold(0.0, f64::max);
            let third = if dimension == 2 { Vector3::z() } else { edges[2] / size };
            Some(Matrix3::from_columns(&[edges[0] / size, edges[1] / size, third]).determinant())
                .filter(|it| !it.is_nan())
        };
        let measures = pieces.iter().map(|piece| measure(piece).unwrap_or(0.0));
        let way = measures.clone().sum::<f64>().signum();
        measures.map(|measure| way * measure).reduce(f64::min).unwrap_or(0.0)
    }
}

/// The triangles of a polygon that share its corner `from`. A corner that is listed twice has none between its copies.
fn fan(corners: &[u32], from: usize) -> impl Iterator<Item = [u32; 3]> {
    let corner = move |step: usize| corners[(from + step) % corners.len()];
    let triangles = (1..corners.len() - 1).map(move |step| [corner(0), corner(step), corner(step + 1)]);
    triangles.filter(|&[a, b, c]| a != b && b != c && c != a)
}
