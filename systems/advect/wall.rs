//! Where the interface lies on the outer boundary, and so is a wall.
//!
//! The level set does not change sign there, so its nodes are marked instead: see [`WALL_LEVEL`].

use nalgebra::Vector3;

use super::narrow_band::sign_of;
use super::source::{GivenLevelSet, ROUNDED_ZERO};
use crate::cut::{WALL_LEVEL, is_on_wall};
use crate::fields::{Detail, Flow};
use crate::geometry::describe;
use crate::mesh::{Facet, Lattice, Mesh};
use crate::text::number;
use crate::world::{LevelSet, Reports, Velocity};

/// The level set is probed at this share of a cell's height from the boundary, for its side and its scale.
const PROBE_DEPTH: f64 = 0.1;
/// A curved interface through a facet's vertices is a wall if it strays by less than this share of the cell's height.
const MOST_BOW: f64 = 0.25;
/// The share of the speed that may point through a flat wall, as the noise of computed flows does.
const LEAK: f64 = 1e-3;
/// A facet's normal is off from that of a curved wall by up to this multiple of its bow.
const TILT_PER_BOW: f64 = 8.0;

/// A child's facet on the outer boundary, on which the level set vanishes.
pub struct Wall {
    facet: Facet,
    /// As nodes of the cell: its own, and the one across the child that it bounds.
    corners: Vec<usize>,
    apex: usize,
    /// The level set's sign next to it.
    side: f64,
    /// How far the true interface strays from it, as a share of the cell's height.
    bow: f64,
}

/// The walls on these facets of the boundary at `time`.
pub fn find_walls<const D: usize>(
    mesh: &Mesh,
    source: &GivenLevelSet,
    facets: &[Facet],
    time: f64,
) -> Vec<Wall> {
    let (lattice, mut points, mut hosts) = (mesh.nodes.lattice, Vec::new(), Vec::new());
    for &facet in facets {
        let simplex = mesh.simplex::<D>(facet.cell);
        let probe = |(corners, _): ([usize; D], usize)| {
            centre_of::<D>(mesh, facet, &corners).lerp(&simplex.corners[facet.opposite], PROBE_DEPTH)
        };
        let nodes = (0..lattice.node_count()).map(|node| centre_of::<D>(mesh, facet, &[node]));
        points.extend(nodes.chain(child_facets::<D>(lattice, facet).map(probe)).map(<[f64; 3]>::from));
        hosts.resize(points.len(), facet.cell as u32);
    }
    let mut values = vec![0.0; points.len()];
    source.sample(time, &points, &hosts, &mut values);

    let mut walls = Vec::new();
    let per_facet = lattice.node_count() + Lattice::of(D - 1, lattice.order).children.len();
    for (&facet, values) in facets.iter().zip(values.chunks(per_facet)) {
        let (levels, probes) = values.split_at(lattice.node_count());
        let deepest = probes.iter().fold(0.0, |most: f64, probe| most.max(probe.abs()));
        let vertices = (0..=D).filter(|&vertex| vertex != facet.opposite);
        let joins_zeros =
            vertices.map(|vertex| levels[vertex]).all(|level| level.abs() < ROUNDED_ZERO * deepest);
        for ((corners, apex), &probe) in child_facets::<D>(lattice, facet).zip(probes) {
            // On a curved wall the facet's own levels are not zero, so the rise from them is what counts.
            let rise = probe - corners.iter().map(|&node| levels[node]).sum::<f64>() / D as f64;
            let stray = corners.iter().fold(0.0, |most: f64, &node| most.max(levels[node].abs()));
            let bow = PROBE_DEPTH * stray / rise.abs();
            if stray < ROUNDED_ZERO * probe.abs() || joins_zeros && bow < MOST_BOW {
                walls.push(Wall { facet, corners: corners.to_vec(), apex, side: sign_of(rise), bow });
            }
        }
    }
    walls
}

/// The corners of each child's facet within `facet`, and that child's other corner, as nodes of the cell.
fn child_facets<const D: usize>(
    lattice: &Lattice,
    facet: Facet,
) -> impl Iterator<Item = ([usize; D], usize)> {
    lattice.children.iter().filter_map(move |child| lattice.child_facet::<D>(child, facet.opposite))
}

