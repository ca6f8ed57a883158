//! Refuses a slab in which a thin layer passes over a place between two quadrature times.
//!
//! The place would be on the same side at both, and would carry its values from one face of the layer to the other.

use bevy_ecs::prelude::*;
use nalgebra::Vector3;

use crate::cut::Region;
use crate::error::Error;
use crate::fields::{Detail, Flow};
use crate::geometry::{ON_FACE, describe};
use crate::parallel;
use crate::systems::geometry::{Geometry, GeometryQuery};
use crate::world::{Clock, LevelSet, Phase, Reports, Velocity};

/// In cells. A layer that moves by less and is still leapt over is too thin to be sealed, whatever the step.
const LEAST_LEAP: f64 = 1.0;

/// A point of the interface in a cell.
struct Witness {
    cell: u32,
    position: [f64; 3],
    normal: Vector3<f64>,
}

pub fn refuse_leaps<const D: usize>(
    (clock, velocity, reports): (Res<Clock>, Res<Velocity>, Res<Reports>),
    geometry: GeometryQuery,
) {
    let geometry = geometry.get();
    if velocity.at_rest {
        return;
    }
    for time in 0..clock.last() {
        if let Some(place) = find_leap::<D>(&geometry, &clock, &velocity, time) {
            refuse_leap(&reports, place, D);
        }
    }
}

pub fn refuse_leap(reports: &Reports, place: [f64; 3], dimension: usize) {
    let finding = format!(
        "near {}, a layer moves by more than its own width between two quadrature times",
        describe(place, dimension)
    );
    reports.retry(Error::run(finding).with_help("use a shorter step"));
}

/// A point of the interface in a cell of the band, which has moved far enough since the last time to have leapt.
pub fn swift_point(geometry: &Geometry, clock: &Clock, velocity: &Velocity, cell: u32) -> Option<[f64; 3]> {
    let (place, times, mut flow) =
        (geometry.band.cell_to_place[cell as usize] as usize, clock.times(), Flow::default());
    (1..times.len()).find_map(|time| {
        let (position, normal) = geometry.interface_point(place, time)?;
        velocity.sample_unchecked(times[time], &[position], &[cell], Detail::Value, &mut flow);
        let advance = flow.velocities().next()?.dot(&normal) * (times[time] - times[time - 1]);
        (advance.abs() > LEAST_LEAP * geometry.mesh.cell_size(cell as usize)).then_some(position)
    })
}

/// A point that the interface leaves at this time, and that is ahead of it again at the next. Collective.
fn find_leap<const D: usize>(
    geometry: &Geometry,
    clock: &Clock,
    velocity: &Velocity,
    time: usize,
) -> Option<[f64; 3]> {
    let Geometry { setup, mesh, band, statuses, .. } = geometry;
    let witness = |&cell: &u32| {
        let place = Some(band.cell_to_place[cell as usize] as usize).filter(|_| mesh.owns(cell as usize))?;
        let (position, normal) = geometry.interface_point(place, time)?;
        let keeps_its_face =
            geometry.interface_point(place, time + 1).is_some_and(|(_, next)| next.dot(&normal) > 0.0);
        (!keeps_its_face).then_some(Witness { cell, position, normal })
    };
    let witnesses: Vec<Witness> =
        parallel::collect(&band.cells, 10, |cells| cells.iter().filter_map(witness).collect());
    let (points, cells): (Vec<_>, Vec<_>) = witnesses.iter().map(|it| (it.position, it.cell)).unzip();
    let ([start, end], mut flow) = ([time, time + 1].map(|time| clock.times()[time]), Flow::default());
    velocity.sample_unchecked((start + end) / 2.0, &points, &cells, Detail::Value, &mut flow);
    let phase_at = |cell: usize, place: &Vector3<f64>, time: usize| match statuses[cell].at[time] {
        Phase::Cut => Phase::of_level(level_at::<D>(geometry, cell, *place, time)),
        side => side,
    };
    let mut suspects = Vec::new();
    for (witness @ Witness { cell, position, normal }, beta) in witnesses.iter().zip(flow.velocities()) {
        let (cell, position, advance) =
            (*cell as usize, Vector3::from(*position), beta.dot(normal) * (end - start));
        let ahead = if advance > 0.0 { Region::Outside } else { Region::Inside };
        if advance.abs() > LEAST_LEAP * mesh.cell_size(cell)
            && (setup.holds_species(ahead) || setup.holds_species(Region::Surface))
            && phase_at(cell, &position, time + 1).is_within(ahead)
        {
            suspects.push(((witness.position, ahead), (cell, position - normal * advance)));
        }
    }
    // The flank of a thick drop passes over a place too, but it does so without a face behind it.
    let (suspects, behind): (Vec<_>, Vec<_>) = suspects.into_iter().unzip();
    let are_inside = mesh.look_up::<D, _>(&behind, &|(cell, _), point| {
        let is_in_mesh = mesh.coordinates_in(&mesh.simplex::<D>(cell), point).rows(0, D + 1).min() > -ON_FACE;
        is_in_mesh.then(|| phase_at(cell, point, time) == Phase::Inside)
    });
    let mut findings = suspects.into_iter().zip(are_inside);
    findings
        .find(|&((_, ahead), is_inside)| is_inside == Some(ahead == Region::Inside))
        .map(|((place, _), _)| place)
}

/// At the cell's node that is nearest to a place.
fn level_at<const D: usize>(geometry: &Geometry, cell: usize, place: Vector3<f64>, time: usize) -> f64 {
    let Geometry { mesh, levels, .. } = geometry;
    let at = mesh.coordinates_in(&mesh.simplex::<D>(cell), &place);
    let nodes = mesh.nodes.lattice.coordinates.iter().zip(LevelSet::of_cell(levels, mesh, cell, time).values);
    nodes.min_by(|a, b| (a.0 - at).norm().total_cmp(&(b.0 - at).norm())).map_or(0.0, |(_, level)| level)
}
