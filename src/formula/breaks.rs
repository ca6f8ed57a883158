//! The points that divide a function of one variable into stretches on which it is nearly a quadratic.

use std::collections::{BinaryHeap, HashSet};

use super::op::{Binary, Op, Unary};
use super::{Expr, Signal};

/// The third differences on a panel's quarters may reach this share of its mean. An exponential then changes by
/// e^1.7, which Gauss's rule with two points integrates to 0.2 %.
const ROUGHNESS: f64 = 0.08;
/// A tail is followed down to this share of the function's size.
const TAIL: f64 = 1e-3;
/// Interval arithmetic overestimates a range, but seldom by this factor.
const SUSPICIOUS: f64 = 8.0;
/// Points that are closer than this share of the whole range are one.
const NARROWEST: f64 = 1e-14;
/// A function that needs more jumps or panels than this is as good as noise.
const MOST_BREAKS: usize = 4096;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Break {
    pub at: f64,
    /// The longest stretch around it that two points can integrate. A jump or a kink has none.
    pub spacing: Option<f64>,
}

impl Break {
    /// Those of some functions of t within a range, in rising order. `None` if there are too many.
    pub fn of_all(shapes: &[Expr], range: [f64; 2]) -> Option<Vec<Self>> {
        let (mut breaks, narrowest) = (Vec::new(), NARROWEST * (range[1] - range[0]));
        for term in terms(shapes) {
            let corners = corners(&term, range)?;
            let ends: Vec<f64> = [&range[..1], corners.as_flattened(), &range[1..]].concat();
            let stretches = ends.as_chunks().0.iter().copied().filter(|[start, end]| end - start > narrowest);
            breaks.extend(Panels::new(&term, narrowest).divide(stretches)?);
            breaks.extend(corners.iter().map(|&[_, after]| Self { at: after, spacing: None }));
        }
        breaks.retain(|it| it.at - range[0] > narrowest || it.spacing.is_none());
        breaks.sort_by(|a, b| a.at.total_cmp(&b.at));
        breaks.dedup_by(|next, last| next.spacing == last.spacing && next.at - last.at <= narrowest);
        Some(breaks)
    }
}

/// The summands of some functions and of their factors, without constant factors. A faint peak on a large
/// background is thus measured against itself.
fn terms(shapes: &[Expr]) -> Vec<Expr> {
    let mut pending: Vec<(&Expr, bool)> = shapes.iter().map(|shape| (shape, true)).collect();
    let (mut terms, mut seen) = (Vec::new(), HashSet::new());
    while let Some((part, is_summand)) = pending.pop() {
        if !seen.insert((part.fingerprint(), is_summand)) {
            continue;
        }
        let is_constant = |factor: &Expr| factor.as_constant().is_some();
        match (part.op(), part.args()) {
            (Op::Constant(_) | Op::Var(_), _) => {}
            (Op::Binary(Binary::Add | Binary::Sub), [a, b]) => pending.extend([(a, true), (b, true)]),
            (Op::Unary(Unary::Neg), [a]) => pending.push((a, is_summand)),
            (Op::Binary(Binary::Mul | Binary::Div), [a, b]) if is_constant(b) => {
                pending.push((a, is_summand))
            }
            (Op::Binary(Binary::Mul), [a, b]) if is_constant(a) => pending.push((b, is_summand)),
            (op, args) => {
                terms.extend(is_summand.then(|| part.clone()));
                if matches!(op, Op::Binary(Binary::Mul) | Op::Select) {
                    pending.extend(args.iter().map(|arg| (arg, false)));
                }
            }
        }
    }
    terms
}

/// The neighbouring floats between which a function jumps or has a kink, in rising order.
fn corners(term: &Expr, range: [f64; 2]) -> Option<Vec<[f64; 2]>> {
    let mut corners = Vec::new();
    for state in term.switches().into_iter().map(|switch| switch.state).chain(term.branches()) {
        corners.extend(Signal::new(&state).jumps(range, MOST_BREAKS)?);
    }
    corners.sort_by(|a, b| a[0].total_cmp(&b[0]));
    corners.dedup();
    Some(corners)
}

/// The search for the panels of one function.
struct Panels {
    signal: Signal,
    narrowest: f64,
    /// The least and greatest value so far.
    seen: [f64; 2],
}

#[derive(Clone, Copy)]
struct Panel {
    span: [f64; 2],
    /// How far it may be from a quadratic. It is zero if that is little beside its own values.
    roughness: f64,
}

impl Panels {
    fn new(term: &Expr, narrowest: f64) -> Self {
        Self { signal: Signal::new(term), narrowest, seen: [f64::INFINITY, f64::NEG_INFINITY] }
    }

