//! Functions that are quadratic on each cell, and known by their values at its nodes.

use std::sync::Arc;

use nalgebra::{Matrix3, SMatrix, SVector, Vector3};

use super::samplers::write;
use super::{Detail, Sampler};
use crate::fem::Space;
use crate::fem::quadratic::{self, MOST_NODES};
use crate::geometry::{Simplex, with_dimension};
use crate::mesh::{Mesh, Place};

/// The nodes of such functions on a mesh.
pub struct Quadratics {
    pub space: Space,
    pub positions: Vec<Vector3<f64>>,
}

impl Quadratics {
    pub fn new(mesh: Arc<Mesh>) -> Self {
        let space = Space::new(mesh, 2);
        let positions = (0..space.dof_count()).map(|node| space.position(node)).collect();
        Self { space, positions }
    }

    #[inline(always)]
    pub fn value<const D: usize, const N: usize>(
        &self,
        values: &[SVector<f64, N>],
        (cell, at): Place,
    ) -> SVector<f64, N> {
        let nodes = self.space.dofs_of(cell).iter().zip(quadratic::values::<D>(&at));
        nodes.map(|(&node, shape)| values[node as usize] * shape).sum()
    }

    /// It has a row for each component.
    #[inline(always)]
    pub fn gradient<const D: usize, const N: usize>(
        &self,
        values: &[SVector<f64, N>],
        (cell, at): Place,
    ) -> SMatrix<f64, N, 3> {
        let shapes = quadratic::gradients(&self.space.mesh.simplex::<D>(cell), &at);
        let nodes = self.space.dofs_of(cell).iter().zip(shapes);
        nodes.map(|(&node, shape)| values[node as usize] * shape.transpose()).sum()
    }

    /// The value at some offset from each of some nodes. Collective.
    pub fn beside<const D: usize>(
        &self,
        values: &[Vector3<f64>],
        nodes: &[u32],
        offset: impl Fn(usize) -> Vector3<f64>,
    ) -> Vec<Vector3<f64>> {
        let search =
            |node: usize| (self.space.cells_of(node)[0] as usize, self.positions[node] + offset(node));
        let searches: Vec<_> = nodes.iter().map(|&node| search(node as usize)).collect();
        self.space.mesh.look_up::<D, _>(&searches, &|place, _| self.value::<D, 3>(values, place))
    }
}

/// A velocity that goes linearly in time from one such function to another.
pub struct NodalVelocity {
    pub nodes: Arc<Quadratics>,
    pub times: [f64; 2],
    pub values: [Arc<Vec<Vector3<f64>>>; 2],
}

impl NodalVelocity {
    /// One that is the same at all times.
    pub fn frozen(nodes: Arc<Quadratics>, values: Arc<Vec<Vector3<f64>>>) -> Self {
        Self { nodes, times: [0.0; 2], values: [values.clone(), values] }
    }

    fn sample_in<const D: usize>(
        &self,
        time: f64,
        points: &[[f64; 3]],
        cells: &[u32],
        detail: Detail,
        out: &mut [f64],
    ) {
        let (space, [start, end]) = (&self.nodes.space, self.times);
        let share = if end > start { ((time - start) / (end - start)).clamp(0.0, 1.0) } else { 1.0 };
        let gather = |cell: usize| {
            let mut values = [Vector3::zeros(); MOST_NODES];
            for (value, &node) in values.iter_mut().zip(space.dofs_of(cell)) {
                *value = self.values[0][node as usize].lerp(&self.values[1][node as usize], share);
            }
            (cell, space.mesh.simplex::<D>(cell), values)
        };
        let mut current: Option<(usize, Simplex<D>, [Vector3<f64>; MOST_NODES])> = None;
        for (index, &point) in points.iter().enumerate() {
            let search = || space.mesh.approach::<D>(current.map_or(0, |(last, ..)| last), &point.into()).0;
            let cell = cells.get(index).map_or_else(search, |&cell| cell as usize);
            current.take_if(|(last, ..)| *last != cell);
            let (_, simplex, values) = current.get_or_insert_with(|| gather(cell));
            let (at, values) =
                (space.mesh.coordinates_in(simplex, &point.into()), &values[..quadratic::node_count(D)]);
            let value: Vector3<f64> =
                values.iter().zip(quadratic::values::<D>(&at)).map(|(value, shape)| value * shape).sum();
            let gradients: Matrix3<f64> = match detail {
                Detail::Value => Matrix3::zeros(),
                _ => values
                    .iter()
                    .zip(quadratic::gradients(simplex, &at))
                    .map(|(value, shape)| shape * value.transpose())
                    .sum(),
            };
            let components = [0, 1, 2].map(|axis| (value[axis], gradients.column(axis).into()));
            write(&components[..D], detail, (index, points.len()), out);
        }
    }
}

impl Sampler for NodalVelocity {
    /// It holds for one slab only.
    fn is_steady(&self) -> bool {
        false
    }

    fn sample(&self, time: f64, points: &[[f64; 3]], cells: &[u32], detail: Detail, out: &mut [f64]) {
        with_dimension!(self.nodes.space.mesh.dimension, D => self.sample_in::<D>(time, points, cells, detail, out));
    }
}
