//! From a point to its cell.

use super::Mesh;
use crate::geometry::Nearest;

impl Mesh {
    /// Finds the cell that holds a point, or is nearest to it.
    pub fn cell_locator(&self) -> Nearest {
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
