//! Formulas: parsing, exact derivatives and batched evaluation.

#[derive(Clone, Debug)]
pub struct Expr;
