//! Simplex meshes, and the finer nodes on which the level set lives.
//!
//! A *vertex* is a corner of a cell. A *node* is a point of a cell's [`Lattice`]: up to degree 2, a vertex or the
//! middle of an edge. Index arrays have room for 3D and are padded in 2D.

mod bisection;
mod boxed;
mod delivery;
pub mod gmsh;
mod lattice;
mod locator;
mod nodes;
mod outline;
mod periods;
mod raw;
pub mod refinement;
mod share;
mod sheet;
#[cfg(test)]
mod tests;
mod topology;
mod tree;
mod unglued;
mod vicinity;

use nalgebra::Vector3;

use crate::geometry::Simplex;
use crate::graph::Graph;
pub use bisection::{Bisection, Sample};
pub use boxed::BoxMesh;
pub use delivery::Delivery;
pub use lattice::{Lattice, MAX_NODES, MAX_ORDER};
pub use locator::Place;
pub use nodes::Nodes;
pub use outline::Outline;
pub use periods::Periods;
pub use raw::RawMesh;
pub use share::{Portion, Share, Whole};
pub use sheet::Sheet;
pub use tree::CellTree;
pub use vicinity::Vicinity;

/// Triangles or tetrahedra with their connectivity, numbered so that neighbours have close indices. In a run on several
/// ranks it is one rank's [`Share`] of them.
#[derive(Default)]
pub struct Mesh {
    pub dimension: usize,
    /// That of the level set.
    pub degree: usize,
    pub vertices: Vec<Vector3<f64>>,
    pub nodes: Nodes,
    /// Twins are one vertex, so a periodic mesh has no boundary where they join.
    pub periods: Periods,
    /// For each cell of a periodic mesh, the places of its corners, which a vertex has several of.
    unwrapped: Vec<[Vector3<f64>; 4]>,
    /// Each vertex's index among the points of the raw mesh.
    pub vertex_to_point: Vec<u32>,
    pub vertex_to_cells: Graph,
    /// Sorted, and with the vertex itself: the pattern of a finite element matrix.
    pub vertex_to_neighbours: Graph,
    pub cell_to_vertices: Vec<[u32; 4]>,
    /// The face opposite each vertex, or `NONE` on the boundary.
    pub cell_to_faces: Vec<[u32; 4]>,
    pub face_to_cells: Vec<[u32; 2]>,
    pub volumes: Vec<f64>,
    /// Sorted by cell.
    pub boundary: Vec<Facet>,
    /// Named sets of indices into `boundary`.
    pub parts: Vec<(String, Vec<u32>)>,
    pub share: Share,
    pub whole: Whole,
}

/// The side of a cell that lies opposite one of its corners.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Facet {
    pub cell: usize,
    pub opposite: usize,
}

impl Mesh {
    pub fn cell_count(&self) -> usize {
        self.cell_to_vertices.len()
    }

    #[inline]
    pub fn vertices_of(&self, cell: usize) -> &[u32] {
        &self.cell_to_vertices[cell][..=self.dimension]
    }

    /// The cell across each facet, if there is one.
    #[inline]
    pub fn neighbours_of(&self, cell: usize) -> impl Iterator<Item = Option<usize>> + Clone {
        self.cell_to_faces[cell][..=self.dimension].iter().map(move |&face| {
            let [a, b] = *self.face_to_cells.get(face as usize)?;
            Some((a ^ b) as usize ^ cell)
        })
    }

    #[inline(always)]
    pub fn corners<const D: usize>(&self, cell: usize) -> [Vector3<f64>; 4] {
        if let Some(&corners) = self.unwrapped.get(cell) {
            return corners;
        }
        let vertices = &self.cell_to_vertices[cell];
        std::array::from_fn(|corner| {
            if corner <= D { self.vertices[vertices[corner] as usize] } else { Vector3::zeros() }
        })
    }

    #[inline(always)]
    pub fn simplex<const D: usize>(&self, cell: usize) -> Simplex<D> {
        Simplex::new(self.corners::<D>(cell))
    }

    pub fn centre(&self, cell: usize) -> Vector3<f64> {
        self.corners_of(cell).sum::<Vector3<f64>>() / (self.dimension + 1) as f64
    }

    pub fn facet_centre(&self, Facet { cell, opposite }: Facet) -> Vector3<f64> {
        (self.corners_of(cell).sum::<Vector3<f64>>() - self.corners::<3>(cell)[opposite])
            / self.dimension as f64
    }

    pub fn corners_of(&self, cell: usize) -> impl Iterator<Item = Vector3<f64>> {
        self.corners::<3>(cell).into_iter().take(self.dimension + 1)
    }

    /// The side of the square or cube that would split into cells of this one's volume.
    #[inline]
    pub fn cell_size(&self, cell: usize) -> f64 {
        if self.dimension == 2 {
            (2.0 * self.volumes[cell]).sqrt()
        } else {
            (6.0 * self.volumes[cell]).cbrt()
        }
    }

    /// For each facet of the boundary, the first of `names` that holds it. A name that is no part's holds them all.
    pub fn first_parts<'a>(&self, names: impl Iterator<Item = &'a str>) -> Vec<Option<usize>> {
        let mut firsts = vec![None; self.boundary.len()];
        for (index, name) in names.enumerate() {
            let mut claim = |facet: usize| _ = firsts[facet].get_or_insert(index);
            match self.parts.iter().find(|part| part.0 == name) {
                Some((_, facets)) => facets.iter().for_each(|&facet| claim(facet as usize)),
                None => (0..self.boundary.len()).for_each(claim),
            }
        }
        firsts
    }

    /// A number for something between these vertices, which is the same on any rank.
    pub fn name_of(&self, vertices: &[u32]) -> u64 {
        /// A prime that is larger than most meshes.
        const BASE: u64 = 1_000_000_007;
        vertices.iter().fold(0, |name: u64, &vertex| {
            name.wrapping_mul(BASE).wrapping_add(self.whole_index(vertex).into())
        })
    }
}
