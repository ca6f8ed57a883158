//! The uniform refinement of one simplex, by Bey's rule. On a box it gives the box with half the spacing.

use super::{Mesh, RawMesh};
use crate::graph::NONE;

/// The two corners that each node of a cell lies midway between: first the corners themselves, then the edges.
#[inline(always)]
pub const fn edges(dimension: usize) -> &'static [[usize; 2]] {
    match dimension {
        1 => &[[0, 0], [1, 1], [0, 1]],
        2 => &[[0, 0], [1, 1], [2, 2], [0, 1], [0, 2], [1, 2]],
        _ => &[[0, 0], [1, 1], [2, 2], [3, 3], [0, 1], [0, 2], [0, 3], [1, 2], [1, 3], [2, 3]],
    }
}

/// The children of a cell, as its nodes.
#[inline(always)]
pub const fn children(dimension: usize) -> &'static [[usize; 4]] {
    match dimension {
        1 => &[[0, 2, 0, 0], [2, 1, 0, 0]],
        2 => &[[0, 3, 4, 0], [3, 1, 5, 0], [4, 5, 2, 0], [3, 4, 5, 0]],
        _ => &[
            [0, 4, 5, 6],
            [4, 1, 7, 8],
            [5, 7, 2, 9],
            [6, 8, 9, 3],
            [4, 5, 6, 8],
            [4, 5, 7, 8],
            [5, 6, 8, 9],
            [5, 7, 8, 9],
        ],
    }
}

impl Mesh {
    /// The mesh whose points are this one's nodes.
    pub fn refined(&self) -> RawMesh {
        let dimension = self.dimension;
        let split_cell = |cell: usize| {
            let nodes = self.nodes_of(cell);
            children(dimension).iter().map(move |child| {
                std::array::from_fn(|corner| if corner <= dimension { nodes[child[corner]] } else { 0 })
            })
        };
        let split_facet = |&index: &u32| {
            let facet = self.boundary[index as usize];
            let vertex = move |corner: usize| {
                self.cell_to_vertices[facet.cell][corner + usize::from(corner >= facet.opposite)]
            };
            let node = move |local: usize| {
                let [a, b] = edges(dimension - 1)[local];
                self.nodes.find([vertex(a), vertex(b), NONE])
            };
            children(dimension - 1).iter().map(move |child| {
                std::array::from_fn(|corner| if corner < dimension { node(child[corner]) } else { 0 })
            })
        };
        let mut raw = RawMesh {
            dimension,
            points: self.node_positions().map(Into::into).collect(),
            cell_to_points: (0..self.cell_count()).flat_map(split_cell).collect(),
            parts: self
                .parts
                .iter()
                .map(|(name, facets)| (name.clone(), facets.iter().flat_map(split_facet).collect()))
                .collect(),
            ..RawMesh::default()
        };
        if !self.periods.is_empty() {
            self.split_at_seams(&mut raw);
        }
        raw
    }

    /// Gives a child a twin of each node that lies a period away from it.
    fn split_at_seams(&self, raw: &mut RawMesh) {
        for (child, points) in raw.cell_to_points.iter_mut().enumerate() {
            let centre = self.centre(child / children(self.dimension).len());
            for point in &mut points[..=self.dimension] {
                let own = raw.points[*point as usize].into();
                let image = self.periods.near(own, &centre);
                if image != own {
                    raw.twins.push([raw.points.len() as u32, *point]);
                    *point = raw.points.len() as u32;
                    raw.points.push(image.into());
                }
            }
        }
    }
}
