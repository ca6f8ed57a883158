//! The flow's part of a slab: predict the interface, solve the flow on it, and hand out the velocities.

use std::sync::Arc;

use bevy_ecs::prelude::*;
use bevy_ecs::system::SystemParam;
use nalgebra::Vector3;

use super::active::SIDES;
use super::carrier::Forecast;
use super::contact::check_contact;
use super::doubts::Doubts;
use super::flaws::warn_of_flaws;
use super::interface::Cut;
use super::measure::record;
use super::model::Model;
use super::numbers::FlowNumbers;
use super::rigid::check_is_determined;
use super::solver::{FlowSolver, Task};
use super::start::initial_field;
use super::state::{FlowState, remember};
use super::stepping::Bdf2Step;
use super::tension::{Judge, Tension};
use super::upkeep::{capillary_rate, relaxation};
use crate::cut::Region;
use crate::error::{Error, Result};
use crate::fields::NodalVelocity;
use crate::systems::advect::{Relaxation, Volumes};
use crate::text::number;
use crate::world::{
    Clock, Column, CutStatus, LevelSet, Mirrors, Occasion, Refusal, Reports, Series, Solution, Timings,
    Velocity,
};

/// In capillary times: the longest slab to aim for, and to accept. S is exact only for a smooth interface, and at a
/// few hundred its errors outweigh the viscosity.
const STIFFEST: [f64; 2] = [40.0, 50.0];

/// What the flow's systems work with.
#[derive(SystemParam)]
pub struct Stepper<'w> {
    pub model: Res<'w, Model>,
    pub clock: Res<'w, Clock>,
    pub reports: Res<'w, Reports>,
    pub state: ResMut<'w, FlowState>,
    pub solver: ResMut<'w, FlowSolver>,
    pub timings: ResMut<'w, Timings>,
    velocity: ResMut<'w, Velocity>,
}

/// The attempt under way.
#[derive(Resource)]
pub struct Plan {
    step: Bdf2Step,
    /// The velocity that the interface is predicted with.
    forecast: Arc<Vec<Vector3<f64>>>,
}

impl Default for Plan {
    fn default() -> Self {
        Self { step: Bdf2Step::in_place(0.0, 1.0), forecast: Arc::default() }
    }
}

/// Sets the velocity that the interface is predicted with.
pub fn forecast<const D: usize>(
    mut stepper: Stepper,
    levels: Query<&LevelSet>,
    mut plan: ResMut<Plan>,
) -> Result<()> {
    let (times, length) = (stepper.clock.times(), stepper.clock.length());
    let [start, end] = [times[0], times[times.len() - 1]];
    // Nothing may be extrapolated across a jump.
    if stepper.model.setup.scene.has_event_at(stepper.clock.start()) {
        let cut = Cut::new::<D>(&stepper.model, levels.column(), 0);
        stepper.start_afresh::<D>(&cut, start)?;
    }
    plan.step = match stepper.state.fields.len() {
        1 => Bdf2Step::first(end, length, stepper.state.settling_rate),
        _ => Bdf2Step::following(end, length, stepper.state.last_length),
    };
    if stepper.model.tension.is_some() {
        plan.forecast = Arc::new(stepper.state.carrier.forecast::<D>(&stepper.model, &plan.step));
        stepper.carry_interface_with(plan.forecast.clone());
    }
    Ok(())
}

