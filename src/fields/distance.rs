//! The signed distance to surfaces that are given at some times.

use std::sync::Arc;

use nalgebra::Vector3;

use crate::geometry::ClosedSurface;
use crate::mesh::Periods;
use crate::scene::data::{Surfaces, times_around};

/// It is linear in time. On a periodic mesh a surface stands for all its images.
pub struct SignedDistance {
    pub surfaces: Arc<Surfaces>,
    periods: Periods,
    shifts: Vec<Vector3<f64>>,
}

impl SignedDistance {
    pub fn new(surfaces: Arc<Surfaces>, periods: &Periods) -> Self {
        Self { surfaces, periods: periods.clone(), shifts: periods.neighbours() }
    }

    pub fn at(&self, time: f64, point: Vector3<f64>) -> f64 {
        let ([earlier, later], share) = times_around(&self.surfaces.times, time);
        let terms = [(earlier, 1.0 - share), (later, share)].into_iter().filter(|&(_, weight)| weight != 0.0);
        terms.map(|(index, weight)| weight * self.to_images(&self.surfaces.list[index], point)).sum()
    }

    fn to_images(&self, surface: &ClosedSurface, point: Vector3<f64>) -> f64 {
        let nearest = self.periods.near(point, &surface.bounds[0].lerp(&surface.bounds[1], 0.5));
        self.shifts.iter().map(|shift| nearest + shift).fold(f64::INFINITY, |least, image| {
            if surface.distance_to_box(image) > least.max(0.0) {
                least
            } else {
                least.min(surface.signed_distance(image))
            }
        })
    }
}
