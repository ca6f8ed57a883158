//! Incomplete LU factorisation by blocks, on overlapping ranges of rows so that threads can share it.

use std::ops::Range;

use fixedbitset::FixedBitSet;
use multiversion::multiversion;

use super::BlockMatrix;
use super::block::{
    Block, add_scaled, apply, blocks, blocks_mut, convert, inverse, product, row_product, with_block_size,
};
use super::precision::{Entry, Precision};
use crate::graph::Graph;
use crate::parallel::{self, Splitter};

/// Layers of neighbours that a thread factorises beyond its own rows.
const OVERLAP: usize = 2;

/// A ≈ D (I + L)(I + U) on the pattern of A.
#[derive(Default)]
pub struct Ilu {
    precision: Precision,
    single: Factors<f32>,
    double: Factors<f64>,
}

impl Ilu {
    /// The solution will be zero on `idle_rows`.
    pub fn factorize(&mut self, matrix: &BlockMatrix, idle_rows: &FixedBitSet, precision: Precision) {
        self.precision = precision;
        match precision {
            Precision::Single => self.single.factorize(matrix, idle_rows),
            Precision::Double => self.double.factorize(matrix, idle_rows),
        }
    }

    /// x ← (LU)⁻¹ b, or x ← x + (LU)⁻¹ b if `add`.
    pub fn solve(&mut self, b: &[f64], x: &mut [f64], add: bool) {
        match self.precision {
            Precision::Single => self.single.solve(b, x, add),
            Precision::Double => self.double.solve(b, x, add),
        }
    }
}

#[derive(Default)]
struct Factors<T> {
    size: usize,
    parts: Vec<Part<T>>,
}

#[derive(Default)]
struct Part<T> {
    owned: Range<usize>,
    covered: Range<usize>,
    lower: Triangle<T>,
    upper: Triangle<T>,
    inverse_diagonal: Vec<f64>,
    /// The row being eliminated, and then the solution, on the covered rows.
    scratch: Vec<f64>,
}

#[derive(Default)]
struct Triangle<T> {
    pattern: Graph,
    values: Vec<T>,
}

impl<T: Entry> Triangle<T> {
    #[inline(always)]
    fn row<const M: usize>(&self, row: usize) -> impl DoubleEndedIterator<Item = (&Block<M, T>, &u32)> {
        let span = self.pattern.span(row);
        blocks::<M, _>(&self.values)[span.clone()].iter().zip(&self.pattern.targets[span])
    }

    #[inline(always)]
    fn push<const M: usize>(&mut self, column: usize, block: Block<M>) {
        self.pattern.targets.push(column as u32);
        self.values.extend_from_slice(convert(&block, T::rounded).as_flattened());
    }

    fn clear(&mut self) {
        self.pattern.clear();
        self.values.clear();
    }
}

impl<T: Entry> Factors<T> {
    fn factorize(&mut self, matrix: &BlockMatrix, idle_rows: &FixedBitSet) {
        let ranges = matrix.ranges();
        self.size = matrix.size;
        self.parts.resize_with(ranges.len(), Part::default);
        parallel::map(self.parts.iter_mut().zip(ranges), |(part, owned)| {
            part.covered = (0..OVERLAP).fold(owned.clone(), |rows, _| widen(&matrix.pattern, rows));
            part.owned = owned;
            with_block_size!(matrix.size, M => factorize::<M, T>(part, matrix, idle_rows));
        });
    }

    fn solve(&mut self, b: &[f64], x: &mut [f64], add: bool) {
        let (size, mut pieces) = (self.size, Splitter(x));
        let parts = self.parts.iter_mut().map(|part| (pieces.take(part.owned.len() * size), part));
        parallel::map(parts, |(x, part)| {
            with_block_size!(size, M => substitute::<M, T>(part, b));
            let solution = &part.scratch[(part.owned.start - part.covered.start) * size..][..x.len()];
            match add {
                true => x.iter_mut().zip(solution).for_each(|(x, solution)| *x += solution),
                false => x.copy_from_slice(solution),
            }
        });
    }
}

