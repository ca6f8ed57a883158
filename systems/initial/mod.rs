//! The initial values: interpolated where they are smooth, and averaged where they are not.

mod given;
mod sharp;

use bevy_ecs::prelude::*;

use crate::cut::Region;
use crate::error::Result;
use crate::features::Closeup;
use crate::fem::{BATCH, Element};
use crate::geometry::describe;
use crate::scene::{Bounds, Species};
use crate::systems::geometry::{Geometry, GeometryQuery};
use crate::text::number;
use crate::world::{Phase, Reports, SavedState, Setup, Solution};
use given::Given;

/// An initial value may lie beyond `bounds` by this share of the values' range. The discrete interface is not quite
/// the true one, so a formula is read slightly outside its region.
const BEYOND_BOUNDS: f64 = 0.01;

/// The least and greatest value of each species at t = 0.
#[derive(Resource, Default)]
pub struct InitialRanges(pub Vec<Bounds>);

pub fn set_values<const D: usize>(
    (geometry, reports): (GeometryQuery, Res<Reports>),
    (mut solution, mut ranges): (ResMut<Solution>, ResMut<InitialRanges>),
) -> Result<()> {
    let geometry = geometry.get();
    let ranks = geometry.setup.ranks();
    solution.parts = geometry.parts.at_time(geometry.space, 0);
    let dof_count = geometry.space.dof_count() + geometry.parts.copies.len();
    solution.trends.iter_mut().for_each(|trends| trends.resize(dof_count, 0.0));
    for (species, values) in geometry.setup.scene.species.iter().zip(&mut solution.values) {
        let initial = Given::new(geometry.setup, species);
        warn_of_other_domain(&geometry, &initial, species, &reports);
        ranks.agree(interpolate::<D>(&geometry, &initial, species.region, values))?;
        let range = range_of::<D>(&geometry, &initial, species, values)?;
        let at_nodes = values.clone();
        to_coefficients(&geometry, species.region, &at_nodes, values);
        for &(original, region) in &geometry.parts.copies {
            values.push(if region == species.region { values[original as usize] } else { f64::NAN });
        }
        let range = sharp::average::<D>(&geometry, &initial, (species, range), values);
        geometry.parts.ownership.share(values);
        ranges.0.push(range);
    }
    solution.band.clone_from(&geometry.band.dofs);
    Ok(())
}

/// An earlier result should have had the species where this scene has it.
fn warn_of_other_domain(geometry: &Geometry, initial: &Given, species: &Species, reports: &Reports) {
    /// In cells of this scene.
    const FAR: f64 = 3.0;
    let Geometry { mesh, statuses, .. } = geometry;
    if initial.formula().is_some() {
        return;
    }
    let cells: Vec<usize> =
        (0..mesh.cell_count()).filter(|&cell| statuses[cell].slab.meets(species.region)).collect();
    let centres: Vec<[f64; 3]> = cells.iter().map(|&cell| mesh.centre(cell).into()).collect();
    let mut samples = initial.samples(&centres).into_iter().zip(cells);
    if let Some((sample, cell)) = samples.find(|(sample, cell)| sample.distance > FAR * mesh.cell_size(*cell))
    {
        reports.warn("earlier domain", || {
            format!(
                "`{}` starts at {}, which is {} from where the earlier result has it, and takes the closest value there; \
                 to start from that result's interface too, use `level_set: Result(…)`",
                species.name,
                describe(mesh.centre(cell).into(), mesh.dimension),
                number(sample.distance)
            )
        });
    }
}

fn lies_in(geometry: &Geometry, dof: usize, region: Region) -> bool {
    let Geometry { mesh, space, band, levels, .. } = geometry;
    if band.dof_phases[dof] != Phase::Cut {
        return band.dof_phases[dof].is_within(region);
    }
    let cell = space.cells_of(dof)[0] as usize;
    let shape = space.dofs_of(cell).iter().position(|&own| own as usize == dof).unwrap_or(0);
    let element = Element::lagrange(mesh.dimension, mesh.nodes.lattice.order);
    let mut values = element.zeros();
    values
        .iter_mut()
        .zip(mesh.nodes_of(cell))
        .for_each(|(value, &node)| *value = levels[node as usize].at(0));
    Phase::of_level(element.value(&values, &space.element.lattice.coordinates[shape])).is_within(region)
}

/// Sets the dofs at which a species is active to its values at their nodes.
fn interpolate<const D: usize>(
    geometry: &Geometry,
    initial: &Given,
    region: Region,
    values: &mut [f64],
) -> Result<()> {
    let Geometry { space, band, .. } = geometry;
    let dofs: Vec<usize> = (0..space.dof_count()).filter(|&dof| band.dof_phases[dof].meets(region)).collect();
    let points: Vec<[f64; 3]> = dofs.iter().map(|&dof| space.position(dof).into()).collect();
    let mut found = Vec::new();
    initial.evaluate_unchecked(&points, &mut found);
    for ((&dof, point), value) in dofs.iter().zip(points).zip(found) {
        values[dof] = value;
        if !value.is_finite() {
            if lies_in(geometry, dof, region) {
                initial.evaluate(&[point], &mut Vec::new())?;
            }
            values[dof] = mean_around::<D>(geometry, initial, region, dof)?;
        }
    }
    Ok(())
}

