//! The sparse matrix of blocks.

use std::ops::Range;

use multiversion::multiversion;
use sprs::CsMat;

use super::block::{MAX_BLOCK_SIZE, blocks, row_product, with_block_size};
use crate::graph::Graph;
use crate::parallel::{self, Splitter};

/// A block as the matrix stores it, column by column, and then padding.
pub type PaddedBlock = [f64; MAX_BLOCK_SIZE * MAX_BLOCK_SIZE];

/// A square matrix of `size` × `size` blocks. Its pattern is symmetric, sorted, and holds the diagonal.
#[derive(Clone, Debug, Default)]
pub struct BlockMatrix {
    pub size: usize,
    pub pattern: Graph,
    pub values: Vec<f64>,
}

/// Consecutive rows of a matrix, which one thread may change.
pub struct Strip<'a> {
    pub rows: Range<usize>,
    pub pattern: &'a Graph,
    size: usize,
    area: usize,
    values: &'a mut [f64],
}

impl BlockMatrix {
    pub fn rows(&self) -> usize {
        self.pattern.rows()
    }

    /// The length of the vectors that it acts on.
    pub fn unknowns(&self) -> usize {
        self.rows() * self.size
    }

    /// Fits the values to the pattern, leaving them arbitrary.
    pub fn reshape(&mut self, size: usize) {
        self.size = size;
        self.values.resize(self.pattern.targets.len() * size * size, 0.0);
    }

    /// The block at a place in the pattern.
    #[inline]
    pub fn block(&self, place: usize) -> &[f64] {
        let area = self.size * self.size;
        &self.values[place * area..][..area]
    }

    pub fn diagonal(&self, row: usize) -> &[f64] {
        self.block(self.pattern.position(row, row as u32))
    }

    /// Ranges of rows with equal work, one per thread.
    pub fn ranges(&self) -> Vec<Range<usize>> {
        parallel::balanced_ranges(&self.pattern.starts, self.size)
    }

    /// Splits the matrix along `ranges`, which follow each other from the first row.
    pub fn strips(
        &mut self,
        ranges: impl IntoIterator<Item = Range<usize>>,
    ) -> impl Iterator<Item = Strip<'_>> {
        let (pattern, size, area) = (&self.pattern, self.size, self.size * self.size);
        let mut values = Splitter(&mut self.values);
        ranges.into_iter().map(move |rows| {
            let entries = (pattern.starts[rows.end] - pattern.starts[rows.start]) as usize;
            Strip { rows, pattern, size, area, values: values.take(entries * area) }
        })
    }

    /// y ← A x.
    pub fn multiply(&self, x: &[f64], y: &mut [f64]) {
        parallel::fill(&self.ranges(), y, self.size, |rows, y| {
            with_block_size!(self.size, M => multiply_rows::<M>(self, rows, x, None, y));
        });
    }

    /// y ← b − A x.
    pub fn residual(&self, x: &[f64], b: &[f64], y: &mut [f64]) {
        parallel::fill(&self.ranges(), y, self.size, |rows, y| {
            with_block_size!(self.size, M => multiply_rows::<M>(self, rows, x, Some(b), y));
        });
    }

    /// The same matrix as scalars, by columns.
    pub fn to_sparse(&self) -> CsMat<f64> {
        let (size, count) = (self.size, self.unknowns());
        let (mut starts, mut columns, mut values) = (vec![0], Vec::new(), Vec::new());
        for (row, mode) in (0..count).map(|row| (row / size, row % size)) {
            for (place, &column) in self.pattern.span(row).zip(self.pattern.row(row)) {
                columns.extend(column as usize * size..(column as usize + 1) * size);
                values.extend(self.block(place)[mode..].iter().step_by(size));
            }
            starts.push(columns.len());
        }
        CsMat::new((count, count), starts, columns, values).into_csc()
    }
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn multiply_rows<const M: usize>(
    matrix: &BlockMatrix,
    rows: Range<usize>,
    x: &[f64],
    b: Option<&[f64]>,
    y: &mut [f64],
) {
    let (values, x) = (blocks::<M, _>(&matrix.values), x.as_chunks::<M>().0);
    for (row, y) in rows.zip(y.as_chunks_mut::<M>().0) {
        let span = matrix.pattern.span(row);
        *y = row_product(values[span.clone()].iter().zip(&matrix.pattern.targets[span]), x);
        if let Some(b) = b {
            y.iter_mut().zip(&b.as_chunks::<M>().0[row]).for_each(|(y, b)| *y = b - *y);
        }
    }
}

impl Strip<'_> {
    /// The blocks at some places of the pattern.
    #[inline]
    pub fn blocks(&mut self, places: Range<usize>) -> &mut [f64] {
        let offset = self.pattern.starts[self.rows.start] as usize;
        &mut self.values[(places.start - offset) * self.area..(places.end - offset) * self.area]
    }

    #[inline]
    pub fn block(&mut self, row: usize, column: usize) -> &mut [f64] {
        let place = self.pattern.position(row, column as u32);
        self.blocks(place..place + 1)
    }

    #[inline]
    pub fn row(&mut self, row: usize) -> &mut [f64] {
        self.blocks(self.pattern.span(row))
    }

    pub fn clear(&mut self) {
        self.values.fill(0.0);
    }

    /// Adds Σ `in_time` ⊗ `in_space` to the blocks of an element that lie in these rows. Each matrix in space is
    /// square and stored by rows, with a width that is padded to a multiple of 4.
    pub fn add_products(
        &mut self,
        rows: &[usize],
        columns: &[usize],
        in_time: &[PaddedBlock],
        in_space: &[f64],
    ) {
        with_block_size!(self.size, M => add_products::<M>(self, rows, columns, in_time, in_space));
    }
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn add_products<const M: usize>(
    strip: &mut Strip,
    rows: &[usize],
    columns: &[usize],
    in_time: &[PaddedBlock],
    in_space: &[f64],
) {
    let (quarters, in_space) = (columns.len().div_ceil(4), in_space.as_chunks::<4>().0);
    for (test, &row) in rows.iter().enumerate() {
        if !strip.rows.contains(&row) {
            continue;
        }
        for (quarter, columns) in columns.chunks(4).enumerate() {
            let mut sums = [[[0.0; M]; M]; 4];
            for (term, in_time) in in_time.iter().enumerate() {
                for (sum, factor) in
                    sums.iter_mut().zip(in_space[(4 * quarters * term + test) * quarters + quarter])
                {
                    sum.as_flattened_mut()
                        .iter_mut()
                        .zip(in_time)
                        .for_each(|(sum, in_time)| *sum += factor * in_time);
                }
            }
            for (&column, sum) in columns.iter().zip(sums) {
                strip.block(row, column)[..M * M]
                    .iter_mut()
                    .zip(sum.as_flattened())
                    .for_each(|(entry, sum)| *entry += sum);
            }
        }
    }
}
