//! Advect: the level set at each quadrature time.

mod motion;
mod narrow_band;
mod prescribed;
mod redistance;
mod source;
mod speck;
mod trace;
mod transport;
mod transported;

use bevy_app::{App, Plugin};
use bevy_ecs::prelude::*;

use crate::geometry::with_dimension;
use crate::scene::Motion;
use crate::world::*;
use prescribed::Prescription;
use source::Source;
use transported::Transported;

/// Sets each node's [`LevelSet`], by transporting it or from the scene's formula.
pub struct AdvectPlugin;

impl Plugin for AdvectPlugin {
    fn build(&self, _: &mut App) {}

    fn finish(&self, app: &mut App) {
        let setup = Setup::of(app);
        let at_rest = app.world().resource::<Velocity>().at_rest;
        app.insert_resource(Source::new(&setup));
        let at_start = |clock: Res<Clock>| clock.occasion == Occasion::Start;
        with_dimension!(setup.dimension(), D => {
            if setup.scene.interface.motion == Motion::Prescribed {
                let systems = (prescribed::prescribe::<D>.pipe(report), (speck::find_specks::<D>, motion::check_motion::<D>).chain().run_if(at_start));
                app.insert_resource(Prescription::new(&setup)).add_stage(Stage::Advect, systems);
            } else {
                let start = (transported::start::<D>.pipe(report), speck::find_specks::<D>, motion::check_motion::<D>, transported::forget_far_levels);
                let advance = (transported::advance::<D>.pipe(report).run_if(move || !at_rest), transported::rest.run_if(move || at_rest));
                let systems = (start.chain().run_if(at_start), advance.chain().run_if(|clock: Res<Clock>| !clock.is_opening()));
                app.insert_resource(Transported::new(&setup)).add_stage(Stage::Advect, systems);
                app.add_systems(Save, transported::save).add_systems(Restore, transported::restore.pipe(report));
            }
        });
    }
}
