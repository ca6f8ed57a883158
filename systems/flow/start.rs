//! The flow at t = 0 or just after an event, when there is no earlier one to go on.

use std::sync::Arc;

use nalgebra::Vector3;

use super::carrier::Carrier;
use super::field::FlowField;
use super::interface::Cut;
use super::model::Model;
use super::slab::Stepper;
use super::solver::Task;
use super::stepping::Bdf2Step;
use super::tension::Tension;
use super::vector_formula::VectorFormula;
use crate::error::Result;

/// In a step of this share of a slab, only the impulse of the pressure acts. It makes the velocity fit the walls and
/// keep the volume.
const IMPULSE: f64 = 1e-9;
/// One of this share shows the pressure that accelerates the fluids.
const GLIMPSE: f64 = 1e-2;
/// The pressure is then a difference of velocities over that step, so those must be accurate.
const TOLERANCE: f64 = 1e-8;
/// A drop of diameter d reaches its speed at about this multiple of ν / d².
const VISCOUS_SETTLING: f64 = 40.0;

/// The scene's initial velocity, as it is written.
pub fn initial_field(model: &Model) -> Result<FlowField> {
    let points: Vec<[f64; 3]> = model.nodes.positions.iter().map(|&position| position.into()).collect();
    let velocities = model.ranks().agree(VectorFormula::new(&model.fluids().initial).at(0.0, &points))?;
    let values: Vec<_> = velocities.into_iter().map(|velocity| velocity.push(0.0)).collect();
    Ok(FlowField([values.clone(), values]))
}

impl Stepper<'_> {
    /// Makes the newest field fit the scene at `time`, and forgets all that came before it.
    pub fn start_afresh<const D: usize>(&mut self, cut: &Cut, time: f64) -> Result<()> {
        let (model, slab) = (&*self.model, self.model.setup.scene.time.slab_length());
        self.state.fields.truncate(1);
        self.state.traces.truncate(1);
        let still = vec![Vector3::zeros(); model.nodes.positions.len()];
        let Some(tensions) = self.tensions::<D>(cut, &Bdf2Step::in_place(time, slab), &still) else {
            return Ok(());
        };
        let mut solve = |earlier: &Arc<FlowField>, step: Bdf2Step| {
            let earlier = std::slice::from_ref(earlier);
            let task = Task {
                model,
                cut,
                step,
                earlier,
                tensions: &tensions,
                confirming: &still,
                tolerance: TOLERANCE.min(model.solver_tolerance()),
            };
            Ok(self.solver.solve::<D>(task, &self.reports, &mut self.timings)?.map(|solved| solved.field))
        };

        let mut field = self.state.fields[0].clone();
        if model.fluids().has_inertia {
            let is_moving = |velocity: Vector3<f64>| velocity != Vector3::zeros();
            if model
                .ranks()
                .any(field.velocities(1).chain(model.walls.given(&model.nodes, time)?).any(is_moving))
            {
                let Some(fitted) = solve(&field, Bdf2Step::in_place(time, IMPULSE * slab))? else {
                    return Ok(());
                };
                field = Arc::new(fitted.with_pressure_of(&field));
            }
            let Some(next) = solve(&field, Bdf2Step::in_place(time + GLIMPSE * slab, GLIMPSE * slab))? else {
                return Ok(());
            };
            field = Arc::new(Arc::unwrap_or_clone(field).with_pressure_of(&next));
        } else {
            let Some(solved) = solve(&field, Bdf2Step::in_place(time, slab))? else { return Ok(()) };
            field = Arc::new(solved);
        }
        if model.tension.is_some() {
            self.state.carrier = Carrier::of_instant::<D>(model, cut, &field);
        }
        self.state.settling_rate = settling_rate(model, cut, &tensions);
        self.state.fields = vec![field];
        Ok(())
    }
}

/// With inertia it is that of a drop's speed, and without, that of the shortest ripples.
fn settling_rate(model: &Model, cut: &Cut, tensions: &[Tension]) -> f64 {
    let ([inside, outside], [min, max]) = (&model.fluids().sides, model.mesh().whole.bounds);
    let viscosity = inside.viscosity + outside.viscosity;
    if model.fluids().has_inertia {
        let extent = if cut.is_empty() { (max - min).norm() } else { cut.extent };
        return VISCOUS_SETTLING * viscosity / (inside.density + outside.density) / (extent * extent);
    }
    let of_ripples = cut.points.iter().zip(tensions).map(|(point, tension)| {
        (tension.value + tension.elasticity) / (viscosity * model.sizes[point.place.0])
    });
    model.ranks().max(of_ripples.fold(0.0, f64::max))
}
