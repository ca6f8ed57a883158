//! The shape functions of one degree on a simplex.

use std::sync::LazyLock;

use arrayvec::ArrayVec;
use nalgebra::{DMatrix, Vector4};

use crate::mesh::{Lattice, MAX_NODES, MAX_ORDER};

/// A number for each shape function of a cell, padded with zeros to the element's width.
pub type Local = ArrayVec<f64, MAX_NODES>;

/// Each shape function belongs to a node of the lattice, and is a product of one factor per barycentric coordinate.
/// For degree 1 both families are those coordinates themselves.
pub struct Element {
    pub lattice: &'static Lattice,
    /// The number of shape functions, rounded up to the kernels' multiple of 4.
    pub width: usize,
    family: Family,
    /// Turns the values at the nodes into coefficients.
    interpolation: DMatrix<f64>,
}

#[derive(Clone, Copy, PartialEq)]
enum Family {
    /// Each is 1 at its own node and 0 at the others, so coefficients are values. The level set has these.
    Lagrange,
    /// They are nowhere negative and sum to 1, so each has a positive mass, and a function lies within the range
    /// of its coefficients. The species have these.
    Bernstein,
}

/// For each barycentric coordinate, the factor of each power and its derivative.
type Factors = [[(f64, f64); MAX_ORDER + 1]; 4];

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
                width: count.next_multiple_of(4),
                family,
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
    fn factors(&self, at: &Vector4<f64>) -> Factors {
        let degree = self.degree() as f64;
        let (stretch, shift) = if self.family == Family::Lagrange { (degree, 1.0) } else { (1.0, 0.0) };
        let mut factors = [[(1.0, 0.0); MAX_ORDER + 1]; 4];
        // Bernstein's functions share the factor p!, which the first coordinate takes.
        if self.family == Family::Bernstein {
            factors[0][0].0 = [1.0, 1.0, 2.0, 6.0][self.degree()];
        }
        for (own, coordinate) in factors.iter_mut().zip(at) {
            for power in 1..=MAX_ORDER {
                let ((value, slope), share) = (own[power - 1], (power as f64).recip());
                let next = (stretch * coordinate - shift * (power - 1) as f64) * share;
                own[power] = (value * next, slope * next + value * stretch * share);
            }
        }
        factors
    }

    /// Calls `visit` with each shape function's index, its value, and its derivative by each barycentric coordinate.
    #[inline(always)]
    pub fn visit_shapes(&self, at: &Vector4<f64>, mut visit: impl FnMut(usize, f64, Vector4<f64>)) {
        let factors = self.factors(at);
        for (shape, index) in self.lattice.indices.iter().enumerate() {
            let [a, b, c, d] = [
                factors[0][index[0] & 3],
                factors[1][index[1] & 3],
                factors[2][index[2] & 3],
                factors[3][index[3] & 3],
            ];
            let (front, back) = (a.0 * b.0, c.0 * d.0);
            visit(
                shape,
                front * back,
                Vector4::new(a.1 * b.0 * back, a.0 * b.1 * back, front * c.1 * d.0, front * c.0 * d.1),
            );
        }
    }

    /// The values of the shape functions at a point with these barycentric coordinates.
    pub fn shapes(&self, at: &Vector4<f64>) -> Local {
        let mut shapes = self.zeros();
        self.visit_shapes(at, |shape, value, _| shapes[shape] = value);
        shapes
    }

    /// The value of the function with these coefficients.
    #[inline]
    pub fn value(&self, coefficients: &[f64], at: &Vector4<f64>) -> f64 {
        if self.is_linear() {
            Vector4::from_column_slice(&coefficients[..4]).dot(at)
        } else {
            self.value_and_slopes(coefficients, at).0
        }
    }

    /// The same, and its derivative by each barycentric coordinate.
    pub fn value_and_slopes(&self, coefficients: &[f64], at: &Vector4<f64>) -> (f64, Vector4<f64>) {
        let mut sums = (0.0, Vector4::zeros());
        self.visit_shapes(at, |shape, value, slopes| {
            sums = (sums.0 + coefficients[shape] * value, sums.1 + slopes * coefficients[shape]);
        });
        sums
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
