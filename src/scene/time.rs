//! The `time` field.

use super::names::Names;
use super::node::Node;
use super::{MAX_TIMES, Range, Time};
use crate::error::{Error, Result};

const MAX_SLABS: f64 = 1e7;
const MAX_DEGREE: usize = 3;

pub fn read(node: &Node, names: &Names) -> Result<Time> {
    let [end, step, rule, degree] = node.fields("Time", ["end", "step", "rule", "degree"])?;
    let end = names.constant(end.required()?, "the end time", Range::Positive)?;
    let step_node = step.required()?;
    let step = names.constant(step_node, "the time step", Range::Positive)?;
    // Rounding must not add a slab when the step divides the end time.
    let slabs = (end / step - 1e-9).ceil().max(1.0);
    let slabs = checked_slab_count(slabs, |message| step_node.error(message))?;
    let degree = match degree.optional() {
        Some(node) => names.whole_number(node, "the degree in time", 0..=MAX_DEGREE)?,
        None => 1,
    };
    let points = match rule.optional() {
        Some(node) => read_rule(node, names, degree)?,
        None => (degree + 2).max(3),
    };
    Ok(Time { end, step, slabs, points, degree })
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

fn checked_slab_count(count: f64, error: impl Fn(String) -> Error) -> Result<usize> {
    if count > MAX_SLABS {
        let message =
            format!("the run would take {count:.2e} slabs, and the limit is {} million", MAX_SLABS / 1e6);
        return Err(error(message).with_help("use a longer step or an earlier end"));
    }
    Ok(count as usize)
}

/// Whether a multiple of `interval` lies after `start`, and not after `end`.
pub fn crosses_multiple(start: f64, end: f64, interval: f64) -> bool {
    let rounding = 1e-6 * (end - start);
    interval <= end - start || ((end + rounding) / interval).floor() > ((start + rounding) / interval).floor()
}

impl Time {
    pub fn slab_length(&self) -> f64 {
        self.end / self.slabs as f64
    }

    /// The end and length of the slab from `start` to the next of the planned times, if there is one.
    pub fn next_slab(&self, start: f64) -> Option<(f64, f64)> {
        let (length, place) = (self.slab_length(), start / self.slab_length());
        let index = (place + 1e-6) as usize;
        let end = if index + 1 == self.slabs { self.end } else { length * (index + 1) as f64 };
        (index < self.slabs)
            .then_some((end, if place - (index as f64) < 1e-6 { length } else { end - start }))
    }

    pub(super) fn refined(self, halvings: u32) -> Result<Self> {
        let factor = f64::from(halvings).exp2();
        let slabs = checked_slab_count(self.slabs as f64 * factor, Error::input)?;
        Ok(Self { slabs, step: self.step / factor, ..self })
    }
}
