//! Exact LU factors of a small or thin system, dense between each row's first entry and the diagonal.

use multiversion::multiversion;

use super::block::{Block, apply, blocks, blocks_mut, inverse, with_block_size};
use super::precision::{Entry, Precision};
use crate::lanes::{self, LANES, Lanes, ZEROS, plus_product, splat, total};

/// Four columns of a row of blocks, or four rows of a column of blocks.
type Chunk<const M: usize, T = f64> = [[T; LANES]; M];

/// A = (L + D)(I + U), by blocks and without pivoting. L is stored by rows and U by columns, so that every step of
/// Crout's method is a product of two runs of memory.
#[derive(Default)]
pub struct Skyline {
    size: usize,
    profile: Vec<Extent>,
    /// For each row: its chunks of L, and then those of its column of U. Only one precision is in use.
    double: Vec<f64>,
    single: Vec<f32>,
    /// D, and its inverse once factorised.
    pivots: Vec<f64>,
}

/// What is stored of one row, and of the column that mirrors it. It is padded with zeros to whole chunks.
#[derive(Clone, Copy)]
struct Extent {
    first_block: usize,
    first_chunk: usize,
    chunks: usize,
    /// Its place in the values, in chunks.
    offset: usize,
}

impl Skyline {
    /// Becomes a matrix of zeros, whose rows begin at `firsts`.
    pub fn reshape(&mut self, size: usize, firsts: &[u32]) {
        let mut offset = 0;
        self.size = size;
        self.profile.clear();
        for (row, first_block) in firsts.iter().map(|&first| first as usize).enumerate() {
            let first_chunk = first_block * size / LANES;
            let chunks = (row * size).div_ceil(LANES) - first_chunk;
            self.profile.push(Extent { first_block, first_chunk, chunks, offset });
            offset += 2 * chunks;
        }
        self.single.clear();
        self.double.clear();
        self.double.resize(offset * size * LANES, 0.0);
        self.pivots.resize(firsts.len() * size * size, 0.0);
    }

    #[inline(always)]
    pub fn set<const M: usize>(&mut self, row: usize, column: usize, block: &Block<M>) {
        let extent = self.profile[row.max(column)];
        let (lower, upper) = extent.of_mut(chunks_mut::<M>(&mut self.double));
        match column.cmp(&row) {
            std::cmp::Ordering::Less => extent.write(lower, column, &transposed(block)),
            std::cmp::Ordering::Equal => blocks_mut(&mut self.pivots)[row] = *block,
            std::cmp::Ordering::Greater => extent.write(upper, row, block),
        }
    }

    /// The factors are not finite if a pivot is singular.
    pub fn factorize(&mut self, precision: Precision) {
        with_block_size!(self.size, M => factorize::<M>(self));
        if precision == Precision::Single {
            self.single.extend(std::mem::take(&mut self.double).into_iter().map(f32::rounded));
        }
    }

    /// x ← A⁻¹ x.
    pub fn solve(&self, x: &mut Vec<f64>) {
        let length = x.len();
        x.resize(length.next_multiple_of(LANES), 0.0);
        with_block_size!(self.size, M => match self.single.is_empty() {
            true => substitute::<M, f64>(self, &self.double, x),
            false => substitute::<M, f32>(self, &self.single, x),
        });
        x.truncate(length);
    }
}

impl Extent {
    /// Its row of L and its column of U.
    #[inline(always)]
    fn of<T>(self, chunks: &[T]) -> (&[T], &[T]) {
        chunks[self.offset..][..2 * self.chunks].split_at(self.chunks)
    }

    #[inline(always)]
    fn of_mut<T>(self, chunks: &mut [T]) -> (&mut [T], &mut [T]) {
        chunks[self.offset..][..2 * self.chunks].split_at_mut(self.chunks)
    }

    /// A block of its column of U, or the transpose of one of its row of L.
    #[inline(always)]
    fn read<const M: usize>(self, run: &[Chunk<M>], index: usize) -> Block<M> {
        let mut block = [[0.0; M]; M];
        for (along, place) in (0..M).zip(index * M - self.first_chunk * LANES..) {
            (0..M).for_each(|across| block[across][along] = run[place / LANES][across][place % LANES]);
        }
        block
    }