/// Solves the flow on the predicted interface, and sets the velocity that truly carries it.
pub fn solve<const D: usize>(
    mut stepper: Stepper,
    levels: Query<&LevelSet>,
    plan: Res<Plan>,
    (mut doubts, mut upkeep): (ResMut<Doubts>, ResMut<Relaxation>),
) -> Result<()> {
    let (cut, step) = (&Cut::new::<D>(&stepper.model, levels.column(), stepper.clock.last()), plan.step);
    let Some(tensions) = &stepper.tensions::<D>(cut, &step, &plan.forecast) else { return Ok(()) };
    let stiffness = capillary_rate::<D>(&stepper.model, cut, tensions) * step.length;
    let headroom = STIFFEST[0] / stiffness;
    if stiffness > STIFFEST[1] {
        let error = Error::run(format!(
            "tension acts {stiffness:.0} times as fast as the slab from t = {}",
            number(stepper.clock.start())
        ));
        stepper.reports.refuse(Refusal::AboveTolerance(headroom), error);
        return Ok(());
    }
    stepper.extend_fields::<D>(|cell, side| cut.active.has(cell, side));

    let (model, state) = (&*stepper.model, &mut *stepper.state);
    let forecast = Forecast { model, step, last: &state.carrier, values: &plan.forecast };
    let task = Task {
        model,
        cut,
        step,
        earlier: &state.fields,
        tensions,
        confirming: &forecast.confirming::<D>(cut),
        tolerance: model.solver_tolerance(),
    };
    let Some(solved) = stepper.solver.solve::<D>(task, &stepper.reports, &mut stepper.timings)? else {
        return Ok(());
    };
    let carrier =
        model.tension.as_ref().map(|_| forecast.correct::<D>(cut, &solved.field)).unwrap_or_default();

    state.peak_speed = state.peak_speed.max(solved.speed);
    *doubts = Doubts::new::<D>(&forecast, (cut, tensions), &carrier, (solved.surprise, state.peak_speed));
    state.steps_since_start = if step.is_first { 1 } else { state.steps_since_start + 1 };
    (doubts.steps_since_start, doubts.headroom) = (state.steps_since_start, headroom);
    doubts.refuse_leap(&stepper.reports);
    upkeep.0 = relaxation(stiffness);
    remember(&mut state.fields, solved.field);
    (state.carrier, state.last_length) = (carrier, step.length);
    if model.tension.is_some() {
        stepper.carry_interface_with(stepper.state.carrier.values.clone());
    }
    Ok(())
}

/// Sets each fluid's velocity wherever it is during the slab, for its species.
pub fn hand_out<const D: usize>(mut stepper: Stepper, statuses: Query<&CutStatus>, plan: Res<Plan>) {
    let statuses = statuses.column();
    stepper.extend_fields::<D>(|cell, side| statuses[cell].slab.meets(SIDES[side]));
    // A first step's mean velocity is not the mean of its ends.
    let haste = if plan.step.is_first { 2.0 * plan.step.newness - 1.0 } else { 0.0 };
    stepper.carry_species(haste);
}

/// Starts the flow, once the species have their initial values, or takes up that of a resumed run.
pub fn open<const D: usize>(
    mut stepper: Stepper,
    levels: Query<&LevelSet>,
    solution: Res<Solution>,
    mut mirrors: ResMut<Mirrors>,
) -> Result<()> {
    if stepper.clock.occasion == Occasion::Start {
        check_is_determined(&stepper.model)?;
        let cut = Cut::new::<D>(&stepper.model, levels.column(), 0);
        *mirrors =
            Mirrors::among(check_contact::<D>(&stepper.model, &cut, &stepper.clock, &stepper.reports)?);
        stepper.state.fields = vec![Arc::new(initial_field(&stepper.model)?)];
        stepper.state.carrier.values = Arc::new(vec![Vector3::zeros(); stepper.model.nodes.positions.len()]);
        stepper.trace::<D>(&cut, &solution);
        stepper.start_afresh::<D>(&cut, stepper.clock.times()[0])?;
    }
    stepper.carry_interface_with(stepper.state.carrier.values.clone());
    stepper.carry_species(1.0);
    Ok(())
}

