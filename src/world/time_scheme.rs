//! Discontinuous Galerkin in time: Legendre polynomials ψ on [0, 1], and a Gauss–Lobatto rule.

use bevy_ecs::prelude::*;

use crate::fem::rules::{legendre, lobatto};
use crate::linear::{MAX_BLOCK_SIZE, PaddedBlock};
use crate::scene::Formulation;

/// A value per mode, padded with zeros.
pub type TimeVector = [f64; MAX_BLOCK_SIZE];
/// It has a row per test mode.
pub type TimeMatrix = PaddedBlock;

/// The first mode is the constant 1, and every mode is 1 at the slab's end.
#[derive(Resource, Clone, Debug)]
pub struct TimeScheme {
    pub modes: usize,
    pub points: Vec<f64>,
    pub weights: Vec<f64>,
    /// The modes at each point, and their derivatives.
    pub values: Vec<TimeVector>,
    pub slopes: Vec<TimeVector>,
    form: Formulation,
}

impl TimeScheme {
    pub fn new(degree: usize, points: usize, form: Formulation) -> Self {
        let (points, weights): (Vec<f64>, Vec<f64>) = (0..points).map(|index| lobatto(points, index)).unzip();
        let modes = |at: &dyn Fn(usize) -> f64| {
            std::array::from_fn(|mode| if mode <= degree { at(mode) } else { 0.0 })
        };
        let values = points.iter().map(|point| modes(&|mode| legendre(mode, 2.0 * point - 1.0).0)).collect();
        let slopes =
            points.iter().map(|point| modes(&|mode| 2.0 * legendre(mode, 2.0 * point - 1.0).1)).collect();
        Self { modes: degree + 1, points, weights, values, slopes, form }
    }

    fn matrix(&self, entry: impl Fn(usize, usize) -> f64) -> TimeMatrix {
        let modes = self.modes;
        std::array::from_fn(
            |index| if index < modes * modes { entry(index % modes, index / modes) } else { 0.0 },
        )
    }

    /// The factor of the mass matrix at a point: its share of ∫ ψⱼ′ ψᵢ + ψⱼ(0) ψᵢ(0), or in conservative form,
    /// of −∫ ψⱼ ψᵢ′ + ψⱼ(1) ψᵢ(1).
    pub fn of_mass(&self, point: usize) -> TimeMatrix {
        let (weight, value, slope) = (self.weights[point], self.values[point], self.slopes[point]);
        let (is_first, is_last) = (f64::from(point == 0), f64::from(point + 1 == self.points.len()));
        self.matrix(|test, trial| match self.form {
            Formulation::Advective => value[test] * (weight * slope[trial] + is_first * value[trial]),
            Formulation::Conservative => value[trial] * (is_last * value[test] - weight * slope[test]),
        })
    }

    /// The factor of a mass matrix that is the same all through the slab.
    pub fn of_constant_mass(&self) -> TimeMatrix {
        std::array::from_fn(|entry| (0..self.points.len()).map(|point| self.of_mass(point)[entry]).sum())
    }

    /// The factor of any other matrix at a point: its share of ∫ ψⱼ ψᵢ dt over a slab of this length.
    pub fn of_operator(&self, point: usize, length: f64) -> TimeMatrix {
        let load = self.of_load(point, length);
        self.matrix(|test, trial| load[test] * self.values[point][trial])
    }

    /// The factor of a matrix that is the same all through the slab: ∫ ψⱼ ψᵢ dt, exactly.
    pub fn of_constant(&self, length: f64) -> TimeMatrix {
        self.matrix(|test, trial| f64::from(test == trial) * length / (2 * test + 1) as f64)
    }

    /// The factor of a load at a point: its share of ∫ ψᵢ dt.
    pub fn of_load(&self, point: usize, length: f64) -> TimeVector {
        self.values[point].map(|value| length * self.weights[point] * value)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lobatto_rules_are_exact_to_their_degree() {
        for count in 2..=crate::scene::MAX_TIMES {
            let scheme = TimeScheme::new(1, count, Formulation::Advective);
            assert_eq!((scheme.points[0], scheme.points[count - 1]), (0.0, 1.0));
            for power in 0..=2 * count as i32 - 3 {
                let sum: f64 =
                    scheme.points.iter().zip(&scheme.weights).map(|(x, weight)| weight * x.powi(power)).sum();
                assert!((sum * f64::from(power + 1) - 1.0).abs() < 1e-14, "{count} points, power {power}");
            }
        }
    }
}
