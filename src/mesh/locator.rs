//! From a point to its cell.

use nalgebra::{Vector3, Vector4};

use super::Mesh;
use crate::geometry::{Nearest, ON_FACE, Simplex};

/// A walk on a distorted mesh may go round in circles.
const MOST_STEPS: usize = 10_000;

impl Mesh {
    /// The barycentric coordinates in a cell of a point, or of its periodic image that is nearest.
    pub fn coordinates_in<const D: usize>(&self, simplex: &Simplex<D>, point: &Vector3<f64>) -> Vector4<f64> {
        simplex.barycentric(&self.periods.near(*point, &simplex.corners[0]))
    }

    /// Goes from a cell to the one that holds a point nearby, unless the boundary is in the way.
    pub fn walk<const D: usize>(&self, mut cell: usize, point: &Vector3<f64>) -> Option<usize> {
        for _ in 0..MOST_STEPS {
            let (corner, least) =
                self.coordinates_in(&self.simplex::<D>(cell), point).rows(0, D + 1).argmin();
            if least > -ON_FACE {
                return Some(cell);
            }
            cell = self.neighbours_of(cell).nth(corner)??;
        }
        None
    }

    /// Likewise, with the point's coordinates. One beyond the boundary is brought back to it.
    #[inline]
    pub fn approach<const D: usize>(&self, mut cell: usize, point: &Vector3<f64>) -> (usize, Vector4<f64>) {
        let (mut last, mut steps) = (cell, 0);
        loop {
            let at = self.coordinates_in(&self.simplex::<D>(cell), point);
            let exits =
                self.neighbours_of(cell).zip(&at).filter_map(|(other, &weight)| Some((other?, weight)));
            let onward = exits.filter(|&(other, weight)| weight < -ON_FACE && other != last);
            match onward.min_by(|a, b| a.1.total_cmp(&b.1)) {
                Some((next, _)) if steps < MOST_STEPS => (last, cell, steps) = (cell, next, steps + 1),
                _ => {
                    let within = at.map(|weight| weight.max(0.0));
                    return (cell, within / within.sum());
                }
            }
        }
    }

    /// Finds the cell that holds a point, or is nearest to it.
    pub fn cell_locator(&self) -> &Nearest {
        self.locator.get_or_init(|| self.search_tree())
    }

    fn search_tree(&self) -> Nearest {
        if !self.periods.is_empty() {
            let corners: Vec<[f64; 3]> =
                (0..self.cell_count()).flat_map(|cell| self.corners_of(cell)).map(Into::into).collect();
            return Nearest::new(
                &corners,
                &(0..corners.len() as u32).collect::<Vec<_>>(),
                self.dimension + 1,
            );
        }
        let points: Vec<[f64; 3]> = self.vertices.iter().map(|&vertex| vertex.into()).collect();
        let cells: Vec<u32> =
            (0..self.cell_count()).flat_map(|cell| self.vertices_of(cell)).copied().collect();
        Nearest::new(&points, &cells, self.dimension + 1)
    }
}
