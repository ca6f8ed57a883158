//! The search for gaps so thin that they pass between two nodes, which then join what the gap should part.

use std::collections::BTreeMap;

use bevy_ecs::prelude::*;
use nalgebra::Vector3;

use super::source::GivenLevelSet;
use super::trace::Tracer;
use crate::cut::{Region, is_inside};
use crate::geometry::describe;
use crate::mesh::Mesh;
use crate::scene::Motion;
use crate::text::number;
use crate::world::{Band, Clock, Column, LevelSet, Occasion, Parts, Reports, Setup, Solution, Velocity};

/// An edge is probed at this many places.
const PROBES: usize = 7;
/// As a share of an edge.
const BEYOND: f64 = 0.5;
/// The faces of a gap look opposite ways, to within the angle that has this cosine. Those of a corner do not.
const OPPOSED: f64 = -0.85;

/// A path back to t = 0 that needs more halvings than this has met a jump of the flow, and tells nothing.
const MOST_HALVINGS: u32 = 7;

/// Two neighbouring nodes on one side, at a quadrature time.
#[derive(Clone, Copy)]
struct Edge {
    side: Region,
    nodes: [u32; 2],
    ends: [Vector3<f64>; 2],
    /// Its cell has a facet on the outer boundary.
    is_at_boundary: bool,
}

impl Edge {
    fn reversed(self) -> Self {
        Self { nodes: [self.nodes[1], self.nodes[0]], ends: [self.ends[1], self.ends[0]], ..self }
    }

    fn direction(&self) -> Vector3<f64> {
        (self.ends[1] - self.ends[0]).normalize()
    }
}

/// Warns if the true level set changes sign between two nodes of one side. It looks only if there is a gap nearby.
pub fn find_leaks<const D: usize>(
    (setup, clock, reports): (Res<Setup>, Res<Clock>, Res<Reports>),
    (source, velocity): (Res<GivenLevelSet>, Res<Velocity>),
    (band, parts, solution): (Res<Band>, Res<Parts>, Res<Solution>),
    levels: Query<&LevelSet>,
) {
    if reports.has_warned("leak") || parts.copies.is_empty() && solution.parts.is_empty() {
        return;
    }
    // Such an interface cannot be traced back, and merges where it meets itself.
    if setup.scene.keeps_a_distance() && clock.occasion != Occasion::Start {
        return;
    }
    let (mesh, levels) = (&*setup.mesh, levels.column());
    let matters = |edge: &Edge| setup.holds_species(edge.side) || setup.holds_species(Region::Surface);
    let edges_of = |cells: &[u32], slot: usize| -> Vec<Edge> {
        cells
            .iter()
            .flat_map(|&cell| edges_within_sides::<D>(mesh, levels, cell as usize, slot))
            .filter(matters)
            .collect()
    };
    let is_given = setup.scene.interface.motion == Motion::Prescribed || clock.occasion == Occasion::Start;
    let beside_gaps: Vec<u32> = solution.parts.divided_cells().collect();
    let leak_at = |(slot, &time): (usize, &f64)| {
        let place = if is_given {
            let at_each =
                |points: &[[f64; 3]]| source.at_each(time, points.iter().map(|&point| point.into()));
            first_leak::<D>(&edges_of(&band.cells, slot), at_each)
        } else {
            // Tracing the flow back is dear, so it is kept for where a gap has just lost a node.
            let edges = bridges(edges_of(&beside_gaps, slot), levels);
            let spacing = edges.first().map_or(0.0, |edge| (edge.ends[1] - edge.ends[0]).norm());
            let tracer = Tracer {
                source: &source,
                velocity: &velocity,
                spacing,
                degree: 1,
                most_halvings: MOST_HALVINGS,
            };
            first_leak::<D>(&edges, |points| tracer.levels::<D>(time, points))
        };
        Some((place?, time))
    };
    // The slab's start was the last one's end.
    if let Some((place, time)) = clock.times().iter().enumerate().skip(clock.last().min(1)).find_map(leak_at)
    {
        reports.warn("leak", || {
            format!(
                "near {} at t = {}, a gap is too thin for the mesh, and mass passes through it; \
                 if its two sides should stay apart, use cells of two thirds of its width or less",
                describe(place.into(), D),
                number(time)
            )
        });
    }
}

