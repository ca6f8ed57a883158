//! One rank's share of a mesh: the cells at its own vertices, and some layers of ghost cells around those.
//!
//! It is numbered in the order of the whole mesh, so a cell is the same on every rank that has it. A cell, node or dof goes
//! with its least vertex. Only the outermost vertices lack some of their cells.

use std::sync::Arc;

use fixedbitset::FixedBitSet;
use nalgebra::Vector3;
use serde::{Deserialize, Serialize};

use super::{Bisection, Facet, Mesh, Outline};
use crate::geometry::bounding_box;
use crate::ranks::{Ownership, Ranks};

/// What a rank builds its mesh from.
#[derive(Serialize, Deserialize)]
pub struct Portion {
    pub outline: Outline,
    /// For each vertex: its index in the whole mesh, its owner, and the layers between it and this rank's own.
    pub indices: Vec<u32>,
    owners: Vec<usize>,
    depths: Vec<u8>,
    layers: u8,
}

/// The default is the whole mesh, in one process.
#[derive(Default)]
pub struct Share {
    pub vertices: Arc<Ownership>,
    pub cells: Ownership,
    indices: Vec<u32>,
    outermost: FixedBitSet,
    /// The cells that have none of this rank's vertices.
    idle_cells: FixedBitSet,
    /// For each rank, the box around its own vertices.
    pub(super) boxes: Vec<[Vector3<f64>; 2]>,
}

/// Facts about the whole mesh.
#[derive(Default)]
pub struct Whole {
    pub vertex_count: usize,
    pub cell_count: usize,
    /// The least and greatest coordinates.
    pub bounds: [Vector3<f64>; 2],
    pub first_vertex: Vector3<f64>,
    pub longest_edge: f64,
}

impl Portion {
    /// `outline` must hold all that is within `layers` of the rank's vertices.
    pub fn new(outline: &Outline, bisection: &Bisection, rank: usize, layers: u8) -> Self {
        let (outline, indices, depths) =
            outline.around(|it| bisection.rank_at(&outline.vertices[it]) == rank, layers);
        let owners = outline.vertices.iter().map(|place| bisection.rank_at(place)).collect();
        Self { outline, indices, owners, depths, layers }
    }

    /// Collective.
    pub(super) fn split(self, ranks: &Ranks) -> (Outline, Share) {
        let Self { outline, indices, owners, depths, layers } = self;
        let ghosts = (0..indices.len()).filter(|&vertex| depths[vertex] > 0);
        let ghosts = ghosts.map(|vertex| (vertex as u32, owners[vertex], indices[vertex])).collect();
        let vertices =
            Ownership::new(ranks, ghosts, |index| indices.partition_point(|&other| other < index) as u32);

        let all = &outline.cell_to_vertices;
        let starting_at = |vertex: u32| {
            (all.partition_point(|cell| cell[0] < vertex)..all.len())
                .take_while(move |&cell| all[cell][0] == vertex)
        };
        let name = |cell: usize| all[cell].map(|vertex| indices[vertex as usize]);
        let cells = vertices.attach(
            |vertex| starting_at(vertex).map(|cell| (cell as u32, name(cell))),
            |vertex, wanted| {
                starting_at(vertex).find(|&cell| name(cell) == wanted).expect(OWNER_HAS_ALL) as u32
            },
        );
        let share = Share {
            boxes: ranks
                .gather(bounding_box(vertices.own(indices.len()).map(|vertex| outline.vertices[vertex]))),
            outermost: (0..indices.len()).filter(|&vertex| depths[vertex] == layers).collect(),
            idle_cells: (0..all.len())
                .filter(|&cell| all[cell].iter().all(|&it| depths[it as usize] > 0))
                .collect(),
            vertices: Arc::new(vertices),
            cells,
            indices,
        };
        (outline, share)
    }
}

pub const OWNER_HAS_ALL: &str = "a vertex's owner has all its cells";

