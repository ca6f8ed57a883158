//! The parts of a formula that need care: where it jumps or saturates, and what varies with time alone.

use std::f64::consts::PI;

use super::Expr;
use super::graph::Graph;
use super::op::{Binary, Op, Unary, Var};

/// A part of a formula that is piecewise constant, such as a comparison.
#[derive(Clone)]
pub struct Switch {
    pub state: Expr,
    /// It changes sign where `state` changes.
    pub level: Expr,
}

impl Expr {
    /// The parts at which it may jump.
    pub fn switches(&self) -> Vec<Switch> {
        let switch = |&part: &&Expr| {
            let mut state = part.clone();
            let level = match (part.op(), part.args()) {
                (Op::Binary(Binary::Less | Binary::LessEqual), [a, b]) => a - b,
                (Op::Binary(Binary::Equal | Binary::NotEqual), [a, b]) => {
                    // Equality holds for no time at all, so a search could not find it by itself.
                    state = (a - b).unary(Unary::Sign);
                    a - b
                }
                (Op::Unary(Unary::Sign), [a]) => a.clone(),
                (Op::Unary(Unary::Floor | Unary::Ceil), [a]) => (Expr::constant(PI) * a).unary(Unary::Sin),
                _ => return None,
            };
            Some(Switch { state, level })
        };
        Graph::new(std::slice::from_ref(self)).exprs.iter().filter_map(switch).collect()
    }

    /// For each kink, a piecewise constant part that tells which side of it applies.
    pub(super) fn branches(&self) -> Vec<Expr> {
        let branch = |part: &&Expr| match (part.op(), part.args()) {
            (Op::Unary(Unary::Abs), [a]) => Some(a.binary(Binary::Less, &Expr::constant(0.0))),
            (Op::Binary(Binary::Min | Binary::Max), [a, b]) => Some(a.binary(Binary::Less, b)),
            _ => None,
        };
        Graph::new(std::slice::from_ref(self)).exprs.iter().filter_map(branch).collect()
    }

    /// Whether it takes species from something free of them, as the share of vacant sites 1 − a − b does.
    pub fn has_vacancy(&self) -> bool {
        Graph::new(std::slice::from_ref(self)).exprs.iter().any(|part| match (part.op(), part.args()) {
            (Op::Binary(Binary::Sub), [a, b]) => a.inputs().is_empty() != b.inputs().is_empty(),
            _ => false,
        })
    }

    pub fn has_noise(&self) -> bool {
        Graph::new(std::slice::from_ref(self))
            .exprs
            .iter()
            .any(|part| part.op() == Op::Binary(Binary::Scramble))
    }

    /// Whether it varies, and with t only.
    pub fn is_of_time_alone(&self) -> bool {
        self.parts_of_time_alone().first().is_some_and(|part| part.fingerprint() == self.fingerprint())
    }

    /// Its largest parts that vary with t only.
    pub fn parts_of_time_alone(&self) -> Vec<Expr> {
        self.largest_parts(|var| var == Var::T)
    }

    /// Its largest parts that vary, and with the allowed variables only.
    pub(super) fn largest_parts(&self, is_allowed: impl Fn(Var) -> bool) -> Vec<Expr> {
        let graph = Graph::new(std::slice::from_ref(self));
        let mut is_plain = Vec::with_capacity(graph.steps.len());
        let mut is_largest = vec![false; graph.steps.len()];
        is_largest[graph.outputs[0]] = true;
        for step in &graph.steps {
            let plain = match step.op {
                Op::Var(var) => is_allowed(var),
                _ => step.args().iter().all(|&arg| is_plain[arg]),
            };
            is_plain.push(plain);
            step.args().iter().for_each(|&arg| is_largest[arg] |= !plain);
        }
        let parts = (0..graph.steps.len()).filter(|&step| is_plain[step] && is_largest[step]);
        parts.map(|step| graph.exprs[step].clone()).filter(|part| part.as_constant().is_none()).collect()
    }

    /// The numbers that stand in it.
    pub fn constants(&self) -> Vec<f64> {
        Graph::new(std::slice::from_ref(self)).exprs.iter().filter_map(|part| part.as_constant()).collect()
    }
}
