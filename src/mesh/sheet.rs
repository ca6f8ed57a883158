//! An interface as loose pieces, for finding the closest point on a mesh that may be periodic, or shared among ranks.

use nalgebra::Vector3;

use super::{Delivery, Mesh, Periods};
use crate::geometry::{Hit, Nearest, bounding_box};
use crate::ranks::Message;

/// Loose segments or triangles, ready to be searched.
pub struct Sheet {
    /// Piece by piece.
    pub corners: Vec<[f64; 3]>,
    bounds: [Vector3<f64>; 2],
    nearest: Nearest,
    periods: Periods,
    shifts: Vec<Vector3<f64>>,
    delivery: Delivery,
}

impl Sheet {
    /// It has all ranks' pieces within `reach` of this one's cells. Each rank brings those of its `corners` that belong to
    /// pieces for which `is_own` holds. Collective.
    pub fn new(mesh: &Mesh, corners: &[[f64; 3]], is_own: impl Fn(usize) -> bool, reach: f64) -> Self {
        let pieces = corners.chunks(mesh.dimension).enumerate();
        let delivery =
            Delivery::new(mesh, pieces.map(|(piece, own)| is_own(piece).then(|| own[0].into())), reach);
        let corners = delivery.bring(corners.to_vec(), mesh.dimension);
        let nearest = Nearest::new(&corners, &(0..corners.len() as u32).collect::<Vec<_>>(), mesh.dimension);
        let bounds = bounding_box(corners.iter().map(|&corner| corner.into()));
        Self {
            corners,
            bounds,
            nearest,
            periods: mesh.periods.clone(),
            shifts: mesh.periods.neighbours(),
            delivery,
        }
    }

    /// From `width` values for each piece that this rank has made, those for each of the sheet's. Collective.
    pub fn bring<T: Message + Clone>(&self, values: Vec<T>, width: usize) -> Vec<T> {
        self.delivery.bring(values, width)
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
