//! Where the time goes.

use std::time::Instant;

use bevy_ecs::prelude::*;

use super::Stage;

/// Totals over all slabs so far.
#[derive(Resource, Clone, Debug, Default)]
pub struct Timings {
    /// In the order of [`Stage::ALL`].
    pub seconds: [f64; Stage::ALL.len()],
    pub slabs: usize,
    pub newton_iterations: usize,
    pub linear_iterations: usize,
    pub level_set_iterations: usize,
    pub direct_fallbacks: usize,
    pub halvings: usize,
    /// The sum of the slabs' numbers of unknowns, on all ranks.
    pub unknowns: usize,
    /// The flow's own, which the stages' seconds leave out.
    pub flow_seconds: f64,
    pub flow_iterations: usize,
    /// In the last slab.
    pub flow_unknowns: usize,
    last_lap: Option<Instant>,
}

impl Timings {
    pub fn start(&mut self) {
        self.last_lap = Some(Instant::now());
    }

    pub(super) fn lap(&mut self, stage: Stage) {
        self.seconds[stage as usize] += self.since_last_lap();
    }

    pub fn lap_flow(&mut self) {
        self.flow_seconds += self.since_last_lap();
    }

    fn since_last_lap(&mut self) -> f64 {
        let now = Instant::now();
        self.last_lap.replace(now).map_or(0.0, |last| (now - last).as_secs_f64())
    }
}
