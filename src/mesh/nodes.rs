//! The nodes of a mesh: the points of its cells' lattices, each once.

use std::sync::Arc;

use nalgebra::Vector3;
use rayon::prelude::*;

use super::share::OWNER_HAS_ALL;
use super::{Facet, Lattice, MAX_ORDER, Mesh};
use crate::graph::NONE;
use crate::ranks::Ownership;

/// The vertices whose mean is a node, in rising order and padded.
type Parents = [u32; MAX_ORDER];

pub struct Nodes {
    pub lattice: &'static Lattice,
    /// A vertex's own node is followed by the others that have it as their least parent. The last entry is the count.
    pub of_vertex: Vec<u32>,
    parents: Vec<Parents>,
    of_cells: Vec<u32>,
    pub ownership: Arc<Ownership>,
}

impl Default for Nodes {
    fn default() -> Self {
        Self {
            lattice: Lattice::of(1, 1),
            of_vertex: Vec::new(),
            parents: Vec::new(),
            of_cells: Vec::new(),
            ownership: Arc::default(),
        }
    }
}

impl Nodes {
    /// Collective.
    pub fn new(mesh: &Mesh, order: usize) -> Self {
        let lattice = Lattice::of(mesh.dimension, order);
        let as_corners: Vec<Vec<usize>> =
            (0..lattice.node_count()).map(|node| lattice.parents(node).collect()).collect();
        let parents_in = |cell: usize, corners: &[usize]| -> Parents {
            std::array::from_fn(|place| {
                corners.get(place).map_or(NONE, |&corner| mesh.cell_to_vertices[cell][corner])
            })
        };
        let owned_by = |vertex: usize| {
            let cells = mesh.vertex_to_cells.row(vertex).iter().map(|&cell| cell as usize);
            let in_cell = |cell: usize| {
                let is_owned =
                    move |corners: &&Vec<usize>| mesh.cell_to_vertices[cell][corners[0]] as usize == vertex;
                as_corners.iter().filter(is_owned).map(move |corners| parents_in(cell, corners))
            };
            let mut owned: Vec<Parents> = cells.flat_map(in_cell).collect();
            owned.sort_unstable();
            owned.dedup();
            owned
        };
        let parents: Vec<Parents> =
            (0..mesh.vertices.len()).into_par_iter().flat_map_iter(owned_by).collect();
        let firsts = (0..parents.len()).filter(|&node| parents[node][0] == parents[node][order - 1]);
        let of_vertex = firsts.chain([parents.len()]).map(|node| node as u32).collect();
        let mut nodes = Self { lattice, of_vertex, parents, ..Self::default() };

        let mut of_cells = vec![0; mesh.cell_count() * as_corners.len()];
        of_cells.par_chunks_mut(as_corners.len()).enumerate().for_each(|(cell, own)| {
            own.iter_mut()
                .zip(&as_corners)
                .for_each(|(node, corners)| *node = nodes.find(parents_in(cell, corners)));
        });
        nodes.of_cells = of_cells;
        nodes.ownership = Arc::new(mesh.share.vertices.attach(
            |vertex| {
                nodes.owned_by(vertex as usize).map(|node| (node as u32, nodes.whole_parents(mesh, node)))
            },
            |vertex, wanted| {
                let mut own = nodes.owned_by(vertex as usize);
                own.find(|&node| nodes.whole_parents(mesh, node) == wanted).expect(OWNER_HAS_ALL) as u32
            },
        ));
        nodes
    }

    /// Those of a node in the whole mesh, which name it on any rank.
    pub fn whole_parents(&self, mesh: &Mesh, node: usize) -> Parents {
        self.parents[node].map(|vertex| mesh.whole_index(vertex))
    }

    pub(super) fn find(&self, parents: Parents) -> u32 {
        let owned = self.owned_by(parents[0] as usize);
        (owned.start + self.parents[owned].partition_point(|other| *other < parents)) as u32
    }

    pub fn count(&self) -> usize {
        self.parents.len()
    }

    /// In the order of the lattice.
    #[inline]
    pub fn of_cell(&self, cell: usize) -> &[u32] {
        let count = self.lattice.node_count();
        &self.of_cells[cell * count..][..count]
    }

    pub fn position(&self, mesh: &Mesh, node: usize) -> Vector3<f64> {
        let parents = self.parents(node);
        let first = mesh.vertices[parents[0] as usize];
        if parents[0] == parents[parents.len() - 1] {
            return first;
        }
        let beside_first =
            parents.iter().map(|&vertex| mesh.periods.near(mesh.vertices[vertex as usize], &first));
        mesh.periods.wrap(beside_first.sum::<Vector3<f64>>() / parents.len() as f64)
    }

    /// The nodes that have a vertex as their least parent.
    fn owned_by(&self, vertex: usize) -> std::ops::Range<usize> {
        self.of_vertex[vertex] as usize..self.of_vertex[vertex + 1] as usize
    }

    /// The vertices whose mean is a node, with repeats.
    pub fn parents(&self, node: usize) -> &[u32] {
        &self.parents[node][..self.lattice.order]
    }
}

impl Mesh {
    #[inline]
    pub fn nodes_of(&self, cell: usize) -> &[u32] {
        self.nodes.of_cell(cell)
    }

    pub fn nodes_on(&self, Facet { cell, opposite }: Facet) -> impl Iterator<Item = u32> + Clone {
        let nodes = self.nodes_of(cell).iter().enumerate();
        nodes
            .filter(move |&(local, _)| self.nodes.lattice.is_on_facet(local, opposite))
            .map(|(_, &node)| node)
    }

    pub fn node_position(&self, node: usize) -> Vector3<f64> {
        self.nodes.position(self, node)
    }

    pub fn node_positions(&self) -> impl Iterator<Item = Vector3<f64>> {
        (0..self.nodes.count()).map(|node| self.node_position(node))
    }

    /// Gives the level set this degree. Degree 1 is linear on the mesh refined once, and so has the nodes of degree 2.
    pub fn with_degree(mut self, degree: usize) -> Self {
        if degree > self.nodes.lattice.order {
            self.nodes = Nodes::new(&self, degree);
        }
        Self { degree, ..self }
    }
}
