//! The sparse matrix of blocks.

use std::ops::Range;
use std::sync::Arc;

use fixedbitset::FixedBitSet;
use multiversion::multiversion;
use sprs::CsMat;

use super::block::{MAX_BLOCK_SIZE, add_scaled, blocks, blocks_mut, row_product, with_block_size};
use super::vector::fit;
use crate::graph::Graph;
use crate::lanes::{self, LANES, Lanes, ZEROS, plus_product, splat};
use crate::parallel::{self, Splitter};
use crate::ranks::Ownership;

/// A block as the matrix stores it, column by column, and then padding.
pub type PaddedBlock = [f64; MAX_BLOCK_SIZE * MAX_BLOCK_SIZE];

/// A square matrix of `size` × `size` blocks. Its pattern is symmetric, sorted, and holds the diagonal.
#[derive(Clone, Debug, Default)]
pub struct BlockMatrix {
    pub size: usize,
    pub pattern: Arc<Graph>,
    pub values: Vec<f64>,
}

/// Consecutive rows of a matrix, which one thread may change.
pub struct LocalRows<'a> {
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

    /// A pattern that other matrices share is copied first.
    pub fn pattern_mut(&mut self) -> &mut Graph {
        Arc::make_mut(&mut self.pattern)
    }

    /// Fits the values to the pattern, leaving them arbitrary.
    pub fn reshape(&mut self, size: usize) {
        self.size = size;
        fit(&mut self.values, self.pattern.targets.len() * size * size);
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

    /// Adds a multiple of the identity to a row's own block.
    pub fn add_to_diagonal(&mut self, row: usize, factor: f64) {
        let (place, area) = (self.pattern.position(row, row as u32), self.size * self.size);
        self.values[place * area..][..area]
            .iter_mut()
            .step_by(self.size + 1)
            .for_each(|entry| *entry += factor);
    }

    /// Ranges of rows with equal work, one per thread.
    pub fn ranges(&self) -> Vec<Range<usize>> {
        parallel::balanced_ranges(&self.pattern.starts, self.size)
    }

    /// Splits the matrix along `ranges`, which follow each other from the first row.
    pub fn split_rows(
        &mut self,
        ranges: impl IntoIterator<Item = Range<usize>>,
    ) -> impl Iterator<Item = LocalRows<'_>> {
        let (pattern, size, area) = (&*self.pattern, self.size, self.size * self.size);
        let mut values = Splitter(&mut self.values);
        ranges.into_iter().map(move |rows| {
            let entries = (pattern.starts[rows.end] - pattern.starts[rows.start]) as usize;
            LocalRows { rows, pattern, size, area, values: values.take(entries * area) }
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
        self.residual_except(&FixedBitSet::new(), x, b, y);
    }

    /// The same, with `y` left as it is on some rows.
    pub fn residual_except(&self, left_out: &FixedBitSet, x: &[f64], b: &[f64], y: &mut [f64]) {
        parallel::fill(&self.ranges(), y, self.size, |rows, y| {
            let mut first = rows.start;
            for end in parallel::ones_within(left_out, &rows).chain([rows.end]) {
                if first < end {
                    let y = &mut y[(first - rows.start) * self.size..];
                    with_block_size!(self.size, M => multiply_rows::<M>(self, first..end, x, Some(b), y));
                }
                first = end + 1;
            }
        });
    }

    /// The largest ratio, among the fields, of the diagonal to the row sum, from a sample of the rows that are not
    /// `left_out`. A mass matrix has about 1/2. Collective.
    pub fn stiffness(&self, rows: &Ownership, labels: &[[u32; 2]], fields: usize, left_out: &[u32]) -> f64 {
        let mut sums = vec![[0.0; 2]; fields];
        // This stride meets every field.
        let stride = (rows.total(self.rows()) / 500).next_multiple_of(fields) + 1;
        let counts = |&row: &usize| rows.owns(row) && left_out.binary_search(&(row as u32)).is_err();
        for row in (0..self.rows()).step_by(stride).filter(counts) {
            let field = labels[row][1];
            let [diagonal, sum] = &mut sums[field as usize];
            *diagonal += self.diagonal(row)[0];
            let own = self
                .pattern
                .span(row)
                .filter(|&place| labels[self.pattern.targets[place] as usize][1] == field);
            *sum += own.map(|place| self.block(place)[0]).sum::<f64>();
        }
        rows.ranks.add_up(sums.as_flattened_mut());
        sums.iter().map(|[diagonal, sum]| (diagonal / sum).abs()).fold(0.0, f64::max)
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

impl LocalRows<'_> {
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
    owned: &mut LocalRows,
    rows: &[usize],
    columns: &[usize],
    in_time: &[PaddedBlock],
    in_space: &[f64],
) {
    let (quarters, in_space) = (columns.len().div_ceil(LANES), lanes::of(in_space));
    let (pattern, own_rows) = (owned.pattern, owned.rows.clone());
    for (eighth, columns) in columns.chunks(2 * LANES).enumerate() {
        let mut wanted = [0; 2 * LANES];
        wanted.iter_mut().zip(columns).for_each(|(wanted, &column)| *wanted = column as i32);
        for (test, &row) in rows.iter().enumerate().filter(|(_, row)| own_rows.contains(row)) {
            let offsets = pattern.offsets(row, wanted);
            let values = blocks_mut::<M, _>(owned.row(row));
            for (half, offsets) in offsets[..columns.len()].chunks(LANES).enumerate() {
                let first = test * quarters + 2 * eighth + half;
                let sums = weighted_sums::<M>(in_time, &in_space[first..], LANES * quarters * quarters);
                for (&offset, sum) in offsets.iter().zip(&sums) {
                    add_scaled(&mut values[offset as usize], 1.0, &blocks(sum.as_flattened())[0]);
                }
            }
        }
    }
}

/// For four neighbouring entries, the sum over the terms of the entry times the term's block in time. The entries of
/// one term are `stride` after the last one's.
#[inline(always)]
fn weighted_sums<const M: usize>(
    in_time: &[PaddedBlock],
    in_space: &[Lanes],
    stride: usize,
) -> [[Lanes; M]; LANES] {
    let mut sums = [[ZEROS; M]; LANES];
    for (term, in_time) in in_time.iter().enumerate() {
        let (entries, in_time) = (in_space[term * stride], lanes::of(in_time));
        for entry in 0..LANES {
            for part in 0..(M * M).div_ceil(LANES) {
                sums[entry][part] = plus_product(sums[entry][part], splat(entries[entry]), in_time[part]);
            }
        }
    }
    sums
}
