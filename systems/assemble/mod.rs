//! Assemble: the linear part of the slab's equations.
//!
//! [`weak_form`] and [`conditions`] say what the terms are. The [`assembler`] makes element matrices of them, and
//! the other files choose its cells, with caches and threads. Each term is a matrix in time times one in space.

mod assembler;
mod band;
mod barrier;
mod boundary;
mod coefficients;
mod conditions;
mod faces;
mod form;
mod inputs;
mod interior;
mod manufactured;
mod mixing;
mod pattern;
mod rows;
mod weak_form;

use bevy_app::{App, Plugin};
use bevy_ecs::prelude::*;

use crate::error::Error;
use crate::geometry::with_dimension;
use crate::systems::kinetics::{LumpedMasses, choose_lumping};
use crate::world::{AddStage, Reports, Restore, Save, Setup, Stage, Velocity, report};
pub use assembler::Assembler;
pub use barrier::warn_of_barriers;
pub use coefficients::Coefficients;
pub use conditions::{NITSCHE, boundary_parts};
pub use form::{AddTerm, Form, Points, Role, SlabView, Term};
use form::{AddedTerms, Domain};
pub use mixing::check_ceilings;
pub(super) use mixing::set_ceilings;

/// Numbers the unknowns and builds the slab's matrix and load.
pub struct AssemblePlugin;

impl Plugin for AssemblePlugin {
    fn build(&self, app: &mut App) {
        app.add_systems(Save, mixing::save).add_systems(Restore, mixing::restore.pipe(report));
    }

    fn finish(&self, app: &mut App) {
        super::stabilize::support_penalties(app);
        let setup = Setup::of(app);
        let coefficients = Coefficients::new(&setup);
        let velocity = app.world().resource::<Velocity>();
        let mut form = weak_form::transport(&setup.scene, &coefficients, velocity);
        conditions::add(&mut form, &setup, &coefficients, velocity);
        add_plugins_terms(&mut form, &setup, app.world());
        let interior = interior::Interior::new(&setup, &form);
        app.insert_resource(mixing::Mixing::new(&setup, &coefficients))
            .insert_resource(coefficients)
            .insert_resource(form)
            .insert_resource(interior)
            .init_resource::<LumpedMasses>();
        with_dimension!(setup.dimension(), D => app.add_stage(
            Stage::Assemble,
            (
                pattern::number_unknowns,
                pattern::build_pattern,
                interior::update_sums::<D>.pipe(report),
                choose_lumping::<D>,
                rows::write_rows,
                band::add_band::<D>.pipe(report),
                faces::add_ghost_penalty::<D>,
                boundary::add_boundary::<D>.pipe(report),
            ),
        ));
    }
}

fn add_plugins_terms(form: &mut Form, setup: &Setup, world: &World) {
    for (name, term) in world.get_resource::<AddedTerms>().iter().flat_map(|terms| &terms.0) {
        match setup.species(name) {
            Some(species) => {
                _ = form.add(
                    species,
                    Domain::Region(setup.scene.species[species].region),
                    Role::Exchange,
                    term.clone(),
                )
            }
            None => world.resource::<Reports>().fail(
                Error::input(format!(
                    "a plugin adds a term to the species `{name}`, which the scene does not have"
                ))
                .with_help("add that species to the scene, or run it without the plugin"),
            ),
        }
    }
}