/// Sizes the flow up at the start.
pub fn size_up<const D: usize>(
    stepper: Stepper,
    levels: Query<&LevelSet>,
    (series, mirrors): (Res<Series>, Res<Mirrors>),
    mut commands: Commands,
) -> Result<()> {
    let cut = Cut::new::<D>(&stepper.model, levels.column(), 0);
    let step = Bdf2Step::in_place(stepper.clock.times()[0], 1.0);
    let Some(tensions) = stepper.tensions::<D>(&cut, &step, &stepper.state.carrier.values) else {
        return Ok(());
    };
    let volume = series.get("enclosed_volume").unwrap_or(0.0) * mirrors.copies();
    let numbers = FlowNumbers::new::<D>(&stepper.model, (&cut, &tensions), &stepper.state.fields[0], volume)?;
    numbers.warn_of_drift(&stepper.reports);
    commands.insert_resource(numbers);
    Ok(())
}

/// Looks at the interface where the slab has left it.
pub fn close<const D: usize>(
    mut stepper: Stepper,
    (solution, volumes): (Res<Solution>, Res<Volumes>),
    levels: Query<&LevelSet>,
    mut series: ResMut<Series>,
) -> Result<()> {
    let cut = Cut::new::<D>(&stepper.model, levels.column(), stepper.clock.last());
    if !stepper.clock.is_opening() {
        check_contact::<D>(&stepper.model, &cut, &stepper.clock, &stepper.reports)?;
        stepper.trace::<D>(&cut, &solution);
    }
    let newest = (&*stepper.state.fields[0], stepper.clock.end());
    warn_of_flaws::<D>(&stepper.model, &cut, newest, volumes.correction, &stepper.reports);
    record::<D>(&stepper.model, &cut, newest, volumes.correction, &mut series)
}

impl Stepper<'_> {
    /// At the cut's points. If it is not positive, the slab is refused.
    pub fn tensions<const D: usize>(
        &self,
        cut: &Cut,
        step: &Bdf2Step,
        carrier: &[Vector3<f64>],
    ) -> Option<Vec<Tension>> {
        let Some(law) = &self.model.tension else { return Some(Vec::new()) };
        let found = law.predict::<D>(
            Judge { model: &self.model, cut, reports: &self.reports },
            step,
            &self.state.traces,
            carrier,
        );
        found.map_err(|error| self.reports.retry(error)).ok()
    }

    /// Keeps the species on the interface for the next two slabs.
    fn trace<const D: usize>(&mut self, cut: &Cut, solution: &Solution) {
        let Some(law) = &self.model.tension else { return };
        let trace = law.trace::<D>(&self.model, cut, solution, &self.state.carrier.values);
        if let Err(error) = law.check(
            Judge { model: &self.model, cut, reports: &self.reports },
            self.clock.times()[self.clock.last()],
            &trace,
        ) {
            self.reports.retry(error);
        }
        remember(&mut self.state.traces, trace);
    }

    fn extend_fields<const D: usize>(&mut self, wants: impl Fn(usize, usize) -> bool) {
        for field in self.state.fields.iter_mut().filter(|_| self.model.tension.is_some()) {
            Arc::make_mut(field).extend::<D>(&self.model.nodes, &wants);
        }
    }

    fn carry_interface_with(&mut self, values: Arc<Vec<Vector3<f64>>>) {
        self.velocity.set(Region::Surface, NodalVelocity::frozen(self.model.nodes.clone(), values));
    }

    /// The velocities go linearly to the newest field, from this share of the way there.
    fn carry_species(&mut self, haste: f64) {
        let (fields, times) = (&self.state.fields, [self.clock.start(), self.clock.end()]);
        for (side, region) in SIDES.into_iter().enumerate() {
            let (new, old) = (&fields[0], &fields[fields.len() - 1]);
            let start =
                old.velocities(side).zip(new.velocities(side)).map(|(old, new)| old.lerp(&new, haste));
            let values = [Arc::new(start.collect()), Arc::new(new.velocities(side).collect())];
            self.velocity.set(region, NodalVelocity { nodes: self.model.nodes.clone(), times, values });
        }
    }
}
