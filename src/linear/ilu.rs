//! Incomplete LU factorisation by blocks, on overlapping sets of rows so that threads can share it.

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
    covered: Covered,
    lower: Triangle<T>,
    upper: Triangle<T>,
    inverse_diagonal: Vec<f64>,
    /// The row being eliminated, and then the solution, on the covered rows.
    scratch: Vec<f64>,
}

/// A thread's own rows, and those within [`OVERLAP`] of them. They are numbered locally in rising order.
#[derive(Default)]
struct Covered {
    before: Vec<u32>,
    owned: Range<usize>,
    after: Vec<u32>,
}

impl Covered {
    fn new(pattern: &Graph, owned: Range<usize>) -> Self {
        let (mut covered, mut beyond) = (Self { owned, ..Self::default() }, FixedBitSet::new());
        let mut layer: Vec<usize> =
            covered.owned.clone().filter(|&row| !covered.owns_all(pattern.row(row))).collect();
        for _ in 0..OVERLAP {
            let next = layer.iter().flat_map(|&row| pattern.row(row)).map(|&row| row as usize);
            beyond.extend(next.filter(|row| !covered.owned.contains(row)));
            layer = beyond.ones().collect();
        }
        (covered.before, covered.after) =
            layer.into_iter().map(|row| row as u32).partition(|&row| (row as usize) < covered.owned.start);
        covered
    }

    /// `rows` are sorted, and there are some.
    #[inline(always)]
    fn owns_all(&self, rows: &[u32]) -> bool {
        self.owned.start <= rows[0] as usize && (rows[rows.len() - 1] as usize) < self.owned.end
    }

    fn len(&self) -> usize {
        self.before.len() + self.owned.len() + self.after.len()
    }

    #[inline(always)]
    fn row_at(&self, local: usize) -> usize {
        match local.checked_sub(self.before.len()) {
            None => self.before[local] as usize,
            Some(place) if place < self.owned.len() => self.owned.start + place,
            Some(place) => self.after[place - self.owned.len()] as usize,
        }
    }

    #[inline(always)]
    fn local(&self, row: u32) -> Option<usize> {
        match (row as usize).checked_sub(self.owned.start) {
            None => self.before.binary_search(&row).ok(),
            Some(place) if place < self.owned.len() => Some(self.before.len() + place),
            Some(_) => Some(self.before.len() + self.owned.len() + self.after.binary_search(&row).ok()?),
        }
    }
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
            part.covered = Covered::new(&matrix.pattern, owned);
            with_block_size!(matrix.size, M => factorize::<M, T>(part, matrix, idle_rows));
        });
    }

    fn solve(&mut self, b: &[f64], x: &mut [f64], add: bool) {
        let (size, mut pieces) = (self.size, Splitter(x));
        let parts = self.parts.iter_mut().map(|part| (pieces.take(part.covered.owned.len() * size), part));
        parallel::map(parts, |(x, part)| {
            with_block_size!(size, M => substitute::<M, T>(part, b));
            let solution = &part.scratch[part.covered.before.len() * size..][..x.len()];
            match add {
                true => x.iter_mut().zip(solution).for_each(|(x, solution)| *x += solution),
                false => x.copy_from_slice(solution),
            }
        });
    }
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn factorize<const M: usize, T: Entry>(part: &mut Part<T>, matrix: &BlockMatrix, idle_rows: &FixedBitSet) {
    let Part { covered, lower, upper, inverse_diagonal, scratch, .. } = part;
    lower.clear();
    upper.clear();
    inverse_diagonal.resize(covered.len() * M * M, 0.0);
    // The row is scattered into a window that wraps round. Updates outside the pattern land where nothing
    // reads them, which is faster than testing for them.
    let span_of = |local: usize| {
        local
            - matrix
                .pattern
                .row(covered.row_at(local))
                .iter()
                .find_map(|&it| covered.local(it))
                .unwrap_or(local)
    };
    let reach = (0..covered.len()).map(span_of).max().unwrap_or(0);
    let mask = (2 * reach + 1).next_power_of_two() - 1;
    scratch.resize(((mask + 1) * M * M).max(covered.len() * M), 0.0);
    let window = &mut blocks_mut::<M, _>(scratch)[..=mask];
    let (values, mut columns) = (blocks::<M, _>(&matrix.values), Vec::new());
    for (local, pivot) in blocks_mut::<M, _>(inverse_diagonal).iter_mut().enumerate() {
        let row = covered.row_at(local);
        if idle_rows.contains(row) {
            *pivot = [[0.0; M]; M];
            lower.pattern.end_row();
            upper.pattern.end_row();
            continue;
        }
        let (others, blocks) = (matrix.pattern.row(row), &values[matrix.pattern.span(row)]);
        columns.clear();
        if idle_rows.is_empty() && covered.owns_all(others) {
            columns.extend(
                others.iter().map(|&other| other as usize + covered.before.len() - covered.owned.start),
            );
            columns.iter().zip(blocks).for_each(|(column, block)| window[column & mask] = *block);
        } else {
            for (&other, block) in
                others.iter().zip(blocks).filter(|(other, _)| !idle_rows.contains(**other as usize))
            {
                if let Some(column) = covered.local(other) {
                    window[column & mask] = *block;
                    columns.push(column);
                }
            }
        }
        for &earlier in columns.iter().take_while(|&&column| column < local) {
            let factor = window[earlier & mask];
            for (block, &column) in upper.row::<M>(earlier) {
                let update = product(&factor, &convert(block, T::into));
                add_scaled(&mut window[column as usize & mask], -1.0, &update);
            }
        }
        *pivot = inverse(&window[local & mask]);
        for &column in columns.iter().filter(|&&column| column != local) {
            let triangle = if column < local { &mut *lower } else { &mut *upper };
            triangle.push(column, product(pivot, &window[column & mask]));
        }
        lower.pattern.end_row();
        upper.pattern.end_row();
    }
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn substitute<const M: usize, T: Entry>(part: &mut Part<T>, b: &[f64]) {
    let (covered, b) = (&part.covered, b.as_chunks::<M>().0);
    let x = part.scratch.as_chunks_mut::<M>().0;
    for (row, pivot) in blocks::<M, _>(&part.inverse_diagonal).iter().enumerate() {
        let (scaled, known) =
            (apply(pivot, &b[covered.row_at(row)]), row_product(part.lower.row::<M>(row), x));
        x[row] = std::array::from_fn(|mode| scaled[mode] - known[mode]);
    }
    for row in (covered.before.len()..covered.len()).rev() {
        // The nearest neighbour was solved last, so it is read last.
        let known = row_product(part.upper.row::<M>(row).rev(), x);
        x[row] = std::array::from_fn(|mode| x[row][mode] - known[mode]);
    }
}
