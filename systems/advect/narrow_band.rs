//! The layers of cells around the interface on which the level set is transported.

use std::ops::Range;
use std::sync::Arc;

use fixedbitset::FixedBitSet;
use nalgebra::{Matrix3, Vector3};

use crate::cut::is_inside;
use crate::graph::{Graph, NONE};
use crate::mesh::{Facet, MAX_NODES, Mesh};
use crate::parallel;
use crate::ranks::Ownership;
use crate::world::{LevelSet, Position};

/// Layers of cells whose values are carried over to the next band. Beyond them the level set is extended linearly.
/// There are fewer in 3D, where a layer costs far more.
const TRUSTED: [u16; 2] = [6, 4];
/// A level set that is kept a distance never has its outer layers pressed onto the interface.
const TRUSTED_AS_DISTANCE: u16 = 3;
/// The band is rebuilt when the interface reaches this layer.
pub const SLACK: u16 = 2;
/// Layers that keep the rim's errors from the values that are carried over.
const BUFFER: u16 = 1;

/// On several ranks, each has all the nodes of the whole band that lie in its mesh.
#[derive(Default)]
pub struct NarrowBand {
    /// The cells that were cut when it was built, and the layers that a step may cross.
    pub seeds: Vec<u32>,
    pub travel: u16,
    /// Sorted, as are the nodes.
    pub cells: Vec<u32>,
    pub nodes: Vec<u32>,
    /// For each of `nodes`, the layers between it and the seeds.
    pub depths: Vec<u16>,
    /// For each of `nodes`, a cell that holds it.
    pub hosts: Vec<u32>,
    pub node_to_row: Vec<u32>,
    pub rows: Ownership,
    /// The least size of a seed on any rank, which is infinite if there is none.
    pub finest: f64,
    /// The nodes that share a child, or for a higher degree a cell, by row.
    pub pattern: Arc<Graph>,
    /// Its boundary, and whether each facet is on that of the mesh.
    pub rim: Vec<(Facet, bool)>,
    trusted: u16,
    vertex_depths: Vec<u32>,
    neighbours: Neighbours,
}

/// Each node's neighbours, worked out when the band first reaches it.
#[derive(Default)]
struct Neighbours {
    vertex_to_list: Vec<u32>,
    lists: Graph,
}

impl NarrowBand {
    pub fn new(mesh: &Mesh, stays_a_distance: bool) -> Self {
        let vertices = mesh.vertices.len();
        let neighbours = Neighbours { vertex_to_list: vec![NONE; vertices], lists: Graph::default() };
        Self {
            node_to_row: vec![NONE; mesh.nodes.count()],
            trusted: if stays_a_distance { TRUSTED_AS_DISTANCE } else { TRUSTED[mesh.dimension - 2] },
            vertex_depths: vec![NONE; vertices],
            neighbours,
            ..Self::default()
        }
    }

    pub fn trusted_depth(&self) -> u16 {
        // A long Crank–Nicolson step does not damp the ripples that an extension makes, so it gets the whole mesh.
        if self.travel < 2 { self.trusted + self.travel } else { 20_000 }
    }

    fn depth(&self) -> u16 {
        self.trusted_depth() + SLACK + self.travel + BUFFER
    }

    /// A bound on the distance from any of its nodes to the interface.
    pub fn reach(&self, mesh: &Mesh) -> f64 {
        f64::from(self.depth() + SLACK + self.travel + 1) * mesh.whole.longest_edge
    }

    /// The nodes that this rank owns.
    pub fn own_nodes(&self) -> Vec<u32> {
        self.rows.own(self.nodes.len()).map(|row| self.nodes[row]).collect()
    }

    /// The cells that may have some of `rows`, and that this rank needs.
    pub fn cells_near(&self, mesh: &Mesh, rows: &Range<usize>) -> Vec<u32> {
        let vertices = self.nodes[rows.clone()].iter().map(|&node| mesh.nodes.parents(node as usize)[0]);
        let near = parallel::within(&self.cells, &mesh.vicinity(vertices).cells()).iter();
        near.copied().filter(|&cell| mesh.needs(cell as usize)).collect()
    }

