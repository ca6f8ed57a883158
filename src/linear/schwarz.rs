//! Schwarz's method: exact solves on small or thin sets of rows, one after another.

use multiversion::multiversion;

use super::BlockMatrix;
use super::block::{blocks, row_product, with_block_size};
use super::precision::Precision;
use super::skyline::Skyline;
use crate::graph::{Graph, NONE};
use crate::parallel;

/// Subdomains of one colour hardly act on each other, so they are solved at once.
#[derive(Default)]
pub struct Schwarz {
    colours: Vec<Vec<Subdomain>>,
    /// For each thread, the place of each row in the subdomain that it is working on.
    numberings: Vec<Vec<u32>>,
}

/// Some rows' own system, ordered so that its factors fit under a low skyline.
#[derive(Default)]
struct Subdomain {
    rows: Vec<u32>,
    /// The first column of each, by its place among them.
    firsts: Vec<u32>,
    /// Each row is divided by its diagonal, so that single precision holds it in any units.
    scales: Vec<f64>,
    factors: Skyline,
    correction: Vec<f64>,
}

impl Schwarz {
    /// Each colour is a graph that lists the rows of its subdomains. One that would have more than `widest` blocks in its
    /// mean row of L is left out, since its cost is the square of that.
    pub fn arrange(&mut self, matrix: &BlockMatrix, colours: &[Graph], widest: usize) {
        self.colours.resize_with(colours.len(), Vec::new);
        for (subdomains, sets) in self.colours.iter_mut().zip(colours) {
            subdomains.resize_with(sets.rows(), Subdomain::default);
            subdomains
                .iter_mut()
                .enumerate()
                .for_each(|(index, own)| sets.row(index).clone_into(&mut own.rows));
        }
        self.visit_numbered(matrix, |subdomain, numbering| subdomain.arrange(matrix, numbering, widest));
    }

    /// The rows that it solves.
    pub fn rows(&self) -> impl Iterator<Item = u32> {
        self.colours.iter().flatten().flat_map(|subdomain| &subdomain.rows).copied()
    }

    pub fn factorize(&mut self, matrix: &BlockMatrix, precision: Precision) {
        self.visit_numbered(matrix, |subdomain, numbering| subdomain.factorize(matrix, numbering, precision));
    }

    /// Shares the subdomains among the threads, and gives each with the place of each row in it.
    fn visit_numbered(&mut self, matrix: &BlockMatrix, visit: impl Fn(&mut Subdomain, &mut [u32]) + Sync) {
        self.numberings.resize_with(rayon::current_num_threads(), Vec::new);
        let mut shares: Vec<Vec<_>> = self.numberings.iter().map(|_| Vec::new()).collect();
        let subdomains = self.colours.iter_mut().flatten().filter(|subdomain| !subdomain.rows.is_empty());
        subdomains
            .zip((0..shares.len()).cycle())
            .for_each(|(subdomain, thread)| shares[thread].push(subdomain));
        shares.retain(|share| !share.is_empty());
        parallel::map(shares.into_iter().zip(&mut self.numberings), |(share, numbering)| {
            numbering.resize(matrix.rows(), NONE);
            for subdomain in share {
                let rows = subdomain.rows.clone();
                number(&rows, numbering);
                visit(subdomain, numbering);
                rows.iter().for_each(|&row| numbering[row as usize] = NONE);
            }
        });
    }

    /// Improves `x` as a solution of A x = b.
    pub fn sweep(&mut self, matrix: &BlockMatrix, b: &[f64], x: &mut [f64]) {
        for subdomains in self.colours.iter_mut().filter(|subdomains| !subdomains.is_empty()) {
            let per_thread = subdomains.len().div_ceil(self.numberings.len());
            parallel::map(subdomains.chunks_mut(per_thread), |share| {
                share.iter_mut().for_each(|subdomain| subdomain.solve(matrix, b, x));
            });
            subdomains.iter().for_each(|subdomain| subdomain.correct(matrix.size, x));
        }
    }
}

impl Subdomain {
    fn arrange(&mut self, matrix: &BlockMatrix, numbering: &mut [u32], widest: usize) {
        let mut graph = Graph::default();
        for &row in &self.rows {
            graph.targets.extend(local_columns(matrix, numbering, row).filter(|&column| column != NONE));
            graph.end_row();
        }
        self.rows = graph.banded_order().into_iter().map(|local| self.rows[local as usize]).collect();
        number(&self.rows, numbering);
        let first = |&row: &u32| local_columns(matrix, numbering, row).fold(NONE, u32::min);
        self.firsts = self.rows.iter().map(first).collect();
        let blocks: usize = self.firsts.iter().enumerate().map(|(row, &first)| row - first as usize).sum();
        if blocks > widest.saturating_mul(self.rows.len()) {
            self.rows.clear();
        }
    }

    fn factorize(&mut self, matrix: &BlockMatrix, numbering: &[u32], precision: Precision) {
        self.factors.reshape(matrix.size, &self.firsts);
        with_block_size!(matrix.size, M => self.copy_values::<M>(matrix, numbering));
        self.factors.factorize(precision);
    }

    fn copy_values<const M: usize>(&mut self, matrix: &BlockMatrix, numbering: &[u32]) {
        self.scales.clear();
        for (local, &row) in self.rows.iter().enumerate() {
            let scale = matrix.diagonal(row as usize)[0].abs().recip();
            self.scales.push(scale);
            let values = &blocks::<M, _>(&matrix.values)[matrix.pattern.span(row as usize)];
            for (column, mut block) in local_columns(matrix, numbering, row).zip(values.iter().copied()) {
                if column != NONE {
                    block.as_flattened_mut().iter_mut().for_each(|entry| *entry *= scale);
                    self.factors.set(local, column as usize, &block);
                }
            }
        }
    }

    /// Finds the change of `x` on these rows that makes them hold in A x = b.
    fn solve(&mut self, matrix: &BlockMatrix, b: &[f64], x: &[f64]) {
        if !self.rows.is_empty() {
            with_block_size!(matrix.size, M => gather_residual::<M>(self, matrix, b.as_chunks().0, x.as_chunks().0));
            self.factors.solve(&mut self.correction);
        }
    }

    /// Makes that change.
    fn correct(&self, size: usize, x: &mut [f64]) {
        for (&row, correction) in self.rows.iter().zip(self.correction.chunks_exact(size)) {
            x[row as usize * size..].iter_mut().zip(correction).for_each(|(x, correction)| *x += correction);
        }
    }
}

fn number(rows: &[u32], numbering: &mut [u32]) {
    rows.iter().zip(0..).for_each(|(&row, local)| numbering[row as usize] = local);
}

/// The places of a row's columns in a subdomain, with `NONE` for those outside it.
#[inline(always)]
fn local_columns(matrix: &BlockMatrix, numbering: &[u32], row: u32) -> impl Iterator<Item = u32> {
    matrix.pattern.row(row as usize).iter().map(|&column| numbering[column as usize])
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn gather_residual<const M: usize>(
    subdomain: &mut Subdomain,
    matrix: &BlockMatrix,
    b: &[[f64; M]],
    x: &[[f64; M]],
) {
    let Subdomain { rows, scales, correction, .. } = subdomain;
    correction.clear();
    for (&row, scale) in rows.iter().zip(scales.iter()) {
        let span = matrix.pattern.span(row as usize);
        let entries = blocks::<M, _>(&matrix.values)[span.clone()].iter().zip(&matrix.pattern.targets[span]);
        correction.extend(
            b[row as usize].iter().zip(row_product(entries, x)).map(|(b, product)| scale * (b - product)),
        );
    }
}
