//! Step control: judges each solved slab, and refuses it, lengthens the next, or warns.
//!
//! | Judge | Looks at | Without `tolerance` | With it |
//! |---|---|---|---|
//! | [`fast_kinetics`] | species that react within a slab | shortens slabs | the same |
//! | [`troughs`] | species that multiply, far below their peaks | shortens slabs, and warns | the same, further down |
//! | [`tolerance`] | every species, and the interface | | chooses slabs |
//! | [`flow`] | a flow that is solved for | limits growth, and warns | chooses slabs |
//! | [`forcing`] | the formulas' course in time | warns | chooses slabs |
//! | [`flaws`] | what is left unresolved or out of range | warns | warns |

mod fast_kinetics;
mod flaws;
mod flow;
mod forcing;
mod jumps;
mod pace;
mod tolerance;
mod troughs;

use bevy_app::{App, Plugin};
use bevy_ecs::prelude::*;
use bevy_ecs::system::SystemParam;

use crate::error::Error;
use crate::geometry::with_dimension;
use crate::systems::assemble::{Coefficients, check_ceilings, warn_of_barriers};
use crate::systems::flow::Doubts;
use crate::text::number;
use crate::world::{
    Clock, Commit, Refusal, Reports, Restore, Review, Save, Setup, Slab, Transactional, has_length,
    proceeding, report,
};
pub use pace::Pace;

/// A slab is aimed at this share of the length that an estimate allows, so that few are refused.
const SAFETY: f64 = 0.85;
/// A refused slab is shortened by a factor in this range.
const SHORTENING: [f64; 2] = [1e-6, 0.7];

/// Chooses the slabs' lengths, and warns of what they do not resolve.
pub struct StepControlPlugin;

impl Plugin for StepControlPlugin {
    fn build(&self, app: &mut App) {
        app.add_systems(Save, (pace::save, flaws::save, troughs::save).chain());
        app.add_systems(
            Restore,
            (pace::restore.pipe(report), flaws::restore.pipe(report), troughs::restore.pipe(report)),
        );
        app.add_systems(Commit, jumps::forget_refused).roll_back_resource::<flaws::Flaws>();
    }

    fn finish(&self, app: &mut App) {
        let setup = Setup::of(app);
        app.insert_resource(jumps::Jumps::new(&setup)).insert_resource(flaws::Flaws::new(&setup));
        app.insert_resource(forcing::Forcing::new(&setup));
        with_dimension!(setup.dimension(), D => add_judges::<D>(app, setup.scene.time.tolerance.is_some()));
    }
}

fn add_judges<const D: usize>(app: &mut App, has_tolerance: bool) {
    let with_tolerance =
        (forcing::hold, tolerance::hold_species::<D>, tolerance::hold_interface::<D>).chain();
    let slab = (
        jumps::measure::<D>,
        fast_kinetics::follow,
        troughs::follow,
        with_tolerance.run_if(move || has_tolerance).run_if(proceeding),
        flow::hold.run_if(resource_exists::<Doubts>).run_if(proceeding),
        flaws::note_transients::<D>.run_if(proceeding),
        flaws::note_excursions::<D>.run_if(proceeding),
    );
    let opening = forcing::foresee.run_if(move |clock: Res<Clock>| clock.is_opening() && !has_tolerance);
    let is_assembled = || resource_exists::<Coefficients>;
    let slab = (check_ceilings::<D>.run_if(is_assembled()), slab.chain().run_if(proceeding)).chain();
    let in_space = (warn_of_barriers::<D>.run_if(is_assembled()), flaws::warn_of_misses).chain();
    app.add_systems(
        Slab,
        (opening, slab.run_if(has_length), in_space.run_if(proceeding)).chain().in_set(Review),
    );
}

/// How a judge gives its verdict on the slab.
#[derive(SystemParam)]
struct Verdict<'w> {
    setup: Res<'w, Setup>,
    clock: Res<'w, Clock>,
    reports: Res<'w, Reports>,
    pace: ResMut<'w, Pace>,
}

/// What an estimate asks of the slab.
#[derive(Clone, Copy)]
struct Demand {
    /// By what factor its length should change.
    factor: f64,
    refuses: bool,
}

impl Demand {
    /// For an error that is `ratio` times what is allowed, and goes as this power of the slab's length.
    fn of(ratio: f64, order: usize) -> Self {
        let factor = if ratio > 0.0 { SAFETY * ratio.powf(-1.0 / order as f64) } else { f64::INFINITY };
        Self { factor, refuses: ratio > 1.0 }
    }

    /// The same, where nothing is gained below this share of the slab's length.
    fn at_least(self, factor: f64) -> Self {
        Self { factor: self.factor.max(factor), refuses: self.refuses && factor < SHORTENING[1] }
    }
}

impl Verdict<'_> {
    /// Refuses the slab, or bounds the next. `what` changes too fast.
    fn give(
        &mut self,
        Demand { factor, refuses }: Demand,
        refusal: fn(f64) -> Refusal,
        what: impl FnOnce() -> String,
    ) {
        if !refuses {
            return self.pace.allow(factor);
        }
        let (start, length) = (self.clock.start(), self.clock.length());
        let finding = format!("{} changes faster than a slab of {} can follow", what(), number(length));
        if Pace::can_shorten(&self.setup.scene, start, length) {
            self.reports.refuse(refusal(factor.clamp(SHORTENING[0], SHORTENING[1])), Error::run(finding));
        } else {
            self.reports.warn("shortest slab", || {
                format!(
                    "at t = {}, {finding}, and none can be shorter; it may blow up or jump there",
                    number(start)
                )
            });
        }
    }
}
