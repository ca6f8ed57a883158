//! The slab's place in time.

use bevy_ecs::prelude::*;

use super::TimeScheme;
use crate::scene::Scene;

/// The slab being solved.
#[derive(Resource, Clone, Debug)]
pub struct Clock {
    times: Vec<f64>,
    start: f64,
    span: Span,
    pub(crate) occasion: Occasion,
}

/// Where a slab ends. Its length is given apart so that equal slabs are equal to the bit, and can share matrices.
#[derive(Clone, Copy, Debug)]
pub struct Span {
    pub end: f64,
    pub length: f64,
}

/// How the slab comes about.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Occasion {
    /// The opening slab, of no length, at t = 0.
    Start,
    /// The opening slab of a resumed run.
    Resume,
    Next,
}

impl Clock {
    pub(crate) fn opening(scene: &Scene, time: f64, occasion: Occasion) -> Self {
        let times = vec![scene.just_before(time)];
        Self { times, start: time, span: Span { end: time, length: 0.0 }, occasion }
    }

    pub(crate) fn advance(&mut self, scene: &Scene, scheme: &TimeScheme, span: Span) {
        let start = self.end();
        let time = |&point: &f64| match point {
            0.0 => scene.just_after(start),
            1.0 => scene.just_before(span.end),
            _ => start + point * span.length,
        };
        *self =
            Self { times: scheme.points.iter().map(time).collect(), start, span, occasion: Occasion::Next };
    }

    /// The quadrature times, from the slab's start to its end. At an event they lie a rounding error within the
    /// slab, so that a formula which jumps there is evaluated on the right side.
    pub fn times(&self) -> &[f64] {
        &self.times
    }

    /// The index of the slab's end in [`Self::times`].
    pub fn last(&self) -> usize {
        self.times.len() - 1
    }

    /// The time at the slab's start.
    pub fn start(&self) -> f64 {
        self.start
    }

    /// The time at the slab's end.
    pub fn end(&self) -> f64 {
        self.span.end
    }

    /// The slab's duration.
    pub fn length(&self) -> f64 {
        self.span.length
    }

    /// Whether this is the slab of no length that a run starts or resumes with.
    pub fn is_opening(&self) -> bool {
        self.occasion != Occasion::Next
    }
}

/// The condition for systems that set a new run up.
pub fn at_start(clock: Res<Clock>) -> bool {
    clock.occasion == Occasion::Start
}

/// The condition for systems that the opening slab skips.
pub fn has_length(clock: Res<Clock>) -> bool {
    !clock.is_opening()
}
