//! Ways to share work among threads whose results do not depend on which thread is faster.

use std::ops::Range;

use rayon::prelude::*;

/// About the number of multiplications that repays waking another thread.
const GRAIN: usize = 16_384;

/// How many parts to cut `work` multiplications into.
pub fn part_count(work: usize) -> usize {
    (work / GRAIN).clamp(1, rayon::current_num_threads())
}

/// Cuts `0..count` into equal ranges, for items that cost `cost` multiplications each.
pub fn even_ranges(count: usize, cost: usize) -> Vec<Range<usize>> {
    let parts = part_count(count * cost);
    (0..parts).map(|part| count * part / parts..count * (part + 1) / parts).collect()
}

/// Cuts the rows that begin at `starts` into ranges with equally many entries, which cost `cost` each.
pub fn balanced_ranges(starts: &[u32], cost: usize) -> Vec<Range<usize>> {
    let rows = starts.len() - 1;
    let entries = starts[rows] as usize;
    let parts = part_count(entries * cost);
    let cut = |part: usize| match part == parts {
        true => rows,
        false => starts.partition_point(|&start| (start as usize) < entries * part / parts),
    };
    (0..parts).map(|part| cut(part)..cut(part + 1)).collect()
}

/// Cuts `0..count` into ranges that hold equally many of the sorted `items`, which cost `cost` each.
pub fn ranges_sharing(count: usize, items: &[u32], cost: usize) -> Vec<Range<usize>> {
    let cut =
        |place: usize| if place == 0 { 0 } else { items.get(place).map_or(count, |&item| item as usize) };
    let shares = even_ranges(items.len(), cost);
    let last = shares.len() - 1;
    let range = |(part, share): (usize, Range<usize>)| {
        cut(share.start)..if part == last { count } else { cut(share.end) }
    };
    shares.into_iter().enumerate().map(range).collect()
}

/// Hands out consecutive pieces of a slice, for one thread each.
pub struct Splitter<'a, T>(pub &'a mut [T]);

impl<'a, T> Splitter<'a, T> {
    pub fn take(&mut self, count: usize) -> &'a mut [T] {
        let (piece, rest) = std::mem::take(&mut self.0).split_at_mut(count);
        self.0 = rest;
        piece
    }
}

/// Runs `task` on each part at once, and gives the results in order.
pub fn map<P: Send, R: Send>(parts: impl IntoIterator<Item = P>, task: impl Fn(P) -> R + Sync) -> Vec<R> {
    let parts: Vec<P> = parts.into_iter().collect();
    match parts.len() {
        1 => parts.into_iter().map(task).collect(),
        _ => parts.into_par_iter().with_max_len(1).map(&task).collect(),
    }
}

/// As [`map`], for tasks that can fail. The error is that of the first part which has one.
pub fn try_each<P: Send, E: Send>(
    parts: impl IntoIterator<Item = P>,
    task: impl Fn(P) -> Result<(), E> + Sync,
) -> Result<(), E> {
    map(parts, task).into_iter().collect()
}

/// Runs `task` on each of the consecutive `ranges` with its piece of `out`, which has `width` values per item.
pub fn fill<T: Send, R: Send>(
    ranges: &[Range<usize>],
    out: &mut [T],
    width: usize,
    task: impl Fn(Range<usize>, &mut [T]) -> R + Sync,
) -> Vec<R> {
    let mut pieces = Splitter(out);
    map(ranges.iter().map(|range| (range.clone(), pieces.take(range.len() * width))), |(range, piece)| {
        task(range, piece)
    })
}

/// The sums, entry by entry, of each part's equally long list.
pub fn total(parts: Vec<Vec<f64>>) -> Vec<f64> {
    let add = |mut sums: Vec<f64>, part: Vec<f64>| {
        sums.iter_mut().zip(part).for_each(|(sum, value)| *sum += value);
        sums
    };
    parts.into_iter().reduce(add).unwrap_or_default()
}
