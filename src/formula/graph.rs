//! The one traversal of expressions: without recursion, and through each shared part once.

use std::collections::HashMap;

use super::Expr;
use super::op::Op;

/// An operation on the results of earlier steps.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Step {
    pub op: Op,
    /// Padded with zeros.
    pub operands: [usize; 3],
}

impl Step {
    pub fn args(&self) -> &[usize] {
        &self.operands[..self.op.arity()]
    }
}

/// The distinct parts of some expressions, each after its arguments.
pub(super) struct Graph<'a> {
    pub steps: Vec<Step>,
    /// The expression that each step computes.
    pub exprs: Vec<&'a Expr>,
    /// The step that computes each of the expressions given.
    pub outputs: Vec<usize>,
}

impl<'a> Graph<'a> {
    pub fn new(outputs: &'a [Expr]) -> Self {
        let (mut steps, mut exprs) = (Vec::new(), Vec::new());
        let mut address_to_index: HashMap<usize, usize> = HashMap::new();
        let mut step_to_index: HashMap<Step, usize> = HashMap::new();
        let mut pending: Vec<&Expr> = outputs.iter().rev().collect();
        'visit: while let Some(expr) = pending.pop() {
            let mut step = Step { op: expr.op(), operands: [0; 3] };
            for (operand, arg) in step.operands.iter_mut().zip(expr.args()) {
                let Some(&index) = address_to_index.get(&arg.address()) else {
                    pending.extend([expr, arg]);
                    continue 'visit;
                };
                *operand = index;
            }
            let index = *step_to_index.entry(step).or_insert_with(|| {
                steps.push(step);
                exprs.push(expr);
                steps.len() - 1
            });
            address_to_index.insert(expr.address(), index);
        }
        let outputs = outputs.iter().map(|output| address_to_index[&output.address()]).collect();
        Self { steps, exprs, outputs }
    }
}
