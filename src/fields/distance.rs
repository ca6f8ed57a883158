//! The signed distance to surfaces that are given at some times.

use std::sync::Arc;

use nalgebra::Vector3;

use crate::mesh::Periods;
use crate::scene::data::{Surfaces, times_around};

/// It is linear in time. On a periodic mesh a surface stands for all its images.
pub struct SignedDistance {
    pub surfaces: Arc<Surfaces>,
    periods: Periods,
}

impl SignedDistance {
    pub fn new(surfaces: Arc<Surfaces>, periods: &Periods) -> Self {
        Self { surfaces, periods: periods.clone() }
    }

    pub fn at(&self, time: f64, point: Vector3<f64>) -> f64 {
        blend_in_time(&self.surfaces.times, time, |index| self.to_surface(index, point))
    }

    /// To that of one of the times.
    pub fn to_surface(&self, index: usize, point: Vector3<f64>) -> f64 {
        let surface = &self.surfaces.list[index];
        surface.signed_distance(self.periods.near(point, &surface.bounds[0].lerp(&surface.bounds[1], 0.5)))
    }
}

/// Interpolates between the values at two of `times`, which are asked for by their indices.
pub(super) fn blend_in_time(times: &[f64], time: f64, value: impl Fn(usize) -> f64) -> f64 {
    let ([earlier, later], share) = times_around(times, time);
    let terms = [(earlier, 1.0 - share), (later, share)].into_iter().filter(|&(_, weight)| weight != 0.0);
    terms.map(|(index, weight)| weight * value(index)).sum()
}
