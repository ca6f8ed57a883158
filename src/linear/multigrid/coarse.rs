//! One coarse system: its rows, its Galerkin matrix, and the way to it and back.

use std::ops::Range;

use multiversion::multiversion;

use super::Level;
use super::hierarchy::Coarsening;
use crate::graph::{Graph, NONE};
use crate::linear::BlockMatrix;
use crate::linear::block::{add_scaled, blocks, blocks_mut, with_block_size};
use crate::parallel;

#[derive(Default)]
pub(super) struct Coarse {
    /// For each finer row, the rows here whose mean it takes; and the transpose.
    parents: Graph,
    pub children: Graph,
    shares: Vec<f64>,
    pub labels: Vec<[u32; 2]>,
    label_to_row: Vec<u32>,
    pub matrix: BlockMatrix,
    pieces: Vec<CoarseRows>,
}

/// One thread's rows of a coarse matrix.
#[derive(Default)]
struct CoarseRows {
    pattern: Graph,
    values: Vec<f64>,
    sums: Vec<f64>,
    last_row: Vec<u32>,
}

impl Coarse {
    /// Pᵀ b.
    pub fn restrict(&self, fine: &[f64], load: &mut [f64]) {
        with_block_size!(self.matrix.size, M => transfer::<M>(&self.children, |_, child| self.shares[child], fine, load));
    }

    /// P x.
    pub fn prolong(&self, solution: &[f64], fine: &mut [f64]) {
        with_block_size!(self.matrix.size, M => transfer::<M>(&self.parents, |child, _| self.shares[child], solution, fine));
    }

    /// Keeps the rows at kept vertices. A row with none of those as a parent gets a parent of its own, so that
    /// constants are interpolated exactly and the coarse functions stay independent.
    pub fn choose_rows(&mut self, Level { labels, fields, .. }: Level, coarsening: &Coarsening) {
        let keys = |&[vertex, field]: &[u32; 2]| {
            coarsening.parents.row(vertex as usize).iter().map(move |&parent| parent * fields as u32 + field)
        };
        let table = &mut self.label_to_row;
        table.resize(coarsening.coarse_count * fields, NONE);
        let mut chosen = Vec::with_capacity(self.labels.len());
        for key in labels.iter().filter(|label| coarsening.kept[label[0] as usize]).flat_map(keys) {
            if std::mem::replace(&mut table[key as usize], 0) == NONE {
                chosen.push(key);
            }
        }
        self.parents.clear();
        self.shares.clear();
        for label in labels {
            let before = self.parents.targets.len();
            self.parents.targets.extend(keys(label).filter(|&key| table[key as usize] != NONE));
            if let Some(key) = keys(label).next().filter(|_| self.parents.targets.len() == before) {
                table[key as usize] = 0;
                chosen.push(key);
                self.parents.targets.push(key);
            }
            self.shares.push(1.0 / (self.parents.targets.len() - before) as f64);
            self.parents.end_row();
        }
        chosen.sort();
        chosen.iter().zip(0..).for_each(|(&key, row)| table[key as usize] = row);
        self.parents.targets.iter_mut().for_each(|key| *key = table[*key as usize]);
        self.children.regroup(chosen.len(), self.parents.pairs().map(|(child, parent)| (parent, child)));
        self.labels.clear();
        self.labels.extend(chosen.iter().map(|key| [key / fields as u32, key % fields as u32]));
        chosen.iter().for_each(|&key| table[key as usize] = NONE);
    }

    /// The Galerkin product Pᵀ A P.
    pub fn project(&mut self, fine: &BlockMatrix) {
        let ranges = parallel::balanced_ranges(&self.children.starts, 20 * fine.size);
        let mut pieces = std::mem::take(&mut self.pieces);
        pieces.resize_with(ranges.len(), CoarseRows::default);
        parallel::map(pieces.iter_mut().zip(ranges), |(piece, rows)| {
            with_block_size!(fine.size, M => project_rows::<M>(self, fine, rows, piece));
        });
        self.matrix.pattern_mut().stack(pieces.iter().map(|piece| &piece.pattern));
        self.matrix.reshape(fine.size);
        let mut values = parallel::Splitter(&mut self.matrix.values);
        let copies = pieces.iter().map(|piece| (values.take(piece.values.len()), &piece.values));
        parallel::map(copies, |(to, from)| to.copy_from_slice(from));
        self.pieces = pieces;
    }
}

fn transfer<const M: usize>(
    graph: &Graph,
    weight: impl Fn(usize, usize) -> f64 + Sync,
    from: &[f64],
    to: &mut [f64],
) {
    let from = from.as_chunks::<M>().0;
    parallel::fill(&parallel::balanced_ranges(&graph.starts, 2 * M), to, M, |rows, to| {
        for (row, to) in rows.zip(to.as_chunks_mut::<M>().0) {
            *to = graph.row(row).iter().fold([0.0; M], |sum, &source| {
                let (weight, value) = (weight(row, source as usize), from[source as usize]);
                std::array::from_fn(|mode| sum[mode] + weight * value[mode])
            });
        }
    });
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn project_rows<const M: usize>(
    coarse: &Coarse,
    fine: &BlockMatrix,
    rows: Range<usize>,
    piece: &mut CoarseRows,
) {
    let CoarseRows { pattern, values: own, sums, last_row } = piece;
    pattern.clear();
    own.clear();
    sums.resize(coarse.labels.len() * M * M, 0.0);
    last_row.clear();
    last_row.resize(coarse.labels.len(), NONE);
    let (sums, values) = (blocks_mut::<M, _>(sums), blocks::<M, _>(&fine.values));
    for row in rows {
        for &child in coarse.children.row(row) {
            let (span, share) = (fine.pattern.span(child as usize), coarse.shares[child as usize]);
            for (block, &other) in values[span.clone()].iter().zip(&fine.pattern.targets[span]) {
                let weight = share * coarse.shares[other as usize];
                for &column in coarse.parents.row(other as usize) {
                    if std::mem::replace(&mut last_row[column as usize], row as u32) != row as u32 {
                        pattern.targets.push(column);
                    }
                    add_scaled(&mut sums[column as usize], weight, block);
                }
            }
        }
        pattern.end_sorted_row();
        for &column in pattern.row(pattern.rows() - 1) {
            let sum = std::mem::replace(&mut sums[column as usize], [[0.0; M]; M]);
            own.extend_from_slice(sum.as_flattened());
        }
    }
}
