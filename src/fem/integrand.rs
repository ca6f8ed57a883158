//! What a weak form integrates at one point, and the element matrices that come of it.

use multiversion::multiversion;
use nalgebra::{Matrix3, Matrix4, Vector3};

use super::samples::add_scaled;
use super::{Local, Samples, add_gram, outer};
use crate::lanes::{self, LANES, ZEROS, plus_product, splat};

/// The terms of a weak form at one point, where u is the species and v the test function. Each method adds one.
///
/// Those with u stand on the left of the equation beside (∂ₜu, v), and those with f or g on the right.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Integrand {
    u_v: f64,
    grad_u_v: Vector3<f64>,
    u_grad_v: Vector3<f64>,
    /// It takes ∇u to what ∇v is multiplied by.
    grad_u_grad_v: Matrix3<f64>,
    f_v: f64,
    g_grad_v: Vector3<f64>,
}

impl Integrand {
    pub(crate) fn is_finite(&self) -> bool {
        (self.u_v
            + self.f_v
            + (self.grad_u_v + self.u_grad_v + self.g_grad_v).sum()
            + self.grad_u_grad_v.sum())
        .is_finite()
    }

    /// The factor of each test and trial function, where 0 stands for the value and 1 + axis for a derivative.
    #[inline(always)]
    fn factors<const D: usize>(&self, weight: f64) -> [[f64; 4]; 4] {
        let mut factors = [[weight * self.u_v; 4]; 4];
        for axis in 0..D {
            factors[0][1 + axis] = weight * self.grad_u_v[axis];
            factors[1 + axis][0] = weight * self.u_grad_v[axis];
            for other in 0..D {
                factors[1 + axis][1 + other] = weight * self.grad_u_grad_v[(axis, other)];
            }
        }
        factors
    }

    /// (c u, v).
    #[inline(always)]
    pub fn u_v(&mut self, c: f64) {
        self.u_v += c;
    }

    /// (b·∇u, v).
    #[inline(always)]
    pub fn grad_u_v(&mut self, b: impl Into<[f64; 3]>) {
        self.grad_u_v += Vector3::from(b.into());
    }

    /// (u, b·∇v).
    #[inline(always)]
    pub fn u_grad_v(&mut self, b: impl Into<[f64; 3]>) {
        self.u_grad_v += Vector3::from(b.into());
    }

    /// (k ∇u, ∇v).
    #[inline(always)]
    pub fn grad_u_grad_v(&mut self, k: f64) {
        (0..3).for_each(|axis| self.grad_u_grad_v[(axis, axis)] += k);
    }

    /// (k a·∇u, b·∇v).
    #[inline(always)]
    pub fn along(&mut self, k: f64, a: impl Into<[f64; 3]>, b: impl Into<[f64; 3]>) {
        let (a, b) = (a.into(), Vector3::from(b.into()) * k);
        (0..3).for_each(|row| {
            (0..3).for_each(|column| self.grad_u_grad_v[(row, column)] += b[row] * a[column])
        });
    }

    /// (f, v).
    #[inline(always)]
    pub fn f_v(&mut self, f: f64) {
        self.f_v += f;
    }

    /// (g, ∇v).
    #[inline(always)]
    pub fn g_grad_v(&mut self, g: impl Into<[f64; 3]>) {
        self.g_grad_v += Vector3::from(g.into());
    }
}

impl<const D: usize> Samples<D> {
    /// Adds each cell's matrix of the terms in u to the start of its `stride` entries of `matrices`.
    pub fn add_matrices(&self, integrands: &[Integrand], matrices: &mut [f64], stride: usize) {
        match self.element.is_linear() {
            true => add_linear_matrices(self, integrands, matrices, stride),
            false => add_matrices(self, integrands, matrices, stride),
        }
    }

    /// Adds each cell's matrix of the terms in u and v alone.
    pub fn add_mass_matrices(&self, integrands: &[Integrand], matrices: &mut [f64], stride: usize) {
        add_mass_matrices(self, integrands, matrices, stride);
    }

