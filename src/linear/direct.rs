//! faer's sparse LU factorisation.

use faer::MatMut;
use faer::linalg::solvers::Solve;
use faer::sparse::linalg::solvers::Lu;
use faer::sparse::{SparseColMatRef, SymbolicSparseColMatRef};
use sprs::CsMat;

use super::krylov::Preconditioner;
use super::{BlockMatrix, Problem, Singular};

/// The factors as a preconditioner, which is exact until the matrix changes.
#[derive(Default)]
pub struct SparseLu(Option<Direct>);

impl Preconditioner for SparseLu {
    fn prepare(&mut self, problem: Problem) -> Result<(), Singular> {
        // The old factors go first, or both would need memory at once.
        self.0 = None;
        self.0 = Some(Direct::new(problem.matrix.to_sparse())?);
        Ok(())
    }

    fn apply(&mut self, _: &BlockMatrix, b: &[f64], x: &mut [f64]) {
        x.copy_from_slice(b);
        self.0.iter().for_each(|factors| factors.solve(x));
    }
}

pub struct Direct {
    factors: Lu<usize, f64>,
    row_scales: Vec<f64>,
}

impl Direct {
    /// Scales each row by its diagonal, so that the choice of pivots does not depend on the equations' units.
    pub fn new(matrix: CsMat<f64>) -> Result<Self, Singular> {
        let scale = |row: usize| Some(matrix.get(row, row)?.abs().recip()).filter(|scale| scale.is_finite());
        let row_scales = (0..matrix.rows()).map(|row| scale(row).unwrap_or(1.0)).collect();
        Self::with_row_scales(matrix, row_scales)
    }

    pub fn with_row_scales(mut matrix: CsMat<f64>, row_scales: Vec<f64>) -> Result<Self, Singular> {
        let size = matrix.rows();
        for mut column in matrix.outer_iterator_mut() {
            column.iter_mut().for_each(|(row, value)| *value *= row_scales[row]);
        }
        if matrix.data().iter().any(|value| !value.is_finite()) {
            return Err(Singular);
        }
        let (starts, rows, values) = matrix.into_raw_storage();
        let pattern = SymbolicSparseColMatRef::new_checked(size, size, &starts, None, &rows);
        let factors = SparseColMatRef::new(pattern, &values).sp_lu().map_err(|_| Singular)?;
        Ok(Self { factors, row_scales })
    }

    /// x ← A⁻¹ x.
    pub fn solve(&self, x: &mut [f64]) {
        self.scale(x);
        self.factors.solve_in_place(MatMut::from_column_major_slice_mut(x, self.row_scales.len(), 1));
    }

    /// x ← A⁻ᵀ x.
    pub fn solve_transposed(&self, x: &mut [f64]) {
        self.factors.solve_transpose_in_place(MatMut::from_column_major_slice_mut(
            x,
            self.row_scales.len(),
            1,
        ));
        self.scale(x);
    }

    fn scale(&self, x: &mut [f64]) {
        x.iter_mut().zip(&self.row_scales).for_each(|(x, scale)| *x *= scale);
    }
}
