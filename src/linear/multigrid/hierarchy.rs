//! The coarse levels of a mesh, from its graph alone.

use crate::graph::{Graph, NONE};

/// Ever coarser sets of a mesh's vertices.
#[derive(Default)]
pub struct Hierarchy(pub(super) Vec<Coarsening>);

pub(super) struct Coarsening {
    /// The vertices of the coarser set whose mean gives each vertex its value.
    pub parents: Graph,
    pub kept: Vec<bool>,
    pub coarse_count: usize,
}

impl Hierarchy {
    /// Keeps a maximal independent set, again and again. On a box that is every other point along each axis,
    /// and the means are linear interpolation.
    pub fn new(neighbours: &Graph) -> Self {
        let mut levels = Vec::new();
        let mut graph = neighbours.clone();
        loop {
            let mut coarse_index = vec![NONE; graph.rows()];
            let mut coarse_count = 0;
            for vertex in 0..graph.rows() {
                if graph.row(vertex).iter().all(|&other| coarse_index[other as usize] == NONE) {
                    coarse_index[vertex] = coarse_count as u32;
                    coarse_count += 1;
                }
            }
            if coarse_count == graph.rows() {
                return Self(levels);
            }
            let kept_neighbours = graph.pairs().map(|(vertex, other)| (vertex, coarse_index[other as usize]));
            let parents =
                Graph::from_pairs(graph.rows(), kept_neighbours.filter(|&(_, parent)| parent != NONE));
            let children =
                Graph::from_pairs(coarse_count, parents.pairs().map(|(child, parent)| (parent, child)));
            let mut coarse = Graph::default();
            for parent in 0..coarse_count {
                for &child in children.row(parent) {
                    graph
                        .row(child as usize)
                        .iter()
                        .for_each(|&other| coarse.targets.extend(parents.row(other as usize)));
                }
                coarse.end_sorted_row();
            }
            let kept = coarse_index.iter().map(|&index| index != NONE).collect();
            levels.push(Coarsening { parents, kept, coarse_count });
            graph = coarse;
        }
    }

    /// Puts the dofs of a higher degree above the vertices. One whose `parents` are all the same vertex is at it.
    pub fn below_dofs(mut self, parents: Graph, vertices: usize) -> Self {
        let is_at_vertex = |dof: usize| parents.row(dof).windows(2).all(|pair| pair[0] == pair[1]);
        let kept = (0..parents.rows()).map(is_at_vertex).collect();
        self.0.insert(0, Coarsening { parents, kept, coarse_count: vertices });
        self
    }
}