    /// A cell's load, from the terms in f and g.
    #[inline(always)]
    pub fn load_of(&self, index: usize, integrands: &[Integrand]) -> Local {
        let mut load = self.load(index, |point| integrands[point].f_v);
        for point in self.points_of(index).filter(|&point| integrands[point].g_grad_v != Vector3::zeros()) {
            let g = integrands[point].g_grad_v * self.weights[point];
            if self.element.is_linear() {
                add_scaled(&mut load, 1.0, self.simplices[index].slopes(&g).as_slice());
            } else {
                let slopes = self.table_of(point..point + 1).chunks(self.element.width).skip(1);
                slopes.zip(&g).for_each(|(slopes, &g)| add_scaled(&mut load, g, slopes));
            }
        }
        load
    }
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn add_mass_matrices<const D: usize>(
    samples: &Samples<D>,
    integrands: &[Integrand],
    matrices: &mut [f64],
    stride: usize,
) {
    for (index, matrix) in matrices.chunks_mut(stride).enumerate().take(samples.cells.len()) {
        samples.add_mass(index, |point| integrands[point].u_v, matrix);
    }
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn add_matrices<const D: usize>(
    samples: &Samples<D>,
    integrands: &[Integrand],
    matrices: &mut [f64],
    stride: usize,
) {
    let (width, mut trials) = (samples.element.width, Vec::new());
    for (index, matrix) in matrices.chunks_mut(stride).enumerate().take(samples.cells.len()) {
        let (points, rows) = (samples.points_of(index), (1 + D) * width);
        let tests = samples.table_of(points.clone());
        trials.resize(tests.len(), 0.0);
        for ((point, shapes), trials) in
            points.zip(tests.chunks_exact(rows)).zip(trials.chunks_exact_mut(rows))
        {
            let factors = integrands[point].factors::<D>(samples.weights[point]);
            let (shapes, trials, quarters) = (lanes::of(shapes), lanes::of_mut(trials), width / LANES);
            for quarter in 0..quarters {
                let mut sums = [ZEROS; 4];
                for trial in 0..D + 1 {
                    for test in 0..D + 1 {
                        sums[test] = plus_product(
                            sums[test],
                            splat(factors[test][trial]),
                            shapes[trial * quarters + quarter],
                        );
                    }
                }
                for test in 0..D + 1 {
                    trials[test * quarters + quarter] = sums[test];
                }
            }
        }
        add_gram(width, tests, &trials, matrix);
    }
}

/// The same for degree 1, whose gradients are constant in a cell.
#[multiversion(targets("x86_64+avx2+fma"))]
fn add_linear_matrices<const D: usize>(
    samples: &Samples<D>,
    integrands: &[Integrand],
    matrices: &mut [f64],
    stride: usize,
) {
    for (index, (simplex, matrix)) in samples.simplices.iter().zip(matrices.chunks_mut(stride)).enumerate() {
        // A column of `sum` is a test function's.
        let (mut sum, mut tensor) = (Matrix4::zeros(), [[0.0; 3]; 3]);
        let points = samples.points_of(index);
        let each = integrands[points.clone()]
            .iter()
            .zip(&samples.coordinates[points.clone()])
            .zip(&samples.weights[points]);
        for ((it, shapes), &weight) in each {
            sum += outer(&(simplex.slopes(&it.grad_u_v) + shapes * it.u_v), &(shapes * weight));
            if (0..D).any(|axis| it.u_grad_v[axis] != 0.0) {
                sum += outer(&(shapes * weight), &simplex.slopes(&it.u_grad_v));
            }
            (0..D).for_each(|row| {
                (0..D).for_each(|column| tensor[row][column] += weight * it.grad_u_grad_v[(row, column)])
            });
        }
        for (axis, row) in tensor.iter().enumerate().take(D) {
            sum += outer(&simplex.slopes(&Vector3::from(*row)), &simplex.gradients.row(axis).transpose());
        }
        add_scaled(&mut matrix[..16], 1.0, sum.as_slice());
    }
}
