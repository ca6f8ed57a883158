//! The concentrations at the end of the last solved slab.

use bevy_ecs::prelude::*;
use nalgebra::Vector4;

use super::{Basis, Setup, Site};

/// The concentrations at the end of the last solved slab.
#[derive(Resource)]
pub struct Solution {
    /// For each species, a value per vertex. It is NaN where the species is not active.
    pub(crate) values: Vec<Vec<f64>>,
    /// Their rates of change, from which the next slab guesses.
    pub(crate) trends: Vec<Vec<f64>>,
    /// The vertices of that slab's band, which are the only ones that can fall inactive.
    pub(crate) band: Vec<u32>,
}

impl Solution {
    pub(crate) fn new(setup: &Setup) -> Self {
        let filled = |value: f64| vec![vec![value; setup.mesh.vertices.len()]; setup.scene.species.len()];
        Self { values: filled(f64::NAN), trends: filled(0.0), band: Vec::new() }
    }

    /// The concentration at a quadrature point of the slab's end. `species` comes from [`Setup::species`].
    pub fn at(&self, setup: &Setup, species: usize, site: &Site, basis: &Basis) -> f64 {
        self.at_corners(species, setup.mesh.vertices_of(site.cell as usize)).dot(&basis.0)
    }

    #[inline(always)]
    pub(crate) fn at_corners(&self, species: usize, vertices: &[u32]) -> Vector4<f64> {
        let values = &self.values[species];
        let value = |corner: usize| vertices.get(corner).map_or(0.0, |&vertex| values[vertex as usize]);
        Vector4::new(value(0), value(1), value(2), value(3))
    }
}
