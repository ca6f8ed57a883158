//! A mesh as a file or a generator gives it: points, cells and names, with no topology yet.

use nalgebra::Vector3;
use serde::{Deserialize, Serialize};

use super::Periods;

/// Triangles or tetrahedra, in either orientation. Index arrays are padded with zeros in 2D.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct RawMesh {
    pub dimension: usize,
    /// Every point of the source, in order of its tag, whether or not a cell uses it.
    pub points: Vec<[f64; 3]>,
    pub cell_to_points: Vec<[u32; 4]>,
    /// Named sets of boundary facets.
    pub parts: Vec<(String, Vec<[u32; 3]>)>,
    /// Pairs of points that are one, on opposite sides of a periodic mesh.
    pub twins: Vec<[u32; 2]>,
    /// How it differs from its file.
    pub notes: Vec<String>,
    pub warnings: Vec<String>,
    /// Those that an [abridged](Self::abridged) mesh lacks.
    pub cells_left_out: usize,
}

impl RawMesh {
    /// A triangle repeats a corner in place of the padding.
    pub fn corners(&self, cell: &[u32; 4]) -> [Vector3<f64>; 4] {
        std::array::from_fn(|corner| self.points[cell[corner.min(self.dimension)] as usize].into())
    }

    pub fn longest_edge(&self, cell: &[u32; 4]) -> f64 {
        let [a, b, c, d] = self.corners(cell);
        [a - b, a - c, a - d, b - c, b - d, c - d]
            .iter()
            .map(Vector3::norm_squared)
            .fold(0.0, f64::max)
            .sqrt()
    }

    /// What a scene needs of it: its names and twins, and the few cells that decide its bounds, periods and longest edge.
    pub fn abridged(&self) -> Self {
        let periods = Periods::of(self).unwrap_or_default();
        let most = |size: &dyn Fn(&[u32; 4]) -> f64| {
            self.cell_to_points.iter().map(|cell| (size(cell), *cell)).max_by(|a, b| a.0.total_cmp(&b.0))
        };
        let furthest = |along: &dyn Fn(&Vector3<f64>) -> f64| {
            most(&|cell| self.corners(cell).iter().map(along).fold(f64::MIN, f64::max))
        };
        let mut cells = vec![most(&|cell| self.longest_edge(cell))];
        for axis in 0..self.dimension {
            cells.extend([furthest(&|place| place[axis]), furthest(&|place| -place[axis])]);
            cells.push(furthest(&|place| -periods.spans(place).nth(axis).unwrap_or(0.0)));
        }
        let mut cells: Vec<[u32; 4]> = cells.into_iter().flatten().map(|(_, cell)| cell).collect();
        cells.sort_unstable();
        cells.dedup();

        let mut kept: Vec<u32> = [cells.as_flattened(), self.twins.as_flattened()].concat();
        kept.sort_unstable();
        kept.dedup();
        let renumber = |point: u32| kept.partition_point(|&other| other < point) as u32;
        Self {
            dimension: self.dimension,
            points: kept.iter().map(|&point| self.points[point as usize]).collect(),
            cell_to_points: cells.iter().map(|cell| cell.map(renumber)).collect(),
            parts: self.parts.iter().map(|(name, _)| (name.clone(), Vec::new())).collect(),
            twins: self.twins.iter().map(|pair| pair.map(renumber)).collect(),
            cells_left_out: self.cell_to_points.len() - cells.len(),
            ..Self::default()
        }
    }
}
