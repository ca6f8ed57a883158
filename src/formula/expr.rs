//! Expressions, simplified as they are built.

use std::sync::Arc;
use std::{fmt, iter, ops};

use super::graph::Graph;
use super::op::{Binary, Op, Unary, Var, split_mix};

/// Whole powers up to this one become products.
const LARGEST_EXPANDED_POWER: f64 = 32.0;

/// A formula, as a graph with shared parts. Cloning is cheap.
#[derive(Clone)]
pub struct Expr(Arc<Node>);

struct Node {
    op: Op,
    args: Vec<Expr>,
    depth: usize,
    fingerprint: u64,
}

impl Expr {
    pub fn constant(value: f64) -> Self {
        // The bits of a computed NaN differ between processors.
        let value = if value.is_nan() { f64::NAN } else { value };
        Self::node(Op::Constant(value.to_bits()), &[])
    }

    pub fn var(var: Var) -> Self {
        Self::node(Op::Var(var), &[])
    }

    pub fn as_constant(&self) -> Option<f64> {
        match self.op() {
            Op::Constant(bits) => Some(f64::from_bits(bits)),
            _ => None,
        }
    }

    pub fn depends_on(&self, var: Var) -> bool {
        self.graph().steps.iter().any(|step| step.op == Op::Var(var))
    }

    /// The indices of the inputs that it uses, in order.
    pub fn inputs(&self) -> Vec<usize> {
        let input = |op| if let Op::Var(Var::Input(index)) = op { Some(index) } else { None };
        let mut inputs: Vec<usize> = self.graph().steps.iter().filter_map(|step| input(step.op)).collect();
        inputs.sort_unstable();
        inputs
    }

    /// The same expression with `value` in place of `var`.
    pub fn substitute(&self, var: Var, value: &Expr) -> Expr {
        self.transform(|expr, args| match expr.op() {
            Op::Var(other) if other == var => value.clone(),
            _ => expr.with_args(args),
        })
    }

    /// Its last operation, on other arguments.
    pub(super) fn with_args(&self, args: &[&Expr]) -> Expr {
        match self.op() {
            Op::Var(_) | Op::Constant(_) => self.clone(),
            Op::Unary(op) => args[0].unary(op),
            Op::Binary(op) => args[0].binary(op, args[1]),
            Op::Select => args[0].select(args[1], args[2]),
        }
    }

    pub fn sqrt(&self) -> Expr {
        self.unary(Unary::Sqrt)
    }

    pub fn least(&self, other: &Expr) -> Expr {
        self.binary(Binary::Min, other)
    }

    pub fn greatest(&self, other: &Expr) -> Expr {
        self.binary(Binary::Max, other)
    }

    /// A hash of the structure, the same in every run and build.
    pub fn fingerprint(&self) -> u64 {
        self.0.fingerprint
    }

    pub(super) fn op(&self) -> Op {
        self.0.op
    }

    pub(super) fn args(&self) -> &[Expr] {
        &self.0.args
    }

    /// The length of the longest chain of operations.
    pub(super) fn depth(&self) -> usize {
        self.0.depth
    }

    /// The number of distinct operations.
    pub(super) fn size(&self) -> usize {
        self.graph().steps.len()
    }

    /// Equal for clones of one expression, and for no others.
    pub(super) fn address(&self) -> usize {
        Arc::as_ptr(&self.0).addr()
    }

    pub(super) fn is_zero(&self) -> bool {
        self.as_constant() == Some(0.0)
    }

    /// Applies `rule` once to each distinct part, along with its results for that part's arguments.
    pub(super) fn transform(&self, rule: impl Fn(&Expr, &[&Expr]) -> Expr) -> Expr {
        let graph = self.graph();
        let mut results: Vec<Expr> = Vec::with_capacity(graph.steps.len());
        for (step, expr) in graph.steps.iter().zip(&graph.exprs) {
            let args: Vec<&Expr> = step.args().iter().map(|&arg| &results[arg]).collect();
            results.push(rule(expr, &args));
        }
        results.swap_remove(graph.outputs[0])
    }

    pub(super) fn unary(&self, op: Unary) -> Expr {
        match self.as_constant() {
            Some(value) => Self::constant(op.apply(value)),
            None if op == Unary::Neg && self.op() == Op::Unary(Unary::Neg) => self.args()[0].clone(),
            None => Self::node(Op::Unary(op), &[self]),
        }
    }

