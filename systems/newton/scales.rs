//! The norm that Newton's method measures corrections in. It is free of units: each species counts
//! relative to its own size.

use crate::parallel;
use crate::world::{Equations, Ledger, Unknowns};

/// The least that a row counts for, relative to the mean. Rows beyond the physical domain matter little.
const LEAST_SHARE: f64 = 0.01;
/// A species with less than this share of the largest amount is resolved only to that level.
const TRACE: f64 = 1e-12;

#[derive(Default)]
pub struct Scales {
    /// For each unknown.
    pub weights: Vec<f64>,
    /// For each species, the square of the size that the weights were made for.
    squares: Vec<f64>,
}

impl Scales {
    /// Fits the weights to the sizes of `iterate` and `correction`, unless they suit them already.
    pub fn update(
        &mut self,
        (unknowns, ledger, equations): (&Unknowns, &Ledger, &Equations),
        iterate: &[f64],
        correction: &[f64],
        is_new: bool,
    ) {
        let modes = equations.matrix.size;
        let sums = parallel::total(parallel::map(unknowns.even_ranges(), |rows| {
            let mut sums = vec![[0.0; 3]; ledger.worths.len()];
            for row in rows {
                let (weight, [count, measure, square]) =
                    (equations.budgets[row].end_weight, &mut sums[unknowns.labels[row][1] as usize]);
                (*count, *measure) = (*count + 1.0, *measure + weight);
                *square += weight * (iterate[row * modes].powi(2) + correction[row * modes].powi(2));
            }
            sums.into_flattened()
        }));
        let sums = sums.as_chunks::<3>().0;
        let amount = |(&[_, measure, square], worth): (&[f64; 3], &f64)| worth * (measure * square).sqrt();
        let floor = TRACE * sums.iter().zip(&ledger.worths).map(amount).fold(0.0, f64::max);
        let square = |(&[_, measure, square], worth): (&[f64; 3], &f64)| {
            (square / measure).max((floor / (worth * measure)).powi(2))
        };
        let squares: Vec<f64> = sums.iter().zip(&ledger.worths).map(square).collect();
        if !is_new
            && squares.iter().zip(&self.squares).all(|(new, old)| (0.25 * old..=4.0 * old).contains(new))
        {
            return;
        }

        let finite = |weight: f64| if weight.is_finite() { weight } else { 0.0 };
        let factor = |(&[count, measure, _], square): (&[f64; 3], &f64)| {
            [finite(1.0 / (measure * square)), finite(LEAST_SHARE / (count * square))]
        };
        let factors: Vec<[f64; 2]> = sums.iter().zip(&squares).map(factor).collect();
        // A multiplier is a relative change of its pool.
        self.weights.resize(iterate.len(), 0.0);
        self.weights[unknowns.rows() * modes..].fill(LEAST_SHARE);
        parallel::fill(&unknowns.even_ranges(), &mut self.weights, modes, |rows, weights| {
            for (row, weights) in rows.zip(weights.chunks_exact_mut(modes)) {
                let [factor, least] = factors[unknowns.labels[row][1] as usize];
                let weight = (factor * equations.budgets[row].end_weight).max(least);
                weights.iter_mut().for_each(|each| *each = weight);
            }
        });
        self.squares = squares;
    }
}
