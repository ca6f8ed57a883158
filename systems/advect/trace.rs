//! The level set at places that the transport does not reach, by tracing the flow back to t = 0.
//!
//! Where the flow enters the mesh, holding the level set fixed would pin an interface that meets the boundary,
//! and leaving it free lets errors grow until they make a false one.

use nalgebra::Vector3;

use super::path::Carrier;
use super::source::GivenLevelSet;
use crate::mesh::MAX_ORDER;
use crate::parallel;
use crate::world::Velocity;

/// The error of one step, as a share of the nodes' spacing, for each degree.
const TOLERANCES: [f64; MAX_ORDER] = [1e-3, 1e-5, 1e-6];
/// The offset of a finite difference, likewise. Neighbouring paths take different steps, so it must be far wider
/// than their errors.
const OFFSET: f64 = 0.5;
/// A path starts out as this many steps, since a single one could pass over a gust.
const FIRST_STEPS: u32 = 3;
/// Enough points to hide the cost of a call to a formula, and few enough to stay in the cache.
const BATCH: usize = 256;

pub struct Tracer<'a> {
    pub source: &'a GivenLevelSet,
    pub velocity: &'a Velocity,
    /// That of the nodes.
    pub spacing: f64,
    pub degree: usize,
    /// It gives up on a path whose steps would have to be halved more often than this.
    pub most_halvings: u32,
}

impl Tracer<'_> {
    /// The level set at `points` and `time`, or NaN where it cannot tell.
    pub fn levels<const D: usize>(&self, time: f64, points: &[[f64; 3]]) -> Vec<f64> {
        parallel::collect(points, 500, |points| {
            points.chunks(BATCH).flat_map(|points| self.batch::<D>(time, points)).collect()
        })
    }

    /// The same over the length of its gradient, to suit a level set that has been reinitialised.
    pub fn distances<const D: usize>(&self, time: f64, points: &[[f64; 3]]) -> Vec<f64> {
        let offset = OFFSET * self.spacing;
        let stencil = |&point: &[f64; 3]| {
            let beside = (0..D).map(move |axis| (Vector3::from(point) + Vector3::ith(axis, offset)).into());
            std::iter::once(point).chain(beside)
        };
        let distance = |levels: &[f64]| {
            let rise = levels[1..].iter().map(|beside| (beside - levels[0]).powi(2)).sum::<f64>().sqrt();
            levels[0] * offset / rise
        };
        let stencils: Vec<[f64; 3]> = points.iter().flat_map(stencil).collect();
        self.levels::<D>(time, &stencils).chunks(D + 1).map(distance).collect()
    }

    fn batch<const D: usize>(&self, time: f64, points: &[[f64; 3]]) -> Vec<f64> {
        let carrier =
            Carrier { velocity: self.velocity, tolerance: TOLERANCES[self.degree - 1] * self.spacing };
        let mut origins: Vec<_> = points.iter().map(|&point| Some(point.into())).collect();
        for step in (0..FIRST_STEPS).rev() {
            let times = [step + 1, step].map(|count| time * f64::from(count) / f64::from(FIRST_STEPS));
            carrier.carry::<D>(times, self.most_halvings, &mut origins);
        }
        let mut levels = self.source.at_each(0.0, origins.iter().flatten().copied()).into_iter();
        origins.iter().map(|origin| origin.and_then(|_| levels.next()).unwrap_or(f64::NAN)).collect()
    }
}
