//! Newton's method, damped when a step makes things worse.

use bevy_ecs::prelude::*;

use super::kinetics::{Context, Fault, Kinetics};
use super::pools::Pools;
use super::scales::Scales;
use super::state::Iterate;
use crate::error::{Error, Result};
use crate::linear::{Hierarchy, MAX_BLOCK_SIZE, Problem, Singular, Solver, Structure, combine, norm};
use crate::scene::Stabilization;
use crate::systems::samples::GeometryQuery;
use crate::world::*;

/// The iteration ends with a correction of at most this relative size, which leaves an error about a hundred
/// times smaller. Higher degrees in time are chosen for accuracy, so they get more of it.
const TOLERANCES: [f64; MAX_BLOCK_SIZE] = [1e-7, 1e-7, 1e-10, 1e-10];
/// In an ill-conditioned system, rounding keeps corrections from shrinking. That is accepted up to this size.
const ROUNDING_LIMIT: f64 = 1e-6;
/// The relative miss of mass that may be left for `pools::settle` to remove.
const MISS: f64 = 1e-8;
const MOST_STEPS: usize = 40;
const MOST_DAMPINGS: usize = 8;

#[derive(Resource)]
pub struct Newton {
    solver: Solver,
    hierarchy: Hierarchy,
    scales: Scales,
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

/// The slab's nonlinear system.
struct Slab<'a> {
    context: Context<'a>,
    ledger: &'a Ledger,
    equations: &'a mut Equations,
    kinetics: &'a mut Kinetics,
    pools: &'a mut Pools,
}

pub fn solve<const D: usize>(
    (clock, scheme, unknowns, ledger): (Res<Clock>, Res<TimeScheme>, Res<Unknowns>, Res<Ledger>),
    geometry: GeometryQuery,
    (mut equations, mut kinetics, mut pools): (ResMut<Equations>, ResMut<Kinetics>, ResMut<Pools>),
    (mut newton, mut iterate): (ResMut<Newton>, ResMut<Iterate>),
    (reports, mut timings): (Res<Reports>, ResMut<Timings>),
) -> Result<()> {
    if unknowns.rows() == 0 {
        return Ok(());
    }
    let geometry = geometry.get();
    let context = Context { geometry: &geometry, clock: &clock, scheme: &scheme, unknowns: &unknowns };
    let mut slab = Slab {
        context,
        ledger: &ledger,
        equations: &mut equations,
        kinetics: &mut kinetics,
        pools: &mut pools,
    };
    let outcome = newton.iterate::<D>(&mut slab, &mut iterate.0, &mut timings.newton_iterations);
    timings.linear_iterations += std::mem::take(&mut newton.solver.iterations);
    timings.direct_fallbacks += std::mem::take(&mut newton.solver.fallbacks);
    timings.unknowns += iterate.0.len();
    match outcome {
        Ok(()) => {}
        Err(Setback::Fault(Fault::Input(error))) => return Err(error),
        Err(setback) => reports.retry(setback.explain(geometry.setup.scene.stabilization)),
    }
    Ok(())
}

impl Setback {
    fn explain(self, stabilization: Stabilization) -> Error {
        let is_unstabilized =
            matches!(stabilization, Stabilization::Fixed { bulk, surface } if bulk * surface == 0.0);
        let (finding, cause) = match self {
            Self::Fault(Fault::Input(error)) => return error,
            Self::Fault(Fault::Rate(error)) => {
                let cure = "concentrations can dip slightly below zero; \
                            guard roots, logarithms and powers, as in sqrt(max(u, 1e-12))";
                return error.with_help(cure);
            }
            _ if is_unstabilized => (
                "the slab's equations are too ill-conditioned to solve",
                "a penalty of zero; use `stabilization: Scaled`",
            ),
            Self::Singular => (
                "the slab's equations are singular",
                "an interface finer than the mesh, or a solution that has overflowed",
            ),
            Self::Diverged => (
                "Newton's method did not converge",
                "a rate that makes the solution blow up, has a jump, or comes with wrong derivatives",
            ),
        };
        Error::run(finding).with_help(format!("the likely cause is {cause}"))
    }
}

