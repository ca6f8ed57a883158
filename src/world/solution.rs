//! The concentrations at the end of the last solved slab.

use bevy_ecs::prelude::*;

use super::{Basis, Parts, Setup, Site};
use crate::fem::Local;

/// The concentrations at the end of the last solved slab.
#[derive(Resource)]
pub struct Solution {
    /// For each species, a coefficient per dof. It is NaN where the species is not active.
    pub(crate) values: Vec<Vec<f64>>,
    /// Their rates of change, from which the next slab guesses.
    pub(crate) trends: Vec<Vec<f64>>,
    /// The dofs of that slab's band, which are the only ones that can fall inactive.
    pub(crate) band: Vec<u32>,
    /// Their copies of dofs come last in `values` and `trends`.
    pub(crate) parts: Parts,
}

impl Solution {
    pub(crate) fn new(setup: &Setup) -> Self {
        let filled = |value: f64| vec![vec![value; setup.space.dof_count()]; setup.scene.species.len()];
        Self { values: filled(f64::NAN), trends: filled(0.0), band: Vec::new(), parts: Parts::default() }
    }

    /// The concentration at a quadrature point of the slab's end. `species` comes from [`Setup::species`].
    pub fn at(&self, setup: &Setup, species: usize, site: &Site, basis: &Basis) -> f64 {
        let child =
            if self.parts.is_divided(site.cell) { setup.mesh.nodes.lattice.child_at(&basis.0) } else { 0 };
        let region = setup.scene.species[species].region;
        let has_region = |&part: &u32| !self.parts.dofs(&setup.space, part, region).is_empty();
        // A point that stands for several pieces may lie between them.
        let part = std::iter::once(self.parts.holding(site.cell, child))
            .chain(self.parts.of_cell(site.cell))
            .find(has_region);
        setup.space.element.value(&self.in_part(setup, species, part.unwrap_or(site.cell)), &basis.0)
    }

    /// A species' coefficients in one of its own parts.
    #[inline(always)]
    pub(crate) fn in_part(&self, setup: &Setup, species: usize, part: u32) -> Local {
        self.at_dofs(setup, species, self.parts.dofs(&setup.space, part, setup.scene.species[species].region))
    }

    #[inline(always)]
    pub(crate) fn at_dofs(&self, setup: &Setup, species: usize, dofs: &[u32]) -> Local {
        let values = &self.values[species];
        setup.space.gather(dofs, |dof| values[dof as usize])
    }

    /// The value that a dof of the next slab takes over, or NaN if it is new.
    #[inline(always)]
    pub(crate) fn before(&self, (setup, next): (&Setup, &Parts), dof: u32, species: usize) -> f64 {
        next.origin(dof, setup.scene.species[species].region)
            .map_or(f64::NAN, |origin| self.values[species][origin])
    }
}
