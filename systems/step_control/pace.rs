//! The length of the next attempt, given how the earlier ones went.

use bevy_ecs::prelude::*;

use crate::error::{Error, Result};
use crate::scene::{Scene, TIME_ROUNDING};
use crate::text::number;
use crate::world::{Refusal, SavedState, Span};

/// A slab that a stage or plugin refuses is halved down to this share of `step`.
const SHORTEST_HALVED: f64 = 1.0 / 1024.0;
/// Kinetics and the tolerance may shorten a slab to this share of `step`, if the clock can still tell its ends apart.
const SHORTEST: f64 = 1e-20;
/// A slab is at most this many times as long as the one before. An estimate says little about what lies further.
const FASTEST_GROWTH: f64 = 4.0;
/// The slabs that one `step` may take, without and with a tolerance. Beyond these a run would seem to hang.
const MOST_SLABS_PER_STEP: [usize; 2] = [2_000, 200_000];
/// Degree 0 needs this many times as many slabs to follow the same transient.
const FIRST_ORDER_ALLOWANCE: usize = 10;
/// A distance that exceeds a length by this share of it is rounding, and gets no slab of its own.
const OVERSHOOT: f64 = 1e-9;

/// Chooses the slabs. It learns from refused attempts.
#[derive(Resource, Clone, Default)]
pub struct Pace {
    /// What slabs are held to while kinetics or the tolerance need them shorter than `step`.
    longest: Option<f64>,
    /// Kinetics were found too fast for a whole step, and have not yet slowed down.
    is_vigilant: bool,
    retries: Option<Retries>,
    /// By what factor the estimates of the attempt under way would let it grow.
    headroom: Option<f64>,
    /// The number of the current `step`, and the slabs that it has taken.
    effort: (usize, usize),
}

/// The refusals of the slab under way.
#[derive(Clone, Copy)]
struct Retries {
    length: f64,
    unsolved: i32,
    /// Not all were plain halvings, after which the next slab has its full length again.
    is_lasting: bool,
}

impl Pace {
    /// The slab to try from `start`, or `None` at the end of the run.
    pub fn next_slab(&self, scene: &Scene, start: f64) -> Option<Span> {
        let (stop, full) = (scene.next_stop(start)?, scene.time.slab_length());
        let longest = self.retries.map(|retries| retries.length).or(self.longest).unwrap_or(full);
        let distance = stop - start;
        let rounding = OVERSHOOT * longest + TIME_ROUNDING * stop;
        Some(if (distance - longest).abs() <= rounding {
            Span { end: stop, length: longest }
        } else if distance < longest {
            Span { end: stop, length: distance }
        } else {
            // Two equal slabs are better than a full one and a sliver.
            let length = if distance < 2.0 * longest - rounding { distance / 2.0 } else { longest };
            Span { end: start + length, length }
        })
    }

    /// Whether fast kinetics are being followed. The last slab's trend is then no guide to the next.
    pub fn is_vigilant(&self) -> bool {
        self.is_vigilant
    }

    /// Whether a slab from `start` could be made markedly shorter than `length`.
    pub fn can_shorten(scene: &Scene, start: f64, length: f64) -> bool {
        length > 2.0 * shortest(scene, start)
    }

    /// Notes that an estimate allows slabs of `factor` times this one's length.
    pub fn allow(&mut self, factor: f64) {
        self.headroom = Some(self.headroom.map_or(factor, |other| other.min(factor)));
    }

