//! Newton's method, damped when a step makes things worse.

use bevy_ecs::prelude::*;

use super::absent;
use super::components::ConnectedComponents;
use super::scales::{Scales, Yardsticks};
use super::state::Iterate;
use crate::error::{Error, Result};
use crate::linear::{
    Accuracy, Hierarchy, LinearSolver, MAX_BLOCK_SIZE, Precision, Problem, Purpose, Singular, Structure, add,
    norm, products,
};
use crate::ranks::Ranks;
use crate::scene::{Scene, Stabilization};
use crate::systems::assemble::Coefficients;
use crate::systems::geometry::GeometryQuery;
use crate::systems::kinetics::{Context, Fault, Kinetics, STIFF, State};
use crate::world::{Clock, Equations, Ledger, Peaks, Refusal, Reports, Setup, TimeScheme, Timings, Unknowns};

/// The iteration ends with a correction of at most this relative size, which leaves an error about a hundred
/// times smaller. Higher degrees in time are chosen for accuracy, so they get more of it.
const TOLERANCES: [f64; MAX_BLOCK_SIZE] = [1e-7, 1e-7, 1e-10, 1e-10];
/// Nor may a correction exceed this share of the scene's tolerance in time.
const SHARE_OF_TOLERANCE: f64 = 1e-3;
/// In an ill-conditioned system, rounding keeps corrections from shrinking. That is accepted up to this size.
const ROUNDING_LIMIT: f64 = 1e-6;
/// The relative miss of mass that may be left for `settle` to remove.
const MISS: f64 = 1e-8;
/// After a correction above this size the Jacobian has moved, and the preconditioner must follow.
const LARGE_CORRECTION: f64 = 1e-3;
/// From this stiffness on, single precision would lose the slow part of the equations beside the fast one.
const NEEDS_DOUBLE: f64 = 1e3;
/// A product with the matrix is off by about this share of the stiffness, so no solve can be closer.
const ROUNDING_PER_STIFFNESS: f64 = 1e-14;
/// A correction below this share of its own estimate shows that the estimates are worthless, and will never shrink.
const STANDSTILL: f64 = 1e-6;
/// A step leaves about this share of the square of its size, with the mild kinetics for which the saving counts.
const CURVATURE: f64 = 1e-3;
/// A solve aims at this share of the tolerance, so that the next correction passes at the first try.
const MARGIN: f64 = 0.3;
/// And it takes the error down by this factor at least.
const LEAST_GAIN: f64 = 0.1;
/// A step that leaves this share of what the last one left has stalled.
const STALLED: f64 = 0.5;
/// A preconditioner's estimate alone would make warnings and slabs depend on the solver, the threads and the ranks.
const RESPONSE_ACCURACY: f64 = 1e-3;
/// Beyond these, a shorter slab is the better cure.
const MOST_STEPS: usize = 50;
const MOST_DAMPINGS: i32 = 6;

#[derive(Resource)]
pub struct Newton {
    ranks: Ranks,
    solver: Box<dyn LinearSolver>,
    hierarchy: Hierarchy,
    scales: Scales,
    is_absent: Vec<bool>,
    residual: Vec<f64>,
    /// The correction being worked out, and the step that led to the iterate.
    correction: Vec<f64>,
    step: Vec<f64>,
}

/// Why a slab was not solved.
enum Setback {
    Fault(Fault),
    Singular,
    Diverged,
}

impl From<Singular> for Setback {
    fn from(_: Singular) -> Self {
        Self::Singular
    }
}

/// The slab's nonlinear system.
struct System<'a> {
    context: Context<'a>,
    ledger: &'a Ledger,
    peaks: &'a Peaks,
    equations: &'a mut Equations,
    kinetics: &'a mut Kinetics,
    components: &'a mut ConnectedComponents,
    /// The matrix holds the kinetics' derivatives at some iterate.
    is_linearized: bool,
}

/// How far from solved an iterate is.
#[derive(Clone, Copy)]
struct Progress {
    /// The relative size of its correction.
    size: f64,
    /// The largest relative miss of mass.
    miss: f64,
}

