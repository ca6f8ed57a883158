//! Nodal data, interpolated in space and time.

use std::sync::Arc;

use nalgebra::Vector3;

use super::locator::{Located, Locator};
use crate::geometry::{Simplex, with_dimension};
use crate::mesh::Mesh;
use crate::scene::data::{DataField, Layout, times_around};

/// Linear in time, and linear or multilinear in space. Beyond its data it keeps the nearest value.
pub struct Interpolator {
    pub field: Arc<DataField>,
    locator: Arc<Locator>,
    /// The one whose cells its callers may name.
    mesh: Arc<Mesh>,
}

impl Interpolator {
    pub fn new(field: Arc<DataField>, locator: Arc<Locator>, mesh: Arc<Mesh>) -> Self {
        Self { field, locator, mesh }
    }

    pub fn is_steady(&self) -> bool {
        self.field.times.len() == 1
    }

    /// The widest spacing of the data's grid, or zero for data on the mesh.
    pub fn grid_spacing(&self) -> f64 {
        match &self.field.layout {
            Layout::Mesh => 0.0,
            Layout::Grid { min, max, nodes } => {
                let spacing = |axis: usize| (max[axis] - min[axis]) / (nodes[axis] - 1) as f64;
                (0..self.locator.dimension()).map(spacing).fold(0.0, f64::max)
            }
            Layout::Rectilinear(axes) => {
                let neighbours = axes.iter().flat_map(|places| places.windows(2));
                neighbours.map(|pair| pair[1] - pair[0]).fold(0.0, f64::max)
            }
        }
    }

    /// Each component's value and gradient at a point, which lies in `cell` if that is given.
    pub fn at(&self, time: f64, point: [f64; 3], cell: Option<u32>) -> [(f64, Vector3<f64>); 3] {
        let point = self.locator.periods.wrap(point.into()).into();
        let DataField { times, layout, components, values, is_distance } = &*self.field;
        let ([earlier, later], share) = times_around(times, time);
        let per_time = values.len() / times.len();
        let mut result = [(0.0, Vector3::zeros()); 3];
        let mut add = |node: usize, weight: f64, gradient: Vector3<f64>| {
            for (component, sums) in result.iter_mut().enumerate().take(*components) {
                let [before, after] =
                    [earlier, later].map(|time| values[time * per_time + node * components + component]);
                let value = before + share * (after - before);
                *sums = (sums.0 + weight * value, sums.1 + gradient * value);
            }
        };
        match layout {
            Layout::Mesh => {
                with_dimension!(self.locator.dimension(), D => self.on_mesh::<D>(point, cell, &mut add))
            }
            Layout::Grid { min, max, nodes } => self
                .on_grid(|axis| Interval::even([min[axis], max[axis]], nodes[axis], point[axis]), &mut add),
            Layout::Rectilinear(axes) => {
                self.on_grid(|axis| Interval::among(&axes[axis], point[axis]), &mut add)
            }
        }
        if *is_distance
            && result[0].0 > 0.0
            && let Some([min, max]) = layout.corners()
        {
            let point = Vector3::from(point);
            result[0].0 += (point - point.sup(&Vector3::from(min)).inf(&Vector3::from(max))).norm();
        }
        result
    }

    fn on_mesh<const D: usize>(
        &self,
        point: [f64; 3],
        cell: Option<u32>,
        add: &mut impl FnMut(usize, f64, Vector3<f64>),
    ) {
        let in_cell = |cell: u32| {
            let (mesh, cell) = (&*self.mesh, cell as usize);
            let points = mesh.cell_to_vertices[cell].map(|vertex| mesh.vertex_to_point[vertex as usize]);
            let simplex = mesh.simplex::<D>(cell);
            (points, mesh.coordinates_in(&simplex, &point.into()), simplex)
        };
        let anywhere = || {
            let Located { points, corners, weights } = self.locator.locate(point)?;
            Some((points, weights, Simplex::new(corners)))
        };
        let Some((points, weights, simplex)) = cell.map(in_cell).or_else(anywhere) else { return };
        for corner in 0..=D {
            add(points[corner] as usize, weights[corner], simplex.gradients.column(corner).into());
        }
    }

    fn on_grid(&self, interval: impl Fn(usize) -> Interval, add: &mut impl FnMut(usize, f64, Vector3<f64>)) {
        let dimension = self.locator.dimension();
        let (mut nodes, mut lowest, mut shares, mut spacings) = ([1; 3], [0; 3], [0.0; 3], [1.0; 3]);
        for axis in 0..dimension {
            Interval {
                nodes: nodes[axis],
                lowest: lowest[axis],
                share: shares[axis],
                length: spacings[axis],
            } = interval(axis);
        }
        for corner in 0..1_usize << dimension {
            let upper = [0, 1, 2].map(|axis| corner >> axis & 1);
            let [x, y, z] =
                [0, 1, 2].map(|axis| if upper[axis] == 1 { shares[axis] } else { 1.0 - shares[axis] });
            let slope = |axis: usize| {
                if axis < dimension { (2.0 * upper[axis] as f64 - 1.0) / spacings[axis] } else { 0.0 }
            };
            let node =
                lowest[0] + upper[0] + nodes[0] * (lowest[1] + upper[1] + nodes[1] * (lowest[2] + upper[2]));
            add(node, x * y * z, Vector3::new(slope(0) * y * z, x * slope(1) * z, x * y * slope(2)));
        }
    }
}

/// Where a point lies along an axis of a grid that has so many `nodes`.
struct Interval {
    nodes: usize,
    /// The node before the point, and the share of the way from there to the next.
    lowest: usize,
    share: f64,
    length: f64,
}

impl Interval {
    fn even([min, max]: [f64; 2], nodes: usize, place: f64) -> Self {
        let intervals = nodes - 1;
        let length = (max - min) / intervals as f64;
        let place = ((place - min) / length).clamp(0.0, intervals as f64);
        let lowest = (place as usize).min(intervals - 1);
        Self { nodes, lowest, share: place - lowest as f64, length }
    }

    fn among(places: &[f64], place: f64) -> Self {
        let lowest = places.partition_point(|&other| other <= place).clamp(1, places.len() - 1) - 1;
        let length = places[lowest + 1] - places[lowest];
        Self {
            nodes: places.len(),
            lowest,
            share: ((place - places[lowest]) / length).clamp(0.0, 1.0),
            length,
        }
    }
}
