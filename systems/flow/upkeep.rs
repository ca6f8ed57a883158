//! How fast the level set must be drawn back to a distance.
//!
//! Tension feels the level set only on the interface. Ripples in the values beside it go unchecked, and Laplace's
//! pressure makes them grow at about 0.45 σκ / (μ₁ + μ₂). Reinitialising removes them, but doing all of it in each of
//! many short slabs would itself drive currents.

use nalgebra::Vector3;

use super::interface::{Cut, PieceCorner};
use super::model::Model;
use super::tension::Tension;

/// The level set relaxes this many times as fast as the capillary rate.
const MARGIN: f64 = 2.0;

/// The share of the way to its distance that the level set should go, after a slab of this many capillary times.
pub fn relaxation(stiffness: f64) -> f64 {
    -(-MARGIN * stiffness).exp_m1()
}

/// σκ / μ, or with inertia, the frequency of a ripple one cell long if that is less. The mean of κ leans to its peaks.
pub fn capillary_rate<const D: usize>(model: &Model, cut: &Cut, tensions: &[Tension]) -> f64 {
    let (mut length, mut powers, mut finest) = (0.0, 0.0, f64::INFINITY);
    for (corners, places) in cut
        .corners
        .chunks(D)
        .zip(cut.positions.chunks(D))
        .filter(|(own, _)| model.mesh().owns(own[0].place.0))
    {
        let [PieceCorner { smooth_normal: first, place, .. }, second] = [&corners[0], &corners[1]];
        let (edge, size) =
            ((Vector3::from(places[1]) - Vector3::from(places[0])).norm(), model.sizes[place.0]);
        let curvature = ((second.smooth_normal - first).norm() / edge).min(size.recip());
        (length, powers, finest) = (length + edge, powers + edge * curvature.powi(4), finest.min(size));
    }
    let ([length, powers], finest) = (model.ranks().sums([length, powers]), model.ranks().min(finest));
    if length == 0.0 {
        return 0.0;
    }
    let directions = if D == 3 || model.is_axisymmetric() { 2.0 } else { 1.0 };
    let tension = model.ranks().max(tensions.iter().map(|tension| tension.value).fold(0.0, f64::max));
    let pressure = tension * directions * (powers / length).sqrt().sqrt();
    let [inside, outside] = &model.fluids().sides;
    let viscous = pressure / (inside.viscosity + outside.viscosity);
    let inertial = (pressure / (inside.density + outside.density)).sqrt() / finest;
    if model.fluids().has_inertia { viscous.min(inertial) } else { viscous }
}
