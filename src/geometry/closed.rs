//! The signed distance to a closed outline or surface.
//!
//! A point is inside if a ray from it crosses the surface an odd number of times. That needs no orientation, and a
//! surface within another bounds a cavity.

use std::collections::{BTreeMap, HashMap};

use nalgebra::{Matrix3, Vector3};

use super::{Nearest, bounding_box};

/// Corners that are closer than this share of their coordinates are one, rounded in two ways to single precision.
const WELD: f64 = 1e-6;
/// A ray that passes an edge by less than this share of the facet is tried again in another direction.
const GRAZING: f64 = 1e-9;
/// Directions that no grid or symmetry favours.
const RAYS: [[f64; 3]; 4] = [
    [0.9853, 0.1427, 0.0941],
    [-0.1731, 0.9793, -0.1049],
    [0.3313, -0.4729, 0.8167],
    [-0.7411, -0.5303, -0.4118],
];

#[derive(Debug)]
pub struct ClosedSurface {
    pub points: Vec<Vector3<f64>>,
    /// Segments in 2D and triangles in 3D, one after another.
    pub facets: Vec<u32>,
    pub bounds: [Vector3<f64>; 2],
    dimension: usize,
    nearest: Nearest,
}

/// Where a surface is not closed.
#[derive(Debug)]
pub struct Holes {
    /// The edges, or in 2D the points, at which it ends.
    pub loose_ends: usize,
    pub place: Vector3<f64>,
}

/// How a segment meets a facet.
#[derive(PartialEq)]
enum Meeting {
    Misses,
    Grazes,
    Crosses,
}

impl ClosedSurface {
    /// From the corners of each facet in turn.
    pub fn new(corners: &[[f64; 3]], dimension: usize) -> Result<Self, Holes> {
        let bounds = bounding_box(corners.iter().map(|&corner| corner.into()));
        let tolerance = WELD * bounds[0].amax().max(bounds[1].amax());
        Self::welded(corners, dimension, 0.0).or_else(|_| Self::welded(corners, dimension, tolerance))
    }

    fn welded(corners: &[[f64; 3]], dimension: usize, tolerance: f64) -> Result<Self, Holes> {
        let (points, indices) = weld(corners, tolerance);
        let is_whole =
            |facet: &&[u32]| (0..dimension).all(|corner| facet[corner] != facet[(corner + 1) % dimension]);
        let facets: Vec<u32> = indices.chunks_exact(dimension).filter(is_whole).flatten().copied().collect();
        let mut is_loose = BTreeMap::new();
        for (facet, corner) in
            facets.chunks_exact(dimension).flat_map(|facet| (0..dimension).map(move |corner| (facet, corner)))
        {
            let [a, b] = [facet[corner], facet[(corner + dimension - 2) % dimension]];
            *is_loose.entry([a.min(b), a.max(b)]).or_insert(false) ^= true;
        }
        is_loose.retain(|_, is_loose| *is_loose);
        let nearest = Nearest::new(&points, &facets, dimension);
        let points: Vec<Vector3<f64>> = points.into_iter().map(Into::into).collect();
        match is_loose.first_key_value() {
            Some((&[a, b], _)) => Err(Holes {
                loose_ends: is_loose.len(),
                place: points[a as usize].lerp(&points[b as usize], 0.5),
            }),
            None => {
                Ok(Self { bounds: bounding_box(points.iter().copied()), points, facets, dimension, nearest })
            }
        }
    }

    /// It is negative inside.
    pub fn signed_distance(&self, point: Vector3<f64>) -> f64 {
        let distance = self.nearest.find(point.into()).map_or(f64::INFINITY, |hit| hit.distance);
        if distance > 0.0 && self.encloses(point) { -distance } else { distance }
    }

    /// No more than the signed distance, if that is positive.
    pub fn distance_to_box(&self, point: Vector3<f64>) -> f64 {
        (point - point.sup(&self.bounds[0]).inf(&self.bounds[1])).norm()
    }

    fn encloses(&self, point: Vector3<f64>) -> bool {
        let reach = 2.0 * (self.bounds[1] - self.bounds[0]).norm();
        let is_odd = |ray: &[f64; 3]| {
            let ray =
                Vector3::from_fn(|axis, _| if axis < self.dimension { ray[axis] } else { 0.0 }).normalize();
            let (segment, mut is_odd, mut is_sure) = ([point, point + ray * reach], false, true);
            self.nearest.along(segment, &mut |facet| match self.meeting(segment, facet) {
                Meeting::Misses => {}
                Meeting::Grazes => is_sure = false,
                Meeting::Crosses => is_odd = !is_odd,
            });
            is_sure.then_some(is_odd)
        };
        self.distance_to_box(point) == 0.0 && RAYS.iter().find_map(is_odd).unwrap_or(false)
    }

