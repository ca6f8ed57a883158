//! The connected pieces of the inside and the outside in the cells around one vertex, during a slab.

use crate::cut::{Region, is_inside, is_on_wall};
use crate::graph::components;
use crate::systems::geometry::Geometry;

/// A node at the quadrature time with this index.
pub type Spot = (u32, usize);

pub struct Pieces {
    /// Sorted.
    nodes: Vec<u32>,
    /// For each time and node, its piece. That of the vertex itself at the slab's end is 0.
    labels: Vec<u32>,
    count: u32,
}

impl Pieces {
    /// `None` unless a region that holds a species falls apart.
    pub fn around(geometry: &Geometry, vertex: u32, times: usize) -> Option<Self> {
        let Geometry { setup, mesh, levels, .. } = geometry;
        let cells =
            mesh.vertex_to_cells.row(vertex as usize).iter().map(|&cell| mesh.nodes_of(cell as usize));
        let mut nodes: Vec<u32> = cells.clone().flatten().copied().collect();
        nodes.sort_unstable();
        nodes.dedup();
        let level = |spot: usize| levels[nodes[spot % nodes.len()] as usize].at(spot / nodes.len());
        let spots = 0..times * nodes.len();
        // The signs of a wall's nodes do not say where its bulk is.
        if spots.clone().any(|spot| is_on_wall(level(spot))) {
            return None;
        }
        let sides: Vec<bool> = spots.clone().map(|spot| is_inside(level(spot))).collect();

        let (adjacency, mut edges) = (mesh.nodes.lattice.adjacency(), Vec::new());
        for own in cells {
            let places: Vec<usize> =
                own.iter().map(|node| nodes.partition_point(|other| other < node)).collect();
            for (local, &place) in places.iter().enumerate() {
                edges.extend(
                    (0..local)
                        .filter(|other| adjacency[local] >> other & 1 == 1)
                        .map(|other| (place, places[other])),
                );
            }
        }
        let in_space = (0..times)
            .map(|time| time * nodes.len())
            .flat_map(|first| edges.iter().map(move |&(a, b)| (first + a, first + b)));
        let in_time = spots.skip(nodes.len()).map(|spot| (spot - nodes.len(), spot));
        let links = in_space.chain(in_time).filter(|&(a, b)| sides[a] == sides[b]);
        let mut labels = Vec::new();
        let count = components(sides.len(), links.map(|(a, b)| (a as u32, b as u32)), &mut labels) as u32;

        let falls_apart = |side: Region| {
            let mut own = labels
                .iter()
                .zip(&sides)
                .filter(|&(_, &is_in)| is_in == (side == Region::Inside))
                .map(|(label, _)| label);
            own.next().is_some_and(|first| own.any(|label| label != first))
        };
        let matters = |side: Region| setup.holds_species(side) || setup.holds_species(Region::Surface);
        if ![Region::Inside, Region::Outside].into_iter().any(|side| matters(side) && falls_apart(side)) {
            return None;
        }
        // Cells beyond the band use the space's own dofs, and lie in the vertex's piece.
        let own_node = mesh.nodes.of_vertex[vertex as usize];
        let own = labels[(times - 1) * nodes.len() + nodes.partition_point(|&node| node < own_node)];
        labels.iter_mut().for_each(|label| *label = (*label + count - own) % count);
        Some(Self { nodes, labels, count })
    }

    /// The piece of a region that holds a spot inside, a spot outside, or the interface between two.
    pub fn holding(&self, region: Region, sides: [Option<Spot>; 2]) -> u32 {
        let label = |(node, time): Spot| {
            self.labels[time * self.nodes.len() + self.nodes.partition_point(|&other| other < node)]
        };
        let [inside, outside] = sides.map(|spot| spot.map_or(0, label));
        match region {
            Region::Inside => inside,
            Region::Outside => outside,
            Region::Surface => inside * self.count + outside,
        }
    }
}
