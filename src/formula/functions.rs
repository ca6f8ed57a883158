//! The functions that a formula can call.

use super::Expr;
use super::op::{Binary, Unary, Var};

#[derive(Clone, Copy, Debug)]
pub(super) enum Function {
    Unary(Unary),
    Binary(Binary),
    /// `min` or `max`, of any number of arguments.
    Extremum(Binary),
    Hypot,
    Clamp,
    If,
    Noise,
}

pub(super) const FUNCTIONS: &[(&str, Function)] = &[
    ("sin", Function::Unary(Unary::Sin)),
    ("cos", Function::Unary(Unary::Cos)),
    ("tan", Function::Unary(Unary::Tan)),
    ("asin", Function::Unary(Unary::Asin)),
    ("acos", Function::Unary(Unary::Acos)),
    ("atan", Function::Unary(Unary::Atan)),
    ("atan2", Function::Binary(Binary::Atan2)),
    ("sinh", Function::Unary(Unary::Sinh)),
    ("cosh", Function::Unary(Unary::Cosh)),
    ("tanh", Function::Unary(Unary::Tanh)),
    ("exp", Function::Unary(Unary::Exp)),
    ("ln", Function::Unary(Unary::Ln)),
    ("log", Function::Unary(Unary::Ln)),
    ("log10", Function::Unary(Unary::Log10)),
    ("sqrt", Function::Unary(Unary::Sqrt)),
    ("cbrt", Function::Unary(Unary::Cbrt)),
    ("abs", Function::Unary(Unary::Abs)),
    ("sign", Function::Unary(Unary::Sign)),
    ("floor", Function::Unary(Unary::Floor)),
    ("ceil", Function::Unary(Unary::Ceil)),
    ("erf", Function::Unary(Unary::Erf)),
    ("erfc", Function::Unary(Unary::Erfc)),
    ("pow", Function::Binary(Binary::Pow)),
    ("hypot", Function::Hypot),
    ("min", Function::Extremum(Binary::Min)),
    ("max", Function::Extremum(Binary::Max)),
    ("clamp", Function::Clamp),
    ("if", Function::If),
    ("noise", Function::Noise),
];

impl Function {
    pub fn named(name: &str) -> Option<Self> {
        FUNCTIONS.iter().find(|(other, _)| *other == name).map(|&(_, function)| function)
    }

    /// `None` if the number of arguments is wrong.
    pub fn call(self, args: &[Expr]) -> Option<Expr> {
        Some(match (self, args) {
            (Self::Unary(op), [a]) => a.unary(op),
            (Self::Binary(op), [a, b]) => a.binary(op, b),
            (Self::Extremum(op), [a, b, rest @ ..]) => {
                rest.iter().fold(a.binary(op, b), |best, next| best.binary(op, next))
            }
            (Self::Hypot, [_, _] | [_, _, _]) => args.iter().map(Expr::square).sum::<Expr>().sqrt(),
            (Self::Clamp, [value, low, high]) => value.binary(Binary::Max, low).binary(Binary::Min, high),
            (Self::If, [condition, yes, no]) => condition.select(yes, no),
            (Self::Noise, [seed]) => Var::AXES
                .iter()
                .fold(seed.clone(), |mixed, &axis| mixed.binary(Binary::Scramble, &Expr::var(axis))),
            _ => return None,
        })
    }

    /// What it takes, in words.
    pub fn arguments(self) -> &'static str {
        match self {
            Self::Unary(_) => "1 argument",
            Self::Noise => "1 argument (seed)",
            Self::Binary(_) => "2 arguments",
            Self::Extremum(_) => "2 or more arguments",
            Self::Hypot => "2 or 3 arguments",
            Self::Clamp => "3 arguments (value, low, high)",
            Self::If => "3 arguments (condition, then, otherwise)",
        }
    }
}