impl Slab<'_> {
    /// Writes the residual and the Jacobian at `iterate`. Gives the largest relative miss of mass.
    fn linearize<const D: usize>(
        &mut self,
        iterate: &[f64],
        is_first: bool,
        residual: &mut [f64],
    ) -> Result<f64, Fault> {
        let (unknowns, Equations { matrix, load, .. }) = (self.context.unknowns, &mut *self.equations);
        self.kinetics.back_up(unknowns, matrix, !is_first);
        matrix.residual(&iterate[..load.len()], load, residual);
        self.kinetics.add::<D>(&self.context, iterate, matrix, residual)?;
        Ok(self.pools.audit(
            (self.context.geometry.setup, unknowns, self.ledger),
            self.equations,
            &self.kinetics.produced,
            iterate,
            residual,
        ))
    }

    fn problem<'a>(&'a self, hierarchy: &'a Hierarchy) -> Problem<'a> {
        let Unknowns { labels, band_rows, .. } = self.context.unknowns;
        let structure =
            Structure { hierarchy, labels, fields: self.ledger.worths.len(), hard_rows: band_rows };
        Problem {
            matrix: &self.equations.matrix,
            border: self.pools.are_held().then_some(&self.pools.border),
            structure: Some(structure),
        }
    }
}

impl Newton {
    pub fn new(setup: &Setup) -> Self {
        let solver = setup.linear_solver();
        let hierarchy = Hierarchy::new(&setup.mesh.vertex_to_neighbours);
        Self {
            solver,
            hierarchy,
            scales: Scales::default(),
            residual: Vec::new(),
            correction: Vec::new(),
            step: Vec::new(),
        }
    }

    fn iterate<const D: usize>(
        &mut self,
        slab: &mut Slab,
        iterate: &mut [f64],
        count: &mut usize,
    ) -> Result<(), Setback> {
        let Self { solver, hierarchy, scales, residual, correction, step } = self;
        for vector in [&mut *residual, &mut *correction, &mut *step] {
            vector.resize(iterate.len(), 0.0);
        }
        // The size of the correction that the last step was made from, and the miss of mass there.
        let mut last: Option<(f64, f64)> = None;
        let (mut dampings, tolerance) = (0, TOLERANCES[slab.context.scheme.modes - 1]);
        for _ in 0..MOST_STEPS {
            let linearized = slab.linearize::<D>(iterate, last.is_none(), residual);
            let (problem, sizes) =
                (slab.problem(hierarchy), (slab.context.unknowns, slab.ledger, &*slab.equations));
            let mut size = f64::INFINITY;
            if last.is_some() && linearized.is_ok() {
                solver.estimate(problem, residual, correction);
                size = norm(&scales.weights, correction);
            }
            let is_worse =
                last.is_some_and(|(last_size, _)| size.is_nan() || size >= last_size.max(ROUNDING_LIMIT));
            let miss = match linearized {
                Ok(_) | Err(Fault::Rate(_)) if is_worse && dampings < MOST_DAMPINGS => {
                    dampings += 1;
                    combine(iterate, 1.0, &[-0.5_f64.powi(dampings as i32)], &[&*step]);
                    continue;
                }
                Ok(_) if is_worse => return Err(Setback::Diverged),
                other => other.map_err(Setback::Fault)?,
            };
            // While the iterate moves much, so does the Jacobian, and the preconditioner must follow.
            if last.is_none() || size > 1e-3 {
                solver.prepare(problem, residual, correction).map_err(|Singular| Setback::Singular)?;
            }
            scales.update(sizes, iterate, correction, last.is_none());
            size = norm(&scales.weights, correction);

            let (is_stalled, is_miss_stalled) =
                last.map_or((false, false), |last| (size > 0.5 * last.0, miss > 0.5 * last.1));
            if (size <= tolerance || is_stalled && size <= ROUNDING_LIMIT)
                && (miss <= MISS || is_miss_stalled)
            {
                combine(iterate, 1.0, &[1.0], &[&*correction]);
                return Ok(());
            }
            // There is no use in solving far below the error that the nonlinearity will leave.
            let nonlinear =
                if slab.kinetics.processes.is_empty() { 0.0 } else { 1e-3 * size.min(1.0).powi(2) };
            let accuracy = nonlinear.max((0.3 * tolerance).min(0.1 * size));
            solver
                .refine(problem, residual, &scales.weights, accuracy, correction)
                .map_err(|Singular| Setback::Singular)?;
            last = Some((size.max(norm(&scales.weights, correction)), miss));
            combine(iterate, 1.0, &[1.0], &[&*correction]);
            std::mem::swap(step, correction);
            dampings = 0;
            *count += 1;
        }
        Err(Setback::Diverged)
    }
}
