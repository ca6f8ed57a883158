//! G on one face: the integral, over both its cells, of the product of the differences between their polynomials.

use arrayvec::ArrayVec;
use nalgebra::Vector4;

use crate::cut::CutQuadrature;
use crate::fem::quadratic::{self, MOST_NODES};
use crate::fem::{Space, add_gram};

/// Two tetrahedra have 14 nodes, and the kernels take multiples of 4.
const WIDTH: usize = 16;
/// Those of the rule on two tetrahedra.
const MOST_POINTS: usize = 28;

pub struct Ghost {
    pub dofs: ArrayVec<u32, WIDTH>,
    pub matrix: [[f64; WIDTH]; WIDTH],
}

impl Ghost {
    pub fn new<const D: usize>(space: &Space, quadrature: &CutQuadrature, face: usize) -> Self {
        let (mesh, stencil) = (&*space.mesh, space.stencil(face));
        let simplices = stencil.cells.map(|cell| mesh.simplex::<D>(cell));
        let place = |dof: &u32| stencil.dofs.iter().position(|other| other == dof).unwrap_or(0);
        let places = stencil
            .cells
            .map(|cell| space.dofs_of(cell).iter().map(place).collect::<ArrayVec<_, MOST_NODES>>());
        let shapes = |at: Vector4<f64>| match space.element.is_linear() {
            true => std::array::from_fn(|corner| if corner <= D { at[corner] } else { 0.0 }),
            false => quadratic::values::<D>(&at),
        };
        let mut differences = ArrayVec::<[f64; WIDTH], MOST_POINTS>::new();
        for (own, other) in [(0, 1), (1, 0)] {
            quadrature.on_cell(&simplices[own], |point| {
                let beyond =
                    mesh.coordinates_in(&simplices[other], &simplices[own].point(&point.coordinates));
                let (mut difference, root) = ([0.0; WIDTH], point.weight.sqrt());
                places[own]
                    .iter()
                    .zip(shapes(point.coordinates))
                    .for_each(|(&place, shape)| difference[place] += root * shape);
                places[other]
                    .iter()
                    .zip(shapes(beyond))
                    .for_each(|(&place, shape)| difference[place] -= root * shape);
                differences.push(difference);
            });
        }
        let mut matrix = [[0.0; WIDTH]; WIDTH];
        add_gram(WIDTH, differences.as_flattened(), differences.as_flattened(), matrix.as_flattened_mut());
        Self { dofs: stencil.dofs.into_iter().collect(), matrix }
    }
}
