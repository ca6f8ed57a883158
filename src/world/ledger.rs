//! The account of mass that a run is checked against.

use bevy_ecs::prelude::*;

use crate::scene::Scene;

/// One account per substance: a group of species that couplings connect.
#[derive(Resource, Clone)]
pub struct Ledger {
    pub species_to_substance: Vec<usize>,
    /// What a unit of each species' mass counts for. Damköhler numbers make these differ from 1.
    pub mass_weights: Vec<f64>,
    pub accounts: Vec<Account>,
    /// The largest relative miss so far.
    pub worst_miss: f64,
}

/// One substance's mass.
#[derive(Clone, Copy, Default)]
pub struct Account {
    /// The initial mass, and all that has come or gone since.
    pub expected: f64,
    /// The largest ∫ |u| so far, which all shares are relative to.
    pub scale: f64,
    /// The relative shortfall after the last slab, if it is small enough to be rounding. The next slab makes it
    /// up, so that it cannot pile up over a long run.
    pub drift: f64,
    /// All that multipliers and rescaling have added or removed, summed in absolute value.
    pub corrected: f64,
    /// Likewise, what was booked as it came, with nothing to check it against.
    pub unchecked: f64,
}

impl Account {
    pub fn share(&self, mass: f64) -> f64 {
        mass.abs() / self.scale.max(f64::MIN_POSITIVE)
    }
}

impl Ledger {
    pub fn new(scene: &Scene) -> Self {
        let mut found: Vec<Option<(usize, f64)>> = vec![None; scene.species.len()];
        let mut substances = 0;
        while let Some(first) = found.iter().position(Option::is_none) {
            found[first] = Some((substances, 1.0));
            for coupling in (0..found.len()).flat_map(|_| &scene.couplings) {
                match (found[coupling.bulk], found[coupling.surface]) {
                    (Some((_, weight)), None) => {
                        found[coupling.surface] = Some((substances, weight * coupling.damkohler))
                    }
                    (None, Some((_, weight))) => {
                        found[coupling.bulk] = Some((substances, weight / coupling.damkohler))
                    }
                    _ => {}
                }
            }
            substances += 1;
        }
        let (species_to_substance, mass_weights) = found.into_iter().flatten().unzip();
        Self {
            species_to_substance,
            mass_weights,
            accounts: vec![Account::default(); substances],
            worst_miss: 0.0,
        }
    }

    /// Sums a number per species into one per substance.
    pub fn totals(&self, masses: impl Iterator<Item = f64>) -> Vec<f64> {
        let mut totals = vec![0.0; self.accounts.len()];
        masses.enumerate().for_each(|(species, mass)| {
            totals[self.species_to_substance[species]] += self.mass_weights[species] * mass
        });
        totals
    }

    /// What changing the species in these proportions does to each substance's total.
    pub fn net_changes(&self, changes: &[(usize, f64)]) -> Vec<f64> {
        let change = |species: usize| {
            changes.iter().filter(move |change| change.0 == species).map(|change| change.1).sum::<f64>()
        };
        let net = self.totals((0..self.mass_weights.len()).map(change));
        let gross = self.totals((0..self.mass_weights.len()).map(|species| change(species).abs()));
        net.into_iter()
            .zip(gross)
            .map(|(net, gross)| if net.abs() <= 1e-15 * gross { 0.0 } else { net })
            .collect()
    }

    pub fn is_neutral(&self, changes: &[(usize, f64)]) -> bool {
        self.net_changes(changes).iter().all(|&net| net == 0.0)
    }

    /// The names of a substance's species, as messages give them.
    pub fn describe(&self, scene: &Scene, substance: usize) -> String {
        let own =
            scene.species.iter().zip(&self.species_to_substance).filter(|&(_, &other)| other == substance);
        own.map(|(species, _)| format!("`{}`", species.name)).collect::<Vec<_>>().join(" and ")
    }
}
