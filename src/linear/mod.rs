//! Sparse linear systems of small dense blocks, and their solvers.
//!
//! A block couples the modes in time of two unknowns in space. The solvers in the ecosystem work on
//! scalars, which costs an index per value and hides that structure from the preconditioner, so the
//! iterative solver is written here. The direct solver is faer's, and a run on several ranks has PETSc's.

mod automatic;
mod block;
mod border;
mod condition;
mod dense;
mod direct;
mod gauss_seidel;
mod gmres;
mod ilu;
mod krylov;
mod layout;
mod matrix;
mod multigrid;
mod multilevel;
#[cfg(feature = "petsc")]
mod petsc;
mod precision;
mod saddle;
mod schwarz;
mod skyline;
mod solver;
#[cfg(test)]
mod tests;
mod vector;

pub use automatic::{automatic, direct};
pub use block::MAX_BLOCK_SIZE;
pub(crate) use block::with_block_size;
pub use border::Border;
pub use condition::condition_number;
pub use dense::eliminate;
pub use layout::{Layout, Rows};
pub use matrix::{BlockMatrix, LocalRows, PaddedBlock};
pub use multigrid::Hierarchy;
#[cfg(feature = "petsc")]
pub use petsc::{Petsc, Unfit};
pub use precision::Precision;
pub use saddle::{CouplingRows, Saddle, SaddleProblem, SaddleSolver, SchurModel};
pub use solver::{Accuracy, Elements, LinearSolver, Problem, Purpose, Singular, Structure, Work};
pub use vector::{add, negate, norm, products};

use crate::ranks::Ranks;

#[cfg_attr(not(feature = "petsc"), expect(unused_variables))]
pub fn solver(ranks: &Ranks, purpose: Purpose, elements: Elements, is_direct: bool) -> Box<dyn LinearSolver> {
    #[cfg(feature = "petsc")]
    if ranks.is_launched() {
        return Box::new(petsc::solver(purpose, elements, is_direct));
    }
    if is_direct { Box::new(direct(elements)) } else { Box::new(automatic(elements)) }
}

#[cfg_attr(not(feature = "petsc"), expect(unused_variables))]
pub fn saddle_solver(ranks: &Ranks, dimension: usize, is_direct: bool) -> Box<dyn SaddleSolver> {
    #[cfg(feature = "petsc")]
    if ranks.is_launched() {
        return Box::new(petsc::FieldSplit::new(is_direct));
    }
    Box::new(saddle::OwnSaddleSolver::new(dimension, is_direct))
}