impl Whole {
    /// Collective.
    pub(super) fn of(mesh: &Mesh) -> Self {
        let (ranks, share) = (mesh.ranks(), &mesh.share);
        let unwrapped = (0..mesh.unwrapped.len()).flat_map(|cell| mesh.corners_of(cell));
        let own_bounds = bounding_box(mesh.vertices.iter().copied().chain(unwrapped));
        let edges = mesh.vertex_to_neighbours.pairs().map(|(a, b)| {
            let [a, b] = [a, b].map(|vertex| mesh.vertices[vertex as usize]);
            (mesh.periods.near(a, &b) - b).norm_squared()
        });
        Self {
            vertex_count: share.vertices.total(mesh.vertices.len()),
            cell_count: share.cells.total(mesh.cell_count()),
            bounds: bounding_box(ranks.gather(own_bounds).into_iter().flatten()),
            first_vertex: ranks
                .first(mesh.vertices.first().copied().filter(|_| mesh.whole_index(0) == 0))
                .unwrap_or_default(),
            longest_edge: ranks.max(edges.fold(0.0, f64::max)).sqrt(),
        }
    }
}

impl Mesh {
    pub fn ranks(&self) -> &Ranks {
        &self.share.vertices.ranks
    }

    /// A vertex's index in the whole mesh.
    #[inline]
    pub fn whole_index(&self, vertex: u32) -> u32 {
        self.share.indices.get(vertex as usize).copied().unwrap_or(vertex)
    }

    /// Whether this rank counts a cell in sums.
    #[inline(always)]
    pub fn owns(&self, cell: usize) -> bool {
        self.share.cells.owns(cell)
    }

    pub fn own_cells(&self) -> impl Iterator<Item = usize> + Clone {
        self.share.cells.own(self.cell_count())
    }

    /// Whether a cell may add to the equations of this rank's own dofs.
    #[inline(always)]
    pub fn needs(&self, cell: usize) -> bool {
        !self.share.idle_cells.contains(cell)
    }

    /// Whether this rank may lack some of a vertex's cells.
    #[inline]
    pub fn is_outermost(&self, vertex: u32) -> bool {
        self.share.outermost.contains(vertex as usize)
    }

    /// Whether a facet is on the boundary of the whole mesh. Between outermost vertices that cannot be told.
    pub fn is_on_boundary(&self, Facet { cell, opposite }: Facet) -> bool {
        let mut corners = self.vertices_of(cell).iter().enumerate();
        self.cell_to_faces[cell][opposite] == crate::graph::NONE
            && corners.any(|(corner, &vertex)| corner != opposite && !self.is_outermost(vertex))
    }

    pub fn touches_boundary(&self, cell: usize) -> bool {
        (0..=self.dimension).any(|opposite| self.is_on_boundary(Facet { cell, opposite }))
    }

    /// The index that each of `count` items has in the whole mesh, and how many there are in all. Each goes with the vertex that
    /// `vertex_of` gives, in rising order. Collective.
    pub fn whole_indices(
        &self,
        ownership: &Ownership,
        count: usize,
        vertex_of: impl Fn(usize) -> u32,
    ) -> (Vec<u64>, u64) {
        let (ranks, own) = (self.ranks(), ownership.own(count).collect::<Vec<_>>());
        let groups = || own.chunk_by(|&a, &b| vertex_of(a) == vertex_of(b));
        let question = |group: &[usize]| {
            let index = self.whole_index(vertex_of(group[0]));
            (ranks.keeper(index.into(), self.whole.vertex_count as u64), (index, group.len()))
        };
        let mut total = 0;
        let firsts = ranks.ask(groups().map(question).collect(), |counts| {
            let (mut order, mut firsts): (Vec<usize>, _) =
                ((0..counts.len()).collect(), vec![0; counts.len()]);
            order.sort_unstable_by_key(|&place| counts[place].0);
            let mut next;
            (next, total) = ranks.offset(counts.iter().map(|&(_, count)| count).sum());
            for place in order {
                firsts[place] = next as u64;
                next += counts[place].1;
            }
            firsts
        });
        let mut indices = vec![0; count];
        for (group, first) in groups().zip(firsts) {
            group.iter().zip(first..).for_each(|(&item, index)| indices[item] = index);
        }
        ownership.share(&mut indices);
        (indices, total as u64)
    }

    /// About `most` of all ranks' own `items`, scattered evenly. `name` must give an item the same number on any rank, which
    /// makes the choice independent of the ranks. Collective.
    pub fn scattered<T>(&self, mut items: Vec<T>, most: usize, name: impl Fn(&T) -> u64) -> Vec<T> {
        /// The fractional parts of its multiples fill the unit interval more evenly than any others.
        const GOLDEN_SECTION: u64 = 0x9E37_79B9_7F4A_7C15;
        let stride = (self.ranks().total(items.len()) / most).max(1) as u64;
        items.retain(|item| name(item).wrapping_mul(GOLDEN_SECTION) <= u64::MAX / stride);
        items
    }
}
