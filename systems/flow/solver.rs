//! Solves for the velocity and pressure on one cut.

use std::sync::Arc;

use bevy_ecs::prelude::*;
use nalgebra::{Vector3, Vector4};

use super::active::Numbering;
use super::assemble::{Ingredients, assemble};
use super::field::FlowField;
use super::interface::{BulkPoints, Cut};
use super::loads::Loads;
use super::model::Model;
use super::stepping::Bdf2Step;
use super::system::FlowEquations;
use super::tension::Tension;
use super::weak_form::WeakForm;
use crate::error::{Error, Result};
use crate::linear::{Precision, SaddleProblem, SaddleSolver, Singular, Structure, saddle_solver};
use crate::scene::{Fluid, Solver};
use crate::text::number;
use crate::world::{Reports, Timings};

#[derive(Resource)]
pub struct FlowSolver {
    system: FlowEquations,
    linear: Box<dyn SaddleSolver>,
}

/// One solve.
pub struct Task<'a> {
    pub model: &'a Model,
    pub cut: &'a Cut<'a>,
    pub step: Bdf2Step,
    /// The last states, newest first. They are known wherever the cut needs them.
    pub earlier: &'a [Arc<FlowField>],
    pub tensions: &'a [Tension],
    pub confirming: &'a [Vector3<f64>],
    /// The error that may be left, relative to the velocity.
    pub tolerance: f64,
}

pub struct Solved {
    pub field: FlowField,
    /// The root mean squares of the velocity, and of what the extrapolation missed it by.
    pub speed: f64,
    pub surprise: f64,
}

impl FlowSolver {
    pub fn new(model: &Model) -> Self {
        let scene = &model.setup.scene;
        Self {
            system: FlowEquations::default(),
            linear: saddle_solver(model.ranks(), scene.dimension, scene.solver == Solver::Direct),
        }
    }

    /// Gives nothing if the equations cannot be solved, and refuses the slab. Collective.
    pub fn solve<const D: usize>(
        &mut self,
        task: Task,
        reports: &Reports,
        timings: &mut Timings,
    ) -> Result<Option<Solved>> {
        let Task { model, cut, step, tensions, confirming, .. } = task;
        let numberings =
            &[&model.nodes.space, &model.vertices].map(|space| Numbering::new(space, &cut.active));
        let (form, loads) = (model.form(&step), Loads::new::<D>(model, cut, step.end)?);
        let winds = &task.guess_velocities(&numberings[0])?;
        let history: Vec<_> =
            numberings[0].iter().map(|(node, side)| task.combine(step.history, node, side).xyz()).collect();
        let given = Ingredients {
            model,
            cut,
            form,
            loads,
            numberings,
            winds,
            history: &history,
            last: &task.earlier[0],
            tensions,
            confirming,
        };
        assemble::<D>(&given, &mut self.system)?;

        let node_at = |vertex: usize| model.nodes.space.dof_at(vertex);
        let pressures = numberings[1]
            .iter()
            .map(|(vertex, side)| task.combine(step.extrapolation, node_at(vertex), side).w);
        let mut solution: Vec<f64> =
            winds.iter().flat_map(|wind| &wind.as_slice()[..D]).copied().chain(pressures).collect();
        let mut residual = self.system.residual(&solution);
        if model.walls.is_closed() {
            let outflow =
                model.ranks().sum(numberings[1].own_rows().map(|row| residual[D * winds.len() + row]).sum());
            task.check_net_flux::<D>(&numberings[0], winds, outflow, reports)?;
            self.system.model.centre(&numberings[1].ownership, &mut solution[D * winds.len()..]);
        }
        let outcome = self.correct::<D>(&task, numberings, &mut residual, &mut solution);
        let work = self.linear.take_work();
        let [velocities, pressures] = numberings.each_ref().map(|it| it.ownership.total(it.count()));
        timings.flow_unknowns = D * velocities + pressures;
        timings.flow_iterations += work.iterations;
        timings.direct_fallbacks += work.fallbacks;
        if outcome.is_err() {
            let error =
                Error::run(format!("the flow's equations could not be solved at t = {}", number(step.end)));
            reports.retry(
                error.with_help("the mesh may be too coarse for this flow, or the flow may have blown up"),
            );
            return Ok(None);
        }

        let mut field = to_field::<D>(model, numberings, &solution);
        if model.is_gliding() {
            stop_gliding::<D>(model, cut, &mut field)?;
        }
        let mean_square = |from: &dyn Fn(usize) -> Vector3<f64>| {
            let miss = |row: usize| {
                let [node, side] = numberings[0].labels[row].map(|index| index as usize);
                (field.0[side][node].xyz() - from(row)).norm_squared()
            };
            model.ranks().sum(numberings[0].own_rows().map(miss).sum()) / velocities as f64
        };
        let (speed, surprise) =
            (mean_square(&|_| Vector3::zeros()).sqrt(), mean_square(&|row| winds[row]).sqrt());
        Ok(Some(Solved { field, speed, surprise }))
    }

