//! A Krylov method on a bordered system, with any preconditioner of its sparse part.

use super::gmres::Method;
use super::{Accuracy, BlockMatrix, Layout, LinearSolver, Problem, Singular, Work, vector};

/// An approximate inverse of a sparse matrix.
pub trait Preconditioner: Send + Sync {
    fn prepare(&mut self, problem: Problem) -> Result<(), Singular>;

    /// x ← about A⁻¹ b.
    fn apply(&mut self, matrix: &BlockMatrix, b: &[f64], x: &mut [f64]);
}

/// It is preconditioned from the left, so that its residual is an estimate of the error.
pub struct Krylov<P> {
    inverse: BorderedInverse<P>,
    method: Box<dyn Method>,
    product: Vec<f64>,
    iterations: usize,
}

/// The multipliers are eliminated outside the preconditioner, since their dense rows would ruin it.
struct BorderedInverse<P> {
    sparse: P,
    /// A⁻¹ B, and the diagonal of C A⁻¹ B − E.
    responses: Vec<f64>,
    schur: Vec<f64>,
    /// A load less the multipliers' share of it.
    rest: Vec<f64>,
}

impl<P> Krylov<P> {
    pub fn new(sparse: P, method: Box<dyn Method>) -> Self {
        let inverse = BorderedInverse { sparse, responses: Vec::new(), schur: Vec::new(), rest: Vec::new() };
        Self { inverse, method, product: Vec::new(), iterations: 0 }
    }

    pub fn preconditioner(&mut self) -> &mut P {
        &mut self.inverse.sparse
    }
}

impl<P: Preconditioner> LinearSolver for Krylov<P> {
    fn prepare(&mut self, problem: Problem, b: &[f64], x: &mut [f64]) -> Result<(), Singular> {
        self.inverse.prepare(problem)?;
        self.estimate(problem, b, x);
        if vector::is_finite(problem.ranks(), x) { Ok(()) } else { Err(Singular) }
    }

    fn estimate(&mut self, problem: Problem, b: &[f64], x: &mut [f64]) {
        self.inverse.apply(problem, b, x);
        Layout(&[problem.rows()]).share(x);
    }

    fn refine(
        &mut self,
        problem: Problem,
        _: &[f64],
        accuracy: Accuracy,
        x: &mut [f64],
    ) -> Result<(), Singular> {
        self.product.resize(x.len(), 0.0);
        let mut operator = |x: &[f64], y: &mut [f64]| {
            problem.multiply(x, &mut self.product);
            self.inverse.apply(problem, &self.product, y);
        };
        let outcome = self.method.solve(&mut operator, Layout(&[problem.rows()]), accuracy, x);
        self.iterations += outcome.iterations;
        if outcome.converged { Ok(()) } else { Err(Singular) }
    }

    fn take_work(&mut self) -> Work {
        Work { iterations: std::mem::take(&mut self.iterations), fallbacks: 0 }
    }
}

impl<P: Preconditioner> BorderedInverse<P> {
    fn prepare(&mut self, problem: Problem) -> Result<(), Singular> {
        self.sparse.prepare(problem)?;
        if let Some(border) = problem.border.filter(|border| !border.is_nearly_triangular) {
            self.responses.resize(border.columns.len(), 0.0);
            self.sparse.apply(problem.matrix, &border.columns, &mut self.responses);
            let constraints = border.constraints(problem.ranks(), &self.responses);
            self.schur = constraints.iter().zip(&border.corner).map(|(own, corner)| own - corner).collect();
        }
        Ok(())
    }

    fn apply(&mut self, problem: Problem, b: &[f64], x: &mut [f64]) {
        let (b, targets) = b.split_at(problem.matrix.unknowns());
        let (x, multipliers) = x.split_at_mut(b.len());
        if let Some(border) = problem.border.filter(|border| border.is_nearly_triangular) {
            let opposites: Vec<f64> =
                targets.iter().zip(&border.corner).map(|(target, corner)| -target / corner).collect();
            multipliers.iter_mut().zip(&opposites).for_each(|(multiplier, opposite)| *multiplier = -opposite);
            b.clone_into(&mut self.rest);
            border.spread(&border.columns, &opposites, &mut self.rest);
            self.sparse.apply(problem.matrix, &self.rest, x);
            return;
        }
        self.sparse.apply(problem.matrix, b, x);
        // One response serves all multipliers, since each acts on its own rows. It meets the constraints exactly.
        if let Some(border) = problem.border {
            let misses = border
                .constraints(problem.ranks(), x)
                .into_iter()
                .zip(targets)
                .map(|(value, target)| target - value);
            let factors: Vec<f64> = misses.zip(&self.schur).map(|(miss, schur)| miss / schur).collect();
            border.spread(&self.responses, &factors, x);
            multipliers.iter_mut().zip(factors).for_each(|(multiplier, factor)| *multiplier = -factor);
        }
    }
}
