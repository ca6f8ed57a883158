//! The saddle-point system of an incompressible flow,
//!
//! A u + Bᵀ p = f, B u − C p = g.
//!
//! Its vectors hold the velocity's components row by row, and then the pressures.

mod coupling;
mod own_solver;
mod schur;
mod solver;

use nalgebra::{SMatrix, SVector};
use sprs::{CsMat, TriMat};

use super::BlockMatrix;
use super::block::blocks_mut;
use super::vector::negate;
pub use coupling::{Coupling, CouplingRows};
pub use own_solver::OwnSaddleSolver;
pub use schur::SchurModel;
pub use solver::{SaddleProblem, SaddleSolver, refine};

#[derive(Default)]
pub struct Saddle {
    /// A, with a block for each pair of nodes.
    pub momentum: BlockMatrix,
    /// Bᵀ and B.
    pub gradient: Coupling,
    pub divergence: Coupling,
    /// C.
    pub stabilization: BlockMatrix,
}

impl Saddle {
    /// Makes B of Bᵀ.
    pub fn mirror_gradient(&mut self) {
        self.divergence.transpose(&self.gradient, self.stabilization.rows());
    }

    /// Confines the velocity of a row to what `free` projects onto. Across that, its equation says that it is zero.
    pub fn confine<const D: usize>(&mut self, row: usize, free: &SMatrix<f64, D, D>, load: &mut [f64]) {
        let project = |vector: &mut [f64]| {
            let projected = free * SVector::<f64, D>::from_column_slice(vector);
            vector.copy_from_slice(projected.as_slice());
        };
        let BlockMatrix { pattern, values, .. } = &mut self.momentum;
        let (blocks, diagonal) = (blocks_mut::<D, _>(values), pattern.position(row, row as u32));
        let size = SMatrix::<f64, D, D>::from(blocks[diagonal]).trace() / D as f64;
        for (place, &column) in pattern.span(row).zip(pattern.row(row)) {
            let mirrored = pattern.position(column as usize, row as u32);
            blocks[place] = (free * SMatrix::<f64, D, D>::from(blocks[place])).into();
            blocks[mirrored] = (SMatrix::<f64, D, D>::from(blocks[mirrored]) * free).into();
        }
        blocks[diagonal] = (SMatrix::<f64, D, D>::from(blocks[diagonal])
            + (SMatrix::<f64, D, D>::identity() - free) * size)
            .into();
        self.gradient.row_mut(row).chunks_exact_mut(D).for_each(project);
        for &column in self.gradient.pattern.row(row) {
            let place = self.divergence.pattern.position(column as usize, row as u32);
            project(&mut self.divergence.values[place * D..][..D]);
        }
        project(&mut load[row * D..][..D]);
    }

    pub fn multiply(&self, x: &[f64], y: &mut [f64]) {
        let (velocity, pressure) = x.split_at(self.momentum.unknowns());
        let (forces, fluxes) = y.split_at_mut(velocity.len());
        self.momentum.multiply(velocity, forces);
        self.gradient.spread(1.0, pressure, forces);
        self.stabilization.multiply(pressure, fluxes);
        negate(fluxes);
        self.divergence.gather(1.0, velocity, fluxes);
    }

    /// The whole matrix, with `pinned` added to the first pressure's diagonal.
    fn to_sparse(&self, pinned: f64) -> CsMat<f64> {
        let (first, dimension) = (self.momentum.unknowns(), self.momentum.size);
        let count = first + self.stabilization.rows();
        let mut all = TriMat::new((count, count));
        self.momentum
            .to_sparse()
            .iter()
            .for_each(|(&value, (row, column))| all.add_triplet(row, column, value));
        for ((row, column), entry) in
            self.gradient.pattern.pairs().zip(self.gradient.values.chunks_exact(dimension))
        {
            for (component, &value) in (row as usize * dimension..).zip(entry) {
                all.add_triplet(component, first + column as usize, value);
                all.add_triplet(first + column as usize, component, value);
            }
        }
        for ((row, column), value) in self.stabilization.pattern.pairs().zip(&self.stabilization.values) {
            all.add_triplet(first + row as usize, first + column as usize, -value);
        }
        all.add_triplet(first, first, -pinned);
        all.to_csc()
    }
}
