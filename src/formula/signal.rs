//! A function of time alone: its jumps, and its integrals.
//!
//! Interval arithmetic guides both searches, so they see what falls between any samples.

use super::{Expr, Tape, Var};

/// A switch that changes and changes back within this share of the time searched may be missed. Without such a
/// limit, a level that only touches zero would be searched float by float.
const SHORTEST_PULSE: f64 = 1e-10;
/// How often one integral may halve an interval. That finds a few peaks a millionth as wide as the whole.
const MOST_SPLITS: usize = 200;
/// An interval is settled once halving it changes the integral by less than this share of ∫ |f|.
const INTEGRAL_TOLERANCE: f64 = 1e-9;

/// A formula in t.
pub struct Signal(Tape);

/// ∫ f and ∫ |f|.
#[derive(Clone, Copy, Default)]
pub struct Integrals {
    pub signed: f64,
    pub absolute: f64,
    /// What they may be off by.
    pub doubt: f64,
}

/// Simpson's rule on the two halves of an interval.
struct Panel {
    span: [f64; 2],
    integrals: Integrals,
}

impl Signal {
    pub fn new(expr: &Expr) -> Self {
        // As a coordinate, time can take many values or a whole interval in one call.
        Self(Tape::new(&[expr.substitute(Var::T, &Expr::var(Var::X))]))
    }

    pub fn at(&self, time: f64) -> f64 {
        self.at_each([time])[0]
    }

    pub(super) fn at_each<const N: usize>(&self, times: [f64; N]) -> [f64; N] {
        let mut values = [0.0; N];
        self.0.evaluate(0.0, &times.map(|time| [time, 0.0, 0.0]), &[], &mut values);
        values
    }

    pub(super) fn bounds(&self, [start, end]: [f64; 2]) -> [f64; 2] {
        self.0.bounds(0.0, [start, 0.0, 0.0], [end, 0.0, 0.0])
    }

    /// For a piecewise constant signal: the neighbouring floats between which it changes within a range.
    /// `None` if there are more than `most`.
    pub fn jumps(&self, range: [f64; 2], most: usize) -> Option<Vec<[f64; 2]>> {
        let differs = |span: [f64; 2]| {
            let [first, last] = self.at_each(span);
            first != last && !(first.is_nan() && last.is_nan())
        };
        let (mut suspects, mut jumps) = (vec![range], Vec::new());
        while !suspects.is_empty() {
            // Some switches can never be ruled out, such as one that has no value for a while.
            let is_crowded = suspects.len() > 2 * most;
            let mut halves = Vec::new();
            for span @ [start, stop] in suspects {
                let middle = start.midpoint(stop);
                let may_hide_pulse = || {
                    let [low, high] = self.bounds(span);
                    !is_crowded && low != high && stop - start > SHORTEST_PULSE * (range[1] - range[0])
                };
                if start < middle && middle < stop {
                    if differs(span) || may_hide_pulse() {
                        halves.extend([[start, middle], [middle, stop]]);
                    }
                } else if differs(span) {
                    jumps.push(span);
                }
            }
            if jumps.len() > most || is_crowded && halves.len() > 2 * most {
                return None;
            }
            suspects = halves;
        }
        Some(jumps)
    }

    /// Integrates over a span, refining where there is most doubt.
    pub fn integrate(&self, span: [f64; 2]) -> Integrals {
        let mut panels = vec![self.panel(span)];
        let total = |panels: &[Panel]| Integrals {
            signed: panels.iter().map(|panel| panel.integrals.signed).sum(),
            absolute: panels.iter().map(|panel| panel.integrals.absolute).sum(),
            doubt: panels.iter().map(|panel| panel.integrals.doubt).sum(),
        };
        for _ in 0..MOST_SPLITS {
            let doubt = |panel: usize| panels[panel].integrals.doubt;
            let worst = (0..panels.len()).max_by(|&a, &b| doubt(a).total_cmp(&doubt(b)));
            let enough = INTEGRAL_TOLERANCE * total(&panels).absolute;
            let Some(worst) = worst.filter(|&worst| doubt(worst) > enough) else { break };
            let [start, end] = panels.swap_remove(worst).span;
            panels.extend(
                [[start, start.midpoint(end)], [start.midpoint(end), end]].map(|half| self.panel(half)),
            );
        }
        total(&panels)
    }

    fn panel(&self, span @ [start, end]: [f64; 2]) -> Panel {
        /// Interval arithmetic overestimates a range, but seldom by this factor.
        const SUSPICIOUS: f64 = 8.0;
        let width = end - start;
        let values = self.at_each([start, start + width / 4.0, start + width / 2.0, end - width / 4.0, end]);
        let halves = |[a, b, c, d, e]: [f64; 5]| width * (a + 4.0 * b + 2.0 * c + 4.0 * d + e) / 12.0;
        let whole = width * (values[0] + 4.0 * values[2] + values[4]) / 6.0;
        let seen = values.into_iter().fold(f64::MIN, f64::max) - values.into_iter().fold(f64::MAX, f64::min);
        let [low, high] = self.bounds(span);
        let unseen = if (high - low).is_finite() { high - low - SUSPICIOUS * seen } else { 0.0 };
        let doubt = (halves(values) - whole).abs().max(unseen * width);
        Panel {
            span,
            integrals: Integrals { signed: halves(values), absolute: halves(values.map(f64::abs)), doubt },
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn signal(text: &str) -> Signal {
        Signal::new(&crate::formula::parse(text, &[("t".to_owned(), Expr::var(Var::T))].into()).unwrap())
    }

    #[test]
    fn jumps_are_found_to_the_last_bit() {
        assert_eq!(signal("t >= 0.5").jumps([0.0, 1.0], 9), Some(vec![[0.5_f64.next_down(), 0.5]]));
        assert_eq!(signal("t > 0").jumps([0.0, 1.0], 9), Some(vec![[0.0, 0.0_f64.next_up()]]));
        assert_eq!(signal("abs(t - 0.3) < 1e-9").jumps([0.0, 1.0], 999).unwrap().len(), 2);
        assert_eq!(signal("t - floor(t) < 0.1").jumps([0.0, 9.5], 999).unwrap().len(), 19);
    }

    #[test]
    fn the_search_for_jumps_always_ends() {
        assert_eq!(signal("floor(1e9 * t)").jumps([0.0, 1.0], 999), None);
        assert_eq!(signal("sin(t)^2 + cos(t)^2 > 2 * t - 2 * t").jumps([0.0, 1.0], 999), Some(Vec::new()));
        assert_eq!(signal("sqrt(t - 2) > 1").jumps([0.0, 1.0], 999), Some(Vec::new()));
    }

    #[test]
    fn an_integral_finds_a_peak_between_its_samples() {
        let found = signal("exp(-((t - 0.31) / 1e-5)^2)").integrate([0.0, 1.0]).signed;
        assert!((found / (1e-5 * std::f64::consts::PI.sqrt()) - 1.0).abs() < 1e-6, "{found}");
    }
}
