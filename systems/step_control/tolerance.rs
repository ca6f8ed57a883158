//! Holds the error in time to the scene's `tolerance`.

use bevy_ecs::prelude::*;
use nalgebra::Vector3;

use super::forcing::Forcing;
use super::jumps::{Jumps, SlabSolution};
use super::{Demand, Verdict};
use crate::cut::Region;
use crate::fields::{Detail, Flow};
use crate::scene::{Motion, Scene};
use crate::systems::geometry::GeometryQuery;
use crate::systems::kinetics::Kinetics;
use crate::systems::newton::Newton;
use crate::world::{
    Band, Column, Normal, Peaks, Position, QuadratureIndex, QuadraturePoint, Refusal, Series, Site, Velocity,
};

/// A species below this share of its peak is resolved only to that level.
const FLOOR: f64 = 0.01;
/// The interface's motion is judged at about this many of its points.
const PROBES: usize = 512;

/// The relative jump that leaves an error of about the tolerance, once the slabs' errors have added up.
fn allowed_jump(scene: &Scene, tolerance: f64, at_rest: bool) -> f64 {
    let degree = scene.time.degree;
    // The ends of slabs gain their higher order only where the space stays the same, and the rule is good enough.
    let order = if at_rest { (2 * degree + 1).min(2 * scene.time.points - 2) } else { degree + 1 };
    tolerance.powf((degree + 1) as f64 / order as f64)
}

pub fn hold_species<const D: usize>(
    (jumps, peaks, kinetics, velocity): (Res<Jumps>, Res<Peaks>, Res<Kinetics>, Res<Velocity>),
    (solution, geometry, forcing): (SlabSolution, GeometryQuery, Res<Forcing>),
    mut newton: ResMut<Newton>,
    mut verdict: Verdict,
) {
    let scene = verdict.setup.scene.clone();
    let Some(tolerance) = scene.time.tolerance.filter(|_| jumps.0.iter().any(|own| own.jump > 0.0)) else {
        return;
    };
    let allowed = allowed_jump(&scene, tolerance, velocity.at_rest);
    let delivered = forcing.least_delivered(&scene, verdict.clock.end());
    // Fast kinetics would damp their own error out of sight, though it lasts in their products.
    let lasting = kinetics
        .activity
        .stiffness()
        .lt(&1.0)
        .then(|| solution.lasting_jumps::<D>(&geometry.get(), &mut newton, &kinetics));
    for (species, (own, &peak)) in jumps.0.iter().zip(&peaks.0).enumerate() {
        let jump = lasting.as_ref().map_or(own.jump, |lasting| lasting[species].min(own.jump));
        // In the foot of a pulse a species soars from next to nothing, and what is still to come will swamp its error.
        let to_come = (own.end / own.start).powi(3).min(FLOOR / delivered).max(1.0);
        let demand = Demand::of(jump / (allowed * to_come * own.scale(peak, FLOOR)), scene.time.degree + 1);
        verdict.give(demand, Refusal::AboveTolerance, || format!("`{}`", scene.species[species].name));
    }
}

/// An advected level set is of second order. Its error goes by how far the interface's points stray from straight
/// and even paths, and by the square of how far they go, both relative to the drop's radius.
pub fn hold_interface<const D: usize>(
    (velocity, series): (Res<Velocity>, Res<Series>),
    sites: Query<&Site>,
    positions: Query<&Position, With<QuadraturePoint>>,
    normals: Query<&Normal>,
    (band, index): (Res<Band>, Res<QuadratureIndex>),
    mut verdict: Verdict,
) {
    let (scene, clock) = (&verdict.setup.scene, &verdict.clock);
    let is_carried = scene.interface.motion == Motion::Advected && !velocity.at_rest && !velocity.is_solved();
    let Some(tolerance) = scene.time.tolerance.filter(|_| is_carried) else { return };
    let (mesh, sites, positions, normals) =
        (&*verdict.setup.mesh, sites.column(), positions.column(), normals.column());
    let points_in = |place: usize| {
        let name = mesh.name_of(mesh.vertices_of(band.cells[place] as usize));
        index
            .points(place, 0, Region::Surface)
            .zip(0..)
            .map(move |(point, ordinal)| (point, name.wrapping_add(ordinal)))
    };
    let probes =
        mesh.scattered(band.own_places(mesh).flat_map(points_in).collect(), PROBES, |&(_, name)| name);
    let (Some(measure), count @ 1..) = (series.get("interface_measure"), mesh.ranks().total(probes.len()))
    else {
        return;
    };
    let radius = (measure / (std::f64::consts::TAU * (D - 1) as f64)).powf(1.0 / (D - 1) as f64);

    let (starts, mut flow): (Vec<_>, _) =
        (probes.iter().map(|&(point, _)| positions[point].0).collect(), Flow::default());
    // A normal part is known in the band alone, so it is continued from the cell that a point starts in.
    let hosts: Vec<u32> =
        probes.iter().filter(|_| velocity.has_normal_part()).map(|&(point, _)| sites[point].cell).collect();
    let mut shifts = |time: f64, places: &[[f64; 3]]| -> Vec<Vector3<f64>> {
        velocity.sample_unchecked(time, places, &hosts, Detail::Value, &mut flow);
        (0..places.len()).map(|point| flow.velocity::<D>(point) * (clock.length() / radius)).collect()
    };
    let first = shifts(clock.times()[0], &starts);
    let moved = |(&start, shift): (&[f64; 3], &Vector3<f64>)| (Vector3::from(start) + shift * radius).into();
    let last = shifts(clock.times()[clock.last()], &starts.iter().zip(&first).map(moved).collect::<Vec<_>>());
    let errors = probes.iter().zip(first).zip(last).map(|((&(point, _), first), last)| {
        let along_normal = first.dot(&Vector3::from(normals[point].0));
        // This is the jump that degree 1 would make on such a path.
        (last - first).norm().max(along_normal * along_normal) / 6.0
    });
    let squares: f64 = errors.filter(|error| error.is_finite()).map(|error| error * error).sum();
    let ratio = (mesh.ranks().sum(squares) / count as f64).sqrt() / tolerance;
    verdict.give(Demand::of(ratio, 2), Refusal::AboveTolerance, || "the interface".to_owned());
}