fn centre_of<const D: usize>(mesh: &Mesh, facet: Facet, nodes: &[usize]) -> Vector3<f64> {
    let cell = mesh.simplex::<D>(facet.cell);
    let points = nodes.iter().map(|&node| cell.point(&mesh.nodes.lattice.coordinates[node]));
    points.sum::<Vector3<f64>>() / nodes.len() as f64
}

impl Wall {
    /// Marks its nodes from the quadrature time `slot` on.
    pub fn mark(&self, mesh: &Mesh, levels: &mut [LevelSet], slot: usize) {
        for &corner in &self.corners {
            let sign = if corner <= mesh.dimension { -self.side } else { self.side };
            levels[self.node(mesh, corner)].set_from(slot, sign * WALL_LEVEL);
        }
    }

    pub fn is_marked(&self, mesh: &Mesh, levels: &[LevelSet], slot: usize) -> bool {
        self.corners.iter().all(|&corner| is_on_wall(levels[self.node(mesh, corner)].at(slot)))
    }

    fn node(&self, mesh: &Mesh, local: usize) -> usize {
        mesh.nodes_of(self.facet.cell)[local] as usize
    }

    /// Its place and a time, as messages show them.
    pub fn describe<const D: usize>(&self, mesh: &Mesh, time: f64) -> String {
        let centre = centre_of::<D>(mesh, self.facet, &self.corners);
        format!("{}, t = {}", describe(centre.into(), D), number(time))
    }
}

/// Whether the flow passes through each wall.
pub fn are_crossed<const D: usize>(mesh: &Mesh, walls: &[Wall], velocity: &Velocity, time: f64) -> Vec<bool> {
    // At a wall the velocity may be rounding error, so it is compared with that inside.
    let probes = |wall: &Wall| {
        let centre = centre_of::<D>(mesh, wall.facet, &wall.corners);
        [centre, mesh.centre(wall.facet.cell)].map(<[f64; 3]>::from)
    };
    let points: Vec<[f64; 3]> = walls.iter().flat_map(probes).collect();
    let hosts: Vec<u32> = walls.iter().flat_map(|wall| [wall.facet.cell as u32; 2]).collect();
    let mut flow = Flow::default();
    velocity.sample_unchecked(time, &points, &hosts, Detail::Value, &mut flow);
    let is_crossed = |(index, wall): (usize, &Wall)| {
        let (_, normal) = mesh.simplex::<D>(wall.facet.cell).facet(wall.facet.opposite);
        let (at_wall, within) = (flow.velocity::<D>(2 * index), flow.velocity::<D>(2 * index + 1));
        at_wall.dot(&normal).abs() > (LEAK + TILT_PER_BOW * wall.bow) * within.norm().max(at_wall.norm())
    };
    walls.iter().enumerate().map(is_crossed).collect()
}

/// Marks the walls again after a step of transport, whose error would move them to and fro across the boundary.
/// One that the flow passes through moves with it from then on, like any interface.
pub fn hold_walls<const D: usize>(
    mesh: &Mesh,
    walls: &[Wall],
    velocity: &Velocity,
    reports: &Reports,
    (slot, time): (usize, f64),
    levels: &mut [LevelSet],
) {
    let mut held = Vec::new();
    for (wall, is_crossed) in walls.iter().zip(are_crossed::<D>(mesh, walls, velocity, time)) {
        if !is_crossed && wall.is_marked(mesh, levels, slot - 1) {
            wall.mark(mesh, levels, slot);
            held.push(wall);
        }
    }
    let is_reached = |wall: &&Wall| {
        let level = levels[wall.node(mesh, wall.apex)].at(slot);
        !is_on_wall(level) && sign_of(level) != wall.side
    };
    if let Some(wall) = held.into_iter().find(is_reached) {
        reports.warn("wall reached", || {
            format!(
                "a moving interface meets one on the outer boundary at {}, and that one stays in place; \
                 use more cells if they should stay apart, or `motion: Prescribed` if both should move",
                wall.describe::<D>(mesh, time)
            )
        });
    }
}