    /// Improves a guess that fits the walls, and has this residual.
    fn correct<const D: usize>(
        &mut self,
        task: &Task,
        numberings: &[Numbering; 2],
        residual: &mut [f64],
        solution: &mut [f64],
    ) -> Result<(), Singular> {
        let Task { model, cut, step, tolerance, .. } = *task;
        let form = model.form(&step);
        let band_rows = numberings.each_ref().map(|numbering| numbering.band_rows(&cut.active));
        self.system.add_floors::<D>(model, &form, numberings, &band_rows);
        self.system.constrain::<D>(&model.walls, &numberings[0], residual);

        // Coarse levels join the sides' velocities. Nitsche's penalty would lock any jump there, and the kink with it.
        let joined: Vec<[u32; 2]> = numberings[0].labels.iter().map(|&[node, _]| [node, 0]).collect();
        let structure = |field: usize, labels, depth: usize| Structure {
            hierarchy: &model.hierarchies[field],
            labels,
            fields: 2,
            hard_rows: &band_rows[field],
            is_loosely_coupled: false,
            precision: Precision::Single,
            depth: Some(depth),
            // In 3D, incomplete factors would cost more than the shorter slab that strong convection may ask for.
            is_symmetric: field == 0 && (D == 3 || !form.fluids.has_inertia),
        };
        let problem = SaddleProblem {
            saddle: &self.system.saddle,
            model: &self.system.model,
            structures: [
                structure(0, &joined, viscous_depth(model, &form)),
                structure(1, &numberings[1].labels, usize::MAX),
            ],
            ownerships: numberings.each_ref().map(|numbering| &numbering.ownership),
            is_closed: model.walls.is_closed(),
            glides: model.is_gliding().then_some(model.unheld),
            weights: &norm_weights(model, &form, numberings),
            tolerance,
        };
        self.linear.solve(problem, residual, solution)
    }
}

impl Task<'_> {
    /// The sum of these multiples of the earlier states.
    fn combine(&self, weights: [f64; 2], node: usize, side: usize) -> Vector4<f64> {
        self.earlier.iter().zip(weights).map(|(field, weight)| field.0[side][node] * weight).sum()
    }

    /// ũ at each row, with what the walls give.
    fn guess_velocities(&self, numbering: &Numbering) -> Result<Vec<Vector3<f64>>> {
        let walls = &self.model.walls;
        let given = walls.given(&self.model.nodes, self.step.end)?;
        let guess = |(node, side): (usize, usize)| {
            let extrapolated = self.combine(self.step.extrapolation, node, side).xyz();
            walls
                .index_at(node)
                .map_or(extrapolated, |index| given[index] + walls.constraints[index].free * extrapolated)
        };
        Ok(numbering.iter().map(guess).collect())
    }
}

/// The coarse levels on which viscosity still outweighs inertia.
fn viscous_depth(model: &Model, form: &WeakForm) -> usize {
    /// The smoother does alone up to this ν / (m h²).
    const STIFF: f64 = 0.15;
    let finest = model.sizes.iter().copied().fold(f64::INFINITY, f64::min);
    let stiffness = |fluid: &Fluid| fluid.viscosity / (fluid.density * form.rate * finest * finest);
    (form.fluids.sides.iter().map(stiffness).fold(0.0, f64::max) / STIFF).log(4.0).ceil() as usize
}

/// An error in the pressure counts as the speed that it would cause within a cell.
fn norm_weights(model: &Model, form: &WeakForm, [velocity, pressure]: &[Numbering; 2]) -> Vec<f64> {
    let of_pressure = |(row, (vertex, _)): (usize, (usize, usize))| {
        let size = model.sizes[pressure.space.cells_of(vertex)[0] as usize];
        (size / form.fluids.sides.iter().map(|fluid| form.resistance(fluid, size)).fold(0.0, f64::max))
            .powi(2)
            * f64::from(pressure.ownership.owns(row))
    };
    let of_velocity =
        |row: usize| std::iter::repeat_n(f64::from(velocity.ownership.owns(row)), model.mesh().dimension);
    (0..velocity.count()).flat_map(of_velocity).chain(pressure.iter().enumerate().map(of_pressure)).collect()
}

fn to_field<const D: usize>(
    model: &Model,
    [velocity, pressure]: &[Numbering; 2],
    solution: &[f64],
) -> FlowField {
    let (velocities, pressures) = solution.split_at(D * velocity.count());
    let mut field = FlowField::unknown(model.nodes.positions.len());
    for ((node, side), components) in velocity.iter().zip(velocities.chunks_exact(D)) {
        let ends = model.nodes.space.parents(node);
        let mut value = Vector4::w()
            * (ends.iter().map(|&vertex| pressures[pressure.row(vertex, side)]).sum::<f64>() / 2.0);
        value.as_mut_slice()[..D].copy_from_slice(components);
        field.0[side][node] = value;
    }
    field.0.iter_mut().for_each(|side| model.nodes.space.ownership().share(side));
    field
}

/// Stokes flow that no wall holds is given no mean velocity.
fn stop_gliding<const D: usize>(model: &Model, cut: &Cut, field: &mut FlowField) -> Result<()> {
    let integrate = |side: usize, points: &BulkPoints| {
        let values =
            points.places.iter().map(|&place| field.at::<D>(&model.nodes, side, place).xyz().push(1.0));
        Ok(values.zip(&points.weights).map(|(value, &weight)| value * weight).sum())
    };
    let total: Vector4<f64> = cut.integrate::<D, 4>(model, integrate)?;
    let mean = (model.unheld * total.xyz() / total.w).push(0.0);
    field.0.iter_mut().flatten().for_each(|value| *value -= mean);
    Ok(())
}
