//! The one door to the linear solvers.

use super::{BlockMatrix, Border, Hierarchy, Precision, Rows};
use crate::ranks::{Ownership, Ranks};

/// A solve has two steps, since Newton's method learns from a cheap estimate how accurate the solution must be.
/// On several ranks all steps are collective, and the vectors are as their [`Layout`](super::Layout) says.
pub trait LinearSolver: Send + Sync {
    /// Takes up a matrix and makes an estimate. It goes on serving while the matrix's values change a little.
    fn prepare(&mut self, problem: Problem, b: &[f64], x: &mut [f64]) -> Result<(), Singular>;

    /// Writes a first approximation of the solution to `x`.
    fn estimate(&mut self, problem: Problem, b: &[f64], x: &mut [f64]);

    /// Turns the estimate in `x` into a solution.
    fn refine(
        &mut self,
        problem: Problem,
        b: &[f64],
        accuracy: Accuracy,
        x: &mut [f64],
    ) -> Result<(), Singular>;

    /// What it has done since it was last asked.
    fn take_work(&mut self) -> Work;
}

/// What a solver is for.
#[derive(Clone, Copy)]
pub enum Purpose {
    Species,
    LevelSet,
}

/// The elements that the equations come from, which tell what each way of solving them costs.
#[derive(Clone, Copy)]
pub struct Elements {
    pub dimension: usize,
    pub degree: usize,
}

/// A matrix, with what else is known about it.
#[derive(Clone, Copy)]
pub struct Problem<'a> {
    pub matrix: &'a BlockMatrix,
    /// That of its rows.
    pub ownership: &'a Ownership,
    pub border: Option<&'a Border>,
    pub structure: Option<Structure<'a>>,
}

/// What the rows of a matrix stand for, which the preconditioner exploits.
#[derive(Clone, Copy)]
pub struct Structure<'a> {
    pub hierarchy: &'a Hierarchy,
    /// The dof and field of each row.
    pub labels: &'a [[u32; 2]],
    pub fields: usize,
    /// Sorted rows that an incomplete factorisation serves badly, to be solved exactly if that is cheap.
    pub hard_rows: &'a [u32],
    /// The fields act on each other so little that the hard rows of each can be solved alone.
    pub is_loosely_coupled: bool,
    pub precision: Precision,
    /// The coarse levels that it needs. Without this, the sums of its rows tell.
    pub depth: Option<usize>,
    /// It is near enough to symmetric and definite for Gauss–Seidel, which needs no factors.
    pub is_symmetric: bool,
}

/// The error may be about `tolerance`, in the norm of `weights`.
#[derive(Clone, Copy)]
pub struct Accuracy<'a> {
    pub weights: &'a [f64],
    pub tolerance: f64,
}

#[derive(Default)]
pub struct Work {
    pub iterations: usize,
    /// How often the direct solver had to take over.
    pub fallbacks: usize,
}

/// The solver could not solve the system.
#[derive(Debug)]
pub struct Singular;

impl<'a> Problem<'a> {
    /// One of which nothing else is known.
    pub fn new(matrix: &'a BlockMatrix, ownership: &'a Ownership) -> Self {
        Self { matrix, ownership, border: None, structure: None }
    }

    pub(super) fn ranks(&self) -> &'a Ranks {
        &self.ownership.ranks
    }

    pub(super) fn rows(&self) -> Rows<'a> {
        Rows { ownership: self.ownership, count: self.matrix.rows(), width: self.matrix.size }
    }

    pub(super) fn multiply(&self, x: &[f64], y: &mut [f64]) {
        let (x, multipliers) = x.split_at(self.matrix.unknowns());
        let (y, constraints) = y.split_at_mut(x.len());
        self.matrix.multiply(x, y);
        if let Some(border) = self.border {
            border.spread(&border.columns, multipliers, y);
            for (index, product) in border.constraints(self.ranks(), x).into_iter().enumerate() {
                constraints[index] = product + border.corner[index] * multipliers[index];
            }
        }
    }
}
