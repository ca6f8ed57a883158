//! The flow's columns of the series.

use nalgebra::Vector4;

use super::field::FlowField;
use super::interface::{BulkPoints, Cut, InterfacePoint};
use super::model::Model;
use super::vector_formula::VectorFormula;
use super::weak_form::velocity_shares;
use crate::error::Result;
use crate::scene::Range;
use crate::world::{Coefficient, Series};

pub fn record<const D: usize>(
    model: &Model,
    cut: &Cut,
    (field, time): (&FlowField, f64),
    volume_correction: f64,
    series: &mut Series,
) -> Result<()> {
    series.set("flow/max_speed", model.ranks().max(greatest_speed::<D>(model, cut, field)));
    if model.tension.is_some() {
        series
            .set("flow/pressure_jump", cut.mean(|point| field.pressure_jump::<D>(&model.nodes, point.place)));
        series.set("flow/volume_correction", volume_correction);
    }
    record_errors::<D>(model, cut, (field, time), series)
}

/// At the nodes of whole cells, and on the interface.
fn greatest_speed<const D: usize>(model: &Model, cut: &Cut, field: &FlowField) -> f64 {
    let (nodes, shares) = (&*model.nodes, velocity_shares(model.fluids()));
    let in_cell = |cell: usize| {
        let values = &field.0[cut.active.sides_in(cell).start];
        nodes.space.dofs_of(cell).iter().map(|&node| values[node as usize].xyz())
    };
    let whole = (0..model.mesh().cell_count()).filter(|&cell| !cut.active.is_cut(cell)).flat_map(in_cell);
    let on_interface = |point: &InterfacePoint| {
        (0..2).map(|side| field.at::<D>(nodes, side, point.place).xyz() * shares[side]).sum()
    };
    whole
        .chain(cut.points.iter().map(on_interface))
        .map(|velocity| velocity.norm_squared())
        .fold(0.0, f64::max)
        .sqrt()
}

/// In L², against the exact solution. In a closed vessel that of the pressure leaves out a constant.
fn record_errors<const D: usize>(
    model: &Model,
    cut: &Cut,
    (field, time): (&FlowField, f64),
    series: &mut Series,
) -> Result<()> {
    let sides = model.fluids().sides.each_ref();
    let (has_velocity, has_pressure) =
        (!sides[1].exact_velocity.is_empty(), sides[1].exact_pressure.is_some());
    if !has_velocity && !has_pressure {
        return Ok(());
    }
    let velocities = sides.map(|fluid| VectorFormula::new(&fluid.exact_velocity));
    let pressures = sides
        .map(|fluid| fluid.exact_pressure.as_ref().map(|formula| Coefficient::new(formula, Range::Any, D)));
    // The integrals of 1, of the pressure's error less `offset`, of its square, and of the velocity's.
    let integrals = |offset: f64| {
        cut.integrate::<D, 4>(model, |side, BulkPoints { places, positions, weights }| {
            let (velocities, mut exact) = (velocities[side].at(time, positions)?, vec![0.0; places.len()]);
            pressures[side].iter().try_for_each(|pressure| pressure.evaluate(time, positions, &mut exact))?;
            let at = |point: usize| {
                let error = field.at::<D>(&model.nodes, side, places[point])
                    - velocities[point].push(exact[point] + offset);
                Vector4::new(1.0, error.w, error.w * error.w, error.xyz().norm_squared()) * weights[point]
            };
            Ok((0..places.len()).map(at).sum())
        })
    };
    let mut sums = integrals(0.0)?;
    if has_pressure && model.walls.is_closed() {
        sums = integrals(sums[1] / sums[0])?;
    }
    if has_velocity {
        series.set("flow/velocity_error", sums[3].max(0.0).sqrt());
    }
    if has_pressure {
        series.set("flow/pressure_error", sums[2].max(0.0).sqrt());
    }
    Ok(())
}
