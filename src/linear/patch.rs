//! An exact solve on a thin set of rows, such as the band around a curve.

use multiversion::multiversion;

use super::BlockMatrix;
use super::block::{blocks, row_product, with_block_size};
use super::ilu::{Ilu, Precision};
use crate::graph::{Graph, NONE};

/// The rows' own system, ordered so that its factors fit in a narrow envelope.
#[derive(Default)]
pub struct Patch {
    rows: Vec<u32>,
    row_to_local: Vec<u32>,
    envelope: BlockMatrix,
    factors: Ilu,
    residual: Vec<f64>,
    correction: Vec<f64>,
}

impl Patch {
    /// Factorises the system of `rows`. If they are too thick a set for that to pay, the patch stays empty.
    pub fn factorize(&mut self, matrix: &BlockMatrix, rows: &[u32], precision: Precision, degree: usize) {
        /// For degree 1. Elimination costs the square of the width per row.
        const WIDEST: usize = 120;
        self.row_to_local.resize(matrix.rows(), NONE);
        self.renumber(rows.to_vec());
        let mut graph = Graph::default();
        for &row in rows {
            graph.targets.extend(self.entries(matrix, row).map(|(_, local)| local));
            graph.end_row();
        }
        self.renumber(graph.banded_order().into_iter().map(|local| rows[local as usize]).collect());

        let first = |&row: &u32| self.entries(matrix, row).map(|(_, local)| local).min().unwrap_or(0);
        let firsts: Vec<u32> = self.rows.iter().map(first).collect();
        let below =
            || firsts.iter().zip(0..).flat_map(|(&first, row)| (first..row).map(move |column| (row, column)));
        if below().count() <= WIDEST * degree * degree * rows.len() {
            let diagonal = (0..rows.len() as u32).map(|row| (row, row));
            let above = below().map(|(row, column)| (column, row));
            self.envelope.pattern.regroup(rows.len(), below().chain(diagonal).chain(above));
            self.copy_values(matrix);
            self.factors.factorize(&self.envelope, std::iter::once(0..rows.len()).collect(), precision);
            self.rows.iter().for_each(|&row| self.row_to_local[row as usize] = NONE);
        } else {
            self.rows.drain(..).for_each(|row| self.row_to_local[row as usize] = NONE);
        }
    }

    fn renumber(&mut self, rows: Vec<u32>) {
        rows.iter().zip(0..).for_each(|(&row, local)| self.row_to_local[row as usize] = local);
        self.rows = rows;
    }

    /// The places of a row's entries within the patch, with their local columns.
    fn entries(&self, matrix: &BlockMatrix, row: u32) -> impl Iterator<Item = (usize, u32)> {
        let local = |place: usize| (place, self.row_to_local[matrix.pattern.targets[place] as usize]);
        matrix.pattern.span(row as usize).map(local).filter(|&(_, local)| local != NONE)
    }

    fn copy_values(&mut self, matrix: &BlockMatrix) {
        let mut envelope = std::mem::take(&mut self.envelope);
        envelope.reshape(matrix.size);
        for mut strip in envelope.strips(std::iter::once(0..self.rows.len())) {
            strip.clear();
            for (local, &row) in self.rows.iter().enumerate() {
                for (place, column) in self.entries(matrix, row) {
                    strip.block(local, column as usize).copy_from_slice(matrix.block(place));
                }
            }
        }
        self.envelope = envelope;
    }

    /// Finds the change of `x` on these rows that makes them hold in A x = b.
    pub fn solve(&mut self, matrix: &BlockMatrix, b: &[f64], x: &[f64]) {
        if !self.rows.is_empty() {
            with_block_size!(matrix.size, M => solve_blocks::<M>(self, matrix, b.as_chunks().0, x.as_chunks().0));
        }
    }

    /// Makes that change.
    pub fn correct(&self, size: usize, x: &mut [f64]) {
        for (&row, correction) in self.rows.iter().zip(self.correction.chunks_exact(size)) {
            x[row as usize * size..].iter_mut().zip(correction).for_each(|(x, correction)| *x += correction);
        }
    }
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn solve_blocks<const M: usize>(patch: &mut Patch, matrix: &BlockMatrix, b: &[[f64; M]], x: &[[f64; M]]) {
    let Patch { rows, residual, correction, factors, .. } = patch;
    residual.clear();
    for &row in rows.iter() {
        let span = matrix.pattern.span(row as usize);
        let entries = blocks::<M, _>(&matrix.values)[span.clone()].iter().zip(&matrix.pattern.targets[span]);
        residual.extend(b[row as usize].iter().zip(row_product(entries, x)).map(|(b, product)| b - product));
    }
    correction.resize(residual.len(), 0.0);
    factors.solve(residual, correction, false);
}
