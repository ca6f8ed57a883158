//! Gauss and Seidel's sweeps by blocks. They need no factors, and read the matrix in order.

use std::ops::Range;

use fixedbitset::FixedBitSet;
use multiversion::multiversion;

use super::BlockMatrix;
use super::block::{apply, blocks, inverse, row_product, with_block_size};
use crate::parallel::{self, Splitter};

#[derive(Default)]
pub struct GaussSeidel {
    /// Each thread's own `x`, in which the other threads' rows stay as they were before the sweep.
    views: Vec<Vec<f64>>,
}

impl GaussSeidel {
    /// Improves `x` as a solution of A x = b, on all but `idle_rows`.
    pub fn sweep(&mut self, matrix: &BlockMatrix, idle_rows: &FixedBitSet, b: &[f64], x: &mut [f64]) {
        let (ranges, size) = (matrix.ranges(), matrix.size);
        self.views.resize_with(ranges.len(), Vec::new);
        parallel::map(self.views.iter_mut().zip(ranges.clone()), |(view, rows)| {
            let columns = rows.clone().map(|row| matrix.pattern.row(row));
            let (first, last) = columns
                .fold((u32::MAX, 0), |(first, last), own| (first.min(own[0]), last.max(own[own.len() - 1])));
            let read = first.min(last) as usize * size..(last as usize + 1) * size;
            view.resize(x.len(), 0.0);
            view[read.clone()].copy_from_slice(&x[read]);
            with_block_size!(size, M => sweep_rows::<M>(matrix, idle_rows, rows, b.as_chunks().0, view.as_chunks_mut().0));
        });
        let mut pieces = Splitter(x);
        let shares = self
            .views
            .iter()
            .zip(ranges)
            .map(|(view, rows)| (&view[rows.start * size..], pieces.take(rows.len() * size)));
        parallel::map(shares, |(view, own)| own.copy_from_slice(&view[..own.len()]));
    }
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn sweep_rows<const M: usize>(
    matrix: &BlockMatrix,
    idle_rows: &FixedBitSet,
    rows: Range<usize>,
    b: &[[f64; M]],
    x: &mut [[f64; M]],
) {
    let values = blocks::<M, _>(&matrix.values);
    for row in rows.filter(|&row| !idle_rows.contains(row)) {
        let span = matrix.pattern.span(row);
        let product = row_product(values[span.clone()].iter().zip(&matrix.pattern.targets[span]), x);
        let pivot = inverse(&values[matrix.pattern.position(row, row as u32)]);
        let change = apply(&pivot, &std::array::from_fn(|entry| b[row][entry] - product[entry]));
        (0..M).for_each(|entry| x[row][entry] += change[entry]);
    }
}
