//! Operations on long vectors.

use multiversion::multiversion;

use crate::parallel;
use crate::ranks::Ranks;

/// Short enough that a piece of one vector stays in the first cache while others stream past it.
const PIECE: usize = 1024;

#[inline(always)]
fn dot(a: &[f64], b: &[f64]) -> f64 {
    let ((a_lanes, a_rest), (b_lanes, b_rest)) = (a.as_chunks::<16>(), b.as_chunks::<16>());
    let mut sums = [0.0; 16];
    for (a, b) in a_lanes.iter().zip(b_lanes) {
        for lane in 0..16 {
            sums[lane] += a[lane] * b[lane];
        }
    }
    sums.iter().sum::<f64>() + a_rest.iter().zip(b_rest).map(|(a, b)| a * b).sum::<f64>()
}

/// The inner products of `x` with each of `others`, weighted entry by entry, on this rank.
pub fn products(weights: &[f64], x: &[f64], others: &[impl AsRef<[f64]>]) -> Vec<f64> {
    #[multiversion(targets("x86_64+avx2+fma"))]
    fn part(weights: &[f64], x: &[f64], others: &[&[f64]], offset: usize) -> Vec<f64> {
        let mut sums = vec![0.0; others.len()];
        let mut weighted = [0.0; PIECE];
        for (index, (weights, x)) in weights.chunks(PIECE).zip(x.chunks(PIECE)).enumerate() {
            weighted.iter_mut().zip(weights.iter().zip(x)).for_each(|(out, (weight, x))| *out = weight * x);
            for (sum, other) in sums.iter_mut().zip(others) {
                *sum += dot(&weighted[..x.len()], &other[offset + index * PIECE..][..x.len()]);
            }
        }
        sums
    }
    let others: Vec<&[f64]> = others.iter().map(AsRef::as_ref).collect();
    parallel::total(parallel::map(parallel::even_ranges(x.len(), 1), |range| {
        part(&weights[range.clone()], &x[range.clone()], &others, range.start)
    }))
}

/// Gives a vector whose entries do not matter this length. New memory is left for the threads to touch first, which takes a
/// large run longer than all else that one thread does alone.
pub fn fit(values: &mut Vec<f64>, length: usize) {
    if length > values.capacity() {
        *values = Vec::new();
        *values = vec![0.0; length + length / 16];
    }
    values.resize(length, 0.0);
}

/// On all ranks.
pub fn is_finite(ranks: &Ranks, x: &[f64]) -> bool {
    let sums = parallel::map(parallel::even_ranges(x.len(), 1), |range| dot(&x[range.clone()], &x[range]));
    ranks.all(sums.iter().all(|sum| sum.is_finite()))
}

/// The root of Σ weight · x² over all ranks.
pub fn norm(ranks: &Ranks, weights: &[f64], x: &[f64]) -> f64 {
    ranks.sum(products(weights, x, &[x])[0]).sqrt()
}

/// x ← scale · x + Σ factor · other.
pub fn combine(x: &mut [f64], scale: f64, factors: &[f64], others: &[impl AsRef<[f64]>]) {
    #[multiversion(targets("x86_64+avx2+fma"))]
    fn part(x: &mut [f64], scale: f64, factors: &[f64], others: &[&[f64]], offset: usize) {
        for (index, x) in x.chunks_mut(PIECE).enumerate() {
            match scale {
                0.0 => x.fill(0.0),
                _ => x.iter_mut().for_each(|x| *x *= scale),
            }
            for (factor, other) in factors.iter().zip(others) {
                x.iter_mut()
                    .zip(&other[offset + index * PIECE..])
                    .for_each(|(x, other)| *x += factor * other);
            }
        }
    }
    let others: Vec<&[f64]> = others.iter().map(AsRef::as_ref).collect();
    parallel::fill(&parallel::even_ranges(x.len(), 1), x, 1, |range, x| {
        part(x, scale, factors, &others, range.start);
    });
}

/// x ← x + factor · other.
pub fn add(x: &mut [f64], factor: f64, other: &[f64]) {
    combine(x, 1.0, &[factor], &[other]);
}

pub fn negate(x: &mut [f64]) {
    combine(x, -1.0, &[], &[] as &[&[f64]]);
}