    /// Halves the roughest panel first, so that the peaks are known by the time that the tails are judged.
    fn divide(mut self, stretches: impl Iterator<Item = [f64; 2]>) -> Option<Vec<Break>> {
        let mut panels: Vec<Panel> = stretches.map(|span| self.panel(span)).collect();
        // The bits of a positive float are in its order.
        let ranked = |panels: &[Panel], index: usize| (panels[index].roughness.to_bits(), index);
        let mut queue: BinaryHeap<_> = (0..panels.len()).map(|index| ranked(&panels, index)).collect();
        while let Some((_, roughest)) = queue.pop().filter(|&(_, roughest)| !self.is_smooth(panels[roughest]))
        {
            if panels.len() > 2 * MOST_BREAKS {
                return None;
            }
            let [start, end] = panels[roughest].span;
            panels[roughest] = self.panel([start, start.midpoint(end)]);
            panels.push(self.panel([start.midpoint(end), end]));
            queue.extend([roughest, panels.len() - 1].map(|index| ranked(&panels, index)));
        }
        panels.sort_by(|a, b| a.span[0].total_cmp(&b.span[0]));
        let spans = self.joined(&panels);
        let between = |pair: &[[f64; 2]]| {
            let spacing = self.spacing(pair[0]).min(self.spacing(pair[1]));
            (pair[0][1] == pair[1][0]).then_some(Break { at: pair[0][1], spacing: Some(spacing) })
        };
        Some(spans.windows(2).filter_map(between).collect())
    }

    /// The rule's error goes as the values times the fourth power of the length, so a tail bears more than its panel.
    fn spacing(&self, [start, end]: [f64; 2]) -> f64 {
        let height = self
            .signal
            .at_each([start, start.midpoint(end), end])
            .into_iter()
            .fold(0.0_f64, |most, it| most.max(it.abs()));
        (end - start) * (height / self.size()).clamp(TAIL, 1.0).powf(-0.25)
    }

    /// It is at most 1, since exp(x / w) may be vast where it is not used, and matter where it is near 1.
    fn size(&self) -> f64 {
        (self.seen[1] - self.seen[0]).clamp(f64::MIN_POSITIVE, 1.0)
    }

    /// Halving leaves more panels than are needed.
    fn joined(&mut self, panels: &[Panel]) -> Vec<[f64; 2]> {
        let mut spans: Vec<[f64; 2]> = Vec::new();
        for &Panel { span: [start, end], .. } in panels {
            let union = spans.last().filter(|last| last[1] == start).map(|last| self.panel([last[0], end]));
            match union.filter(|&union| self.is_smooth(union)) {
                Some(union) => *spans.last_mut().expect("the union began there") = union.span,
                None => spans.push([start, end]),
            }
        }
        spans
    }

    fn is_smooth(&self, panel: Panel) -> bool {
        panel.roughness <= ROUGHNESS * TAIL * self.size()
    }

    fn panel(&mut self, span @ [start, end]: [f64; 2]) -> Panel {
        let width = end - start;
        let values @ [a, b, c, d, e] =
            self.signal.at_each([start, start + width / 4.0, start + width / 2.0, end - width / 4.0, end]);
        let finite = values.into_iter().filter(|value| value.is_finite());
        let [least, greatest] =
            [finite.clone().fold(f64::MAX, f64::min), finite.clone().fold(f64::MIN, f64::max)];
        self.seen = [self.seen[0].min(least), self.seen[1].max(greatest)];
        let roughness = match finite.count() {
            _ if width <= self.narrowest => 0.0,
            0 => 0.0,
            5 => {
                let [low, high] = self.signal.bounds(span);
                let unseen =
                    if (high - low).is_finite() { high - low - SUSPICIOUS * (greatest - least) } else { 0.0 };
                let third_differences = [d - a + 3.0 * (b - c), e - b + 3.0 * (c - d)].map(f64::abs);
                let roughness = third_differences.into_iter().fold(unseen, f64::max);
                let mean = values.into_iter().map(|value| value.abs() / 5.0).sum::<f64>();
                if roughness > ROUGHNESS * mean { roughness } else { 0.0 }
            }
            // What has no value in a part of the panel may have a peak in the rest.
            _ => f64::INFINITY,
        };
        Panel { span, roughness }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::formula::{Var, parse};

    fn breaks(text: &str) -> Option<Vec<Break>> {
        Break::of_all(&[parse(text, &[("t".to_owned(), Expr::var(Var::T))].into()).unwrap()], [-1.0, 1.0])
    }

    #[test]
    fn a_quadratic_has_no_breaks_and_noise_has_too_many() {
        assert_eq!(breaks("3 * (t - 0.2)^2 + t"), Some(Vec::new()));
        assert_eq!(breaks("floor(1e6 * t)"), None);
        assert_eq!(breaks("sin(1e6 * t)"), None);
    }

    #[test]
    fn jumps_and_kinks_are_found_however_close() {
        let found = breaks("abs(t - 0.3) < 1e-7").unwrap();
        assert!(found.iter().all(|it| it.spacing.is_none()));
        let misses = found.iter().zip([0.3 - 1e-7, 0.3, 0.3 + 1e-7]).map(|(it, at)| (it.at - at).abs());
        assert!(found.len() == 3 && misses.fold(0.0, f64::max) < 1e-15, "{found:?}");
    }

    #[test]
    fn a_faint_peak_on_a_background_is_surrounded() {
        for text in ["exp(-((t - 0.31) / 1e-6)^2)", "(2 + t) * (1e3 + 1e-3 / cosh((t - 0.31) / 1e-6)^2)"] {
            let offsets: Vec<f64> = breaks(text).unwrap().iter().map(|it| (it.at - 0.31) / 1e-6).collect();
            let within = |low: f64, high: f64| offsets.iter().any(|offset| (low..high).contains(offset));
            assert!(within(-9.0, -2.0) && within(-1.0, 1.0) && within(2.0, 9.0), "{offsets:?}");
        }
    }
}
