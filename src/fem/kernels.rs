//! The dense products that element matrices are made of.

use multiversion::multiversion;
use nalgebra::{Matrix4, Vector4};

use super::Local;

/// a bᵀ.
#[inline(always)]
pub fn outer(a: &Vector4<f64>, b: &Vector4<f64>) -> Matrix4<f64> {
    let (a, b): ([f64; 4], [f64; 4]) = ((*a).into(), (*b).into());
    let column = |b: f64| [a[0] * b, a[1] * b, a[2] * b, a[3] * b];
    Matrix4::from([column(b[0]), column(b[1]), column(b[2]), column(b[3])])
}

/// Adds Σ test trialᵀ to `matrix`, row by row. All have rows of `width`, which is a multiple of 4.
#[multiversion(targets("x86_64+avx2+fma"))]
pub fn add_gram(width: usize, tests: &[f64], trials: &[f64], matrix: &mut [f64]) {
    let quarters = width / 4;
    let (tests, trials) = (tests.as_chunks::<4>().0, trials.as_chunks::<4>().0);
    // One tile of 4 × 4 at a time stays in registers.
    for (down, across) in (0..quarters).flat_map(|down| (0..quarters).map(move |across| (down, across))) {
        let mut tile = Matrix4::zeros();
        for (test, trial) in tests.chunks_exact(quarters).zip(trials.chunks_exact(quarters)) {
            tile += outer(&trial[across].into(), &test[down].into());
        }
        for (row, sums) in tile.as_slice().chunks_exact(4).enumerate() {
            let entries = &mut matrix[(4 * down + row) * width + 4 * across..][..4];
            entries.iter_mut().zip(sums).for_each(|(entry, sum)| *entry += sum);
        }
    }
}

/// An element matrix times the coefficients of a function.
#[inline(always)]
pub fn product(matrix: &[f64], coefficients: &[f64]) -> Local {
    let of_row =
        |row: &[f64]| row.iter().zip(coefficients).map(|(entry, coefficient)| entry * coefficient).sum();
    matrix.chunks_exact(coefficients.len()).map(of_row).collect()
}

/// An element matrix tested with the constant 1.
#[inline(always)]
pub fn column_sums(matrix: &[f64], width: usize) -> Local {
    (0..width).map(|column| matrix[column..].iter().step_by(width).sum()).collect()
}
