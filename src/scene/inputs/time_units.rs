//! From the times in a file, with their `units`, to the scene's t.

use super::{Inputs, ROUNDING};
use crate::error::{Error, Result};
use crate::formats::cf::TimeUnit;
use crate::text::number;

/// In nanoseconds.
const SECOND: f64 = 1e9;

/// At least one time, in increasing order.
pub struct StoredTimes {
    pub name: String,
    pub values: Vec<f64>,
    pub unit: TimeUnit,
}

/// What a scene says of its t, if it does.
#[derive(Default)]
pub struct Clock {
    pub unit: Option<TimeUnit>,
    /// The stored time that is t = 0.
    pub start: Option<f64>,
}

impl StoredTimes {
    fn ends(&self) -> [f64; 2] {
        [self.values[0], self.values[self.values.len() - 1]]
    }

    /// The text of `times` with this field.
    fn with(&self, field: &str) -> String {
        format!("`times: (dataset: \"{}\", {field})`", self.name)
    }

    fn with_own_unit(&self) -> String {
        self.with(&format!("scene_unit: \"{}\"", self.unit.name))
    }
}

impl Inputs<'_> {
    /// The times as the scene counts them, which must cover the run.
    pub(super) fn on_clock(&mut self, stored: StoredTimes, clock: Clock) -> Result<Vec<f64>> {
        let start = clock.start.unwrap_or_else(|| self.start_of(&stored));
        let lengths = match &clock.unit {
            Some(unit) => lengths_of_units(&stored, unit)?,
            None => self.lengths_for_seconds(&stored, start),
        };
        let convert = |time: f64| lengths.map_or(time - start, |[own, ours]| (time - start) * own / ours);
        let [first, last] = stored.ends().map(convert);
        if self.is_covered_by([first, last]) {
            self.compare_dates(&stored, start, clock.start.is_some());
            return Ok(stored.values.into_iter().map(convert).collect());
        }
        let mut help = "data are not extrapolated in time".to_owned();
        if lengths.is_some() && clock.unit.is_none() {
            let (name, unit) = (&stored.name, &stored.unit.name);
            help += &format!(
                "; `{name}` is converted from {unit} to seconds, unless you write {}",
                stored.with_own_unit()
            );
        }
        if stored.unit.since.is_some() && first > self.start {
            help += &format!("; say which of them is t = 0 as in {}", stored.with("start: …"));
        }
        let message = format!(
            "the data cover t = {first} to {last}, but the run is from {} to {}",
            self.start, self.end
        );
        Err(Error::input(message).with_help(help))
    }

    /// Dates count from their reference date if they include it, and else from the first. A run that is under way
    /// cannot begin again there.
    fn start_of(&mut self, stored: &StoredTimes) -> f64 {
        let (Some(since), [first, last]) = (&stored.unit.since, stored.ends()) else { return 0.0 };
        if (first <= ROUNDING * last && last > 0.0) || first == 0.0 || self.start > 0.0 {
            return 0.0;
        }
        let finding = format!(
            "t = 0 is the first time of `{}`, which is {first} {} since {since}",
            stored.name, stored.unit.name
        );
        // So near a date may be the start of a run whose first state was not saved.
        match 0.0 < first && first <= last - first {
            true => self.warn_once(format!(
                "{finding}; if that is meant, write {}",
                stored.with(&format!("start: {first}"))
            )),
            false => self.note_once(finding),
        }
        first
    }

    /// The lengths of the stored unit and of a second, unless the times are taken as they are.
    fn lengths_for_seconds(&mut self, stored: &StoredTimes, start: f64) -> Option<[f64; 2]> {
        let (name, unit, own_unit) = (&stored.name, &stored.unit.name, stored.with_own_unit());
        let Some(length) = stored.unit.nanoseconds() else {
            if !stored.unit.is_dimensionless() {
                self.warn_once(format!(
                    "`{name}` is in {unit}, which tenside cannot convert to seconds, so t counts in {unit}; \
                     if that is meant, write {own_unit}"
                ));
            }
            return None;
        };
        if length == SECOND {
            return None;
        }
        let [first, last] = stored.ends().map(|time| time - start);
        let fit_as_they_are = self.is_covered_by([first, last]);
        if fit_as_they_are && Self::reaches(self.end, last) {
            self.warn_once(format!(
                "`{name}` is in {unit} and ends at {}, as the run does, so t is taken to count in {unit}; \
                 say so with {own_unit}, or convert them with `scene_unit: \"s\"`",
                number(last)
            ));
            return None;
        }
        let finding = format!("`{name}` is converted from {unit} to seconds");
        // A run that uses so little of its data may well count in their unit.
        match fit_as_they_are && length > SECOND {
            true => self.warn_once(format!(
                "{finding}, so the run ends after {} {unit}; if t counts in {unit}, write {own_unit}, and else `scene_unit: \"s\"`",
                number(self.end * SECOND / length)
            )),
            false => self.note_once(finding),
        }
        Some([length, SECOND])
    }

    /// Warns if the dates of two datasets each count from their own start.
    fn compare_dates(&mut self, stored: &StoredTimes, start: f64, is_chosen: bool) {
        let (Some(since), false) = (&stored.unit.since, is_chosen) else { return };
        let date =
            if start == 0.0 { since.clone() } else { format!("{start} {} since {since}", stored.unit.name) };
        let (name, known) =
            self.first_dates.get_or_insert_with(|| (stored.name.clone(), date.clone())).clone();
        if known != date {
            self.warn_once(format!(
                "t = 0 is {known} in `{name}`, but {date} in the `{}` that is read next; if those differ, write {}",
                stored.name,
                stored.with("start: …")
            ));
        }
    }
}

/// The lengths of the stored unit and of the scene's, unless they are the same.
fn lengths_of_units(stored: &StoredTimes, ours: &TimeUnit) -> Result<Option<[f64; 2]>> {
    let (name, own) = (&stored.name, &stored.unit);
    match (own.nanoseconds(), ours.nanoseconds()) {
        _ if own.name == ours.name => Ok(None),
        (Some(own), Some(ours)) => Ok((own != ours).then_some([own, ours])),
        _ if own.is_dimensionless() => Err(Error::input(format!("`{name}` has no `units` to convert from"))
            .with_help("leave `scene_unit` out, or give the dataset that attribute")),
        _ => Err(Error::input(format!(
            "`{name}` is in {}, which cannot be converted to {}",
            own.name, ours.name
        ))
        .with_help("the units with a fixed length are ps, ns, us, ms, s, min, h, days and weeks")),
    }
}
