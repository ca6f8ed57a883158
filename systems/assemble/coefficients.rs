//! Each species' formulas, compiled.

use std::sync::Arc;

use bevy_ecs::prelude::*;

use super::manufactured::Manufactured;
use crate::features::Features;
use crate::scene::{Conservation, Formula, Range, Species};
use crate::world::{Coefficient, Setup};

#[derive(Resource)]
pub struct Coefficients(pub Vec<OfSpecies>);

pub struct OfSpecies {
    pub diffusivity: Coefficient,
    pub diffusivity_features: Option<Arc<Features>>,
    pub source: Option<Coefficient>,
    /// A manufactured source has none, since it is as smooth as a solution that the mesh is to resolve.
    pub source_features: Option<Arc<Features>>,
    /// What a bulk species gains through the interface, apart from couplings.
    pub interface_flux: Option<Coefficient>,
    /// The exact solution, if the mass is to match its.
    pub target: Option<Coefficient>,
}

impl Coefficients {
    pub fn new(setup: &Setup) -> Self {
        let scene = &setup.scene;
        let compile = |formula: Formula| Coefficient::new(&formula, Range::Any, scene.dimension);
        let of_species = |species: &Species| {
            let manufactured = Manufactured::new(scene, species);
            OfSpecies {
                diffusivity: Coefficient::new(&species.diffusivity, Range::NonNegative, scene.dimension),
                diffusivity_features: setup.features([&species.diffusivity]),
                source_features: setup.features(species.source.iter().filter(|_| manufactured.is_none())),
                source: manufactured
                    .as_ref()
                    .map(Manufactured::source)
                    .or(species.source.clone())
                    .map(compile),
                interface_flux: manufactured
                    .filter(|_| !species.is_fixed_on_interface())
                    .and_then(|manufactured| manufactured.interface_flux())
                    .map(compile),
                target: species
                    .exact
                    .clone()
                    .filter(|_| scene.conservation == Conservation::Exact)
                    .map(compile),
            }
        };
        Self(scene.species.iter().map(of_species).collect())
    }
}
