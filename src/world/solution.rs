//! The concentrations at the end of the last solved slab.

use bevy_ecs::prelude::*;

use super::{Basis, Setup, Site};
use crate::fem::{Local, Space};

/// The concentrations at the end of the last solved slab.
#[derive(Resource)]
pub struct Solution {
    /// For each species, a coefficient per dof. It is NaN where the species is not active.
    pub(crate) values: Vec<Vec<f64>>,
    /// Their rates of change, from which the next slab guesses.
    pub(crate) trends: Vec<Vec<f64>>,
    /// The dofs of that slab's band, which are the only ones that can fall inactive.
    pub(crate) band: Vec<u32>,
}

impl Solution {
    pub(crate) fn new(setup: &Setup) -> Self {
        let filled = |value: f64| vec![vec![value; setup.space.dof_count()]; setup.scene.species.len()];
        Self { values: filled(f64::NAN), trends: filled(0.0), band: Vec::new() }
    }

    /// The concentration at a quadrature point of the slab's end. `species` comes from [`Setup::species`].
    pub fn at(&self, setup: &Setup, species: usize, site: &Site, basis: &Basis) -> f64 {
        setup.space.element.value(&self.in_cell(&setup.space, species, site.cell as usize), &basis.0)
    }

    /// A species' coefficients in a cell.
    #[inline(always)]
    pub(crate) fn in_cell(&self, space: &Space, species: usize, cell: usize) -> Local {
        let values = &self.values[species];
        space.gather(cell, |dof| values[dof as usize])
    }
}