pub fn solve<const D: usize>(
    (clock, scheme, unknowns): (Res<Clock>, Res<TimeScheme>, Res<Unknowns>),
    (ledger, peaks, coefficients): (Res<Ledger>, Res<Peaks>, Res<Coefficients>),
    geometry: GeometryQuery,
    (mut equations, mut kinetics, mut components): (
        ResMut<Equations>,
        ResMut<Kinetics>,
        ResMut<ConnectedComponents>,
    ),
    (mut newton, mut iterate): (ResMut<Newton>, ResMut<Iterate>),
    (reports, mut timings): (Res<Reports>, ResMut<Timings>),
) -> Result<()> {
    let rows = unknowns.ownership.total(unknowns.rows());
    if rows == 0 {
        return Ok(());
    }
    let (geometry, is_linear) = (geometry.get(), kinetics.is_empty());
    kinetics.begin(&unknowns, &mut equations.matrix);
    let mut system = System {
        context: Context {
            geometry: &geometry,
            clock: &clock,
            scheme: &scheme,
            unknowns: &unknowns,
            coefficients: &coefficients,
        },
        ledger: &ledger,
        peaks: &peaks,
        equations: &mut equations,
        kinetics: &mut kinetics,
        components: &mut components,
        is_linearized: false,
    };
    let outcome = newton.iterate::<D>(&mut system, &mut iterate.0, &mut timings.newton_iterations);
    let work = newton.solver.take_work();
    timings.linear_iterations += work.iterations;
    timings.direct_fallbacks += work.fallbacks;
    timings.unknowns += rows * scheme.modes + iterate.0.len() - unknowns.rows() * scheme.modes;
    match outcome {
        Ok(()) => kinetics.check_diffusivities(geometry.setup, clock.end())?,
        Err(Setback::Fault(Fault::Input(error))) => return Err(error),
        Err(setback) => {
            let refusal = if is_linear { Refusal::Halve } else { Refusal::Unsolved };
            reports.refuse(refusal, setback.explain(&geometry.setup.scene));
        }
    }
    Ok(())
}

impl Setback {
    fn explain(self, scene: &Scene) -> Error {
        let is_unstabilized =
            matches!(scene.stabilization, Stabilization::Fixed { bulk, surface } if bulk * surface == 0.0);
        let (finding, cause) = match self {
            Self::Fault(Fault::Input(error) | Fault::Rate(error)) => return error,
            _ if is_unstabilized => (
                "the slab's equations are too ill-conditioned to solve",
                "a penalty of zero; use `stabilization: Scaled`",
            ),
            Self::Singular if scene.interface.is_absent() => {
                ("the slab's equations are singular", "a solution that has overflowed")
            }
            Self::Singular => (
                "the slab's equations are singular",
                "a solution that has overflowed, or an interface finer than the mesh",
            ),
            Self::Diverged => (
                "Newton's method did not converge",
                "a rate that makes the solution blow up, has a jump, or comes with wrong derivatives",
            ),
        };
        Error::run(finding).with_help(format!("the likely cause is {cause}"))
    }
}

impl System<'_> {
    /// Writes the residual and the Jacobian at `state`. Gives the largest relative miss of mass.
    fn linearize<const D: usize>(&mut self, state: State, residual: &mut [f64]) -> Result<f64, Fault> {
        let (unknowns, Equations { matrix, load, .. }) = (self.context.unknowns, &mut *self.equations);
        for _ in 0..=self.kinetics.most_changes_of_treatment() {
            if std::mem::replace(&mut self.is_linearized, true) {
                self.kinetics.remove(unknowns, matrix);
            }
            matrix.residual(&state.iterate[..load.len()], load, residual);
            if self.kinetics.add::<D>(&self.context, state, matrix, residual)? {
                let books = (self.context.geometry.setup, unknowns, self.ledger);
                return Ok(self.components.audit(
                    books,
                    self.equations,
                    &self.kinetics.produced,
                    state.iterate,
                    residual,
                ));
            }
        }
        let error = Error::run("the rates keep changing between slow and fast at the same concentrations");
        Err(Fault::Rate(error.with_help("a coupling model must give the same rate whenever it is asked")))
    }

    fn problem<'a>(&'a self, hierarchy: &'a Hierarchy) -> Problem<'a> {
        let border = self.components.are_held().then_some(&self.components.border);
        Problem { border, ..problem(self.equations, self.context.unknowns, self.kinetics, hierarchy) }
    }

    fn yardsticks(&self) -> Yardsticks<'_> {
        let (unknowns, Kinetics { activity, multiplies, .. }) = (self.context.unknowns, &*self.kinetics);
        Yardsticks { unknowns, equations: self.equations, peaks: self.peaks, activity, multiplies }
    }
}

