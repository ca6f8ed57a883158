//! The signed distance to a closed outline or surface.
//!
//! A point is in a solid if a ray from it crosses that solid's surface an odd number of times, which needs no
//! orientation. Solids that touch or overlap are one body, and one that lies wholly within another is a cavity.

mod exposed;
mod facets;
mod solids;
#[cfg(test)]
mod tests;

use nalgebra::{Matrix3, Vector3};

use super::{Nearest, bounding_box};
use solids::Solids;

/// Corners that are closer than this share of their coordinates are one, rounded in two ways to single precision.
const WELD: f64 = 1e-6;
/// Faces touch if they are within this share of their coordinates, as six digits leave them, and of the surface's size.
const TOUCHING: [f64; 2] = [1e-5, 1e-3];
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
    solids: Solids,
    /// The translations to the copies of it that belong to the body, zero among them.
    images: Vec<Vector3<f64>>,
    /// The parts of facets that bound the body, if others are walls within it.
    exposed: Option<Nearest>,
}

/// Where a surface is not closed.
#[derive(Debug)]
pub struct Holes {
    /// The edges, or in 2D the points, at which it ends.
    pub loose_ends: usize,
    pub place: Vector3<f64>,
}

/// How a segment meets a facet.
enum Meeting {
    Misses,
    Grazes,
    /// From the front or from the back, as 1 or −1.
    Crosses(i32),
}

impl ClosedSurface {
    /// From the corners of each facet in turn, and the translations to its periodic images.
    pub fn new(corners: &[[f64; 3]], dimension: usize, images: Vec<Vector3<f64>>) -> Result<Self, Holes> {
        let bounds = bounding_box(corners.iter().map(|&corner| corner.into()));
        let tolerance = WELD * bounds[0].amax().max(bounds[1].amax());
        let mut surface =
            Self::welded(corners, dimension, 0.0).or_else(|_| Self::welded(corners, dimension, tolerance))?;
        surface.images = images;
        surface.unite();
        Ok(surface)
    }

    fn welded(corners: &[[f64; 3]], dimension: usize, tolerance: f64) -> Result<Self, Holes> {
        let (places, listed) = facets::welded(corners, dimension, tolerance);
        let points: Vec<Vector3<f64>> = places.iter().map(|&place| place.into()).collect();
        let with_solids = |facets: Vec<u32>| Solids::new(&facets, dimension).map(|solids| (facets, solids));
        // A fin of no thickness is closed only with both of its faces.
        let (facets, solids) = with_solids(facets::without_repeats(&listed, dimension))
            .or_else(|ends| with_solids(listed).map_err(|_| ends))
            .map_err(|ends| {
                let [a, b] = ends[0].map(|end| points[end as usize]);
                Holes { loose_ends: ends.len(), place: a.lerp(&b, 0.5) }
            })?;
        Ok(Self {
            bounds: bounding_box(points.iter().copied()),
            nearest: Nearest::new(&places, &facets, dimension),
            points,
            facets,
            dimension,
            solids,
            images: Vec::new(),
            exposed: None,
        })
    }

    /// It is negative inside. Of the point's own images, it must be the one nearest to the middle of `bounds`.
    pub fn signed_distance(&self, point: Vector3<f64>) -> f64 {
        let distance = self.distance_to(self.exposed.as_ref().unwrap_or(&self.nearest), point);
        // A point on a wall is in neither solid. All points within `distance` are on its side, so another stands in.
        let aside = (0..RAYS.len()).map(|ray| point + self.ray(ray) * distance / 2.0);
        let is_clear = |place: &Vector3<f64>| self.distance_to(&self.nearest, *place) > self.contact_gap();
        let place = self.exposed.as_ref().and_then(|_| std::iter::once(point).chain(aside).find(is_clear));
        if distance > 0.0 && self.is_in_body(place.unwrap_or(point)) { -distance } else { distance }
    }

    /// Whether the body has a boundary at all.
    pub fn is_bounded(&self) -> bool {
        self.signed_distance(self.bounds[0]).is_finite()
    }

    pub fn has_cavity(&self) -> bool {
        self.solids.has_cavity()
    }

    /// A place near which an outline crosses itself, or the surface of one solid does.
    pub fn self_crossing(&self) -> Option<Vector3<f64>> {
        let edges =
            (0..self.facet_count()).flat_map(|facet| (0..self.dimension).map(move |corner| (facet, corner)));
        edges.into_iter().find_map(|(own, corner)| {
            let edge = [corner, (corner + 1) % self.dimension].map(|end| self.facet(own)[end]);
            let [a, b] = edge.map(|end| self.points[end as usize]);
            // Its ends may rest on another facet.
            let (segment, mut crosses) = ([a.lerp(&b, 1e-3), b.lerp(&a, 1e-3)], false);
            self.nearest.along(segment, &mut |other| {
                crosses |= (self.dimension == 2 || self.solids.would_cancel(own, other))
                    && !edge.iter().any(|end| self.facet(other).contains(end))
                    && matches!(self.meeting(segment, self.facet(other)), Meeting::Crosses(_));
            });
            crosses.then(|| a.lerp(&b, 0.5))
        })
    }

    fn facet_count(&self) -> usize {
        self.facets.len() / self.dimension
    }

    fn facet(&self, index: usize) -> &[u32] {
        &self.facets[index * self.dimension..][..self.dimension]
    }

    /// Faces that are closer than this touch.
    fn contact_gap(&self) -> f64 {
        let [min, max] = self.bounds;
        (TOUCHING[0] * min.amax().max(max.amax())).min(TOUCHING[1] * (max - min).norm())
    }

    fn distance_to(&self, facets: &Nearest, point: Vector3<f64>) -> f64 {
        self.images.iter().map(|shift| point + shift).fold(f64::INFINITY, |least, image| {
            let hit = if self.distance_to_box(image) > least { None } else { facets.find(image.into()) };
            hit.map_or(least, |hit| least.min(hit.distance))
        })
    }

    fn distance_to_box(&self, point: Vector3<f64>) -> f64 {
        (point - point.sup(&self.bounds[0]).inf(&self.bounds[1])).norm()
    }

    fn is_in_body(&self, point: Vector3<f64>) -> bool {
        self.images.iter().any(|shift| self.solids.are_filled(&self.solids_around(point + shift)))
    }

    fn ray(&self, index: usize) -> Vector3<f64> {
        Vector3::from_fn(|axis, _| if axis < self.dimension { RAYS[index][axis] } else { 0.0 }).normalize()
    }

    fn solids_around(&self, point: Vector3<f64>) -> Vec<u32> {
        if self.distance_to_box(point) > 0.0 {
            return Vec::new();
        }
        let reach = 2.0 * (self.bounds[1] - self.bounds[0]).norm();
        let crossings = |ray: usize| {
            let (segment, mut crossings, mut is_sure) =
                ([point, point + self.ray(ray) * reach], Vec::new(), true);
            self.nearest.along(segment, &mut |facet| match self.meeting(segment, self.facet(facet)) {
                Meeting::Misses => {}
                Meeting::Grazes => is_sure = false,
                Meeting::Crosses(way) => crossings.push((facet, way)),
            });
            is_sure.then_some(crossings)
        };
        self.solids.left_by(&(0..RAYS.len()).find_map(crossings).unwrap_or_default())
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
            _ => Meeting::Crosses(if matrix.determinant() > 0.0 { 1 } else { -1 }),
        }
    }
}
