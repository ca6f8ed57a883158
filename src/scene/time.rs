//! The `time` field.

use super::names::Names;
use super::node::Node;
use super::{MAX_TIMES, Range, Time};
use crate::error::{Error, Result};

const MAX_SLABS: f64 = 1e7;
const MAX_DEGREE: usize = 3;

/// A tighter tolerance would be lost in that of the solver, and a looser one controls nothing.
const TOLERANCES: std::ops::RangeInclusive<f64> = 1e-10..=0.1;

/// The settings, and the listed events.
pub fn read(node: &Node, names: &Names, degree_in_space: usize) -> Result<(Time, Vec<f64>)> {
    let [end, step, rule, degree, tolerance, events] =
        node.fields("Time", ["end", "step", "rule", "degree", "tolerance", "events"])?;
    let end = names.constant(end.required()?, "the end time", Range::Positive)?;
    let step_node = step.required()?;
    let step = names.constant(step_node, "the time step", Range::Positive)?;
    // Rounding must not add a slab when the step divides the end time.
    let slabs = (end / step - 1e-9).ceil().max(1.0);
    let slabs = checked_slab_count(slabs, |message| step_node.error(message))?;
    let follows_space = degree.optional().is_none() && degree_in_space > 1;
    let degree = match degree.optional() {
        Some(node) => names.whole_number(node, "the degree in time", 0..=MAX_DEGREE)?,
        None => degree_in_space,
    };
    let points = match rule.optional() {
        // With fewer points, stiff diffusion would cost the order that the scene asks for.
        Some(node) if follows_space => read_rule(node, names, 1)?.max(degree + 2),
        Some(node) => read_rule(node, names, degree)?,
        None => (degree + 2).max(3),
    };
    let tolerance = tolerance.optional().map(|node| read_tolerance(node, names)).transpose()?;
    let event = |node| names.constant(node, "the time of an event", Range::NonNegative);
    let events = events.items()?.iter().map(event).collect::<Result<_>>()?;
    Ok((Time { end, step, slabs, points, degree, tolerance }, events))
}

fn read_tolerance(node: &Node, names: &Names) -> Result<f64> {
    let tolerance = names.constant(node, "the tolerance", Range::Positive)?;
    if !TOLERANCES.contains(&tolerance) {
        let message = format!("the tolerance must be from {:e} to {}", TOLERANCES.start(), TOLERANCES.end());
        return Err(node.error(message).with_help("it is a relative error, and 1e-4 suits most scenes"));
    }
    Ok(tolerance)
}

fn read_rule(node: &Node, names: &Names, degree: usize) -> Result<usize> {
    let points = match node.variant(&["Simpson", "Trapezoid", "Lobatto"])? {
        "Trapezoid" => node.arguments([]).map(|_| 2)?,
        "Simpson" => node.arguments([]).map(|_| 3)?,
        _ => names.whole_number(node.argument("points")?, "the number of points", 2..=MAX_TIMES)?,
    };
    if points <= degree {
        let error = node.error(format!("degree {degree} needs at least {} points, not {points}", degree + 1));
        return Err(error.with_help(format!("leave `rule` out to get `Lobatto({})`", degree + 2)));
    }
    Ok(points)
}

pub fn checked_slab_count(count: f64, error: impl Fn(String) -> Error) -> Result<usize> {
    if count > MAX_SLABS {
        let message =
            format!("the run would take {count:.2e} slabs, and the limit is {} million", MAX_SLABS / 1e6);
        return Err(error(message).with_help("use a longer step or an earlier end"));
    }
    Ok(count as usize)
}

/// Whether a multiple of `interval` lies after `start`, and not after `end`.
pub fn crosses_multiple(start: f64, end: f64, interval: f64) -> bool {
    // The margin does not depend on the slab, so slabs of any lengths count each multiple once.
    let passed = |time: f64| (time / interval * (1.0 + 1e-9)).floor();
    interval <= end - start || passed(end) > passed(start)
}

impl Time {
    /// The length of a slab that nothing shortens.
    pub fn slab_length(&self) -> f64 {
        if self.tolerance.is_some() { self.step.min(self.end) } else { self.end / self.slabs as f64 }
    }

    pub(super) fn refined(self, halvings: u32) -> Result<Self> {
        let factor = f64::from(halvings).exp2();
        let slabs = checked_slab_count(self.slabs as f64 * factor, Error::input)?;
        // The tolerance falls as the error of a second-order scheme does.
        let tolerance =
            self.tolerance.map(|tolerance| (tolerance / (factor * factor)).max(*TOLERANCES.start()));
        Ok(Self { slabs, step: self.step / factor, tolerance, ..self })
    }
}
