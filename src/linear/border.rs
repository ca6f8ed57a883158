//! Lagrange multipliers: dense rows and columns that stay outside the sparse matrix.

use super::with_block_size;
use crate::parallel;
use crate::ranks::Ranks;

/// Extends A to [A B; C E]. Each row of A belongs to one multiplier, and B and C are zero for all others,
/// so each is stored as one vector. E is diagonal. The multipliers follow the other unknowns in a vector.
#[derive(Default)]
pub struct Border {
    pub row_to_multiplier: Vec<u32>,
    pub columns: Vec<f64>,
    pub rows: Vec<f64>,
    pub corner: Vec<f64>,
    /// C is small beside E, so each multiplier can be estimated from its own row.
    pub is_nearly_triangular: bool,
}

impl Border {
    pub fn multipliers(&self) -> usize {
        self.corner.len()
    }

    fn block_size(&self) -> usize {
        self.columns.len().checked_div(self.row_to_multiplier.len()).unwrap_or(1)
    }

    /// C x. Each rank's `rows` have its part of C.
    pub fn constraints(&self, ranks: &Ranks, x: &[f64]) -> Vec<f64> {
        ranks.sums(parallel::total(parallel::map(parallel::even_ranges(self.row_to_multiplier.len(), 4), |range| {
            let mut sums = vec![0.0; self.multipliers()];
            with_block_size!(self.block_size(), M => {
                let entries = self.rows.as_chunks::<M>().0[range.clone()].iter().zip(&x.as_chunks::<M>().0[range.clone()]);
                let mut products = entries.map(|(row, x)| row.iter().zip(x).map(|(row, x)| row * x).sum::<f64>());
                for run in self.row_to_multiplier[range].chunk_by(|a, b| a == b) {
                    sums[run[0] as usize] += products.by_ref().take(run.len()).sum::<f64>();
                }
            });
            sums
        })))
    }

    /// Adds to each row of `x` its part of `columns`, times its multiplier's factor.
    pub fn spread(&self, columns: &[f64], factors: &[f64], x: &mut [f64]) {
        let size = self.block_size();
        parallel::fill(&parallel::even_ranges(self.row_to_multiplier.len(), 4), x, size, |range, x| {
            with_block_size!(size, M => {
                let entries = x.as_chunks_mut::<M>().0.iter_mut().zip(&columns.as_chunks::<M>().0[range.clone()]);
                for ((x, column), &multiplier) in entries.zip(&self.row_to_multiplier[range]) {
                    let factor = factors[multiplier as usize];
                    x.iter_mut().zip(column).for_each(|(x, column)| *x += factor * column);
                }
            });
        });
    }
}
