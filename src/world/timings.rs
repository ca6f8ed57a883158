//! Where the time goes.

use std::time::Instant;

use bevy_ecs::prelude::*;

use super::Stage;
use crate::parallel;

/// Totals over all slabs so far.
#[derive(Resource, Clone, Debug, Default)]
pub struct Timings {
    /// In the order of [`Stage::ALL`].
    pub seconds: [f64; Stage::ALL.len()],
    /// The part of those, and of the flow's, that was not shared among the threads.
    pub serial_seconds: f64,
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
        parallel::take_shared_time();
    }

    pub(super) fn lap(&mut self, stage: Stage) {
        self.seconds[stage as usize] += self.since_last_lap();
    }

    pub fn lap_flow(&mut self) {
        self.flow_seconds += self.since_last_lap();
    }

    fn since_last_lap(&mut self) -> f64 {
        let now = Instant::now();
        let lap = self.last_lap.replace(now).map(|last| now - last).unwrap_or_default();
        self.serial_seconds += lap.saturating_sub(parallel::take_shared_time()).as_secs_f64();
        lap.as_secs_f64()
    }
}
