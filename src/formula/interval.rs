//! Interval arithmetic. It encloses the values as the tape computes them, rounding included.
//!
//! `None` stands for a value that may be NaN. -0 counts as less than +0, which lets `1 / x^2` be
//! known to be positive even where x may be zero.

use std::cell::RefCell;
use std::f64::consts::{FRAC_PI_2, PI, TAU};

use super::graph::Step;
use super::op::{Binary, Op, Unary, Var};

/// Relative room for the rounding errors of the transcendental functions.
const SLACK: f64 = 8.0 * f64::EPSILON;

#[derive(Clone, Copy)]
struct Interval {
    low: f64,
    high: f64,
}

const EVERYTHING: Interval = Interval { low: f64::NEG_INFINITY, high: f64::INFINITY };

thread_local! {
    static SCRATCH: RefCell<Vec<Option<Interval>>> = RefCell::default();
}

/// Encloses the result of the last step over a box and a span of time.
pub(super) fn enclose(steps: &[Step], times: [f64; 2], min: [f64; 3], max: [f64; 3]) -> Option<[f64; 2]> {
    SCRATCH.with_borrow_mut(|values| {
        values.clear();
        for step in steps {
            let [a, b, c] = step.operands;
            values.push(match step.op {
                Op::Constant(bits) => hull([f64::from_bits(bits)]),
                Op::Var(Var::T) => hull(times),
                Op::Var(Var::Input(_)) => None,
                Op::Var(axis) => hull([min[axis.index()], max[axis.index()]]).map(|side| side.widened(0.0)),
                Op::Unary(op) => values[a].and_then(|a| unary(op, a)),
                Op::Binary(Binary::Mul) if a == b => values[a].and_then(|a| a.abs().monotone(|a| a * a)),
                Op::Binary(op) => values[a].zip(values[b]).and_then(|(a, b)| binary(op, a, b)),
                Op::Select => values[a].and_then(|condition| select(condition, values[b], values[c])),
            });
        }
        values.last()?.map(|value| [value.low, value.high])
    })
}

fn hull<const N: usize>(values: [f64; N]) -> Option<Interval> {
    let low = values.into_iter().min_by(f64::total_cmp)?;
    let high = values.into_iter().max_by(f64::total_cmp)?;
    (!values.iter().any(|value| value.is_nan())).then_some(Interval { low, high })
}

impl Interval {
    fn has_zero(self) -> bool {
        self.low <= 0.0 && self.high >= 0.0
    }

    fn has_both_signs(self) -> bool {
        self.low.is_sign_negative() && self.high.is_sign_positive()
    }

    fn is_unbounded(self) -> bool {
        self.low.is_infinite() || self.high.is_infinite()
    }

    /// Whether `phase + k * period` may lie in it for a whole k.
    fn meets(self, phase: f64, period: f64) -> bool {
        let turns = Interval { low: (self.low - phase) / period, high: (self.high - phase) / period };
        let margin = SLACK * (1.0 + turns.abs().high);
        (turns.low - margin).ceil() <= turns.high + margin
    }

    fn abs(self) -> Self {
        let (a, b) = (self.low.abs(), self.high.abs());
        Self { low: if self.has_zero() { 0.0 } else { a.min(b) }, high: a.max(b) }
    }

    /// Wider by a fraction of each end. An end at zero takes in both zeros.
    fn widened(self, slack: f64) -> Self {
        let raise = |end: f64| if end == 0.0 { 0.0 } else { end * (1.0 + slack.copysign(end)) };
        Self { low: -raise(-self.low), high: raise(self.high) }
    }

    fn within(self, low: f64, high: f64) -> Self {
        Self { low: self.low.clamp(low, high), high: self.high.clamp(low, high) }
    }

    fn monotone(self, function: impl Fn(f64) -> f64) -> Option<Self> {
        hull([function(self.low), function(self.high)])
    }
}

fn unary(op: Unary, a: Interval) -> Option<Interval> {
    use Unary::*;
    let exact = |a: Interval| a.monotone(|a| op.apply(a));
    let rounded = |a: Interval| exact(a).map(|range| range.widened(SLACK));
    match op {
        Abs => Some(a.abs()),
        Neg | Sign | Floor | Ceil | Sqrt => exact(a),
        Cbrt | Exp | Ln | Log10 | Asin | Acos | Atan | Sinh | Erfc => rounded(a),
        Tanh | Erf => Some(rounded(a)?.within(-1.0, 1.0)),
        Cosh => rounded(a.abs()),
        Tan => rounded(a).map(|ends| if a.meets(FRAC_PI_2, PI) { EVERYTHING } else { ends }),
        Sin | Cos => {
            let ends = rounded(a)?.within(-1.0, 1.0);
            let crest = if op == Sin { FRAC_PI_2 } else { 0.0 };
            Some(Interval {
                low: if a.meets(crest + PI, TAU) { -1.0 } else { ends.low },
                high: if a.meets(crest, TAU) { 1.0 } else { ends.high },
            })
        }
    }
}

fn binary(op: Binary, a: Interval, b: Interval) -> Option<Interval> {
    use Binary::*;
    // Right for an operation that is monotone in each argument.
    let corners = |a: Interval| {
        let ends = [(a.low, b.low), (a.low, b.high), (a.high, b.low), (a.high, b.high)];
        hull(ends.map(|(a, b)| op.apply(a, b)))
    };
    let rounded = |a: Interval| corners(a).map(|range| range.widened(SLACK));
    let overlap = a.low <= b.high && b.low <= a.high;
    match op {
        Mul if a.has_zero() && b.is_unbounded() || b.has_zero() && a.is_unbounded() => None,
        Div if a.has_zero() && b.has_zero() => None,
        Div if b.has_both_signs() => corners(a).map(|_| EVERYTHING),
        Equal | NotEqual if overlap && (a.low < a.high || b.low < b.high) => hull([0.0, 1.0]),
        Add | Sub | Mul | Div | Less | LessEqual | Equal | NotEqual => corners(a),
        Min | Max => corners(a).map(|range| range.widened(0.0)),
        // The angle jumps across the negative axis.
        Atan2 if a.has_zero() && b.low <= 0.0 => hull([-PI, PI]),
        Atan2 => rounded(a),
        Pow if b.low == b.high && b.low % 2.0 == 0.0 => rounded(a.abs()),
        Pow if b.low < 0.0 && a.has_zero() && a.low.is_sign_negative() => {
            (a.low == 0.0).then_some(EVERYTHING)
        }
        Pow if a.low >= 0.0 || (b.low == b.high && b.low.fract() == 0.0) => rounded(a),
        Pow => None,
        Scramble => hull([-1.0, 1.0]),
    }
}

fn select(condition: Interval, yes: Option<Interval>, no: Option<Interval>) -> Option<Interval> {
    if !condition.has_zero() {
        yes
    } else if condition.low == condition.high {
        no
    } else {
        hull([yes?.low, yes?.high, no?.low, no?.high])
    }
}
