//! Newton: solves the slab's equations, with the couplings, the reactions and the balance of mass.

mod condition;
mod initial;
mod iteration;
mod kinetics;
mod pools;
mod process;
mod scales;
mod state;

use bevy_app::{App, Plugin};
use bevy_ecs::prelude::*;

use crate::geometry::with_dimension;
use crate::world::*;
pub use condition::ConditionPlugin;

/// Sets the [`Solution`]: to the initial values at the start, and then to that of each slab.
pub struct NewtonPlugin;

impl Plugin for NewtonPlugin {
    fn build(&self, app: &mut App) {
        app.add_systems(Save, state::save).add_systems(Restore, state::restore.pipe(report));
        app.add_systems(Commit, state::commit).add_systems(RollBack, state::roll_back);
    }

    fn finish(&self, app: &mut App) {
        let (setup, world) = (Setup::of(app), app.world());
        let kinetics =
            kinetics::Kinetics::new(&setup, world.resource::<Models>(), world.resource::<Ledger>());
        app.insert_resource(kinetics).insert_resource(iteration::Newton::new(&setup));
        app.insert_resource(state::Replaced::new(&setup));
        app.init_resource::<state::Iterate>().init_resource::<pools::Pools>();
        with_dimension!(setup.dimension(), D => add_systems::<D>(app));
    }
}

fn add_systems<const D: usize>(app: &mut App) {
    let start = initial::interpolate::<D>.pipe(report).run_if(at_start);
    let slab = (
        state::guess,
        pools::form_pools,
        iteration::solve::<D>.pipe(report),
        pools::settle.pipe(report),
        state::accept,
    );
    app.add_stage(Stage::Newton, (start, slab.chain().distributive_run_if(proceeding).run_if(has_length)));
}
