//! The numbers that a rank's nodes, dofs or cells have in the whole mesh. A saved state goes by those, so that it does not
//! depend on the ranks.

use fixedbitset::FixedBitSet;

use crate::fem::Space;
use crate::mesh::Mesh;
use crate::ranks::Ownership;

pub struct WholeNumbering {
    /// For each item here. They rise.
    indices: Vec<u64>,
    ghosts: FixedBitSet,
    total: u64,
}

impl WholeNumbering {
    /// Each item goes with the vertex that `vertex_of` gives. Collective.
    pub fn new(mesh: &Mesh, ownership: &Ownership, count: usize, vertex_of: impl Fn(usize) -> u32) -> Self {
        let (indices, total) = match mesh.ranks().is_alone() {
            true => ((0..count as u64).collect(), count as u64),
            false => mesh.whole_indices(ownership, count, vertex_of),
        };
        Self { indices, ghosts: ownership.ghosts().collect(), total }
    }

    pub fn of_nodes(mesh: &Mesh) -> Self {
        Self::new(mesh, &mesh.nodes.ownership, mesh.nodes.count(), |node| mesh.nodes.parents(node)[0])
    }

    pub fn of_cells(mesh: &Mesh) -> Self {
        Self::new(mesh, &mesh.share.cells, mesh.cell_count(), |cell| mesh.vertices_of(cell)[0])
    }

    pub fn of_dofs(space: &Space) -> Self {
        Self::new(&space.mesh, space.ownership(), space.dof_count(), |dof| space.least_vertex(dof))
    }

    /// One that serves for reading only.
    pub fn listed(indices: Vec<u64>, total: u64) -> Self {
        Self { indices, ghosts: FixedBitSet::new(), total }
    }

    /// These items, and then the others.
    pub fn followed_by(&self, others: &Self) -> Self {
        let later_ghosts = others.ghosts.ones().map(|ghost| self.indices.len() + ghost);
        Self {
            indices: self
                .indices
                .iter()
                .copied()
                .chain(others.indices.iter().map(|it| self.total + it))
                .collect(),
            ghosts: self.ghosts.ones().chain(later_ghosts).collect(),
            total: self.total + others.total,
        }
    }

    pub fn total(&self) -> u64 {
        self.total
    }

    pub fn indices(&self) -> &[u64] {
        &self.indices
    }

    pub fn index(&self, item: usize) -> u64 {
        self.indices[item]
    }

    pub fn owns(&self, item: usize) -> bool {
        !self.ghosts.contains(item)
    }

    pub fn own(&self) -> impl Iterator<Item = usize> {
        (0..self.indices.len()).filter(|&item| self.owns(item))
    }

    /// The item with a saved number, if this rank has it. There is no answer if no rank can have it.
    pub fn find(&self, number: f64) -> Option<Option<u32>> {
        let index = Some(number as u64).filter(|&index| index < self.total)?;
        Some(self.indices.binary_search(&index).ok().map(|item| item as u32))
    }
}
