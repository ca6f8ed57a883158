//! Advect: the level set at each quadrature time.

mod degradation;
mod fit;
mod leak;
mod markers;
mod motion;
mod narrow_band;
mod normal_motion;
mod path;
mod prescribed;
mod redistance;
mod source;
mod trace;
mod transport;
mod transported;
mod unresolved;
mod wall;

use bevy_app::{App, Plugin};
use bevy_ecs::prelude::*;
use bevy_ecs::schedule::ScheduleConfigs;
use bevy_ecs::system::ScheduleSystem;

use crate::geometry::with_dimension;
use crate::scene::Motion;
use crate::world::{
    AddStage, Begin, Clock, ColumnMut, LevelSet, Restore, RollBack, Save, Setup, Slab, Stage, Velocity,
    at_start, has_length, proceeding, report,
};
use leak::find_leaks;
use motion::check_motion;
use normal_motion::NormalMotion;
use source::GivenLevelSet;
pub use transported::Relaxation;
pub use transported::specks::{WettedNodes, remove_specks};
pub use transported::volume::{Volumes, keep_volumes};
use unresolved::find_unresolved_drops;

/// Sets each node's [`LevelSet`], by transporting it or from the scene's formula.
pub struct AdvectPlugin;

impl Plugin for AdvectPlugin {
    fn build(&self, _: &mut App) {}

    fn finish(&self, app: &mut App) {
        let setup = Setup::of(app);
        app.insert_resource(GivenLevelSet::new(&setup));
        with_dimension!(setup.dimension(), D => {
            match setup.scene.interface.motion {
                Motion::Prescribed => add_prescribed::<D>(app, &setup),
                Motion::Advected => add_transported::<D>(app, &setup),
            }
            if app.world().resource::<Velocity>().has_normal_part() {
                app.insert_resource(NormalMotion::new(&setup));
                app.add_after(Stage::Classify, normal_motion::hand_out::<D>.run_if(has_length));
            }
            app.add_systems(Slab, find_leaks::<D>.in_set(Stage::Integrate).after(Stage::Integrate.built_in()));
        });
    }
}

/// Keeps the level set of a plugin that replaces [`AdvectPlugin`] within the slab's transaction.
pub(super) fn support_replacement(app: &mut App) {
    fn start_from(mut levels: Query<&mut LevelSet>, slot: usize) {
        levels.column_mut().iter_mut().for_each(|level| level.start_from(slot));
    }
    if !app.is_plugin_added::<AdvectPlugin>() {
        app.add_systems(Begin, |clock: Res<Clock>, levels: Query<&mut LevelSet>| {
            start_from(levels, clock.last())
        });
        app.add_systems(RollBack, |levels: Query<&mut LevelSet>| start_from(levels, 0));
    }
}

fn add_prescribed<const D: usize>(app: &mut App, setup: &Setup) {
    use prescribed::*;
    let checks =
        (find_unresolved_drops::<D>.run_if(at_start), check_motion::<D>.run_if(not(has_length))).chain();
    app.insert_resource(Prescription::new(setup));
    app.add_systems(Begin, begin).add_systems(RollBack, roll_back);
    app.add_stage(Stage::Advect, (prescribe::<D>.pipe(report), checks, check_walls::<D>));
}

fn add_transported<const D: usize>(app: &mut App, setup: &Setup) {
    use transported::*;
    let opening = (start::<D>.pipe(report), find_unresolved_drops::<D>, forget_far_levels).chain();
    let slab = match &setup.scene.interface.speed {
        Some(formula) => {
            app.insert_resource(speed::SpeedLaw::new(setup, formula));
            (advance::<D>.pipe(report), speed::shift::<D>.pipe(report), reinitialize::<D>)
                .chain()
                .distributive_run_if(proceeding)
        }
        None if app.world().resource::<Velocity>().at_rest => rest.into_configs(),
        None => (advance::<D>.pipe(report), reinitialize::<D>.run_if(proceeding)).chain(),
    };
    let state = Transported::new::<D>(setup, app.world().resource(), app.world().resource());
    app.insert_resource(state);
    app.add_stage(
        Stage::Advect,
        (
            opening.distributive_run_if(proceeding).run_if(at_start),
            check_motion::<D>.run_if(not(has_length)),
            slab.run_if(has_length),
        ),
    );
    app.add_systems(Begin, begin).add_systems(RollBack, roll_back);
    app.add_systems(Save, save).add_systems(Restore, restore.pipe(report));
}

/// Runs `systems` while the level set is where the present velocity would take it by the slab's end.
pub(super) fn looking_ahead<const D: usize, M>(
    systems: impl IntoScheduleConfigs<ScheduleSystem, M>,
) -> ScheduleConfigs<ScheduleSystem> {
    (transported::advance::<D>.pipe(report), systems, transported::roll_back).chain()
}
