//! The sparse matrix between a vector and a scalar, as the gradient and the divergence are.

use std::ops::Range;

use multiversion::multiversion;

use crate::graph::Graph;
use crate::linear::with_block_size;
use crate::parallel::{self, Splitter};

/// Each entry is a vector. The pattern's rows are sorted.
#[derive(Default)]
pub struct Coupling {
    pub dimension: usize,
    pub pattern: Graph,
    pub values: Vec<f64>,
}

/// Consecutive rows of it, which one thread may change.
pub struct CouplingRows<'a> {
    pub pattern: &'a Graph,
    dimension: usize,
    first: usize,
    values: &'a mut [f64],
}

impl Coupling {
    /// Fits the values to the pattern, as zeros.
    pub fn reset(&mut self, dimension: usize) {
        self.dimension = dimension;
        self.values.clear();
        self.values.resize(self.pattern.targets.len() * dimension, 0.0);
    }

    pub fn row_mut(&mut self, row: usize) -> &mut [f64] {
        let span = self.pattern.span(row);
        &mut self.values[span.start * self.dimension..span.end * self.dimension]
    }

    /// Splits it along `ranges`, which follow each other from the first row.
    pub fn split_rows(
        &mut self,
        ranges: impl IntoIterator<Item = Range<usize>>,
    ) -> impl Iterator<Item = CouplingRows<'_>> {
        let (pattern, dimension, mut values) = (&self.pattern, self.dimension, Splitter(&mut self.values));
        ranges.into_iter().map(move |rows| {
            let [first, end] = [rows.start, rows.end].map(|row| pattern.starts[row] as usize);
            CouplingRows { pattern, dimension, first, values: values.take((end - first) * dimension) }
        })
    }

    /// Becomes the transpose of `other`, which has this many columns.
    pub fn transpose(&mut self, other: &Self, columns: usize) {
        self.pattern.regroup(columns, other.pattern.pairs().map(|(row, column)| (column, row)));
        self.reset(other.dimension);
        let mut cursors = self.pattern.starts.clone();
        for (&column, entry) in other.pattern.targets.iter().zip(other.values.chunks_exact(self.dimension)) {
            let cursor = &mut cursors[column as usize];
            self.values[*cursor as usize * self.dimension..][..self.dimension].copy_from_slice(entry);
            *cursor += 1;
        }
    }

    /// For rows of vectors: y ← y + factor G x.
    pub fn spread(&self, factor: f64, x: &[f64], y: &mut [f64]) {
        parallel::fill(&parallel::balanced_ranges(&self.pattern.starts, 2), y, self.dimension, |rows, y| {
            with_block_size!(self.dimension, D => spread::<D>(self, rows, factor, x, y));
        });
    }

    /// For rows of scalars: y ← y + factor B x.
    pub fn gather(&self, factor: f64, x: &[f64], y: &mut [f64]) {
        parallel::fill(&parallel::balanced_ranges(&self.pattern.starts, 2), y, 1, |rows, y| {
            with_block_size!(self.dimension, D => gather::<D>(self, rows, factor, x, y));
        });
    }

    #[inline(always)]
    pub fn entries<const D: usize>(&self, row: usize) -> impl Iterator<Item = (usize, &[f64; D])> {
        let span = self.pattern.span(row);
        self.pattern.targets[span.clone()]
            .iter()
            .map(|&column| column as usize)
            .zip(&self.values.as_chunks().0[span])
    }
}

impl CouplingRows<'_> {
    #[inline]
    pub fn row(&mut self, row: usize) -> &mut [f64] {
        let span = self.pattern.span(row);
        &mut self.values[(span.start - self.first) * self.dimension..(span.end - self.first) * self.dimension]
    }
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn spread<const D: usize>(matrix: &Coupling, rows: Range<usize>, factor: f64, x: &[f64], y: &mut [f64]) {
    for (row, y) in rows.zip(y.as_chunks_mut::<D>().0) {
        let mut sum = [0.0; D];
        for (column, entry) in matrix.entries::<D>(row) {
            (0..D).for_each(|axis| sum[axis] += entry[axis] * x[column]);
        }
        (0..D).for_each(|axis| y[axis] += factor * sum[axis]);
    }
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn gather<const D: usize>(matrix: &Coupling, rows: Range<usize>, factor: f64, x: &[f64], y: &mut [f64]) {
    let x = x.as_chunks::<D>().0;
    for (row, y) in rows.zip(y) {
        let mut sum = [0.0; D];
        for (column, entry) in matrix.entries::<D>(row) {
            (0..D).for_each(|axis| sum[axis] += entry[axis] * x[column][axis]);
        }
        *y += factor * sum.iter().sum::<f64>();
    }
}
