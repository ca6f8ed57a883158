//! Sparse linear systems of small dense blocks, and their solvers.
//!
//! A block couples the modes in time of two unknowns in space. The solvers in the ecosystem work on
//! scalars, which costs an index per value and hides that structure from the preconditioner, so the
//! iterative solver is written here. The direct solver is faer's.

mod block;
mod border;
mod condition;
mod dense;
mod direct;
mod gmres;
mod ilu;
mod matrix;
mod multigrid;
mod patch;
mod solver;
#[cfg(test)]
mod tests;
mod vector;

pub use block::MAX_BLOCK_SIZE;
pub(crate) use block::with_block_size;
pub use border::Border;
pub use condition::condition_number;
pub use dense::eliminate;
pub use ilu::Precision;
pub use matrix::{BlockMatrix, PaddedBlock, Strip};
pub use multigrid::{Hierarchy, Structure};
pub use solver::{Elements, Problem, Singular, Solver};
pub use vector::{combine, norm, products};