    /// A generous bound on the level at a row. Beyond the mesh a flow may run off to infinity, and come back with
    /// values that would swamp the rest.
    pub fn plausible_level(&self, mesh: &Mesh, row: usize, slope: f64) -> f64 {
        5.0 * slope
            * mesh.cell_size(self.hosts[row] as usize)
            * f64::from(self.depths[row] + self.travel + SLACK)
    }

    /// Collective.
    pub fn build(&mut self, mesh: &Mesh, seeds: Vec<u32>, travel: u16) {
        (self.seeds, self.travel) = (seeds, travel);
        let sizes = self.seeds.iter().map(|&cell| mesh.cell_size(cell as usize));
        self.finest = mesh.ranks().min(sizes.fold(f64::INFINITY, f64::min));
        let (vertices, members) = self.grow(mesh, self.depth());
        self.cells.clear();
        self.cells.extend(members.ones().map(|cell| cell as u32));
        self.number_nodes(mesh, &vertices);
        let rim_of = |&cell: &u32| {
            let (cell, members) = (cell as usize, &members);
            let open = mesh.neighbours_of(cell).enumerate().filter(move |&(opposite, other)| {
                other.map_or_else(|| mesh.is_on_boundary(Facet { cell, opposite }), |other| !members[other])
            });
            open.map(move |(opposite, other)| (Facet { cell, opposite }, other.is_none()))
        };
        self.rim = parallel::collect(&self.cells, 20, |cells| cells.iter().flat_map(rim_of).collect());
        vertices.iter().for_each(|&vertex| self.vertex_depths[vertex as usize] = NONE);
    }

    /// The sorted vertices within `layers` of the seeds, and their cells.
    fn grow(&mut self, mesh: &Mesh, layers: u16) -> (Vec<u32>, FixedBitSet) {
        let seeds = self.seeds.iter().flat_map(|&cell| mesh.vertices_of(cell as usize)).copied();
        let neighbours = |vertex: usize| mesh.vertex_to_neighbours.row(vertex);
        let mut vertices =
            mesh.share.vertices.layers(seeds, neighbours, layers.into(), &mut self.vertex_depths).concat();
        let inner = vertices.iter().filter(|&&vertex| self.vertex_depths[vertex as usize] < layers.into());
        let mut members = FixedBitSet::with_capacity(mesh.cell_count());
        members.extend(
            inner.flat_map(|&vertex| mesh.vertex_to_cells.row(vertex as usize)).map(|&cell| cell as usize),
        );
        vertices.sort_unstable();
        (vertices, members)
    }

    fn number_nodes(&mut self, mesh: &Mesh, vertices: &[u32]) {
        self.nodes.drain(..).for_each(|node| self.node_to_row[node as usize] = NONE);
        // Until a node has its row, it is marked with its cell.
        for &cell in &self.cells {
            mesh.nodes_of(cell as usize).iter().for_each(|&node| self.node_to_row[node as usize] = cell);
        }
        // One at the rim of this rank's mesh may be in the band for the sake of a cell beyond it.
        for (node, ()) in
            mesh.nodes.ownership.tell_news(|node| (self.node_to_row[node] != NONE).then_some(()))
        {
            let cells = mesh.vertex_to_cells.row(mesh.nodes.parents(node as usize)[0] as usize);
            if self.node_to_row[node as usize] == NONE {
                let host = cells.iter().find(|&&cell| mesh.nodes_of(cell as usize).contains(&node));
                self.node_to_row[node as usize] = host.copied().unwrap_or(NONE);
            }
        }
        self.hosts.clear();
        self.neighbours.extend(mesh, vertices);
        self.depths.clear();
        let mut lists = Vec::new();
        for vertex in vertices.iter().map(|&vertex| vertex as usize) {
            for (node, list) in nodes_at(mesh, vertex).zip(self.neighbours.vertex_to_list[vertex]..) {
                if self.node_to_row[node as usize] != NONE {
                    self.hosts.push(std::mem::replace(
                        &mut self.node_to_row[node as usize],
                        self.nodes.len() as u32,
                    ));
                    self.nodes.push(node);
                    let depths = mesh
                        .nodes
                        .parents(node as usize)
                        .iter()
                        .map(|&parent| self.vertex_depths[parent as usize] as u16);
                    self.depths.push(depths.fold(0, u16::max));
                    lists.push(list);
                }
            }
        }
        let pieces = parallel::map(parallel::even_ranges(lists.len(), 20), |range| {
            let mut piece = Graph::default();
            for &list in &lists[range] {
                let rows = self
                    .neighbours
                    .lists
                    .row(list as usize)
                    .iter()
                    .map(|&node| self.node_to_row[node as usize]);
                piece.targets.extend(rows.filter(|&row| row != NONE));
                piece.end_row();
            }
            piece
        });
        let mut pattern = Graph::default();
        pattern.stack(&pieces);
        self.pattern = Arc::new(pattern);
        self.rows = mesh.nodes.ownership.restrict(|node| self.node_to_row[node]);
    }