/// The least range that holds `rows` and their neighbours.
fn widen(pattern: &Graph, rows: Range<usize>) -> Range<usize> {
    if rows.is_empty() {
        return rows;
    }
    let first = |row: usize| pattern.targets[pattern.starts[row] as usize] as usize;
    let last = |row: usize| pattern.targets[pattern.starts[row + 1] as usize - 1] as usize;
    // Only rows that the neighbours across an end reach back to can have neighbours there.
    let (low, high) = (rows.start, rows.end - 1);
    let start = (low..=last(low).min(high)).map(first).fold(low, usize::min);
    let end = (first(high).max(low)..=high).map(last).fold(high, usize::max);
    start..end + 1
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn factorize<const M: usize, T: Entry>(part: &mut Part<T>, matrix: &BlockMatrix, idle_rows: &FixedBitSet) {
    let Part { covered, lower, upper, inverse_diagonal, scratch, .. } = part;
    lower.clear();
    upper.clear();
    inverse_diagonal.resize(covered.len() * M * M, 0.0);
    // The row is scattered into a window that wraps round. Updates outside the pattern land where nothing
    // reads them, which is faster than testing for them.
    let reach = covered.clone().map(|row| row - matrix.pattern.row(row)[0] as usize).max().unwrap_or(0);
    let mask = (2 * reach + 1).next_power_of_two() - 1;
    scratch.resize(((mask + 1) * M * M).max(covered.len() * M), 0.0);
    let window = &mut blocks_mut::<M, _>(scratch)[..=mask];
    let values = blocks::<M, _>(&matrix.values);
    for (local, pivot) in blocks_mut::<M, _>(inverse_diagonal).iter_mut().enumerate() {
        if idle_rows.contains(covered.start + local) {
            *pivot = [[0.0; M]; M];
            lower.pattern.end_row();
            upper.pattern.end_row();
            continue;
        }
        let mut span = matrix.pattern.span(covered.start + local);
        while (matrix.pattern.targets[span.start] as usize) < covered.start {
            span.start += 1;
        }
        while matrix.pattern.targets[span.end - 1] as usize >= covered.end {
            span.end -= 1;
        }
        let columns =
            matrix.pattern.targets[span.clone()].iter().map(|&column| column as usize - covered.start);
        for (column, block) in columns.clone().zip(&values[span]) {
            window[column & mask] = *block;
        }
        for earlier in columns.clone().take_while(|&column| column < local) {
            let factor = window[earlier & mask];
            for (block, &column) in upper.row::<M>(earlier) {
                let update = product(&factor, &convert(block, T::into));
                add_scaled(&mut window[column as usize & mask], -1.0, &update);
            }
        }
        *pivot = inverse(&window[local & mask]);
        for column in columns.filter(|&column| column != local && !idle_rows.contains(covered.start + column))
        {
            let triangle = if column < local { &mut *lower } else { &mut *upper };
            triangle.push(column, product(pivot, &window[column & mask]));
        }
        lower.pattern.end_row();
        upper.pattern.end_row();
    }
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn substitute<const M: usize, T: Entry>(part: &mut Part<T>, b: &[f64]) {
    let b = &b.as_chunks::<M>().0[part.covered.clone()];
    let x = part.scratch.as_chunks_mut::<M>().0;
    for (row, (pivot, b)) in blocks::<M, _>(&part.inverse_diagonal).iter().zip(b).enumerate() {
        let (scaled, known) = (apply(pivot, b), row_product(part.lower.row::<M>(row), x));
        x[row] = std::array::from_fn(|mode| scaled[mode] - known[mode]);
    }
    for row in (part.owned.start - part.covered.start..b.len()).rev() {
        // The nearest neighbour was solved last, so it is read last.
        let known = row_product(part.upper.row::<M>(row).rev(), x);
        x[row] = std::array::from_fn(|mode| x[row][mode] - known[mode]);
    }
}
