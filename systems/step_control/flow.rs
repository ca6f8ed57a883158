//! Holds the error in time of a flow that is solved for.

use bevy_ecs::prelude::*;

use super::{Demand, Verdict};
use crate::systems::flow::Doubts;
use crate::text::number;
use crate::world::Refusal;

/// BDF2 is stable while each step is less than 1 + √2 times as long as the last.
const FASTEST_GROWTH: f64 = 2.0;

/// Without a tolerance, larger corrections than these are warned of: of the interface, and of the velocity.
const UNRESOLVED: [f64; 2] = [0.02, 0.1];
/// A sudden start upsets the forecasts of this many steps, and its errors then fade.
const STARTING_STEPS: usize = 3;

/// What a step adds to its forecast is of second order, as the error of the whole run is.
pub fn hold(doubts: Res<Doubts>, mut verdict: Verdict) {
    verdict.pace.allow(FASTEST_GROWTH.min(doubts.headroom));
    let time = verdict.setup.scene.time;
    let Some(tolerance) = time.tolerance else { return warn_of_long_steps(&doubts, &verdict) };
    verdict.give(Demand::of(doubts.of_interface / tolerance, 2), Refusal::AboveTolerance, || {
        "the interface".to_owned()
    });
    let demand = match doubts.steps_since_start == 1 {
        // A flow that starts from rest changes wholly in any first slab, so that one is simply short.
        true if doubts.of_velocity > tolerance => {
            Demand::of(verdict.clock.length() / (tolerance * time.slab_length()), 1)
        }
        true => return,
        false => Demand::of(doubts.of_velocity / tolerance, 2),
    };
    verdict.give(demand, Refusal::AboveTolerance, || "the flow".to_owned());
}

fn warn_of_long_steps(doubts: &Doubts, Verdict { clock, reports, .. }: &Verdict) {
    let what = match doubts.steps_since_start {
        1 if doubts.of_interface.powi(2) > UNRESOLVED[0] => "the interface",
        2.. if doubts.of_interface > UNRESOLVED[0] => "the interface",
        steps if steps > STARTING_STEPS && doubts.of_velocity > UNRESOLVED[1] => "the flow",
        _ => return,
    };
    reports.warn("flow in time", || {
        format!(
            "at t = {}, {what} changes faster than the slabs resolve; a steady state that follows may still be right, \
             but to follow the way there, set `tolerance` in `time`, as in `tolerance: 1e-3`, or shorten `step`",
            number(clock.end())
        )
    });
}
