//! The account of mass that a run is checked against.

use bevy_ecs::prelude::*;

use crate::scene::Scene;

/// One account per substance: a group of species that couplings connect.
#[derive(Resource, Clone)]
pub struct Ledger {
    pub species_to_substance: Vec<usize>,
    /// What a unit of each species' mass counts for. Damköhler numbers make these differ from 1.
    pub worths: Vec<f64>,
    /// The initial mass, and all that has come or gone since.
    pub expected: Vec<f64>,
    /// The largest ∫ |u| so far, which misses are relative to.
    pub scales: Vec<f64>,
    pub worst_miss: f64,
    /// The relative shortfall after the last slab, if it is small enough to be rounding. The next slab makes it
    /// up, so that it cannot pile up over a long run.
    pub drifts: Vec<f64>,
}

impl Ledger {
    pub fn new(scene: &Scene) -> Self {
        let mut found: Vec<Option<(usize, f64)>> = vec![None; scene.species.len()];
        let mut substances = 0;
        while let Some(first) = found.iter().position(Option::is_none) {
            found[first] = Some((substances, 1.0));
            for coupling in (0..found.len()).flat_map(|_| &scene.couplings) {
                match (found[coupling.bulk], found[coupling.surface]) {
                    (Some((_, worth)), None) => {
                        found[coupling.surface] = Some((substances, worth * coupling.damkohler))
                    }
                    (None, Some((_, worth))) => {
                        found[coupling.bulk] = Some((substances, worth / coupling.damkohler))
                    }
                    _ => {}
                }
            }
            substances += 1;
        }
        let (species_to_substance, worths) = found.into_iter().flatten().unzip();
        Self {
            species_to_substance,
            worths,
            expected: vec![0.0; substances],
            scales: vec![0.0; substances],
            worst_miss: 0.0,
            drifts: vec![0.0; substances],
        }
    }

    /// Sums a number per species into one per substance.
    pub fn totals(&self, masses: impl Iterator<Item = f64>) -> Vec<f64> {
        let mut totals = vec![0.0; self.expected.len()];
        masses.enumerate().for_each(|(species, mass)| {
            totals[self.species_to_substance[species]] += self.worths[species] * mass
        });
        totals
    }

    /// Whether changing the species in these proportions leaves every substance's total as it is.
    pub fn is_neutral(&self, changes: &[(usize, f64)]) -> bool {
        let change = |species: usize| {
            changes.iter().filter(move |change| change.0 == species).map(|change| change.1).sum::<f64>()
        };
        let net = self.totals((0..self.worths.len()).map(change));
        let gross = self.totals((0..self.worths.len()).map(|species| change(species).abs()));
        net.iter().zip(gross).all(|(net, gross)| net.abs() <= 1e-15 * gross)
    }
}
