//! Tiny dense systems, solved in place. nalgebra's factorisations allocate, which would cost more than the work.

use nalgebra::DMatrix;

/// Overwrites `sides` with `matrix`⁻¹ `sides`, by Gaussian elimination with row pivoting. The result is not
/// finite if the matrix is singular.
pub fn eliminate(matrix: &mut DMatrix<f64>, sides: &mut DMatrix<f64>) {
    let size = matrix.nrows();
    let subtract = |target: &mut DMatrix<f64>, row: usize, factor: f64, other: usize| {
        (0..target.ncols()).for_each(|column| target[(row, column)] -= factor * target[(other, column)]);
    };
    for pivot in 0..size {
        let best = pivot + matrix.view_range(pivot.., pivot).iamax();
        matrix.swap_rows(pivot, best);
        sides.swap_rows(pivot, best);
        for row in pivot + 1..size {
            let factor = matrix[(row, pivot)] / matrix[(pivot, pivot)];
            subtract(matrix, row, factor, pivot);
            subtract(sides, row, factor, pivot);
        }
    }
    for pivot in (0..size).rev() {
        (pivot + 1..size).for_each(|later| subtract(sides, pivot, matrix[(pivot, later)], later));
        sides.row_mut(pivot).unscale_mut(matrix[(pivot, pivot)]);
    }
}