    /// Continues the level set linearly from the `known` rows to the rest, layer by layer. Signs are kept and sizes
    /// never fall, so this creates no interface.
    ///
    /// The gradient is carried out from within the known rows. At their edge it would hold the ripples of
    /// the last extension, and each one would amplify them. Collective.
    pub fn extend(
        &self,
        mesh: &Mesh,
        positions: &[Position],
        known: &[bool],
        levels: &mut [LevelSet],
        slot: usize,
    ) {
        let position = |row: u32| Vector3::from(positions[self.nodes[row as usize] as usize].0);
        let step = |from: u32, to: u32| mesh.periods.near(position(to), &position(from)) - position(from);
        let node = |row: u32| self.nodes[row as usize] as usize;
        let around = |row: u32| self.pattern.row(row as usize).iter().copied();
        let inner = (self.trusted - 1).saturating_sub(2 * self.travel);
        let mut reached: Vec<bool> =
            known.iter().zip(&self.depths).map(|(&known, &depth)| known && depth <= inner).collect();
        let is_edge = |&row: &u32| reached[row as usize] && around(row).any(|other| !reached[other as usize]);
        let inner_rows: Vec<u32> =
            self.rows.own(known.len()).filter(|&row| reached[row]).map(|row| row as u32).collect();
        let mut layer =
            parallel::collect(&inner_rows, 10, |rows| rows.iter().copied().filter(is_edge).collect());
        let fit = |&row: &u32| {
            let rise =
                |other: u32| (step(row, other), levels[node(other)].at(slot) - levels[node(row)].at(slot));
            fit_gradient(around(row).filter(|&other| known[other as usize]).map(rise))
        };
        let mut gradients = vec![Vector3::zeros(); known.len()];
        let fitted = parallel::collect(&layer, 100, |rows| rows.iter().map(fit).collect());
        layer.iter().zip(fitted).for_each(|(&row, gradient)| gradients[row as usize] = gradient);
        self.rows.share(&mut gradients);
        layer.extend(self.rows.ghosts().filter(|&row| reached[row]).map(|row| row as u32));
        let mut queued = reached.clone();
        while self.rows.ranks.any(!layer.is_empty()) {
            let is_next = |&row: &u32| !reached[row as usize] && self.rows.owns(row as usize);
            let ahead = parallel::collect(&layer, 10, |rows| {
                rows.iter().flat_map(|&row| around(row)).filter(is_next).collect()
            });
            layer = ahead
                .into_iter()
                .filter(|&row| !std::mem::replace(&mut queued[row as usize], true))
                .collect();
            let continued = |&row: &u32| {
                let (mut count, mut sum, mut gradient, mut least) =
                    (0.0, 0.0, Vector3::zeros(), f64::INFINITY);
                for other in around(row).filter(|&other| reached[other as usize]) {
                    let (level, slope) = (levels[node(other)].at(slot), gradients[other as usize]);
                    sum += level + slope.dot(&step(other, row));
                    (count, gradient, least) = (count + 1.0, gradient + slope, least.min(level.abs()));
                }
                let sign = sign_of(levels[node(row)].at(slot));
                (sign * (sign * sum / count).max(least).max(1e-200), gradient / count)
            };
            if !self.rows.ranks.is_alone() {
                layer.sort_unstable();
            }
            let mut found = parallel::collect(&layer, 50, |rows| rows.iter().map(continued).collect());
            let is_new = |row: usize| queued[row] && !reached[row];
            let news = |row: usize| {
                is_new(row).then(|| found[layer.partition_point(|&other| (other as usize) < row)])
            };
            for (ghost, news) in self.rows.tell_news(news) {
                layer.push(ghost);
                found.push(news);
            }
            for (&row, (level, gradient)) in layer.iter().zip(found) {
                (reached[row as usize], gradients[row as usize]) = (true, gradient);
                if !known[row as usize] {
                    levels[node(row)].set_from(slot, level);
                }
            }
        }
    }
}

