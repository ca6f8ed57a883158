//! An estimate of a matrix's condition number.

use sprs::prod::mul_acc_mat_vec_csc;
use sprs::prod::mul_acc_mat_vec_csr;

use super::BlockMatrix;
use super::direct::Direct;

/// The ratio of the largest singular value to the smallest, after scaling each row and column of blocks.
/// It is infinite if the matrix is singular.
pub fn condition_number(matrix: &BlockMatrix, scales: &[f64]) -> f64 {
    let mut sparse = matrix.to_sparse();
    for (column, mut entries) in sparse.outer_iterator_mut().enumerate() {
        entries
            .iter_mut()
            .for_each(|(row, value)| *value *= scales[row / matrix.size] * scales[column / matrix.size]);
    }
    let largest = dominant_eigenvalue(sparse.rows(), |x| {
        let mut image = vec![0.0; x.len()];
        mul_acc_mat_vec_csc(sparse.view(), &*x, &mut image);
        x.fill(0.0);
        mul_acc_mat_vec_csr(sparse.transpose_view(), &image, x);
    });
    let Ok(factors) = Direct::new(sparse) else { return f64::INFINITY };
    let inverse_smallest = dominant_eigenvalue(matrix.unknowns(), |x| {
        factors.solve_transposed(x);
        factors.solve(x);
    });
    Some((largest * inverse_smallest).sqrt()).filter(|ratio| !ratio.is_nan()).unwrap_or(f64::INFINITY)
}

/// Power iteration on a symmetric positive operator.
fn dominant_eigenvalue(size: usize, apply: impl Fn(&mut [f64])) -> f64 {
    // Any start without symmetry will do.
    let mut x: Vec<f64> = (0..size).map(|index| ((index * index + 1) as f64).sin()).collect();
    let mut estimate = 0.0;
    for _ in 0..300 {
        apply(&mut x);
        let previous = std::mem::replace(&mut estimate, x.iter().map(|x| x * x).sum::<f64>().sqrt());
        if !estimate.is_finite() || (estimate - previous).abs() < 1e-4 * estimate {
            break;
        }
        x.iter_mut().for_each(|x| *x /= estimate);
    }
    estimate
}
