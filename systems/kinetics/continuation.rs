//! Rates beyond the range of their species.
//!
//! A law is meant for concentrations that can occur. Outside them it may have a pole, no value, or a second root,
//! and an iterate or a ripple of the discretisation does get there. So a law is evaluated at the nearest values in
//! range. It goes on along its tangent where that pushes a species back, and is flat otherwise.

use super::process::{Process, Rates};
use crate::error::Result;
use crate::scene::Bounds;

/// A rate that is steep at zero is followed down to this share of its species' size, and is linear from there.
const CUTOFF: f64 = 1e-8;
/// Stands in for zero where a law has no value there, as a / (a + b) and u ln u have not.
const ALL_BUT_ZERO: f64 = 1e-150;
/// Mixed derivatives are differences over this share of the distance to the range.
const PROBE: f64 = 1e-3;

impl Process {
    /// Fills `rates.outputs` from `rates.inputs`. `ranges` and `sizes` are those of all species.
    pub fn evaluate_continued(
        &self,
        time: f64,
        points: &[[f64; 3]],
        ranges: &[Bounds],
        sizes: &[f64],
        rates: &mut Rates,
    ) -> Result<()> {
        self.prepare(time, points, rates)?;
        let range = |input: usize| {
            let species = self.inputs[input];
            let cutoff = if self.is_steep[input] { CUTOFF * sizes[species] } else { 0.0 };
            Bounds { low: ranges[species].low + cutoff, ..ranges[species] }
        };
        let is_within = |(input, values): (usize, &[f64])| {
            let Bounds { low, high } = range(input);
            values.iter().fold(true, |within, &value| within & (low < value) & (value < high))
        };
        if self.is_affine || points.is_empty() || rates.inputs.chunks(points.len()).enumerate().all(is_within)
        {
            self.apply((time, points), &rates.parameters, &rates.inputs, &mut rates.outputs);
        } else {
            self.continue_beyond((time, points), range, rates);
        }
        self.subtract_exact(time, points, rates)
    }

    fn continue_beyond(&self, at: (f64, &[[f64; 3]]), range: impl Fn(usize) -> Bounds, rates: &mut Rates) {
        let count = at.1.len();
        self.apply_at_nearest(at, &range, rates);
        for input in (0..self.inputs.len()).filter(|&input| self.is_steep[input] && range(input).low > 0.0) {
            self.take_secant(at, input, range(input).low, rates);
        }

        let Rates { inputs, outputs, parameters, other_inputs: nearest, other_outputs: probed } = rates;
        let (values, slopes) = outputs.split_at_mut(count);
        let mut is_within = vec![true; inputs.len()];
        let mut follows_tangent = false;
        for (input, &species) in self.inputs.iter().enumerate() {
            let (change, Bounds { low, high }) = (self.change_of(species), range(input));
            for (point, entry) in (input * count..(input + 1) * count).enumerate() {
                let (value, slope) = (inputs[entry], &mut slopes[entry]);
                if (value <= low || value >= high) && !slope.is_finite() {
                    *slope = 0.0;
                }
                is_within[entry] = (low..=high).contains(&value) || value.is_nan();
                if !is_within[entry] && change * *slope < 0.0 {
                    let excess = value - nearest[entry];
                    values[point] += *slope * excess;
                    nearest[entry] -= PROBE * excess;
                    follows_tangent = true;
                } else if !is_within[entry] {
                    *slope = 0.0;
                }
            }
        }

        // The tangent's slope depends on the other inputs.
        if follows_tangent && self.inputs.len() > 1 {
            self.apply(at, parameters, nearest, probed);
            for ((slope, probed), _) in
                slopes.iter_mut().zip(&probed[count..]).zip(is_within).filter(|(_, within)| *within)
            {
                *slope -= if probed.is_finite() { (probed - *slope) / PROBE } else { 0.0 };
            }
        }
    }

    /// Evaluates the law at the nearest values in range, which it leaves in `rates.other_inputs`.
    fn apply_at_nearest(&self, at: (f64, &[[f64; 3]]), range: impl Fn(usize) -> Bounds, rates: &mut Rates) {
        let (Rates { inputs, outputs, parameters, other_inputs: nearest, .. }, count) = (rates, at.1.len());
        nearest.clear();
        for (input, values) in inputs.chunks(count).enumerate() {
            let range = range(input);
            nearest.extend(values.iter().map(|&value| range.clamp(value)));
        }
        self.apply(at, parameters, nearest, outputs);
        if outputs[..count].iter().any(|value| value.is_nan()) {
            let zeros = nearest.iter_mut().zip(outputs[..count].iter().cycle());
            zeros
                .filter(|(input, rate)| **input == 0.0 && rate.is_nan())
                .for_each(|(input, _)| *input = ALL_BUT_ZERO);
            self.apply(at, parameters, nearest, outputs);
        }
    }

    /// Where an input is below `cutoff`, makes the slope that of the line from there to the rate at zero.
    fn take_secant(&self, at: (f64, &[[f64; 3]]), input: usize, cutoff: f64, rates: &mut Rates) {
        let Rates { inputs, outputs, parameters, other_inputs: nearest, other_outputs: at_zero } = rates;
        let (count, mut emptied) = (at.1.len(), nearest.clone());
        emptied[input * count..][..count].fill(0.0);
        self.apply(at, parameters, &emptied, at_zero);
        for point in (0..count).filter(|point| inputs[input * count + point] < cutoff) {
            let rise = outputs[point] - if at_zero[point].is_nan() { 0.0 } else { at_zero[point] };
            outputs[(1 + input) * count + point] = rise / cutoff;
        }
    }
}
