//! Compressed rows of indices: the connectivity of meshes and the patterns of matrices.

mod components;

use std::ops::Range;

use crate::parallel::{self, Splitter};
pub use components::{components, components_in_parallel};

/// Marks an index that does not exist.
pub const NONE: u32 = u32::MAX;

/// For each row, a list of indices.
#[derive(Clone, Debug)]
pub struct Graph {
    pub starts: Vec<u32>,
    pub targets: Vec<u32>,
}

impl Default for Graph {
    fn default() -> Self {
        Self { starts: vec![0], targets: Vec::new() }
    }
}

impl Graph {
    /// Groups `(row, target)` pairs by row, keeping their order.
    pub fn from_pairs(rows: usize, pairs: impl Iterator<Item = (u32, u32)> + Clone) -> Self {
        let mut graph = Self::default();
        graph.regroup(rows, pairs);
        graph
    }

    /// For each of `count` points, the cells that hold it, and the points that share a cell with it.
    pub fn of_cells<'a>(
        count: usize,
        cells: usize,
        points_of: impl Fn(usize) -> &'a [u32] + Copy,
    ) -> (Self, Self) {
        let corners =
            (0..cells).flat_map(|cell| points_of(cell).iter().map(move |&point| (point, cell as u32)));
        let (to_cells, mut to_neighbours) = (Self::from_pairs(count, corners), Self::default());
        let mut last_seen_by = vec![NONE; count];
        for point in 0..count {
            let around = to_cells.row(point).iter().flat_map(|&cell| points_of(cell as usize));
            let is_new = |other: &&u32| {
                std::mem::replace(&mut last_seen_by[**other as usize], point as u32) != point as u32
            };
            to_neighbours.targets.extend(around.filter(is_new));
            to_neighbours.end_sorted_row();
        }
        (to_cells, to_neighbours)
    }

    /// As [`Self::from_pairs`], in this graph's memory.
    pub fn regroup(&mut self, rows: usize, pairs: impl Iterator<Item = (u32, u32)> + Clone) {
        // Row r counts at r + 2, so that filling it moves the cursor at r + 1 to the row's end.
        self.starts.clear();
        self.starts.resize(rows + 2, 0);
        pairs.clone().for_each(|(row, _)| self.starts[row as usize + 2] += 1);
        for row in 2..rows + 2 {
            self.starts[row] += self.starts[row - 1];
        }
        self.targets.resize(self.starts[rows + 1] as usize, 0);
        pairs.for_each(|(row, target)| {
            let cursor = &mut self.starts[row as usize + 1];
            self.targets[*cursor as usize] = target;
            *cursor += 1;
        });
        self.starts.pop();
    }

    pub fn rows(&self) -> usize {
        self.starts.len() - 1
    }

    #[inline]
    pub fn span(&self, row: usize) -> Range<usize> {
        self.starts[row] as usize..self.starts[row + 1] as usize
    }

    #[inline]
    pub fn row(&self, row: usize) -> &[u32] {
        &self.targets[self.span(row)]
    }

    /// The place of `target` in `targets`. The row must be sorted and hold it.
    #[inline]
    pub fn position(&self, row: usize, target: u32) -> usize {
        /// Up to this length, counting is faster than bisection.
        const SHORT: usize = 48;
        let before: u32 = match self.row(row) {
            short if short.len() <= SHORT => short.iter().map(|&other| u32::from(other < target)).sum(),
            long => long.partition_point(|&other| other < target) as u32,
        };
        let place = (self.starts[row] + before) as usize;
        debug_assert_eq!(self.targets[place], target);
        place
    }

    /// Where each of `wanted` lies within a sorted row. One pass for all of them has no branch to mispredict.
    #[inline(always)]
    pub fn offsets<const N: usize>(&self, row: usize, wanted: [i32; N]) -> [i32; N] {
        let mut counts = [0; N];
        for &target in self.row(row) {
            for lane in 0..N {
                counts[lane] += i32::from((target as i32) < wanted[lane]);
            }
        }
        std::hint::black_box(counts)
    }

    pub fn pairs(&self) -> impl Iterator<Item = (u32, u32)> + Clone {
        (0..self.rows()).flat_map(|row| self.row(row).iter().map(move |&target| (row as u32, target)))
    }

    pub fn clear(&mut self) {
        self.starts.truncate(1);
        self.targets.clear();
    }

    /// Makes a row of the targets pushed since the last one.
    #[inline]
    pub fn end_row(&mut self) {
        self.starts.push(self.targets.len() as u32);
    }

    /// As [`Self::end_row`], sorting the row and dropping repeats.
    pub fn end_sorted_row(&mut self) {
        let start = self.starts[self.rows()] as usize;
        self.targets[start..].sort_unstable();
        let mut end = start;
        for place in start..self.targets.len() {
            if end == start || self.targets[end - 1] != self.targets[place] {
                self.targets[end] = self.targets[place];
                end += 1;
            }
        }
        self.targets.truncate(end);
        self.end_row();
    }

    /// Adds the rows of `other` below these.
    pub fn append(&mut self, other: &Self) {
        let offset = self.targets.len() as u32;
        self.starts.extend(other.starts[1..].iter().map(|start| start + offset));
        self.targets.extend_from_slice(&other.targets);
    }

    /// Becomes the rows of `pieces`, one below the other.
    pub fn stack<'a>(&mut self, pieces: impl IntoIterator<Item = &'a Self, IntoIter: Clone>) {
        let pieces = pieces.into_iter();
        self.starts.resize(1 + pieces.clone().map(Self::rows).sum::<usize>(), 0);
        self.targets.resize(pieces.clone().map(|piece| piece.targets.len()).sum(), 0);
        let (mut starts, mut targets, mut total) =
            (Splitter(&mut self.starts[1..]), Splitter(&mut self.targets), 0);
        let parts = pieces.map(|piece| {
            let offset = total;
            total += piece.targets.len() as u32;
            (piece, offset, starts.take(piece.rows()), targets.take(piece.targets.len()))
        });
        parallel::map(parts, |(piece, offset, starts, targets)| {
            starts.iter_mut().zip(&piece.starts[1..]).for_each(|(start, own)| *start = own + offset);
            targets.copy_from_slice(&piece.targets);
        });
    }

    /// The rows of a symmetric graph in reverse Cuthill–McKee order, which keeps neighbours close.
    pub fn banded_order(&self) -> Vec<u32> {
        let mut order = Vec::with_capacity(self.rows());
        let mut seen = vec![false; self.rows()];
        for seed in 0..self.rows() {
            if seen[seed] {
                continue;
            }
            // The first search only finds a far end of the component to start the second from.
            let first = order.len();
            self.search(seed as u32, &mut seen, &mut order);
            let far_end = order[order.len() - 1];
            order.drain(first..).for_each(|row| seen[row as usize] = false);
            self.search(far_end, &mut seen, &mut order);
        }
        order.reverse();
        order
    }

    fn search(&self, seed: u32, seen: &mut [bool], order: &mut Vec<u32>) {
        let mut next = order.len();
        seen[seed as usize] = true;
        order.push(seed);
        while let Some(&row) = order.get(next) {
            let unseen = |target: &&u32| !std::mem::replace(&mut seen[**target as usize], true);
            order.extend(self.row(row as usize).iter().filter(unseen));
            next += 1;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_shuffled_path_is_put_in_line() {
        let path = [3, 0, 4, 1, 2];
        let graph =
            Graph::from_pairs(5, path.windows(2).flat_map(|pair| [(pair[0], pair[1]), (pair[1], pair[0])]));
        let order = graph.banded_order();
        assert!(order == path || order.iter().rev().eq(&path), "{order:?}");
    }
}
