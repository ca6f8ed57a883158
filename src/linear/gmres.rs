//! The generalised minimal residual method.

use super::vector::{combine, fit, products};
use super::{Accuracy, Layout};

/// The length of a cycle for degree 1. Iterations grow with the square of the degree, and cycles with them.
const RESTART: usize = 30;
/// A cycle that leaves more than this share of the residual has stalled.
const STALLED: f64 = 0.3;

/// A Krylov method.
pub trait Method: Send + Sync {
    /// Overwrites `x` with the solution of `operator`(y) = `x`, to a weighted residual below the tolerance. It gives up when
    /// it gains too little.
    fn solve(
        &mut self,
        operator: &mut dyn FnMut(&[f64], &mut [f64]),
        layout: Layout,
        accuracy: Accuracy,
        x: &mut [f64],
    ) -> Outcome;
}

/// The length of a cycle for the equations of elements of this degree.
pub fn restart(degree: usize) -> usize {
    RESTART * degree * degree
}

/// It serves one process.
pub struct Gmres {
    restart: usize,
    basis: Vec<Vec<f64>>,
    start: Vec<f64>,
}

/// How a solve went.
pub struct Outcome {
    pub iterations: usize,
    pub converged: bool,
}

impl Method for Gmres {
    fn solve(
        &mut self,
        operator: &mut dyn FnMut(&[f64], &mut [f64]),
        _: Layout,
        Accuracy { weights, tolerance }: Accuracy,
        x: &mut [f64],
    ) -> Outcome {
        fit(&mut self.start, x.len());
        combine(&mut self.start, 0.0, &[1.0], &[&*x]);
        self.basis.resize_with(self.restart + 1, Vec::new);
        fit(&mut self.basis[0], x.len());
        combine(&mut self.basis[0], 0.0, &[1.0], &[&*x]);
        let (mut iterations, mut initial) = (0, length(weights, &self.basis[0]));
        loop {
            let (factors, residual) = self.cycle(operator, weights, initial, tolerance);
            combine(x, if iterations == 0 { 0.0 } else { 1.0 }, &factors, &self.basis[..factors.len()]);
            iterations += factors.len();
            let converged = residual <= tolerance && residual.is_finite();
            if converged || !residual.is_finite() || residual > STALLED * initial {
                return Outcome { iterations, converged };
            }
            operator(x, &mut self.basis[0]);
            combine(&mut self.basis[0], -1.0, &[1.0], &[&self.start]);
            // Rounding can keep the true residual up while the cycle's own estimate of it falls.
            let left = length(weights, &self.basis[0]);
            if left > STALLED * initial {
                return Outcome { iterations, converged: false };
            }
            initial = left;
        }
    }
}

impl Gmres {
    /// For the equations of elements of this degree.
    pub fn new(degree: usize) -> Self {
        Self { restart: restart(degree), basis: Vec::new(), start: Vec::new() }
    }

    /// Builds a Krylov basis from the residual in `basis[0]`. Gives its best combination and the residual left.
    /// The basis is orthogonal but not normalised, which saves a pass over each vector.
    fn cycle(
        &mut self,
        operator: &mut dyn FnMut(&[f64], &mut [f64]),
        weights: &[f64],
        initial: f64,
        tolerance: f64,
    ) -> (Vec<f64>, f64) {
        let mut lengths = vec![initial];
        let mut problem = LeastSquares::new(initial);
        for step in 0..self.restart {
            if problem.residual() <= tolerance || !problem.residual().is_finite() {
                break;
            }
            let (known, next) = self.basis.split_at_mut(step + 1);
            let next = &mut next[0];
            fit(next, weights.len());
            operator(&known[step], next);
            // The operator is near the identity, so most of `next` is its input. Taking that out first
            // leaves little to cancel, and one round of Gram–Schmidt is enough.
            combine(next, 1.0 / lengths[step], &[-1.0 / lengths[step]], &known[step..]);
            let mut column: Vec<f64> = products(weights, next, known)
                .iter()
                .zip(&lengths)
                .map(|(dot, length)| dot / length)
                .collect();
            let removals: Vec<f64> =
                column.iter().zip(&lengths).map(|(part, length)| -part / length).collect();
            combine(next, 1.0, &removals, known);
            lengths.push(length(weights, next));
            column[step] += 1.0;
            column.push(lengths[step + 1]);
            problem.push(column);
        }
        let factors = problem.solve().iter().zip(&lengths).map(|(factor, length)| factor / length).collect();
        (factors, problem.residual())
    }
}

fn length(weights: &[f64], x: &[f64]) -> f64 {
    products(weights, x, &[x])[0].sqrt()
}

/// A growing Hessenberg least-squares problem, kept triangular by Givens rotations.
struct LeastSquares {
    columns: Vec<Vec<f64>>,
    rotations: Vec<(f64, f64)>,
    target: Vec<f64>,
}

impl LeastSquares {
    fn new(initial: f64) -> Self {
        Self { columns: Vec::new(), rotations: Vec::new(), target: vec![initial] }
    }

    fn residual(&self) -> f64 {
        self.target[self.columns.len()].abs()
    }

    fn push(&mut self, mut column: Vec<f64>) {
        let rotate = |(cos, sin): (f64, f64), pair: &mut [f64]| {
            (pair[0], pair[1]) = (cos * pair[0] + sin * pair[1], cos * pair[1] - sin * pair[0]);
        };
        self.rotations.iter().enumerate().for_each(|(row, &rotation)| rotate(rotation, &mut column[row..]));
        let last = self.columns.len();
        let length = column[last].hypot(column[last + 1]);
        let rotation = (column[last] / length, column[last + 1] / length);
        self.target.push(0.0);
        rotate(rotation, &mut column[last..]);
        rotate(rotation, &mut self.target[last..]);
        self.rotations.push(rotation);
        self.columns.push(column);
    }

    fn solve(&self) -> Vec<f64> {
        let mut solution = self.target[..self.columns.len()].to_vec();
        for (last, column) in self.columns.iter().enumerate().rev() {
            solution[last] /= column[last];
            (0..last).for_each(|row| solution[row] -= column[row] * solution[last]);
        }
        solution
    }
}