/// The linearised equations, without the multipliers.
fn problem<'a>(
    equations: &'a Equations,
    unknowns: &'a Unknowns,
    kinetics: &Kinetics,
    hierarchy: &'a Hierarchy,
) -> Problem<'a> {
    let precision =
        if kinetics.activity.stiffness() > NEEDS_DOUBLE { Precision::Double } else { Precision::Single };
    let (labels, fields, hard_rows) =
        (unknowns.original_labels(), kinetics.ranges.len(), &unknowns.band_rows);
    let structure = Some(Structure {
        hierarchy,
        labels,
        fields,
        hard_rows,
        precision,
        is_loosely_coupled: kinetics.is_loose(),
        depth: None,
        is_symmetric: false,
    });
    Problem { structure, ..Problem::new(&equations.matrix, &unknowns.ownership) }
}

fn tolerance(scene: &Scene) -> f64 {
    let for_time = scene.time.tolerance.map_or(1.0, |tolerance| SHARE_OF_TOLERANCE * tolerance);
    TOLERANCES[scene.time.degree].min(for_time.max(TOLERANCES[MAX_BLOCK_SIZE - 1]))
}

/// The error that the linear solver may leave in a correction of this size. There is no use in going far below what
/// the nonlinearity or rounding will leave.
fn accuracy_of_solve(kinetics: &Kinetics, size: f64, tolerance: f64) -> f64 {
    let nonlinear = if kinetics.has_constant_slopes() { 0.0 } else { CURVATURE * size.min(1.0).powi(2) };
    let rounding = (ROUNDING_PER_STIFFNESS * kinetics.activity.stiffness()).min(LEAST_GAIN) * size;
    nonlinear.max(rounding).max((MARGIN * tolerance).min(LEAST_GAIN * size))
}

impl Progress {
    fn is_enough(self, last: Option<Self>, tolerance: f64) -> bool {
        let has_stalled =
            |measure: fn(Self) -> f64| last.is_some_and(|last| measure(self) >= STALLED * measure(last));
        let is_small = self.size <= tolerance || self.size <= ROUNDING_LIMIT && has_stalled(|it| it.size);
        is_small && (self.miss <= MISS || has_stalled(|it| it.miss))
    }
}

impl Newton {
    pub fn new(setup: &Setup) -> Self {
        Self {
            ranks: setup.ranks().clone(),
            solver: setup.linear_solver(Purpose::Species),
            hierarchy: setup.hierarchy(&setup.space),
            scales: Scales::default(),
            is_absent: Vec::new(),
            residual: Vec::new(),
            correction: Vec::new(),
            step: Vec::new(),
        }
    }

    /// The size below which a species could not be told from rounding in the last slab.
    pub fn noise(&self, species: usize) -> f64 {
        self.scales.noises.get(species).copied().unwrap_or(0.0)
    }

    /// How the last slab's solution would answer to a further load.
    pub fn respond(
        &mut self,
        (equations, unknowns, kinetics): (&Equations, &Unknowns, &Kinetics),
        load: &[f64],
    ) -> &[f64] {
        let response = &mut self.step[..load.len()];
        let (problem, weights) =
            (problem(equations, unknowns, kinetics, &self.hierarchy), &self.scales.weights[..load.len()]);
        self.solver.estimate(problem, load, response);
        let tolerance = RESPONSE_ACCURACY * norm(&self.ranks, weights, response);
        if self.solver.refine(problem, load, Accuracy { weights, tolerance }, response).is_err() {
            self.solver.estimate(problem, load, response);
        }
        response
    }

