//! Lagrange's shape functions of degree 2 in closed form, which is several times as fast as an [`Element`](super::Element).

use nalgebra::{Vector3, Vector4};

use crate::geometry::Simplex;
use crate::mesh::refinement;

/// Those of a tetrahedron. A triangle's are padded with zeros.
pub const MOST_NODES: usize = 10;

pub const fn node_count(dimension: usize) -> usize {
    (dimension + 1) * (dimension + 2) / 2
}

/// At the point with these barycentric coordinates, in the order of the lattice.
#[inline(always)]
pub fn values<const D: usize>(at: &Vector4<f64>) -> [f64; MOST_NODES] {
    let mut values = [0.0; MOST_NODES];
    for (value, &[a, b]) in values.iter_mut().zip(refinement::edges(D)) {
        *value = if a == b { at[a] * (2.0 * at[a] - 1.0) } else { 4.0 * at[a] * at[b] };
    }
    values
}

#[inline(always)]
pub fn gradients<const D: usize>(cell: &Simplex<D>, at: &Vector4<f64>) -> [Vector3<f64>; MOST_NODES] {
    let mut gradients = [Vector3::zeros(); MOST_NODES];
    for (gradient, &[a, b]) in gradients.iter_mut().zip(refinement::edges(D)) {
        let (of_a, of_b) = (cell.gradients.column(a), cell.gradients.column(b));
        *gradient =
            if a == b { of_a * (4.0 * at[a] - 1.0) } else { of_a * (4.0 * at[b]) + of_b * (4.0 * at[a]) };
    }
    gradients
}
