//! Finds bodies that touch without sharing nodes, and so have an invisible wall between them.

use nalgebra::Vector3;

use super::{Facet, Mesh};
use crate::geometry::{Nearest, with_dimension};

/// Two meshes of one curved seam leave gaps, of less than this share of a facet if a circle has 12 facets or more.
const WIDEST_GAP: f64 = 0.07;

impl Mesh {
    /// The centres of the outer facets that have another cell right behind them.
    pub fn unglued_facets(&self) -> Vec<Vector3<f64>> {
        let corners: Vec<[f64; 3]> =
            self.boundary.iter().flat_map(|facet| self.corners_of(facet.cell)).map(Into::into).collect();
        let outer_cells =
            Nearest::new(&corners, &Vec::from_iter(0..corners.len() as u32), self.dimension + 1);
        let is_unglued = |facet: &&Facet| {
            let (measure, normal) =
                with_dimension!(self.dimension, D => self.simplex::<D>(facet.cell).facet(facet.opposite));
            let gap = WIDEST_GAP * if self.dimension == 2 { measure } else { measure.sqrt() };
            let hit = outer_cells.find((self.facet_centre(**facet) + normal * gap).into());
            hit.is_some_and(|hit| {
                hit.distance < gap / 2.0 && !self.share_a_vertex(self.boundary[hit.cell].cell, **facet)
            })
        };
        self.boundary.iter().filter(is_unglued).map(|&facet| self.facet_centre(facet)).collect()
    }

    /// As the two sides of a sharp notch do.
    fn share_a_vertex(&self, cell: usize, facet: Facet) -> bool {
        self.vertices_of(cell).iter().any(|vertex| self.vertices_of(facet.cell).contains(vertex))
    }
}
