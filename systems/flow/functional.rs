//! What the terms on the interface and on open walls are written with: linear functions of a cell's unknowns.
//!
//! A side's unknowns are the velocity's components node by node, and then the pressures. A cell has those of the
//! inside, and then those of the outside.

use std::ops::{Mul, Sub};

use nalgebra::{Matrix3, Vector3, Vector4};

use crate::fem::add_gram;
use crate::fem::quadratic::{self, MOST_NODES, node_count};
use crate::geometry::Simplex;
use crate::lanes::LANES;

pub const fn side_width(dimension: usize) -> usize {
    node_count(dimension) * dimension + dimension + 1
}

pub const fn cell_width(dimension: usize) -> usize {
    (2 * side_width(dimension)).next_multiple_of(LANES)
}

/// The shape functions at a point.
pub struct Shapes<const D: usize> {
    pub values: [f64; MOST_NODES],
    pub gradients: [Vector3<f64>; MOST_NODES],
    /// The linear ones, for the pressure.
    pub linear: Vector4<f64>,
    /// 1 / r, which turns the radial velocity into the hoop strain. It is zero without an axis.
    pub curvature: f64,
}

/// A number that is linear in one side's unknowns, by its coefficients.
#[derive(Clone, Copy)]
pub struct Functional<const D: usize>([f64; side_width(3)]);

/// A cell's matrix and load, as sums over points.
pub struct ElementForm<const D: usize> {
    /// By rows of [`cell_width`].
    pub matrix: Vec<f64>,
    pub load: Vec<f64>,
    /// That of the point whose terms are being added.
    pub weight: f64,
    tests: Vec<f64>,
    trials: Vec<f64>,
}

impl<const D: usize> Shapes<D> {
    #[inline(always)]
    pub fn new(cell: &Simplex<D>, at: &Vector4<f64>, is_axisymmetric: bool) -> Self {
        let radius = if is_axisymmetric { cell.point(at).x } else { 0.0 };
        Self {
            values: quadratic::values::<D>(at),
            gradients: quadratic::gradients(cell, at),
            linear: *at,
            curvature: if radius > 0.0 { radius.recip() } else { 0.0 },
        }
    }

    /// direction·u.
    #[inline(always)]
    pub fn velocity(&self, direction: Vector3<f64>) -> Functional<D> {
        Functional::of_velocity(|node| direction * self.values[node])
    }

    /// weights:∇u, where ∇u has a row for each component. Round an axis, z is the direction of the hoop.
    #[inline(always)]
    pub fn gradient(&self, weights: Matrix3<f64>) -> Functional<D> {
        let hoop = Vector3::x() * (weights.m33 * self.curvature);
        Functional::of_velocity(|node| weights * self.gradients[node] + hoop * self.values[node])
    }

    #[inline(always)]
    pub fn pressure(&self) -> Functional<D> {
        let mut coefficients = [0.0; _];
        coefficients[node_count(D) * D..side_width(D)].copy_from_slice(&self.linear.as_slice()[..=D]);
        Functional(coefficients)
    }

    /// The function with these values at the nodes.
    #[inline(always)]
    pub fn interpolate(&self, values: &[Vector3<f64>; MOST_NODES]) -> Vector3<f64> {
        let mut sum = Vector3::zeros();
        for (value, &shape) in values[..node_count(D)].iter().zip(&self.values) {
            sum += value * shape;
        }
        sum
    }
}

impl<const D: usize> Functional<D> {
    #[inline(always)]
    fn of_velocity(at_node: impl Fn(usize) -> Vector3<f64>) -> Self {
        let mut coefficients = [0.0; _];
        for node in 0..node_count(D) {
            coefficients[node * D..][..D].copy_from_slice(&at_node(node).as_slice()[..D]);
        }
        Self(coefficients)
    }

    /// The sum of these multiples of its value inside and outside.
    #[inline(always)]
    pub fn on_sides(self, [inside, outside]: [f64; 2]) -> [Self; 2] {
        [self * inside, self * outside]
    }

    #[inline(always)]
    fn coefficients(&self) -> &[f64] {
        &self.0[..side_width(D)]
    }
}

impl<const D: usize> Mul<f64> for Functional<D> {
    type Output = Self;

    #[inline(always)]
    fn mul(mut self, factor: f64) -> Self {
        self.0[..side_width(D)].iter_mut().for_each(|own| *own *= factor);
        self
    }
}

impl<const D: usize> Sub for Functional<D> {
    type Output = Self;

    #[inline(always)]
    fn sub(mut self, other: Self) -> Self {
        self.0.iter_mut().zip(other.coefficients()).for_each(|(own, other)| *own -= other);
        self
    }
}

impl<const D: usize> ElementForm<D> {
    pub fn new() -> Self {
        let width = cell_width(D);
        Self {
            matrix: vec![0.0; width * width],
            load: vec![0.0; width],
            weight: 0.0,
            tests: Vec::new(),
            trials: Vec::new(),
        }
    }

    pub fn clear(&mut self) {
        self.matrix.fill(0.0);
        self.load.fill(0.0);
    }

    /// factor · test(v, q) · trial(u, p), on the left side.
    #[inline(always)]
    pub fn add(&mut self, factor: f64, test: &[Functional<D>; 2], trial: &[Functional<D>; 2]) {
        for (rows, sides, scale) in
            [(&mut self.tests, test, factor * self.weight), (&mut self.trials, trial, 1.0)]
        {
            sides.iter().for_each(|side| rows.extend(side.coefficients().iter().map(|own| scale * own)));
            rows.extend(std::iter::repeat_n(0.0, cell_width(D) - 2 * side_width(D)));
        }
    }

    /// factor · test(v, q), on the right side.
    #[inline(always)]
    pub fn load(&mut self, factor: f64, test: &[Functional<D>; 2]) {
        for (load, side) in self.load.chunks_exact_mut(side_width(D)).zip(test) {
            load.iter_mut()
                .zip(side.coefficients())
                .for_each(|(load, own)| *load += factor * self.weight * own);
        }
    }

    /// Brings the matrix up to date with the terms added.
    pub fn sum(&mut self) {
        add_gram(cell_width(D), &self.tests, &self.trials, &mut self.matrix);
        self.tests.clear();
        self.trials.clear();
    }
}
