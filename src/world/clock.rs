//! The slab's place in time.

use bevy_ecs::prelude::*;

use super::TimeScheme;

/// The slab being solved.
#[derive(Resource, Clone, Debug)]
pub struct Clock {
    times: Vec<f64>,
    length: f64,
    pub(crate) occasion: Occasion,
}

/// How the slab comes about.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Occasion {
    /// The opening slab, of no length, at t = 0.
    Start,
    /// The opening slab of a resumed run.
    Resume,
    Next,
    /// A shorter attempt after a failure.
    Retry,
}

impl Clock {
    pub(crate) fn opening(time: f64, occasion: Occasion) -> Self {
        Self { times: vec![time], length: 0.0, occasion }
    }

    /// `length` is given apart from `end` so that equal slabs are equal to the bit, and can share matrices.
    pub(crate) fn advance(&mut self, scheme: &TimeScheme, occasion: Occasion, end: f64, length: f64) {
        let start = self.end();
        self.times.clear();
        self.times.extend(
            scheme.points.iter().map(|&point| if point == 1.0 { end } else { start + point * length }),
        );
        (self.length, self.occasion) = (length, occasion);
    }

    /// The quadrature times, from the slab's start to its end.
    pub fn times(&self) -> &[f64] {
        &self.times
    }

    /// The index of the slab's end in [`Self::times`].
    pub fn last(&self) -> usize {
        self.times.len() - 1
    }

    /// The time at the slab's start.
    pub fn start(&self) -> f64 {
        self.times[0]
    }

    /// The time at the slab's end.
    pub fn end(&self) -> f64 {
        self.times[self.last()]
    }

    /// The slab's duration.
    pub fn length(&self) -> f64 {
        self.length
    }

    /// Whether this is the slab of no length that a run starts or resumes with.
    pub fn is_opening(&self) -> bool {
        matches!(self.occasion, Occasion::Start | Occasion::Resume)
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
