//! An interface as loose pieces, for finding the closest point on a mesh that may be periodic.

use nalgebra::Vector3;

use super::{Mesh, Periods};
use crate::geometry::{Hit, Nearest, bounding_box};

/// Loose segments or triangles, ready to be searched.
pub struct Sheet {
    /// Piece by piece.
    pub corners: Vec<[f64; 3]>,
    pub bounds: [Vector3<f64>; 2],
    nearest: Nearest,
    periods: Periods,
    shifts: Vec<Vector3<f64>>,
}

impl Sheet {
    pub fn new(mesh: &Mesh, corners: Vec<[f64; 3]>) -> Self {
        let nearest = Nearest::new(&corners, &(0..corners.len() as u32).collect::<Vec<_>>(), mesh.dimension);
        let bounds = bounding_box(corners.iter().map(|&corner| corner.into()));
        Self { corners, bounds, nearest, periods: mesh.periods.clone(), shifts: mesh.periods.neighbours() }
    }

    /// The diagonal of its box.
    pub fn extent(&self) -> f64 {
        if self.corners.is_empty() { 0.0 } else { (self.bounds[1] - self.bounds[0]).norm() }
    }

    /// Its closest point, and the periodic image of `point` that this is closest to.
    pub fn find(&self, point: Vector3<f64>) -> Option<(Hit, Vector3<f64>)> {
        let (point, mut best): (_, Option<(Hit, _)>) = (self.periods.wrap(point), None);
        for image in self.shifts.iter().map(|shift| point + shift) {
            let is_better = |distance: f64| best.is_none_or(|(hit, _)| distance < hit.distance);
            if is_better((image - image.sup(&self.bounds[0]).inf(&self.bounds[1])).norm())
                && let Some(hit) = self.nearest.find(image.into()).filter(|hit| is_better(hit.distance))
            {
                best = Some((hit, image));
            }
        }
        best
    }
}
