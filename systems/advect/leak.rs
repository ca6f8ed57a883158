//! The search for gaps so thin that they pass between two nodes, which then join what the gap should part.

use bevy_ecs::prelude::*;
use nalgebra::Vector3;

use super::source::Source;
use crate::cut::{Region, is_inside};
use crate::geometry::describe;
use crate::text::number;
use crate::world::{Band, Clock, Column, LevelSet, Parts, Reports, Setup};

/// An edge is probed at this many places.
const PROBES: usize = 7;
/// The faces of a gap look opposite ways, to within the angle that has this cosine. Those of a corner do not.
const OPPOSED: f64 = -0.85;

/// Warns if the scene's level set changes sign between two nodes of one side. It looks only if there is a gap nearby.
pub fn find_leaks<const D: usize>(
    (setup, clock, source, reports): (Res<Setup>, Res<Clock>, Res<Source>, Res<Reports>),
    (band, parts): (Res<Band>, Res<Parts>),
    levels: Query<&LevelSet>,
) {
    if parts.copies.is_empty() {
        return;
    }
    let (mesh, time) = (&*setup.mesh, clock.end());
    let (lattice, adjacency) = (mesh.nodes.lattice, mesh.nodes.lattice.adjacency());
    let pairs = || {
        (0..lattice.node_count())
            .flat_map(|a| (0..a).map(move |b| [a, b]))
            .filter(|&[a, b]| adjacency[a] >> b & 1 == 1)
    };
    let mut edges = Vec::new();
    for cell in band.cells.iter().map(|&cell| cell as usize) {
        let (simplex, values) =
            (mesh.simplex::<D>(cell), LevelSet::of_cell(levels.column(), mesh, cell, clock.last()).values);
        for ends in pairs().filter(|&[a, b]| is_inside(values[a]) == is_inside(values[b])) {
            let side = if is_inside(values[ends[0]]) { Region::Inside } else { Region::Outside };
            if setup.holds_species(side) || setup.holds_species(Region::Surface) {
                edges.push((side, ends.map(|node| simplex.point(&lattice.coordinates[node]))));
            }
        }
    }
    let probe =
        |[a, b]: [Vector3<f64>; 2], index: usize| a.lerp(&b, (index + 1) as f64 / (PROBES + 1) as f64);
    let found = source
        .at_each(time, edges.iter().flat_map(|&(_, ends)| (0..PROBES).map(move |index| probe(ends, index))));
    let leak = edges.iter().zip(found.chunks(PROBES)).find_map(|(&(side, ends), found)| {
        let index = found.iter().position(|&level| is_inside(level) != (side == Region::Inside))?;
        let [a, b] =
            ends.map(|end| normal::<D>(&source, time, end, (ends[1] - ends[0]).norm() / PROBES as f64));
        (a.dot(&b) < OPPOSED).then(|| probe(ends, index))
    });
    if let Some(place) = leak {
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

fn normal<const D: usize>(source: &Source, time: f64, point: Vector3<f64>, offset: f64) -> Vector3<f64> {
    let rise = |axis: usize| {
        source.at(time, point + Vector3::ith(axis, offset))
            - source.at(time, point - Vector3::ith(axis, offset))
    };
    Vector3::from_fn(|axis, _| if axis < D { rise(axis) } else { 0.0 }).normalize()
}