fn side_of(level: f64) -> Region {
    if is_inside(level) { Region::Inside } else { Region::Outside }
}

fn edges_within_sides<const D: usize>(
    mesh: &Mesh,
    levels: &[LevelSet],
    cell: usize,
    time: usize,
) -> Vec<Edge> {
    let (lattice, adjacency) = (mesh.nodes.lattice, mesh.nodes.lattice.adjacency());
    let (simplex, values) = (mesh.simplex::<D>(cell), LevelSet::of_cell(levels, mesh, cell, time).values);
    let pairs = (0..lattice.node_count()).flat_map(|a| (0..a).map(move |b| [a, b]));
    let edge = |pair: [usize; 2]| Edge {
        side: side_of(values[pair[0]]),
        nodes: pair.map(|node| mesh.nodes_of(cell)[node]),
        ends: pair.map(|node| simplex.point(&lattice.coordinates[node])),
        is_at_boundary: mesh.touches_boundary(cell),
    };
    pairs
        .filter(|&[a, b]| adjacency[a] >> b & 1 == 1 && side_of(values[a]) == side_of(values[b]))
        .map(edge)
        .collect()
}

/// The edges that may have closed a gap. A node that joined a side during the slab bridges one if it has that side
/// both ahead and behind, on one hand from before. At the outer boundary there may be nothing behind it.
fn bridges(edges: Vec<Edge>, levels: &[LevelSet]) -> Vec<Edge> {
    let is_new = |edge: &Edge, end: usize| side_of(levels[edge.nodes[end] as usize].at(0)) != edge.side;
    let mut by_newcomer: BTreeMap<u32, Vec<Edge>> = BTreeMap::new();
    for edge in edges.into_iter().flat_map(|edge| [edge, edge.reversed()]).filter(|edge| is_new(edge, 0)) {
        by_newcomer.entry(edge.nodes[0]).or_default().push(edge);
    }
    let mut bridges = Vec::new();
    for edges in by_newcomer.values() {
        let is_bridge = |ahead: &&Edge| {
            let mut behind = edges.iter().filter(|other| ahead.direction().dot(&other.direction()) < OPPOSED);
            ahead.is_at_boundary || behind.any(|behind| !is_new(ahead, 1) || !is_new(behind, 1))
        };
        bridges.extend(edges.iter().filter(is_bridge));
    }
    bridges
}

/// A place on one of the edges that truly lies on the other side, between two opposed faces.
fn first_leak<const D: usize>(
    edges: &[Edge],
    true_levels: impl Fn(&[[f64; 3]]) -> Vec<f64>,
) -> Option<Vector3<f64>> {
    let probe = |edge: &Edge, index: usize| {
        edge.ends[0].lerp(&edge.ends[1], (index + 1) as f64 / (PROBES + 1) as f64)
    };
    let probes: Vec<[f64; 3]> =
        edges.iter().flat_map(|edge| (0..PROBES).map(|index| probe(edge, index).into())).collect();
    let normal = |point: Vector3<f64>, offset: f64| {
        let beside = |axis: usize| [offset, -offset].map(|by| (point + Vector3::ith(axis, by)).into());
        let levels = true_levels(&(0..D).flat_map(beside).collect::<Vec<_>>());
        Vector3::from_fn(|axis, _| if axis < D { levels[2 * axis] - levels[2 * axis + 1] } else { 0.0 })
            .normalize()
    };
    edges.iter().zip(true_levels(&probes).chunks(PROBES)).find_map(|(edge, found)| {
        let index = found.iter().position(|&level| !level.is_nan() && side_of(level) != edge.side)?;
        let span = edge.ends[1] - edge.ends[0];
        // An end may itself lie in the gap, so the faces are looked at from a little beyond.
        let [a, b] = [edge.ends[0] - span * BEYOND, edge.ends[1] + span * BEYOND]
            .map(|end| normal(end, span.norm() / PROBES as f64));
        (a.dot(&b) < OPPOSED).then(|| probe(edge, index))
    })
}