pub fn sign_of(level: f64) -> f64 {
    if is_inside(level) { -1.0 } else { 1.0 }
}

/// The gradient that best explains the rises along some steps.
fn fit_gradient(steps: impl Iterator<Item = (Vector3<f64>, f64)>) -> Vector3<f64> {
    let (mut normal, mut load) = (Matrix3::zeros(), Vector3::zeros());
    for (step, rise) in steps {
        normal += step * step.transpose();
        load += step * rise;
    }
    // The shift settles directions that no step spans, such as z in 2D.
    let scale = normal.trace();
    let inverse = (normal / scale + Matrix3::identity() * 1e-5).try_inverse().filter(|_| scale > 0.0);
    inverse.map_or(Vector3::zeros(), |inverse| inverse * load / scale)
}

fn nodes_at(mesh: &Mesh, vertex: usize) -> Range<u32> {
    mesh.nodes.of_vertex[vertex]..mesh.nodes.of_vertex[vertex + 1]
}

impl Neighbours {
    /// Adds the lists of the nodes that belong to `vertices`.
    fn extend(&mut self, mesh: &Mesh, vertices: &[u32]) {
        let new: Vec<usize> = vertices
            .iter()
            .map(|&vertex| vertex as usize)
            .filter(|&vertex| self.vertex_to_list[vertex] == NONE)
            .collect();
        let mut next = self.lists.rows() as u32;
        for &vertex in &new {
            self.vertex_to_list[vertex] = next;
            next += nodes_at(mesh, vertex).len() as u32;
        }
        let adjacent = if mesh.degree == 1 { mesh.nodes.lattice.adjacency() } else { [u32::MAX; MAX_NODES] };
        let pieces = parallel::map(parallel::even_ranges(new.len(), 500), |range| {
            let (mut lists, mut found) = (Graph::default(), Vec::<Vec<u32>>::new());
            for &vertex in &new[range] {
                let own = nodes_at(mesh, vertex);
                found.resize_with(found.len().max(own.len()), Vec::new);
                for nodes in mesh.vertex_to_cells.row(vertex).iter().map(|&cell| mesh.nodes_of(cell as usize))
                {
                    for (&node, mask) in nodes.iter().zip(adjacent).filter(|(node, _)| own.contains(node)) {
                        let list = &mut found[(node - own.start) as usize];
                        for (_, other) in nodes.iter().enumerate().filter(|(local, _)| mask >> local & 1 == 1)
                        {
                            if !list.contains(other) {
                                list.push(*other);
                            }
                        }
                    }
                }
                for list in &mut found[..own.len()] {
                    lists.targets.append(list);
                    lists.end_sorted_row();
                }
            }
            lists
        });
        pieces.iter().for_each(|piece| self.lists.append(piece));
    }
}