    /// Plans a shorter attempt. Says whether there is one.
    pub fn refuse(&mut self, scene: &Scene, start: f64, length: f64, refusal: Refusal) -> bool {
        let mut retries = self.retries.unwrap_or(Retries { length, unsolved: 0, is_lasting: false });
        let factor = match refusal {
            Refusal::Halve => {
                self.retries = Some(Retries { length: length / 2.0, ..retries });
                return length > 1.5 * SHORTEST_HALVED * scene.time.slab_length();
            }
            Refusal::Repeat => {
                self.headroom = None;
                return true;
            }
            Refusal::Unsolved => {
                retries.unsolved += 1;
                0.5_f64.powi(retries.unsolved.min(4))
            }
            Refusal::FastKinetics(factor) | Refusal::AboveTolerance(factor) => factor,
        };
        self.is_vigilant |= !matches!(refusal, Refusal::AboveTolerance(_));
        retries.length = rung_below(scene, factor * length).max(shortest(scene, start));
        (self.retries, self.headroom) = (Some(Retries { is_lasting: true, ..retries }), None);
        Self::can_shorten(scene, start, length)
    }

    /// Plans the slabs after one that has committed.
    pub fn accept(&mut self, scene: &Scene, span: Span) {
        let full = scene.time.slab_length();
        let retries = self.retries.take().filter(|retries| retries.is_lasting);
        let headroom = self.headroom.take().unwrap_or(f64::INFINITY);
        let intended = retries.map(|retries| retries.length).or(self.longest).unwrap_or(full);
        let growth = if retries.is_some() { 1.0 } else { FASTEST_GROWTH };
        // A slab that a stop has cut short says nothing against the length that was intended.
        let is_cut_short = span.length < 0.5 * intended && headroom > FASTEST_GROWTH;
        let wanted = if is_cut_short { intended } else { (headroom * span.length).min(growth * intended) };
        self.longest = (wanted < full).then(|| rung_below(scene, wanted).max(shortest(scene, span.end)));
        self.is_vigilant &= self.longest.is_some() || retries.is_some();

        let step = (span.end / full) as usize;
        self.effort = (step, if step == self.effort.0 { self.effort.1 + 1 } else { 1 });
    }

    /// Stops a run whose slabs stay so short that it would never end.
    pub fn check_progress(&self, scene: &Scene, time: f64, last_refusal: Option<&Error>) -> Result<()> {
        let most = MOST_SLABS_PER_STEP[usize::from(scene.time.tolerance.is_some())];
        let most = if scene.time.degree == 0 { most * FIRST_ORDER_ALLOWANCE } else { most };
        let Some(length) = self.longest.filter(|_| self.effort.1 > most) else { return Ok(()) };
        let message = format!(
            "the run stopped at t = {}: one `step` has taken {most} slabs, and they are still only {} long{}",
            number(time),
            number(length),
            last_refusal.map(|cause| format!(": {cause}")).unwrap_or_default()
        );
        Err(Error::run(message).with_help(match scene.time.tolerance {
            None => {
                "the kinetics stay that fast, or a rate has a jump; to follow them, set `tolerance` in `time`; for a `speed`, shorten `step`"
            }
            Some(_) => "raise `tolerance` or the `degree` in time, or shorten `step` to allow that many",
        }))
    }
}

fn shortest(scene: &Scene, time: f64) -> f64 {
    (SHORTEST * scene.time.slab_length()).max(10.0 * TIME_ROUNDING * time)
}

/// Lengths come from a ladder with two rungs per halving. So slabs share matrices, and the solver's own small
/// errors, which vary with the number of threads, seldom change a length.
fn rung_below(scene: &Scene, length: f64) -> f64 {
    let full = scene.time.slab_length();
    full * ((2.0 * (length / full).log2() + OVERSHOOT).floor() / 2.0).exp2()
}

pub fn save(pace: Res<Pace>, mut saved: ResMut<SavedState>) {
    saved.put("pace", [pace.longest.unwrap_or(0.0), pace.is_vigilant.into()]);
}

pub fn restore(saved: Res<SavedState>, mut pace: ResMut<Pace>) -> Result<()> {
    if let Some(values) = saved.get_if_saved("pace", 2)? {
        (pace.longest, pace.is_vigilant) = (Some(values[0]).filter(|&length| length > 0.0), values[1] != 0.0);
    }
    Ok(())
}
