//! Holds the error in time of a flow that is solved for.

use bevy_ecs::prelude::*;

use super::{Demand, Verdict};
use crate::systems::flow::Doubts;
use crate::world::Refusal;

/// BDF2 is stable while each step is less than 1 + √2 times as long as the last.
const FASTEST_GROWTH: f64 = 2.0;

/// What a step adds to its forecast is of second order, as the error of the whole run is.
pub fn hold(doubts: Res<Doubts>, mut verdict: Verdict) {
    verdict.pace.allow(FASTEST_GROWTH);
    let time = verdict.setup.scene.time;
    let Some(tolerance) = time.tolerance else { return };
    verdict.give(Demand::of(doubts.of_interface / tolerance, 2), Refusal::AboveTolerance, || {
        "the interface".to_owned()
    });
    let demand = match doubts.is_first {
        // A flow that starts from rest changes wholly in any first slab, so that one is simply short.
        true if doubts.of_velocity > tolerance => {
            Demand::of(verdict.clock.length() / (tolerance * time.slab_length()), 1)
        }
        true => return,
        false => Demand::of(doubts.of_velocity / tolerance, 2),
    };
    verdict.give(demand, Refusal::AboveTolerance, || "the flow".to_owned());
}