    fn iterate<const D: usize>(
        &mut self,
        system: &mut System,
        iterate: &mut [f64],
        count: &mut usize,
    ) -> Result<(), Setback> {
        for vector in [&mut self.residual, &mut self.correction, &mut self.step] {
            vector.resize(iterate.len(), 0.0);
        }
        self.scales.reset(system.peaks);
        let scene = &system.context.geometry.setup.scene;
        let tolerance = tolerance(scene);
        // In a chain of species that start at zero, each step wakes one more. Its correction is all of its size.
        let waking_steps = scene.species.len();
        let (mut last, mut dampings) = (None, 0);
        for steps in 0..MOST_STEPS + waking_steps {
            let assessed = self.assess::<D>(system, iterate, last.is_none());
            let is_worse = match &assessed {
                Ok(now) => steps > waking_steps && self.has_overshot(now.size),
                Err(Setback::Fault(Fault::Input(_))) => false,
                Err(_) => last.is_some(),
            };
            if is_worse && dampings < MOST_DAMPINGS {
                dampings += 1;
                add(iterate, -0.5_f64.powi(dampings), &self.step);
                continue;
            }
            let now = assessed?;
            if is_worse {
                break;
            }
            if now.is_enough(last, tolerance) {
                add(iterate, 1.0, &self.correction);
                return Ok(());
            }
            let tolerance = accuracy_of_solve(system.kinetics, now.size, tolerance);
            let Self { ranks, solver, hierarchy, scales, is_absent, residual, correction, step } = self;
            let accuracy = Accuracy { weights: &scales.weights, tolerance };
            solver.refine(system.problem(hierarchy), residual, accuracy, correction)?;
            absent::clear(system.yardsticks(), is_absent, correction);
            if norm(ranks, &scales.weights, correction) < STANDSTILL * now.size {
                break;
            }
            add(iterate, 1.0, correction);
            std::mem::swap(step, correction);
            (last, dampings) = (Some(now), 0);
            *count += 1;
        }
        Err(Setback::Diverged)
    }

    /// Whether the correction, of this size, would take back more than the last step. One that goes on in the same
    /// direction may well be larger, as when a front frees one vertex after another.
    fn has_overshot(&self, size: f64) -> bool {
        let (weights, step) = (&self.scales.weights, &self.step);
        self.ranks.sum(products(weights, step, &[&self.correction])[0]) < 0.0
            && size >= norm(&self.ranks, weights, step).max(ROUNDING_LIMIT)
    }

    /// Linearises at `iterate`, and estimates its correction.
    fn assess<const D: usize>(
        &mut self,
        system: &mut System,
        iterate: &[f64],
        is_first: bool,
    ) -> Result<Progress, Setback> {
        let Self { ranks, solver, hierarchy, scales, is_absent, residual, correction, .. } = self;
        // The slope of a stiff rate may change by orders of magnitude in one step.
        let was_stiff = system.kinetics.activity.stiffness() > STIFF;
        let miss = system
            .linearize::<D>(State { iterate, sizes: &scales.sizes }, residual)
            .map_err(Setback::Fault)?;
        let mut is_stale = is_first || was_stiff || system.kinetics.activity.stiffness() > STIFF;
        if !is_stale {
            solver.estimate(system.problem(hierarchy), residual, correction);
            is_stale = !(0.0..LARGE_CORRECTION).contains(&norm(ranks, &scales.weights, correction));
        }
        if is_stale {
            solver.prepare(system.problem(hierarchy), residual, correction)?;
        }
        *is_absent = absent::find(system.yardsticks(), iterate, residual);
        absent::clear(system.yardsticks(), is_absent, correction);
        scales.update(system.yardsticks(), iterate, correction);
        let size = norm(ranks, &scales.weights, correction);
        if size.is_finite() { Ok(Progress { size, miss }) } else { Err(Setback::Diverged) }
    }
}