/// The coefficients of the function that has these values at the nodes. At the vertices they are those values.
fn to_coefficients(geometry: &Geometry, region: Region, at_nodes: &[f64], coefficients: &mut [f64]) {
    let (space, corners) = (geometry.space, geometry.mesh.dimension + 1);
    for cell in (0..geometry.mesh.cell_count())
        .filter(|&cell| !space.element.is_linear() && geometry.statuses[cell].slab.meets(region))
    {
        let values = space.gather(space.dofs_of(cell), |dof| at_nodes[dof as usize]);
        for (shape, &dof) in space.dofs_of(cell).iter().enumerate().skip(corners) {
            coefficients[dof as usize] = space.element.interpolate(&values, shape);
        }
    }
}

/// The mean over what the cells around a dof hold of the region. The formula need not hold beyond that.
fn mean_around<const D: usize>(
    geometry: &Geometry,
    field: &Given,
    region: Region,
    dof: usize,
) -> Result<f64> {
    let (mut samples, mut values) = (geometry.samples::<D>(), Vec::new());
    let cells = geometry.space.cells_of(dof).iter().copied();
    samples.select(geometry.mesh, cells.filter(|&cell| geometry.statuses[cell as usize].slab == Phase::Cut));
    geometry.cover(&mut samples, region, 0);
    field.evaluate(&samples.positions, &mut values)?;
    Ok(values.iter().sum::<f64>() / values.len().max(1) as f64)
}

/// The range of the formula within the species' region, which must be within its bounds.
fn range_of<const D: usize>(
    geometry: &Geometry,
    initial: &Given,
    species: &Species,
    values: &[f64],
) -> Result<Bounds> {
    let own_vertices =
        geometry.space.ownership().own(values.len()).filter(|&dof| lies_in(geometry, dof, species.region));
    let mut seen: Vec<(f64, [f64; 3])> =
        own_vertices.map(|dof| (values[dof], geometry.space.position(dof).into())).collect();
    let (mut samples, mut found) = (geometry.samples::<D>(), Vec::new());
    let (closeup, mut cells) = (initial.closeup(), geometry.band.cells.clone());
    cells.extend(closeup.iter().flat_map(Closeup::cells));
    for cells in cells.chunks(BATCH) {
        samples.select(geometry.mesh, cells.iter().copied());
        match &closeup {
            Some(closeup) => geometry.cover_finely(&mut samples, closeup, species.region, 0),
            None => geometry.cover(&mut samples, species.region, 0),
        }
        initial.evaluate_unchecked(&samples.positions, &mut found);
        let finite = found
            .iter()
            .copied()
            .zip(samples.positions.iter().copied())
            .filter(|(value, _)| value.is_finite());
        let by_value = |a: &(f64, _), b: &(f64, _)| a.0.total_cmp(&b.0);
        seen.extend(finite.clone().min_by(by_value).into_iter().chain(finite.max_by(by_value)));
    }
    let range = seen.iter().fold(Bounds::EMPTY, |range, &(value, _)| range.including(value));
    let range = range.of_all(geometry.setup.ranks());
    let slack = BEYOND_BOUNDS * (range.high - range.low) + 1e-12 * range.high.abs();
    let beyond = seen.into_iter().find(|&(value, _)| (value - species.bounds.clamp(value)).abs() > slack);
    let Some((value, point)) = geometry.setup.ranks().first(beyond) else { return Ok(range) };
    let message = format!(
        "the initial value of `{}` is {} at {}, which is outside its `bounds`",
        species.name,
        number(value),
        describe(point, D)
    );
    Err(initial.origin.error(message).with_help("widen the bounds, or limit the formula with `clamp`"))
}

pub fn save(ranges: Res<InitialRanges>, mut saved: ResMut<SavedState>) {
    saved.put("initial_ranges", ranges.0.iter().flat_map(|range| [range.low, range.high]));
}

/// A state from before the ranges were saved has them worked out from the formulas, over the whole mesh.
pub fn restore(setup: Res<Setup>, saved: Res<SavedState>, mut ranges: ResMut<InitialRanges>) -> Result<()> {
    let everywhere = |species: &Species| {
        let points: Vec<[f64; 3]> =
            (0..setup.space.dof_count()).map(|dof| setup.space.position(dof).into()).collect();
        let mut values = Vec::new();
        Given::new(&setup, species).evaluate_unchecked(&points, &mut values);
        values.into_iter().fold(Bounds::EMPTY, Bounds::including).of_all(setup.ranks())
    };
    ranges.0 = match saved.get_if_saved("initial_ranges", 2 * setup.scene.species.len())? {
        Some(values) => values.as_chunks().0.iter().map(|&[low, high]| Bounds { low, high }).collect(),
        None => setup.scene.species.iter().map(everywhere).collect(),
    };
    Ok(())
}