    #[inline(always)]
    fn write<const M: usize>(self, run: &mut [Chunk<M>], index: usize, block: &Block<M>) {
        for (along, place) in (0..M).zip(index * M - self.first_chunk * LANES..) {
            (0..M).for_each(|across| run[place / LANES][across][place % LANES] = block[across][along]);
        }
    }
}

#[inline(always)]
fn chunks_mut<const M: usize>(values: &mut [f64]) -> &mut [Chunk<M>] {
    lanes::of_mut(values).as_chunks_mut::<M>().0
}

#[inline(always)]
fn transposed<const M: usize>(block: &Block<M>) -> Block<M> {
    let mut result = *block;
    (0..M).for_each(|a| (0..M).for_each(|b| result[a][b] = block[b][a]));
    result
}

#[inline(always)]
fn widened<T: Entry>(line: [T; LANES]) -> Lanes {
    [line[0].into(), line[1].into(), line[2].into(), line[3].into()]
}

/// Takes from each entry [a][b] of `block` the product of line a of `first` and line b of `second`.
#[inline(always)]
fn less_products<const M: usize>(mut block: Block<M>, first: &[Chunk<M>], second: &[Chunk<M>]) -> Block<M> {
    let mut sums = [[ZEROS; M]; M];
    for (first, second) in first.iter().zip(second) {
        for a in 0..M {
            for b in 0..M {
                sums[a][b] = plus_product(sums[a][b], first[a], second[b]);
            }
        }
    }
    // The compiler would otherwise lay the loop's vectors across the block, and shuffle at every step.
    let sums = std::hint::black_box(sums);
    for a in 0..M {
        for b in 0..M {
            block[a][b] -= total(sums[a][b]);
        }
    }
    block
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn factorize<const M: usize>(skyline: &mut Skyline) {
    let (chunks, pivots) = (chunks_mut::<M>(&mut skyline.double), blocks_mut::<M, _>(&mut skyline.pivots));
    for (index, &own) in skyline.profile.iter().enumerate() {
        let (done, rest) = chunks.split_at_mut(own.offset);
        let (row, column) = rest[..2 * own.chunks].split_at_mut(own.chunks);
        for (earlier, other) in skyline.profile[..index].iter().enumerate().skip(own.first_block) {
            let (their_row, their_column) = other.of(done);
            let shared = own.first_chunk.max(other.first_chunk);
            let (ours, theirs) = (shared - own.first_chunk, shared - other.first_chunk);
            let lower = less_products(own.read(row, earlier), &row[ours..], &their_column[theirs..]);
            let mut upper = less_products(own.read(column, earlier), &column[ours..], &their_row[theirs..]);
            upper.iter_mut().for_each(|line| *line = apply(&pivots[earlier], line));
            own.write(row, earlier, &lower);
            own.write(column, earlier, &upper);
        }
        pivots[index] = inverse(&less_products(pivots[index], column, row));
    }
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn substitute<const M: usize, T: Entry>(skyline: &Skyline, values: &[T], x: &mut [f64]) {
    let chunks: &[Chunk<M, T>] = values.as_chunks::<LANES>().0.as_chunks::<M>().0;
    for (index, (own, pivot)) in skyline.profile.iter().zip(blocks::<M, _>(&skyline.pivots)).enumerate() {
        let mut sums = [ZEROS; M];
        for (chunk, &x) in own.of(chunks).0.iter().zip(&lanes::of(x)[own.first_chunk..]) {
            for mode in 0..M {
                sums[mode] = plus_product(sums[mode], widened(chunk[mode]), x);
            }
        }
        let (sums, x) = (std::hint::black_box(sums), &mut x.as_chunks_mut::<M>().0[index]);
        *x = apply(pivot, &std::array::from_fn(|mode| x[mode] - total(sums[mode])));
    }
    for (index, own) in skyline.profile.iter().enumerate().rev() {
        let known = x.as_chunks::<M>().0[index];
        for (chunk, x) in own.of(chunks).1.iter().zip(&mut lanes::of_mut(x)[own.first_chunk..]) {
            let mut rest = *x;
            for mode in 0..M {
                rest = plus_product(rest, widened(chunk[mode]), splat(-known[mode]));
            }
            // It would otherwise take four chunks at a time, and gather their numbers one by one.
            *x = std::hint::black_box(rest);
        }
    }
}
