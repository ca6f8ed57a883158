//! Refuses a slab in which a thin layer passes over a place between two quadrature times.
//!
//! The place would be on the same side at both, and would carry its values from one face of the layer to the other.

use bevy_ecs::prelude::*;
use nalgebra::Vector3;

use crate::cut::Region;
use crate::error::Error;
use crate::fields::{Detail, Flow};
use crate::geometry::describe;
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
    let times: Vec<usize> = (0..clock.last()).collect();
    let leaps = parallel::collect(&times, 10 * geometry.band.cells.len(), |times| {
        times.iter().filter_map(|&time| find_leap::<D>(&geometry, &clock, &velocity, time)).collect()
    });
    if let Some(&place) = leaps.first() {
        refuse_leap(&reports, place, D);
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

/// A point that the interface leaves at this time, and that is ahead of it again at the next.
fn find_leap<const D: usize>(
    geometry: &Geometry,
    clock: &Clock,
    velocity: &Velocity,
    time: usize,
) -> Option<[f64; 3]> {
    let Geometry { setup, mesh, band, statuses, .. } = geometry;
    let witness = |(place, &cell): (usize, &u32)| {
        let (position, normal) = geometry.interface_point(place, time)?;
        let keeps_its_face =
            geometry.interface_point(place, time + 1).is_some_and(|(_, next)| next.dot(&normal) > 0.0);
        (!keeps_its_face).then_some(Witness { cell, position, normal })
    };
    let witnesses: Vec<Witness> = band.cells.iter().enumerate().filter_map(witness).collect();
    let (points, cells): (Vec<_>, Vec<_>) = witnesses.iter().map(|it| (it.position, it.cell)).unzip();
    let ([start, end], mut flow) = ([time, time + 1].map(|time| clock.times()[time]), Flow::default());
    velocity.sample_unchecked((start + end) / 2.0, &points, &cells, Detail::Value, &mut flow);
    let is_leapt = |(Witness { cell, position, normal }, beta): &(&Witness, Vector3<f64>)| {
        let (cell, advance) = (*cell as usize, beta.dot(normal) * (end - start));
        let ahead = if advance > 0.0 { Region::Outside } else { Region::Inside };
        let is_ahead = |cell: usize, place: Vector3<f64>, time: usize| match statuses[cell].at[time] {
            Phase::Cut => Phase::of_level(level_at::<D>(geometry, cell, place, time)).is_within(ahead),
            side => side.is_within(ahead),
        };
        // The flank of a thick drop passes over a place too, but it does so without a face behind it.
        let behind = Vector3::from(*position) - normal * advance;
        advance.abs() > LEAST_LEAP * mesh.cell_size(cell)
            && (setup.holds_species(ahead) || setup.holds_species(Region::Surface))
            && is_ahead(cell, (*position).into(), time + 1)
            && mesh.walk::<D>(cell, &behind).is_some_and(|cell| is_ahead(cell, behind, time))
    };
    witnesses.iter().zip(flow.velocities()).find(is_leapt).map(|(witness, _)| witness.position)
}

/// At the cell's node that is nearest to a place.
fn level_at<const D: usize>(geometry: &Geometry, cell: usize, place: Vector3<f64>, time: usize) -> f64 {
    let Geometry { mesh, levels, .. } = geometry;
    let at = mesh.coordinates_in(&mesh.simplex::<D>(cell), &place);
    let nodes = mesh.nodes.lattice.coordinates.iter().zip(LevelSet::of_cell(levels, mesh, cell, time).values);
    nodes.min_by(|a, b| (a.0 - at).norm().total_cmp(&(b.0 - at).norm())).map_or(0.0, |(_, level)| level)
}
