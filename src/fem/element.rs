//! The shape functions of one degree on a simplex.

use std::sync::LazyLock;

use arrayvec::ArrayVec;
use multiversion::multiversion;
use nalgebra::{DMatrix, Vector4};

use super::shapes::{Family, Quarter};
use crate::lanes::{self, LANES, ZEROS, plus_product, total};
use crate::mesh::{Lattice, MAX_NODES, MAX_ORDER};

/// A number for each shape function of a cell, padded with zeros to the element's width.
pub type Local = ArrayVec<f64, MAX_NODES>;

/// Each shape function belongs to a node of the lattice, and is a product of one factor per barycentric coordinate.
/// For degree 1 both families are those coordinates themselves.
pub struct Element {
    pub lattice: &'static Lattice,
    /// The number of shape functions, rounded up to the kernels' multiple of 4.
    pub width: usize,
    quarters: Vec<Quarter>,
    /// Turns the values at the nodes into coefficients.
    interpolation: DMatrix<f64>,
}

impl Element {
    pub fn lagrange(dimension: usize, degree: usize) -> &'static Self {
        static ALL: LazyLock<Vec<Element>> = LazyLock::new(|| Element::all(Family::Lagrange));
        &ALL[(dimension - 1) * MAX_ORDER + degree - 1]
    }

    pub fn bernstein(dimension: usize, degree: usize) -> &'static Self {
        static ALL: LazyLock<Vec<Element>> = LazyLock::new(|| Element::all(Family::Bernstein));
        &ALL[(dimension - 1) * MAX_ORDER + degree - 1]
    }

    fn all(family: Family) -> Vec<Self> {
        let lattices =
            (1..=3).flat_map(|dimension| (1..=MAX_ORDER).map(move |degree| Lattice::of(dimension, degree)));
        let element = |lattice: &'static Lattice| {
            let count = lattice.node_count();
            let mut element = Self {
                lattice,
                width: count.next_multiple_of(LANES),
                quarters: lattice
                    .indices
                    .chunks(LANES)
                    .map(|indices| Quarter::new(family, lattice.order, indices))
                    .collect(),
                interpolation: DMatrix::zeros(0, 0),
            };
            element.interpolation = DMatrix::from_fn(count, count, |node, shape| {
                element.shapes(&lattice.coordinates[node])[shape]
            });
            element.interpolation.try_inverse_mut();
            element
        };
        lattices.map(element).collect()
    }

    #[inline(always)]
    pub fn degree(&self) -> usize {
        self.lattice.order
    }

    #[inline(always)]
    pub fn is_linear(&self) -> bool {
        self.width == 4 && self.lattice.order == 1
    }

    #[inline(always)]
    pub fn zeros(&self) -> Local {
        let mut zeros = Local::from([0.0; MAX_NODES]);
        zeros.truncate(self.width);
        zeros
    }

    #[inline(always)]
    pub fn quarters(&self) -> &[Quarter] {
        &self.quarters
    }

    /// Each shape function's value, and its derivative by each barycentric coordinate.
    pub fn shapes_and_slopes(&self, at: &Vector4<f64>) -> impl Iterator<Item = (f64, Vector4<f64>)> {
        let each = self.quarters.iter().flat_map(|quarter| {
            let (values, slopes) = quarter.at(self.lattice.dimension, at);
            (0..LANES).map(move |lane| (values[lane], Vector4::from(slopes.map(|slopes| slopes[lane]))))
        });
        each.take(self.lattice.node_count())
    }

    /// The values of the shape functions at a point with these barycentric coordinates.
    #[inline(always)]
    pub fn shapes(&self, at: &Vector4<f64>) -> Local {
        let mut shapes = self.zeros();
        for (quarter, shapes) in self.quarters.iter().zip(lanes::of_mut(&mut shapes)) {
            *shapes = quarter.at(self.lattice.dimension, at).0;
        }
        shapes
    }

    /// The value of the function with these coefficients, which are padded to the width.
    #[inline]
    pub fn value(&self, coefficients: &[f64], at: &Vector4<f64>) -> f64 {
        if self.is_linear() {
            Vector4::from_column_slice(&coefficients[..4]).dot(at)
        } else {
            value(self, coefficients, at)
        }
    }

    /// The same, and its derivative by each barycentric coordinate.
    pub fn value_and_slopes(&self, coefficients: &[f64], at: &Vector4<f64>) -> (f64, Vector4<f64>) {
        value_and_slopes(self, coefficients, at)
    }

    /// The coefficient of one shape function, in the function that has these values at the nodes.
    pub fn interpolate(&self, values: &[f64], shape: usize) -> f64 {
        // Going by differences keeps a constant exact.
        let own = values[shape];
        own + self
            .interpolation
            .row(shape)
            .iter()
            .zip(values)
            .map(|(weight, value)| weight * (value - own))
            .sum::<f64>()
    }
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn value_and_slopes(element: &Element, coefficients: &[f64], at: &Vector4<f64>) -> (f64, Vector4<f64>) {
    let mut sums = [ZEROS; 5];
    for (quarter, &coefficients) in element.quarters.iter().zip(lanes::of(&coefficients[..element.width])) {
        let (values, slopes) = quarter.at(element.lattice.dimension, at);
        sums[4] = plus_product(sums[4], coefficients, values);
        for corner in 0..4 {
            sums[corner] = plus_product(sums[corner], coefficients, slopes[corner]);
        }
    }
    let sums = std::hint::black_box(sums);
    (total(sums[4]), Vector4::new(total(sums[0]), total(sums[1]), total(sums[2]), total(sums[3])))
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn value(element: &Element, coefficients: &[f64], at: &Vector4<f64>) -> f64 {
    let mut sum = ZEROS;
    for (quarter, &coefficients) in element.quarters.iter().zip(lanes::of(&coefficients[..element.width])) {
        sum = plus_product(sum, coefficients, quarter.at(element.lattice.dimension, at).0);
    }
    total(sum)
}
