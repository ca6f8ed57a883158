//! The norm that Newton's method measures corrections in. It is free of units: each species counts relative to
//! its own size, however small that is beside the others.

use crate::parallel;
use crate::systems::kinetics::Activity;
use crate::world::{Equations, Peaks, Unknowns};

/// The least that a row counts for, relative to the mean. Rows beyond the physical domain matter little.
const LEAST_SHARE: f64 = 0.01;
/// A species that has fallen below this share of its peak is resolved only to that level, unless it multiplies.
const REMNANT: f64 = 1e-12;
/// Nor is one resolved below this share of the terms that make it, where their rounding would show.
const CANCELLATION: f64 = 1e-7;
/// The square of anything less would underflow.
pub const SMALLEST_SIZE: f64 = 1e-140;

#[derive(Default)]
pub struct Scales {
    /// For each unknown.
    pub weights: Vec<f64>,
    /// For each species: its root mean square, and the one that the weights were made for.
    pub sizes: Vec<f64>,
    weighted_sizes: Vec<f64>,
    /// The size below which each cannot be told from the rounding of its rates.
    pub noises: Vec<f64>,
}

/// What the sizes are judged by.
#[derive(Clone, Copy)]
pub struct Yardsticks<'a> {
    pub unknowns: &'a Unknowns,
    pub equations: &'a Equations,
    pub peaks: &'a Peaks,
    pub activity: &'a Activity,
    pub multiplies: &'a [bool],
}

impl Scales {
    /// Starts on a slab.
    pub fn reset(&mut self, peaks: &Peaks) {
        self.sizes.clone_from(&peaks.0);
        self.weighted_sizes.clear();
    }

    /// Fits the weights of the species to the sizes of `iterate` and `correction`, unless they suit them already.
    pub fn update(&mut self, by: Yardsticks, iterate: &[f64], correction: &[f64]) {
        let Yardsticks { unknowns, equations, peaks, activity, multiplies } = by;
        let modes = equations.matrix.size;
        let sums =
            unknowns.ownership.ranks.sums(parallel::total(parallel::map(unknowns.even_ranges(), |rows| {
                let mut sums = vec![[0.0; 3]; peaks.0.len()];
                for row in unknowns.own(rows) {
                    let weight = equations.budgets[row].end_weight;
                    let [count, measure, square] = &mut sums[unknowns.labels[row][1] as usize];
                    (*count, *measure) = (*count + 1.0, *measure + weight);
                    // The mean and the slope in time, of which either may be zero.
                    for unknown in row * modes..row * modes + modes.min(2) {
                        *square += weight * (iterate[unknown].powi(2) + correction[unknown].powi(2));
                    }
                }
                sums.into_flattened()
            })));
        let sums = sums.as_chunks::<3>().0;
        let remnant = |species: usize| if multiplies[species] { 0.0 } else { REMNANT * peaks.0[species] };
        let noise = |species: usize| {
            let damping = sums[species][1] + activity.absolute_slopes[(species, species)];
            // One that has no remnant of its own still cannot be known better than those that feed it.
            let feeders = (0..sums.len()).filter(|_| multiplies[species]);
            let fed: f64 =
                feeders.map(|other| activity.absolute_slopes[(species, other)] * remnant(other)).sum();
            ((CANCELLATION * activity.turnovers.row(species).sum() + fed) / damping).max(0.0)
        };
        self.noises = (0..sums.len()).map(noise).collect();
        let size = |species: usize| {
            let [_, measure, square] = sums[species];
            (square / measure).sqrt().max(self.noises[species]).max(remnant(species))
        };
        self.sizes = (0..sums.len()).map(size).collect();
        let suits = |(new, old): (&f64, &f64)| (0.5 * old..=2.0 * old).contains(new);
        if !self.weighted_sizes.is_empty() && self.sizes.iter().zip(&self.weighted_sizes).all(suits) {
            return;
        }

        let factor =
            |(&[count, measure, _], &size): (&[f64; 3], &f64)| match size > SMALLEST_SIZE && measure > 0.0 {
                true => [1.0 / (measure * size * size), LEAST_SHARE / (count * size * size)],
                false => [0.0; 2],
            };
        let factors: Vec<[f64; 2]> = sums.iter().zip(&self.sizes).map(factor).collect();
        self.weights.resize(iterate.len(), 0.0);
        // A multiplier shows in the species that it changes.
        self.weights[unknowns.rows() * modes..].fill(0.0);
        parallel::fill(&unknowns.even_ranges(), &mut self.weights, modes, |rows, weights| {
            for (row, weights) in rows.zip(weights.chunks_exact_mut(modes)) {
                let [factor, least] = factors[unknowns.labels[row][1] as usize];
                weights.fill(if unknowns.owns(row) {
                    (factor * equations.budgets[row].end_weight).max(least)
                } else {
                    0.0
                });
            }
        });
        self.weighted_sizes.clone_from(&self.sizes);
    }
}
