//! Exact derivatives.

use std::f64::consts::{FRAC_2_SQRT_PI, LOG10_E};

use super::Expr;
use super::op::{Binary, Op, Unary, Var};

impl Expr {
    /// The partial derivative. A jump counts as flat, and a kink takes a slope between those of its sides.
    pub fn derivative(&self, var: Var) -> Expr {
        self.transform(|f, slopes| match (f.op(), f.args(), slopes) {
            (Op::Var(other), ..) if other == var => number(1.0),
            _ if slopes.iter().all(|slope| slope.is_zero()) => number(0.0),
            (Op::Unary(op), [a], [da]) => chain(&unary_slope(op, f, a), da),
            (Op::Binary(op), [a, b], [da, db]) => binary_derivative(op, f, [a, b], [da, db]),
            (Op::Select, [condition, ..], [_, yes, no]) if !(yes.is_zero() && no.is_zero()) => {
                condition.select(yes, no)
            }
            _ => number(0.0),
        })
    }
}

fn number(value: f64) -> Expr {
    Expr::constant(value)
}

/// df/da, where f = op(a).
fn unary_slope(op: Unary, f: &Expr, a: &Expr) -> Expr {
    let one = number(1.0);
    let gaussian = || number(FRAC_2_SQRT_PI) * (-a.square()).unary(Unary::Exp);
    match op {
        Unary::Neg => -one,
        Unary::Abs => a.unary(Unary::Sign),
        Unary::Sign | Unary::Floor | Unary::Ceil => number(0.0),
        Unary::Sqrt => number(0.5) / f,
        Unary::Cbrt => number(1.0 / 3.0) / f.square(),
        Unary::Exp => f.clone(),
        Unary::Ln => one / a,
        Unary::Log10 => number(LOG10_E) / a,
        Unary::Sin => a.unary(Unary::Cos),
        Unary::Cos => -a.unary(Unary::Sin),
        Unary::Tan => one + f.square(),
        Unary::Asin => &one / (&one - a.square()).sqrt(),
        Unary::Acos => -&one / (&one - a.square()).sqrt(),
        Unary::Atan => &one / (&one + a.square()),
        Unary::Sinh => a.unary(Unary::Cosh),
        Unary::Cosh => a.unary(Unary::Sinh),
        Unary::Tanh => one - f.square(),
        Unary::Erf => gaussian(),
        Unary::Erfc => -gaussian(),
    }
}

/// df, where f = op(a, b).
fn binary_derivative(op: Binary, f: &Expr, [a, b]: [&Expr; 2], [da, db]: [&Expr; 2]) -> Expr {
    match op {
        Binary::Add => da + db,
        Binary::Sub => da - db,
        Binary::Mul if a.address() == b.address() => chain(&(number(2.0) * a), da),
        Binary::Mul => chain(b, da) + chain(a, db),
        Binary::Div => (da - f * db) / b,
        Binary::Pow => {
            let by_base = b * a.binary(Binary::Pow, &(b - number(1.0)));
            chain(&by_base, da) + chain(&(f * a.unary(Unary::Ln)), db)
        }
        Binary::Atan2 => (b * da - a * db) / (a.square() + b.square()),
        Binary::Min => a.binary(Binary::Less, b).select(da, db),
        Binary::Max => b.binary(Binary::Less, a).select(da, db),
        Binary::Less | Binary::LessEqual | Binary::Equal | Binary::NotEqual | Binary::Scramble => number(0.0),
    }
}

/// `outer * inner`, but zero on a branch where `inner` is zero, even if `outer` is infinite there.
/// So `sqrt(max(0, x))` is flat for negative x.
fn chain(outer: &Expr, mut inner: &Expr) -> Expr {
    /// Enough for a `clamp` inside another. Without a bound the cost could be quadratic.
    const MOST_GUARDS: usize = 4;
    let mut guards = Vec::new();
    while let [condition, yes, no] = inner.args()
        && (yes.is_zero() || no.is_zero())
        && guards.len() < MOST_GUARDS
    {
        guards.push((condition, yes.is_zero()));
        inner = if yes.is_zero() { no } else { yes };
    }
    let zero = number(0.0);
    guards.into_iter().rfold(outer * inner, |product, (condition, flat_if_true)| match flat_if_true {
        _ if product.is_zero() => product,
        true => condition.select(&zero, &product),
        false => condition.select(&product, &zero),
    })
}
