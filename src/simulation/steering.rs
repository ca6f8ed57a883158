//! What a program may do to a run between slabs.

use std::sync::Arc;

use super::{Engine, Simulation};
use crate::error::{Error, Result};
use crate::scene::{Scene, is_same_time};
use crate::systems::Pace;
use crate::text::number;
use crate::world::{PastVelocities, Reports, Setup, Velocity};

impl Simulation {
    /// Whether there is nothing left to solve before `time`, which may be infinite.
    pub(crate) fn has_reached(&self, time: f64) -> bool {
        self.is_finished() || self.time() > time || is_same_time(self.time(), time)
    }

    /// Makes sure that the next slab ends by `time`, and that it has a velocity.
    pub(crate) fn aim_at(&mut self, time: f64) -> Result<()> {
        if let Some(last) = self.scene().last_time_of_velocity().filter(|&last| self.has_reached(last)) {
            return Err(Error::input(format!("the velocity's data end at t = {}", number(last)))
                .with_help("set the next velocity before going on"));
        }
        let span = self.world.resource::<Pace>().next_slab(self.scene(), self.time());
        if span.is_some_and(|span| span.end > time && !is_same_time(span.end, time)) {
            self.world.resource_mut::<Setup>().scene = Arc::new(self.scene().with_event(time)?);
        }
        Ok(())
    }

    /// Goes on, after t = 0, with a scene that differs in its velocity alone.
    pub(crate) fn take_velocity_of(&mut self, scene: Scene, engine: impl FnOnce() -> Engine) -> Result<()> {
        self.failure.clone().map_or(Ok(()), Err)?;
        let past = PastVelocities::until(self.time(), &self.world);
        // The systems were built for what was known of the velocity: that it is steady, or which pulses it has.
        let needs_new_systems = !self.world.resource::<Velocity>().is_steered
            || [&scene, self.scene()].into_iter().any(Scene::has_velocity_formulas_in_time);
        if needs_new_systems {
            let mut engine = engine();
            engine.app.insert_resource(past);
            *self = engine.start(scene, Some(self.state()?))?;
            return Ok(());
        }
        self.world.resource::<Reports>().pass_on(&scene.remarks.warnings);
        self.world.resource_mut::<Setup>().scene = Arc::new(scene);
        self.world.insert_resource(past);
        self.world.insert_resource(Velocity::new(self.world.resource(), &self.world));
        Ok(())
    }
}
