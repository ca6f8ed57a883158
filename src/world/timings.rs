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
    /// The sum of the slabs' numbers of unknowns.
    pub unknowns: usize,
    last_lap: Option<Instant>,
}

impl Timings {
    pub fn start(&mut self) {
        self.last_lap = Some(Instant::now());
    }

    pub(super) fn lap(&mut self, stage: Stage) {
        let now = Instant::now();
        if let Some(last) = self.last_lap.replace(now) {
            self.seconds[stage as usize] += (now - last).as_secs_f64();
        }
    }
}
