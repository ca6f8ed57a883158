//! Assemble: the linear part of the slab's equations.
//!
//! For each species, with M(t) the mass matrix and A(t) that of convection and diffusion on its region,
//!
//! ∫ (M u′ + A u + J u − f) · v dt + M(t₀) (u(t₀⁺) − u(t₀⁻)) · v(t₀⁺) = 0,
//!
//! where J is the ghost penalty. Each term is a matrix in time times one in space.

mod band;
mod boundary;
mod coefficients;
mod forms;
mod interior;
mod manufactured;
mod pattern;
mod penalty;
mod rows;

use bevy_app::{App, Plugin};
use bevy_ecs::prelude::*;

use crate::geometry::with_dimension;
use crate::systems::kinetics::{LumpedMasses, choose_lumping};
use crate::world::*;
pub use coefficients::Coefficients;

/// Numbers the unknowns and builds the slab's matrix and load.
pub struct AssemblePlugin;

impl Plugin for AssemblePlugin {
    fn build(&self, _: &mut App) {}

    fn finish(&self, app: &mut App) {
        super::stabilize::support_penalties(app);
        let setup = Setup::of(app);
        let coefficients = coefficients::Coefficients::new(&setup);
        let interior = interior::Interior::new(&setup, &coefficients, app.world().resource::<Velocity>());
        app.insert_resource(coefficients)
            .init_resource::<LumpedMasses>()
            .insert_resource(interior)
            .insert_resource(boundary::Boundary::new(&setup));
        with_dimension!(setup.dimension(), D => app.add_stage(
            Stage::Assemble,
            (
                pattern::number_unknowns,
                pattern::build_pattern,
                interior::update_sums::<D>.pipe(report),
                choose_lumping::<D>,
                rows::write_rows,
                band::add_band::<D>.pipe(report),
                penalty::add_ghost_penalty::<D>,
                boundary::add_boundary::<D>.pipe(report),
            ),
        ));
    }
}
