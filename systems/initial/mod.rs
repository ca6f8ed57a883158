//! The initial values: interpolated where they are smooth, and averaged where they are not.

mod sharp;
mod splitting;

use bevy_ecs::prelude::*;

use crate::error::Result;
use crate::geometry::{Region, describe};
use crate::scene::{Bounds, Range, Species};
use crate::systems::samples::{BATCH, Geometry, GeometryQuery, Samples};
use crate::text::number;
use crate::world::{Coefficient, Phase, SavedState, Setup, Solution};

/// An initial value may lie beyond `bounds` by this share of the values' range. The discrete interface is not quite
/// the true one, so a formula is read slightly outside its region.
const BEYOND_BOUNDS: f64 = 0.01;

/// The least and greatest value of each species at t = 0.
#[derive(Resource, Default)]
pub struct InitialRanges(pub Vec<Bounds>);

pub fn set_values<const D: usize>(
    geometry: GeometryQuery,
    (mut solution, mut ranges): (ResMut<Solution>, ResMut<InitialRanges>),
) -> Result<()> {
    let geometry = geometry.get();
    for (species, values) in geometry.setup.scene.species.iter().zip(&mut solution.values) {
        let initial = Coefficient::new(&species.initial, Range::Any, D);
        interpolate::<D>(&geometry, &initial, species.region, values)?;
        let range = range_of::<D>(&geometry, &initial, species, values)?;
        sharp::average::<D>(&geometry, &initial, species, range, values);
        ranges.0.push(range);
    }
    solution.band.clone_from(&geometry.band.vertices);
    Ok(())
}

fn lies_in(geometry: &Geometry, vertex: usize, region: Region) -> bool {
    Phase::of_level(geometry.levels[geometry.mesh.vertex_to_node[vertex] as usize].at(0)).is_within(region)
}

/// Sets the vertices at which a species is active.
fn interpolate<const D: usize>(
    geometry: &Geometry,
    initial: &Coefficient,
    region: Region,
    values: &mut [f64],
) -> Result<()> {
    let Geometry { mesh, band, .. } = geometry;
    let vertices: Vec<usize> =
        (0..mesh.vertices.len()).filter(|&vertex| band.vertex_phases[vertex].meets(region)).collect();
    let points: Vec<[f64; 3]> = vertices.iter().map(|&vertex| mesh.vertices[vertex].into()).collect();
    let mut found = Vec::new();
    initial.evaluate_unchecked(0.0, &points, &mut found);
    for ((&vertex, point), value) in vertices.iter().zip(points).zip(found) {
        values[vertex] = value;
        if !value.is_finite() {
            if lies_in(geometry, vertex, region) {
                initial.evaluate(0.0, &[point], &mut Vec::new())?;
            }
            values[vertex] = mean_around::<D>(geometry, initial, region, vertex)?;
        }
    }
    Ok(())
}

/// The mean over what the cells around a vertex hold of the region. The formula need not hold beyond that.
fn mean_around<const D: usize>(
    geometry: &Geometry,
    field: &Coefficient,
    region: Region,
    vertex: usize,
) -> Result<f64> {
    let (mut samples, mut values) = (Samples::<D>::default(), Vec::new());
    let cells = geometry.mesh.vertex_to_cells.row(vertex).iter().copied();
    samples.select(geometry.mesh, cells.filter(|&cell| geometry.statuses[cell as usize].slab == Phase::Cut));
    samples.cover(geometry, region, 0);
    field.evaluate(0.0, &samples.positions, &mut values)?;
    Ok(values.iter().sum::<f64>() / values.len().max(1) as f64)
}

/// The range of the formula within the species' region, which must be within its bounds.
fn range_of<const D: usize>(
    geometry: &Geometry,
    initial: &Coefficient,
    species: &Species,
    values: &[f64],
) -> Result<Bounds> {
    let own_vertices = (0..values.len()).filter(|&vertex| lies_in(geometry, vertex, species.region));
    let mut seen: Vec<(f64, [f64; 3])> =
        own_vertices.map(|vertex| (values[vertex], geometry.mesh.vertices[vertex].into())).collect();
    let (mut samples, mut found) = (Samples::<D>::default(), Vec::new());
    for cells in geometry.band.cells.chunks(BATCH) {
        samples.select(geometry.mesh, cells.iter().copied());
        samples.cover(geometry, species.region, 0);
        initial.evaluate_unchecked(0.0, &samples.positions, &mut found);
        seen.extend(
            found
                .iter()
                .copied()
                .zip(samples.positions.iter().copied())
                .filter(|(value, _)| value.is_finite()),
        );
    }
    let range = seen.iter().fold(Bounds::EMPTY, |range, &(value, _)| range.including(value));
    let slack = BEYOND_BOUNDS * (range.high - range.low) + 1e-12 * range.high.abs();
    let Some(&(value, point)) =
        seen.iter().find(|&&(value, _)| (value - species.bounds.clamp(value)).abs() > slack)
    else {
        return Ok(range);
    };
    let message = format!(
        "{} is {} at {}, which is outside its `bounds`",
        species.initial.label,
        number(value),
        describe(point, D)
    );
    Err(species
        .initial
        .origin
        .error(message)
        .with_help("widen the bounds, or limit the formula with `clamp`"))
}

pub fn save(ranges: Res<InitialRanges>, mut saved: ResMut<SavedState>) {
    saved.put("initial_ranges", ranges.0.iter().flat_map(|range| [range.low, range.high]));
}

/// A state from before the ranges were saved has them worked out from the formulas, over the whole mesh.
pub fn restore(setup: Res<Setup>, saved: Res<SavedState>, mut ranges: ResMut<InitialRanges>) -> Result<()> {
    let everywhere = |species: &Species| {
        let points: Vec<[f64; 3]> = setup.mesh.vertices.iter().map(|&vertex| vertex.into()).collect();
        let mut values = Vec::new();
        Coefficient::new(&species.initial, Range::Any, setup.dimension()).evaluate_unchecked(
            0.0,
            &points,
            &mut values,
        );
        values.into_iter().fold(Bounds::EMPTY, Bounds::including)
    };
    ranges.0 = match saved.get_if_saved("initial_ranges", 2 * setup.scene.species.len())? {
        Some(values) => values.as_chunks().0.iter().map(|&[low, high]| Bounds { low, high }).collect(),
        None => setup.scene.species.iter().map(everywhere).collect(),
    };
    Ok(())
}
