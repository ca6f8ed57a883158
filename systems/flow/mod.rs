//! Flow: the velocity and pressure of two fluids, with a tension that may depend on the species.
//!
//! Each side has a quadratic velocity and a linear pressure on its own active mesh. [`weak_form`] has the equations,
//! and [`slab`] these steps of a slab:
//!
//! 1. Predict the interface at its end, with the velocity of the last slab.
//! 2. Solve the flow there, once.
//! 3. Let Advect move the interface from the start again with the new [`carrier`], and restore each drop's volume.
//! 4. Hand each fluid's velocity to its species.

mod active;
mod assemble;
mod bulk;
mod carrier;
mod closest;
mod contact;
mod correction;
mod doubts;
mod field;
mod flaws;
mod functional;
mod ghost;
mod interface;
mod loads;
mod measure;
mod model;
mod net_flux;
mod numbers;
mod rigid;
mod slab;
mod solver;
mod start;
mod state;
mod stepping;
mod system;
mod tension;
mod upkeep;
mod vector_formula;
mod walls;
mod weak_form;

use bevy_app::{App, Plugin};
use bevy_ecs::prelude::*;

use super::advect::{
    AdvectPlugin, Relaxation, Volumes, WettedNodes, keep_volumes, looking_ahead, remove_specks,
};
use crate::geometry::with_dimension;
use crate::scene::Fluids;
use crate::world::{
    AddStage, Reports, Restore, Save, Setup, Stage, Timings, Transactional, at_start, has_length, proceeding,
    report,
};
pub use doubts::Doubts;
pub use field::FlowField;
pub use model::Model;
pub use numbers::FlowNumbers;
use slab::{Plan, close, forecast, hand_out, open, size_up, solve};
use solver::FlowSolver;
pub use state::FlowState;

/// Solves for the velocity, in a scene that has `flow`.
pub struct FlowPlugin;

impl Plugin for FlowPlugin {
    fn build(&self, _: &mut App) {}

    fn finish(&self, app: &mut App) {
        let setup = Setup::of(app);
        let Some(fluids) = &setup.scene.fluids else { return };
        if !app.is_plugin_added::<AdvectPlugin>() {
            let error = fluids
                .origin
                .error("the flow moves the interface with `AdvectPlugin`, which this program lacks");
            return app
                .world()
                .resource::<Reports>()
                .fail(error.with_help("enable it, or give a `velocity`"));
        }
        with_dimension!(setup.dimension(), D => add_flow::<D>(app, &setup, fluids));
    }
}

fn add_flow<const D: usize>(app: &mut App, setup: &Setup, fluids: &Fluids) {
    let model = Model::new::<D>(setup, fluids);
    app.insert_resource(WettedNodes::new(&setup.mesh, model.walls.without_slip(&setup.mesh)));
    app.insert_resource(FlowSolver::new(&model)).insert_resource(model);
    app.init_resource::<Plan>()
        .init_resource::<Doubts>()
        .init_resource::<FlowState>()
        .init_resource::<Volumes>()
        .init_resource::<Relaxation>();
    app.roll_back_resource::<FlowState>().roll_back_resource::<Volumes>();
    app.add_systems(Save, state::save).add_systems(Restore, state::restore.pipe(report));

    let lap = |mut timings: ResMut<Timings>| timings.lap_flow();
    let solve = solve::<D>.pipe(report).run_if(proceeding);
    let solve = if fluids.tension.is_some() { looking_ahead::<D, _>(solve) } else { solve };
    let ahead = (forecast::<D>.pipe(report), solve.run_if(proceeding), lap).chain().run_if(has_length);
    app.add_before(Stage::Advect, ahead);
    if fluids.tension.is_some() {
        app.add_after(Stage::Advect, (remove_specks, keep_volumes::<D>).chain().run_if(has_length));
    }
    app.add_after(Stage::Classify, hand_out::<D>.run_if(has_length));
    app.add_before(Stage::Measure, open::<D>.pipe(report).run_if(not(has_length)));
    app.add_after(
        Stage::Measure,
        (close::<D>.pipe(report), size_up::<D>.pipe(report).run_if(at_start)).chain(),
    );
}
