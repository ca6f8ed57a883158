//! Rates beyond the range of their species.
//!
//! A law is meant for concentrations that can occur. Outside them it may have a pole, no value, or a second root,
//! and an iterate or a ripple of the discretisation does get there. So a law is evaluated at the nearest values in
//! range. It goes on along its tangent where that pushes a species back, and is flat otherwise.

use super::process::{Process, Rates};
use crate::error::Result;
use crate::scene::Bounds;

/// A root is followed down to this share of its species' size, and by its tangent from there.
const ROOT_CUTOFF: f64 = 1e-8;
/// Stands in for zero below the range, so that a / (a + b) and u ln u still have a value.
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
            let cutoff = if self.is_steep[input] { ROOT_CUTOFF * sizes[species] } else { 0.0 };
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
        let Rates { inputs, outputs, parameters, other_inputs: nearest, other_outputs: probed } = rates;
        let count = at.1.len();
        nearest.clear();
        for (input, values) in inputs.chunks(count).enumerate() {
            let Bounds { low, high } = range(input);
            nearest.extend(
                values.iter().map(|&value| if value < low { low + ALL_BUT_ZERO } else { value.min(high) }),
            );
        }
        self.apply(at, parameters, nearest, outputs);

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
                if value < low || value > high {
                    let excess = value - nearest[entry];
                    is_within[entry] = false;
                    if change * *slope < 0.0 {
                        values[point] += *slope * excess;
                        nearest[entry] -= PROBE * excess;
                        follows_tangent = true;
                    } else {
                        *slope = 0.0;
                    }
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
}