    /// A place near which it passes through itself, as two solids that overlap do.
    pub fn self_crossing(&self) -> Option<Vector3<f64>> {
        let edges = self
            .facets
            .chunks_exact(self.dimension)
            .flat_map(|facet| (0..facet.len()).map(|it| [facet[it], facet[(it + 1) % facet.len()]]));
        edges.into_iter().find_map(|edge| {
            let [a, b] = edge.map(|end| self.points[end as usize]);
            // Its ends may rest on another facet.
            let (segment, mut crosses) = ([a.lerp(&b, 1e-3), b.lerp(&a, 1e-3)], false);
            self.nearest.along(segment, &mut |facet| {
                crosses |= !edge.iter().any(|end| facet.contains(end))
                    && self.meeting(segment, facet) == Meeting::Crosses;
            });
            crosses.then(|| a.lerp(&b, 0.5))
        })
    }

    fn meeting(&self, [from, to]: [Vector3<f64>; 2], facet: &[u32]) -> Meeting {
        let corner = |index: usize| self.points[facet[index] as usize];
        let second = if self.dimension == 2 { Vector3::z() } else { corner(2) - corner(0) };
        let directions = [corner(1) - corner(0), second, from - to];
        let matrix = Matrix3::from_columns(&directions);
        let is_parallel =
            matrix.determinant().abs() <= GRAZING * directions.iter().map(Vector3::norm).product::<f64>();
        let Some(inverse) = matrix.try_inverse().filter(|_| !is_parallel) else { return Meeting::Misses };
        let shares = inverse * (from - corner(0));
        let depth =
            shares.x.min(1.0 - shares.x - shares.y).min(if self.dimension == 2 { 1.0 } else { shares.y });
        match depth {
            _ if !(0.0..=1.0).contains(&shares.z) => Meeting::Misses,
            ..=GRAZING if depth < -GRAZING => Meeting::Misses,
            ..=GRAZING => Meeting::Grazes,
            _ => Meeting::Crosses,
        }
    }
}

/// The distinct points, and each corner's index among them.
fn weld(corners: &[[f64; 3]], tolerance: f64) -> (Vec<[f64; 3]>, Vec<u32>) {
    let (mut points, mut known) = (Vec::new(), HashMap::new());
    let index = |corner: &[f64; 3]| {
        let key = |shifts: usize| -> [u64; 3] {
            let step = |axis: usize| (shifts / 3_usize.pow(axis as u32) % 3) as f64 - 1.0;
            std::array::from_fn(|axis| {
                if tolerance > 0.0 { (corner[axis] / tolerance).floor() + step(axis) } else { corner[axis] }
            })
            .map(|x: f64| (x + 0.0).to_bits())
        };
        // The boxes around its own are numbered 0 to 26.
        const OWN: usize = 13;
        let nearby =
            (0..if tolerance > 0.0 { 27 } else { 1 }).find_map(|shifts| known.get(&key(shifts)).copied());
        nearby.unwrap_or_else(|| {
            known.insert(key(OWN), points.len() as u32);
            points.push(*corner);
            points.len() as u32 - 1
        })
    };
    let indices = corners.iter().map(index).collect();
    (points, indices)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The octahedron |x| + |y| + |z| = size, with half of its faces turned inward.
    fn octahedron(size: f64, centre: f64) -> Vec<[f64; 3]> {
        let corner = |face: usize, axis: usize| {
            Vector3::ith(axis, [size, -size][face >> axis & 1]).add_scalar(centre).into()
        };
        (0..8).flat_map(|face| (0..3).map(move |axis| corner(face, axis))).collect()
    }

    #[test]
    fn the_sign_is_right_whichever_way_faces_turn_and_in_a_cavity() {
        let shell = ClosedSurface::new(&[octahedron(1.0, 0.0), octahedron(0.5, 0.0)].concat(), 3).unwrap();
        assert_eq!(shell.self_crossing(), None);
        for index in 0..13 * 13 * 13 {
            let point =
                Vector3::new(index % 13, index / 13 % 13, index / 169).map(|step| f64::from(step - 6) * 0.19);
            let (sum, found) = (point.abs().sum(), shell.signed_distance(point));
            assert_eq!(found < 0.0, 0.5 < sum && sum < 1.0, "{point}");
            assert!(sum > 0.5 || (found - (0.5 - sum) / 3_f64.sqrt()).abs() < 1e-15);
        }
    }

    #[test]
    fn holes_and_overlaps_are_found_and_rounding_is_not() {
        assert_eq!(ClosedSurface::new(&octahedron(1.0, 0.0)[3..], 3).unwrap_err().loose_ends, 3);
        let mut rounded = octahedron(1.0, 0.0);
        rounded[0][1] -= 1e-7;
        assert_eq!(ClosedSurface::new(&rounded, 3).unwrap().points.len(), 6);
        let both = [octahedron(1.0, 0.0), octahedron(0.9, 0.3)].concat();
        assert!(ClosedSurface::new(&both, 3).unwrap().self_crossing().is_some());
    }
}
