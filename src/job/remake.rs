//! Solving a stretch of a run again for the frames that its folder has lost. The series and the later frames stay.

use std::collections::VecDeque;

use crate::error::Result;
use crate::output::{Gap, LostFrame, SharedFolder};
use crate::scene::{Scene, is_same_time};
use crate::simulation::{Engine, Simulation};
use crate::text::number;

/// One gap among the frames, which a simulation is filling.
pub struct Remake {
    frames: VecDeque<LostFrame>,
    /// Where the first run's slabs ended, from the present time on.
    times: VecDeque<f64>,
    has_other_slabs: bool,
}

impl Remake {
    /// With the simulation at the frame before the gap.
    pub fn start(engine: Engine, scene: Scene, gap: Gap) -> Result<(Self, Simulation)> {
        let simulation = engine.start(scene, gap.start)?;
        let times = gap.times.into_iter().skip(1).collect();
        Ok((Self { frames: gap.frames.into(), times, has_other_slabs: false }, simulation))
    }

    pub fn is_done(&self) -> bool {
        self.frames.is_empty()
    }

    /// Solves a slab toward the next lost frame, and saves that if it is reached. Gives a warning if one is due.
    pub fn step(&mut self, simulation: &mut Simulation, folder: &mut SharedFolder) -> Result<Option<String>> {
        let Some(&lost) = self.frames.front() else { return Ok(None) };
        if !simulation.has_reached(lost.time) {
            simulation.aim_at(lost.time)?;
            simulation.step()?;
            let is_as_before =
                self.times.pop_front().is_some_and(|time| is_same_time(time, simulation.time()));
            self.has_other_slabs |= !is_as_before;
        }
        if !simulation.has_reached(lost.time) {
            return folder.check().map(|()| None);
        }
        let (mut frame, mut state) = (simulation.frame()?, simulation.state()?);
        // It takes the lost frame's place in the series, whichever slabs led there.
        (frame.time, state.time, state.slabs) = (lost.time, lost.time, lost.slabs);
        folder.save_again(lost.number, frame, state)?;
        self.frames.pop_front();
        Ok(self.has_other_slabs.then(|| {
            format!(
                "the frame at t = {} was made again with other slabs than the first time, so it matches the series only \
                 to within the error in time",
                number(lost.time)
            )
        }))
    }
}
