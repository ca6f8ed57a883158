//! Warns of a flow that the mesh does not resolve.

use super::field::FlowField;
use super::interface::Cut;
use super::model::Model;
use crate::geometry::describe;
use crate::text::number;
use crate::world::Reports;

/// Normals in one cell whose product is below this belong to a curve of less than a cell's radius, or to two faces.
const SHARP: f64 = 0.3;
/// Above this ρ Δu h / μ within a cell, viscosity would make a layer far thinner than the cell.
const MOST_CELL_REYNOLDS: f64 = 100.0;
/// Restoring more than this share of the drops' volume moves their surfaces markedly.
const MOST_CORRECTION: f64 = 0.05;

pub fn warn_of_flaws<const D: usize>(
    model: &Model,
    cut: &Cut,
    (field, time): (&FlowField, f64),
    volume_correction: f64,
    reports: &Reports,
) {
    let mesh = model.mesh();
    let place =
        |cell: usize| format!("near {} at t = {}", describe(mesh.centre(cell).into(), D), number(time));
    if let Some(cell) = cut.sharp_cells(SHARP).next().or_else(|| cut.facing_cell(mesh)) {
        reports.warn("sharp interface", || {
            format!(
                "{}, the interface turns or meets itself within one cell; where drops merge, pinch off or grow tips, \
                 the mesh decides how, so compare with more cells",
                place(cell)
            )
        });
    }

    let reynolds = |cell: usize| {
        let side = cut.active.sides_in(cell).start;
        let (fluid, corners) = (&model.fluids().sides[side], &model.nodes.space.dofs_of(cell)[..=D]);
        let velocity = |node: u32| field.0[side][node as usize].xyz();
        let difference = corners
            .iter()
            .map(|&corner| (velocity(corner) - velocity(corners[0])).norm_squared())
            .fold(0.0, f64::max);
        fluid.density * difference.sqrt() * model.sizes[cell] / fluid.viscosity
    };
    let mut whole = mesh.own_cells().filter(|&cell| !cut.active.is_cut(cell));
    if model.fluids().has_inertia
        && let Some(cell) = whole.find(|&cell| reynolds(cell) > MOST_CELL_REYNOLDS)
    {
        reports.warn("shear layer", || {
            format!(
                "{}, the flow has a layer that is thinner than a cell, with a Reynolds number of {:.0} across that cell; \
                 it is smeared, so use more cells there",
                place(cell),
                reynolds(cell)
            )
        });
    }

    if volume_correction > MOST_CORRECTION {
        reports.warn("volume correction", || {
            format!(
                "by t = {}, {:.0} % of the drops' volume has been restored (flow.volume_correction); \
                 use more cells or a shorter step",
                number(time),
                100.0 * volume_correction
            )
        });
    }
}
