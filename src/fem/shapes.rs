//! Shape functions as products of one polynomial per barycentric coordinate, four at a time.

use nalgebra::Vector4;

use crate::lanes::{Lanes, ZEROS, plus_product, splat, times};
use crate::mesh::MAX_ORDER;

#[derive(Clone, Copy, PartialEq)]
pub enum Family {
    /// Each is 1 at its own node and 0 at the others, so coefficients are values. The level set has these.
    Lagrange,
    /// They are nowhere negative and sum to 1, so each has a positive mass, and a function lies within the range
    /// of its coefficients. The species have these.
    Bernstein,
}

/// Four shape functions: for each barycentric coordinate, the coefficients of their factors' powers.
#[derive(Default)]
pub struct Quarter([[Lanes; MAX_ORDER + 1]; 4]);

impl Quarter {
    /// Those of the nodes with these indices.
    pub fn new(family: Family, degree: usize, indices: &[[usize; 4]]) -> Self {
        let factorial = |count: usize| (1..=count).product::<usize>() as f64;
        let mut quarter = Self::default();
        for (lane, index) in indices.iter().enumerate() {
            for (corner, &count) in index.iter().enumerate() {
                // Lagrange's factor is Π (p λ − k) / count!, and Bernstein's λ^count / count!, with p! in the first.
                let mut powers = [0.0; MAX_ORDER + 1];
                powers[0] = if family == Family::Bernstein && corner == 0 { factorial(degree) } else { 1.0 };
                for root in 0..count {
                    let (slope, shift) = if family == Family::Lagrange { (degree, root) } else { (1, 0) };
                    let raised = |power: usize| power.checked_sub(1).map_or(0.0, |below| powers[below]);
                    powers = std::array::from_fn(|power| {
                        slope as f64 * raised(power) - shift as f64 * powers[power]
                    });
                }
                for (power, coefficient) in powers.into_iter().enumerate() {
                    quarter.0[corner][power][lane] = coefficient / factorial(count);
                }
            }
        }
        quarter
    }

    /// One factor and its derivative, by Horner's rule.
    #[inline(always)]
    fn factor(&self, corner: usize, at: &Vector4<f64>) -> (Lanes, Lanes) {
        let ([constant, linear, square, cube], x) = (self.0[corner], splat(at[corner]));
        let high = plus_product(square, cube, x);
        let low = plus_product(linear, high, x);
        (plus_product(constant, low, x), plus_product(low, plus_product(high, cube, x), x))
    }

    /// Their values, and their derivatives by each barycentric coordinate, on a simplex of at most this dimension.
    #[inline(always)]
    pub fn at(&self, dimension: usize, at: &Vector4<f64>) -> (Lanes, [Lanes; 4]) {
        let [a, b, c] = [self.factor(0, at), self.factor(1, at), self.factor(2, at)];
        let d = if dimension == 3 { self.factor(3, at) } else { (splat(1.0), ZEROS) };
        let (front, back) = (times(a.0, b.0), times(c.0, d.0));
        let slopes = [
            times(times(a.1, b.0), back),
            times(times(a.0, b.1), back),
            times(front, times(c.1, d.0)),
            times(front, times(c.0, d.1)),
        ];
        (times(front, back), slopes)
    }
}
