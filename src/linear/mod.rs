//! Sparse linear systems of small dense blocks, and their solvers.
//!
//! A block couples the modes in time of two unknowns in space. The solvers in the ecosystem work on
//! scalars, which costs an index per value and hides that structure from the preconditioner, so the
//! iterative solver is written here. The direct solver is faer's.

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
mod matrix;
mod multigrid;
mod multilevel;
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
pub use matrix::{BlockMatrix, LocalRows, PaddedBlock};
pub use multigrid::Hierarchy;
pub use precision::Precision;
pub use saddle::{CouplingRows, Saddle, SaddleProblem, SaddleSolver, SchurModel};
pub use solver::{Accuracy, Elements, LinearSolver, Problem, Singular, Structure, Work};
pub use vector::{add, negate, norm, products};
