//! By how much a step's solution differs from its forecast, which tells the error in time.

use bevy_ecs::prelude::*;

use super::carrier::{Carrier, Forecast};
use super::interface::{Cut, InterfacePoint};
use super::tension::Tension;
use crate::error::Error;
use crate::geometry::describe;
use crate::world::Reports;

/// An interface that ends more cells than this from where the flow was solved has felt the wrong flow.
const MOST_LEAP: f64 = 1.0;
/// Currents below this share of the capillary speed are the elements' own, and need not be followed.
const CURRENTS: f64 = 1e-2;

#[derive(Resource, Clone, Default)]
pub struct Doubts {
    /// With this one, since t = 0 or the last event. The first has a forecast of first order only.
    pub steps_since_start: usize,
    /// The root mean square of the interface's correction, relative to its size.
    pub of_interface: f64,
    /// That of the velocity's, relative to its greatest so far. It is zero without inertia.
    pub of_velocity: f64,
    /// By what factor the tension would let the slab grow.
    pub headroom: f64,
    /// The greatest correction in cells and where it is, if it is too great.
    leap: Option<(f64, String)>,
}

impl Doubts {
    pub fn new<const D: usize>(
        forecast: &Forecast,
        (cut, tensions): (&Cut, &[Tension]),
        carrier: &Carrier,
        (surprise, peak_speed): (f64, f64),
    ) -> Self {
        let Forecast { model, step, .. } = forecast;
        let correction = |point: &InterfacePoint| {
            let [new, foreseen] = [&carrier.values[..], forecast.values]
                .map(|values| model.nodes.value::<D, 3>(values, point.place));
            step.length * (new - foreseen).dot(&point.normal).abs()
        };
        let in_cells = cut.points.iter().map(|point| (correction(point) / model.sizes[point.place.0], point));
        let leap = in_cells
            .max_by(|a, b| a.0.total_cmp(&b.0))
            .map(|(cells, point)| (cells, describe(point.position.into(), D)));
        let leap = model
            .ranks()
            .join(Vec::from_iter(leap.filter(|(cells, _)| *cells > MOST_LEAP)))
            .into_iter()
            .max_by(|a, b| a.0.total_cmp(&b.0));

        let ([inside, outside], radius) = (&model.fluids().sides, cut.extent / (2.0 * (D as f64).sqrt()));
        let tension = model.ranks().max(tensions.iter().map(|tension| tension.value).fold(0.0, f64::max));
        let inertial_speed = (tension / ((inside.density + outside.density) * radius)).sqrt();
        let capillary_speed = (tension / (inside.viscosity + outside.viscosity)).min(inertial_speed);
        let speed = peak_speed.max(CURRENTS * capillary_speed);
        let change = if model.fluids().has_inertia && speed > 0.0 { surprise / speed } else { 0.0 };
        // Each new cut changes the velocity a little, however short the step. Counting the way that this moves a drop,
        // which is of third order, lets short steps pass.
        let travel = (step.length * speed / radius).min(1.0);
        Self {
            steps_since_start: 0,
            headroom: f64::INFINITY,
            of_interface: if radius > 0.0 {
                cut.mean(|point| correction(point).powi(2)).sqrt() / radius
            } else {
                0.0
            },
            of_velocity: if radius > 0.0 { (change * travel).powf(2.0 / 3.0) } else { change },
            leap,
        }
    }

    pub fn refuse_leap(&self, reports: &Reports) {
        if let Some((cells, place)) = &self.leap {
            let error = Error::run(format!(
                "at {place}, the interface ends {cells:.1} cells from where it was expected"
            ));
            reports.retry(error.with_help("use a shorter step"));
        }
    }
}
