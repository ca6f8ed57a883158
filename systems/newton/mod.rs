//! Newton: solves the slab's equations, with the couplings, the reactions and the balance of mass.

mod absent;
mod components;
mod condition;
mod connected;
mod iteration;
mod multipliers;
mod scales;
mod settle;
mod signs;
mod state;

use bevy_app::{App, Plugin};
use bevy_ecs::prelude::*;

use super::kinetics::{Kinetics, find_ranges};
use super::{bounds, initial};
use crate::geometry::with_dimension;
use crate::world::{
    AddStage, Commit, Ledger, Models, Restore, RollBack, Save, Setup, Stage, at_start, has_length,
    proceeding, report,
};
pub use components::ConnectedComponents;
pub use condition::ConditionPlugin;
pub use iteration::Newton;
pub use state::{Iterate, Replaced};

/// Sets the [`Solution`]: to the initial values at the start, and then to that of each slab.
pub struct NewtonPlugin;

impl Plugin for NewtonPlugin {
    fn build(&self, app: &mut App) {
        app.add_systems(Save, (state::save, initial::save).chain());
        app.add_systems(Restore, (state::restore.pipe(report), initial::restore.pipe(report)).chain());
        app.add_systems(Commit, state::commit).add_systems(RollBack, state::roll_back);
    }

    fn finish(&self, app: &mut App) {
        let (setup, world) = (Setup::of(app), app.world());
        let kinetics = Kinetics::new(&setup, world.resource::<Models>(), world.resource::<Ledger>());
        app.insert_resource(kinetics)
            .insert_resource(Newton::new(&setup))
            .insert_resource(Replaced::new(&setup));
        app.init_resource::<Iterate>()
            .init_resource::<ConnectedComponents>()
            .init_resource::<initial::InitialRanges>();
        with_dimension!(setup.dimension(), D => add_systems::<D>(app));
    }
}

fn add_systems<const D: usize>(app: &mut App) {
    let opening = (
        (initial::set_values::<D>.pipe(report), bounds::clip_initial::<D>.run_if(proceeding))
            .chain()
            .run_if(at_start),
        find_ranges::<D>.run_if(proceeding),
    );
    let slab = (
        state::guess,
        components::find_components,
        iteration::solve::<D>.pipe(report),
        signs::keep_signs,
        settle::settle.pipe(report),
        state::accept,
        bounds::enforce::<D>,
    );
    app.add_stage(
        Stage::Newton,
        (
            opening.chain().run_if(not(has_length)),
            slab.chain().distributive_run_if(proceeding).run_if(has_length),
        ),
    );
}
