//! Events: the times at which a slab must end, because the scene says so or a formula jumps.

use std::collections::HashSet;

use super::{Event, Scene, crosses_multiple};
use crate::error::Result;
use crate::formula::Signal;

const MOST_JUMPS: usize = 100_000;
/// Times that differ by less than this share are one time, computed in two ways.
pub const TIME_ROUNDING: f64 = 1e-13;
/// The time of a shape may have been kept in single precision.
const SHAPE_ROUNDING: f64 = 1e-6;

pub fn is_same_time(a: f64, b: f64) -> bool {
    (a - b).abs() <= TIME_ROUNDING * a.min(b)
}

impl Event {
    fn listed(time: f64) -> Self {
        let margin = 4.0 * f64::EPSILON * time;
        Self { time, before: time - margin, after: (time + margin).next_up() }
    }

    fn between([before, after]: [f64; 2]) -> Self {
        // The one with fewer digits is the one that the user wrote.
        let time = if before.to_string().len() <= after.to_string().len() { before } else { after };
        Self { time, before, after }
    }
}

impl Scene {
    /// The listed events and the formulas' jumps in t alone, in order.
    pub(super) fn find_events(&self) -> Result<Vec<Event>> {
        let mut events: Vec<Event> = self.listed_events.iter().map(|&time| Event::listed(time)).collect();
        if self.follows_shapes() {
            // The speed that they imply jumps at each.
            let (times, step) = (self.interface.level_set.times().iter(), self.time.slab_length());
            let rounded = |&time: &f64| {
                Some((time / step).round() * step)
                    .filter(|end| (end - time).abs() < SHAPE_ROUNDING * time)
                    .unwrap_or(time)
            };
            events.extend(
                times.map(rounded).filter(|&time| 0.0 < time && time < self.time.end).map(Event::listed),
            );
        }
        let mut seen = HashSet::new();
        for formula in self.formulas() {
            let states = formula.expr.switches().into_iter().map(|switch| switch.state);
            for state in states.filter(|state| seen.insert(state.fingerprint()) && state.is_of_time_alone()) {
                let jumps =
                    Signal::new(&state).jumps([0.0, self.time.end * (1.0 + TIME_ROUNDING)], MOST_JUMPS);
                let jumps = jumps.ok_or_else(|| {
                    let message =
                        format!("{} jumps more than {MOST_JUMPS} times during the run", formula.label);
                    formula
                        .origin
                        .error(message)
                        .with_help("each jump ends a slab, so use its mean over time")
                })?;
                events.extend(jumps.into_iter().map(Event::between));
            }
        }
        events.sort_by(|a, b| a.time.total_cmp(&b.time));
        events.dedup_by(|later, earlier| {
            let is_same = is_same_time(later.time, earlier.time);
            if is_same {
                (earlier.before, earlier.after) =
                    (earlier.before.min(later.before), earlier.after.max(later.after));
            }
            is_same
        });
        Ok(events)
    }

    fn event_at(&self, time: f64) -> Option<&Event> {
        let place = self.events.partition_point(|event| event.time < time && !is_same_time(event.time, time));
        self.events.get(place).filter(|event| is_same_time(event.time, time))
    }

    pub fn has_event_at(&self, time: f64) -> bool {
        self.event_at(time).is_some()
    }

    /// Where to evaluate formulas for a slab that ends at `time`.
    pub fn just_before(&self, time: f64) -> f64 {
        self.event_at(time).map_or(time, |event| event.before.min(time))
    }

    /// Where to evaluate formulas for a slab that starts at `time`.
    pub fn just_after(&self, time: f64) -> f64 {
        self.event_at(time).map_or(time, |event| event.after.max(time))
    }

    /// Whether the slab from `start` to `end` is followed by a frame.
    pub fn is_frame_due(&self, start: f64, end: f64) -> bool {
        self.next_stop(end).is_none()
            || self.frame_interval.is_some_and(|interval| crosses_multiple(start, end, interval))
    }

    /// Whether a flaw can be judged at `time` against the peak of something that now has this size. While that is
    /// still growing, as a species that starts at zero is, the flaw may yet turn out to be small.
    pub fn is_verdict_due(&self, time: f64, peak: f64, size: f64) -> bool {
        const GROWING: f64 = 1.0 + 1e-6;
        /// Early on it may only have paused.
        const EARLY: f64 = 0.25;
        size <= GROWING * peak && time >= EARLY * self.time.end || self.next_stop(time).is_none()
    }

    /// The next time after `start` that no slab may cross, or `None` at the end of the run.
    pub fn next_stop(&self, start: f64) -> Option<f64> {
        let is_ahead = |time: f64| time > start && !is_same_time(time, start);
        let next_multiple = |interval: f64| {
            let count = (start / interval).round();
            if is_ahead(count * interval) { count * interval } else { (count + 1.0) * interval }
        };
        let regular = match self.time.tolerance {
            None => Some(self.time.slab_length()),
            Some(_) => self.frame_interval,
        };
        let event = self.events.get(self.events.partition_point(|event| !is_ahead(event.time)));
        let others = regular.map(next_multiple).into_iter().chain(event.map(|event| event.time));
        let earlier =
            |stop: f64, other: f64| if other < stop && !is_same_time(other, stop) { other } else { stop };
        is_ahead(self.time.end).then(|| others.fold(self.time.end, earlier))
    }
}
