//! Continuous functions on the whole mesh, and their degrees of freedom.

use std::sync::Arc;

use arrayvec::ArrayVec;
use nalgebra::Vector3;

use super::{Element, Local};
use crate::graph::Graph;
use crate::mesh::{MAX_NODES, Mesh, Nodes, Vicinity};
use crate::ranks::Ownership;

/// A *dof*, or degree of freedom, is the coefficient of one shape function. Degree 1 has one at each vertex of the
/// mesh, and higher degrees have one at each node of their lattice.
pub struct Space {
    pub mesh: Arc<Mesh>,
    pub element: &'static Element,
    /// For degree 1 these are the mesh's own.
    links: Option<Links>,
}

struct Links {
    nodes: Nodes,
    dof_to_cells: Graph,
    dof_to_neighbours: Graph,
}

/// The dofs of a face's two cells: those of the first, and then the ones that only the second has.
pub struct Stencil {
    pub dofs: ArrayVec<u32, { 2 * MAX_NODES }>,
    pub cells: [usize; 2],
    /// The corner of each cell that lies opposite the face.
    pub opposites: [usize; 2],
}

impl Space {
    /// Collective.
    pub fn new(mesh: Arc<Mesh>, degree: usize) -> Self {
        let links = (degree > 1).then(|| {
            let nodes = Nodes::new(&mesh, degree);
            let (dof_to_cells, dof_to_neighbours) =
                Graph::of_cells(nodes.count(), mesh.cell_count(), |cell| nodes.of_cell(cell));
            Links { nodes, dof_to_cells, dof_to_neighbours }
        });
        Self { element: Element::bernstein(mesh.dimension, degree), mesh, links }
    }

    pub fn dof_count(&self) -> usize {
        self.neighbours().rows()
    }

    #[inline(always)]
    pub fn ownership(&self) -> &Arc<Ownership> {
        self.links.as_ref().map_or(&self.mesh.share.vertices, |links| &links.nodes.ownership)
    }

    /// The vertex that a dof goes with.
    #[inline]
    pub fn least_vertex(&self, dof: usize) -> u32 {
        self.parents(dof).first().copied().unwrap_or(dof as u32)
    }

    pub fn vicinity(&self, dofs: impl Iterator<Item = usize>) -> Vicinity<'_> {
        self.mesh.vicinity(dofs.map(|dof| self.least_vertex(dof)))
    }

    /// About `most` of all ranks' own `dofs`, scattered evenly. Collective.
    pub fn scattered(&self, dofs: impl Iterator<Item = usize>, most: usize) -> Vec<usize> {
        let name = |&dof: &usize| match self.parents(dof) {
            [] => self.mesh.name_of(&[dof as u32]),
            parents => self.mesh.name_of(parents),
        };
        self.mesh.scattered(dofs.filter(|&dof| self.ownership().owns(dof)).collect(), most, name)
    }

    /// In the order of the element's shape functions, of which the first are at the corners.
    #[inline(always)]
    pub fn dofs_of(&self, cell: usize) -> &[u32] {
        self.links.as_ref().map_or_else(|| self.mesh.vertices_of(cell), |links| links.nodes.of_cell(cell))
    }

    /// The cells in a dof's support.
    #[inline]
    pub fn cells_of(&self, dof: usize) -> &[u32] {
        self.links.as_ref().map_or(&self.mesh.vertex_to_cells, |links| &links.dof_to_cells).row(dof)
    }

    /// For each dof, those that share a cell with it, sorted and with itself: the pattern of a matrix.
    #[inline]
    pub fn neighbours(&self) -> &Graph {
        self.links.as_ref().map_or(&self.mesh.vertex_to_neighbours, |links| &links.dof_to_neighbours)
    }

    #[inline]
    pub fn position(&self, dof: usize) -> Vector3<f64> {
        self.links
            .as_ref()
            .map_or_else(|| self.mesh.vertices[dof], |links| links.nodes.position(&self.mesh, dof))
    }

    /// The vertex that a dof lies at, if it does.
    #[inline]
    pub fn vertex_at(&self, dof: u32) -> Option<u32> {
        let Some(links) = &self.links else { return Some(dof) };
        let parents = links.nodes.parents(dof as usize);
        (parents[0] == parents[parents.len() - 1]).then_some(parents[0])
    }

    /// The dof at a vertex.
    #[inline]
    pub fn dof_at(&self, vertex: usize) -> usize {
        self.links.as_ref().map_or(vertex, |links| links.nodes.of_vertex[vertex] as usize)
    }

    /// The vertices whose mean is a dof's place. There are none for degree 1.
    #[inline]
    pub fn parents(&self, dof: usize) -> &[u32] {
        self.links.as_ref().map_or(&[], |links| links.nodes.parents(dof))
    }

    /// For each dof, the vertices whose mean a linear function has as its coefficient. There are none for degree 1.
    pub fn linear_parents(&self) -> Option<Graph> {
        let nodes = &self.links.as_ref()?.nodes;
        let of_dof = |dof: usize| nodes.parents(dof).iter().map(move |&vertex| (dof as u32, vertex));
        Some(Graph::from_pairs(nodes.count(), (0..nodes.count()).flat_map(of_dof)))
    }

    /// A function's coefficients in a cell that has these dofs, given the one at each.
    #[inline(always)]
    pub fn gather(&self, dofs: &[u32], at_dof: impl Fn(u32) -> f64) -> Local {
        let mut coefficients = self.element.zeros();
        coefficients.iter_mut().zip(dofs).for_each(|(coefficient, &dof)| *coefficient = at_dof(dof));
        coefficients
    }

    #[inline]
    pub fn stencil(&self, face: usize) -> Stencil {
        let mesh = &*self.mesh;
        let cells = mesh.face_to_cells[face].map(|cell| cell as usize);
        let opposites = cells
            .map(|cell| mesh.cell_to_faces[cell].iter().position(|&own| own as usize == face).unwrap_or(0));
        let mut dofs: ArrayVec<u32, _> = self.dofs_of(cells[0]).iter().copied().collect();
        dofs.extend(self.dofs_off_facet(cells[1], opposites[1]));
        Stencil { dofs, cells, opposites }
    }

    /// A cell's dofs that are not on the facet opposite a corner.
    #[inline]
    fn dofs_off_facet(&self, cell: usize, opposite: usize) -> impl Iterator<Item = u32> + Clone {
        let all = self.dofs_of(cell).iter().zip(&self.element.lattice.indices);
        all.filter(move |(_, index)| index[opposite] > 0).map(|(&dof, _)| dof)
    }
}

impl Stencil {
    /// The second cell's corners, beside the first even if the face joins periodic sides.
    #[inline(always)]
    pub fn corners<const D: usize>(&self, mesh: &Mesh) -> [Vector3<f64>; 4] {
        let mut corners = mesh.corners::<D>(self.cells[1]);
        if !mesh.periods.is_empty() {
            let on_face = mesh.corners::<D>(self.cells[0])[usize::from(self.opposites[0] == 0)];
            corners[..=D].iter_mut().for_each(|corner| *corner = mesh.periods.near(*corner, &on_face));
        }
        corners
    }

    /// The mean size of its cells.
    pub fn size(&self, mesh: &Mesh) -> f64 {
        (mesh.cell_size(self.cells[0]) + mesh.cell_size(self.cells[1])) / 2.0
    }
}
