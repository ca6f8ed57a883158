//! The uniform refinement of one simplex, by Bey's rule. On a box it gives the box with half the spacing.

use nalgebra::Vector4;

use super::{Mesh, RawMesh};

pub const fn node_count(dimension: usize) -> usize {
    (dimension + 1) * (dimension + 2) / 2
}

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

/// For each node of a cell, a bit for every node that shares a child with it.
pub fn adjacency(dimension: usize) -> [u16; 10] {
    let mut masks = [0; 10];
    for child in children(dimension).iter().map(|child| &child[..=dimension]) {
        child.iter().for_each(|&node| masks[node] |= child.iter().fold(0, |mask, &other| mask | 1 << other));
    }
    masks
}

/// The barycentric coordinates of a cell's node.
#[inline(always)]
pub fn barycentric(dimension: usize, node: usize) -> Vector4<f64> {
    let mut weights = Vector4::zeros();
    edges(dimension)[node].iter().for_each(|&corner| weights[corner] += 0.5);
    weights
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
                self.node_between(vertex(a), vertex(b))
            };
            children(dimension - 1).iter().map(move |child| {
                std::array::from_fn(|corner| if corner < dimension { node(child[corner]) } else { 0 })
            })
        };
        RawMesh {
            dimension,
            points: self.node_positions().map(Into::into).collect(),
            cell_to_points: (0..self.cell_count()).flat_map(split_cell).collect(),
            parts: self
                .parts
                .iter()
                .map(|(name, facets)| (name.clone(), facets.iter().flat_map(split_facet).collect()))
                .collect(),
        }
    }

    /// The node midway between two neighbours.
    pub(super) fn node_between(&self, a: u32, b: u32) -> u32 {
        let (first, last) = (a.min(b) as usize, a.max(b));
        let later = self.vertex_to_neighbours.row(first).iter().filter(|&&other| other >= last).count();
        self.vertex_to_node[first + 1] - later as u32
    }
}