    pub(super) fn binary(&self, op: Binary, other: &Expr) -> Expr {
        use Binary::{Add, Div, Mul, Pow, Sub};
        match (self.as_constant(), op, other.as_constant()) {
            (Some(a), _, Some(b)) => Self::constant(op.apply(a, b)),
            (Some(0.0), Mul | Div, _) | (_, Mul, Some(0.0)) => Self::constant(0.0),
            (Some(0.0), Add, _) | (Some(1.0), Mul, _) => other.clone(),
            (_, Add | Sub, Some(0.0)) | (_, Mul | Div, Some(1.0)) => self.clone(),
            (Some(0.0), Sub, _) | (Some(-1.0), Mul, _) => -other,
            (_, Mul | Div, Some(-1.0)) => -self,
            (_, Pow, Some(0.5)) => self.sqrt(),
            (_, Pow, Some(n)) if n.fract() == 0.0 && n.abs() <= LARGEST_EXPANDED_POWER => self.powi(n as i32),
            _ => Self::node(Op::Binary(op), &[self, other]),
        }
    }

    /// `yes` where this expression is not zero, and `no` where it is.
    pub(super) fn select(&self, yes: &Expr, no: &Expr) -> Expr {
        match self.as_constant() {
            Some(condition) if condition.is_nan() => self.clone(),
            Some(0.0) => no.clone(),
            Some(_) => yes.clone(),
            None => Self::node(Op::Select, &[self, yes, no]),
        }
    }

    pub(super) fn square(&self) -> Expr {
        self * self
    }

    fn powi(&self, n: i32) -> Expr {
        match n {
            ..0 => Self::constant(1.0) / self.powi(-n),
            0 => Self::constant(1.0),
            _ if n % 2 == 0 => self.powi(n / 2).square(),
            _ => self.powi(n - 1) * self,
        }
    }

    fn graph(&self) -> Graph<'_> {
        Graph::new(std::slice::from_ref(self))
    }

    fn node(op: Op, args: &[&Expr]) -> Self {
        let words = op.code().into_iter().chain(args.iter().map(|arg| arg.fingerprint()));
        Self(Arc::new(Node {
            op,
            args: args.iter().copied().cloned().collect(),
            depth: args.iter().map(|arg| arg.depth() + 1).max().unwrap_or(0),
            fingerprint: words.fold(0, |hash, word| split_mix(hash ^ word)),
        }))
    }
}

/// A loop, because the default would recurse as deep as the expression.
impl Drop for Node {
    fn drop(&mut self) {
        while let Some(Expr(arg)) = self.args.pop() {
            if let Some(mut orphan) = Arc::into_inner(arg) {
                self.args.append(&mut orphan.args);
            }
        }
    }
}

impl fmt::Debug for Expr {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.as_constant() {
            Some(value) => write!(formatter, "Expr({value})"),
            None => write!(formatter, "Expr({:?})", self.graph().steps),
        }
    }
}

macro_rules! operator {
    ($name:ident, $method:ident) => {
        operator!($name, $method: Expr, Expr; Expr, &Expr; &Expr, Expr; &Expr, &Expr);
    };
    ($name:ident, $method:ident: $($left:ty, $right:ty);+) => {$(
        impl ops::$name<$right> for $left {
            type Output = Expr;
            fn $method(self, other: $right) -> Expr {
                self.binary(Binary::$name, &other)
            }
        }
    )+};
}

operator!(Add, add);
operator!(Sub, sub);
operator!(Mul, mul);
operator!(Div, div);

impl ops::Neg for &Expr {
    type Output = Expr;
    fn neg(self) -> Expr {
        self.unary(Unary::Neg)
    }
}

impl ops::Neg for Expr {
    type Output = Expr;
    fn neg(self) -> Expr {
        -&self
    }
}

impl iter::Sum for Expr {
    fn sum<I: Iterator<Item = Expr>>(terms: I) -> Expr {
        terms.fold(Expr::constant(0.0), |sum, term| sum + term)
    }
}

impl<'a> iter::Sum<&'a Expr> for Expr {
    fn sum<I: Iterator<Item = &'a Expr>>(terms: I) -> Expr {
        terms.cloned().sum()
    }
}
