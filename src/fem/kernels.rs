//! The dense products that element matrices are made of.

use multiversion::multiversion;
use nalgebra::{Matrix4, Vector4};

use super::Local;
use crate::lanes::{self, LANES, Lanes, ZEROS, plus, plus_product, splat};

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
    let terms = tests.chunks_exact(width).zip(trials.chunks_exact(width));
    add_outer_products(width, terms.map(|(test, trial)| (1.0, test, trial)), matrix);
}

/// The same for Σ factor test trialᵀ.
#[inline(always)]
pub fn add_outer_products<'a>(
    width: usize,
    terms: impl Iterator<Item = (f64, &'a [f64], &'a [f64])> + Clone,
    matrix: &mut [f64],
) {
    let (quarters, matrix) = (width / LANES, lanes::of_mut(matrix));
    for down in 0..quarters {
        let (rows, mut across) = (&mut matrix[LANES * down * quarters..], 0);
        while across < quarters {
            across += match quarters - across {
                1 => add_tile::<1>(terms.clone(), [down, across], quarters, rows),
                2 | 4 => add_tile::<2>(terms.clone(), [down, across], quarters, rows),
                _ => add_tile::<3>(terms.clone(), [down, across], quarters, rows),
            };
        }
    }
}

/// Adds `N` quarters of four rows, whose sums stay in registers. Gives `N`.
#[inline(always)]
fn add_tile<'a, const N: usize>(
    terms: impl Iterator<Item = (f64, &'a [f64], &'a [f64])>,
    [down, across]: [usize; 2],
    quarters: usize,
    rows: &mut [Lanes],
) -> usize {
    let mut tile = [[ZEROS; N]; LANES];
    for (factor, test, trial) in terms {
        let (test, trial) = (lanes::of(test)[down], &lanes::of(trial)[across..across + N]);
        for row in 0..LANES {
            for column in 0..N {
                tile[row][column] = plus_product(tile[row][column], splat(factor * test[row]), trial[column]);
            }
        }
    }
    for (row, sums) in tile.iter().enumerate() {
        let entries = &mut rows[row * quarters + across..][..N];
        for column in 0..N {
            entries[column] = plus(entries[column], sums[column]);
        }
    }
    N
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
