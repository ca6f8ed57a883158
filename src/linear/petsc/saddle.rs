//! The solver of a flow: PETSc's field split, and MUMPS where that stalls.

use super::bindings::{Matrix, Preconditioner};
use super::krylov::Ksp;
use super::options::{BOOMER_AMG, MUMPS, Recipe};
use super::rows::Numbering;
use crate::linear::gmres::restart;
use crate::linear::saddle::{Coupling, SaddleProblem, SaddleSolver, refine};
use crate::linear::{BlockMatrix, Singular, Work, negate};

const VELOCITY: &str = "fieldsplit_velocity_";
const PRESSURE: &str = "fieldsplit_pressure_";
const FLOW: Recipe =
    Recipe { prefix: "flow_", options: &[(VELOCITY, BOOMER_AMG), (PRESSURE, &[("pc_type", "asm")])] };
/// The model of the Schur complement then has a Laplacian too.
const FLOW_WITH_INERTIA: Recipe = Recipe {
    prefix: "flow_",
    options: &[
        (VELOCITY, BOOMER_AMG),
        (PRESSURE, &[("pc_type", "composite"), ("pc_composite_pcs", "asm,hypre")]),
    ],
};
const DIRECT_FLOW: Recipe = Recipe { prefix: "flow_direct_", options: &[("", MUMPS)] };

pub struct FieldSplit {
    is_direct: bool,
    work: Work,
}

/// Of the velocity and of the pressure.
type Numberings = [Numbering; 2];
/// Sets a preconditioner up under a prefix.
type Maker = fn(SaddleProblem, &Numberings, &str) -> Preconditioner;

impl FieldSplit {
    pub fn new(is_direct: bool) -> Self {
        Self { is_direct, work: Work::default() }
    }

    /// Both preconditioners are for the system with its continuity negated, whose Schur complement is positive.
    fn solve_with(
        &mut self,
        (recipe, make): (Recipe, Maker),
        problem: SaddleProblem,
        residual: &mut [f64],
        x: &mut [f64],
    ) -> Result<(), Singular> {
        recipe.set_defaults();
        let (numberings @ [velocity, pressure], velocities) =
            (&problem.rows().map(Numbering::new), problem.saddle.momentum.unknowns());
        let preconditioner = make(problem, numberings, recipe.prefix);
        let inverse = |b: &[f64], x: &mut [f64]| {
            let mut load = [velocity.pack(b), pressure.pack(&b[velocities..])].concat();
            negate(&mut load[velocity.own_unknowns()..]);
            let mut own = vec![0.0; load.len()];
            preconditioner.apply(&load, &mut own, velocity.total + pressure.total);
            x.fill(0.0);
            velocity.add(&own, x);
            pressure.add(&own[velocity.own_unknowns()..], &mut x[velocities..]);
        };
        refine(problem, &mut Ksp::new(recipe.prefix, restart(2)), &mut self.work, inverse, residual, x)
    }
}

impl SaddleSolver for FieldSplit {
    fn solve(&mut self, problem: SaddleProblem, residual: &mut [f64], x: &mut [f64]) -> Result<(), Singular> {
        if !self.is_direct {
            let recipe = if problem.model.inertial.rows() > 0 { FLOW_WITH_INERTIA } else { FLOW };
            match self.solve_with((recipe, triangular), problem, residual, x) {
                Err(Singular) if problem.has_room_for_factors() => self.work.fallbacks += 1,
                outcome => return outcome,
            }
        }
        self.solve_with((DIRECT_FLOW, factors), problem, residual, x)
    }

    fn take_work(&mut self) -> Work {
        std::mem::take(&mut self.work)
    }
}

/// The momentum's two blocks.
fn first_row(problem: SaddleProblem, [velocity, pressure]: &Numberings, prefix: &str) -> [Matrix; 2] {
    let Coupling { pattern, values, .. } = &problem.saddle.gradient;
    [
        velocity.square_matrix(prefix, &problem.saddle.momentum),
        velocity.matrix(prefix, pressure, pattern, values),
    ]
}

/// Cahouet and Chabard's model stands in for the Schur complement.
fn triangular(problem: SaddleProblem, numberings: &Numberings, prefix: &str) -> Preconditioner {
    let ([momentum, gradient], model) = (first_row(problem, numberings, prefix), problem.model);
    let of_pressure = |matrix: &BlockMatrix| numberings[1].square_matrix(prefix, matrix);
    let (viscous, inertial) =
        (of_pressure(&model.viscous), (model.inertial.rows() > 0).then(|| of_pressure(&model.inertial)));
    let nest = Matrix::nest([Some(&momentum), Some(&gradient), None, Some(&viscous)]);
    Preconditioner::split(prefix, &nest, ["velocity", "pressure"], inertial.as_ref())
}

fn factors(
    problem: SaddleProblem,
    numberings @ [velocity, pressure]: &Numberings,
    prefix: &str,
) -> Preconditioner {
    let [momentum, gradient] = first_row(problem, numberings, prefix);
    let (mut convergence, mut stabilization) =
        (problem.saddle.divergence.values.clone(), problem.saddle.stabilization.clone());
    negate(&mut convergence);
    // One pressure is held, in a closed vessel.
    let of_pressure = problem.ownerships[1];
    if let Some(row) = of_pressure
        .own(stabilization.rows())
        .next()
        .filter(|_| problem.is_closed && of_pressure.ranks.is_first())
    {
        stabilization.add_to_diagonal(row, problem.model.viscous.diagonal(row)[0]);
    }
    let convergence = pressure.matrix(prefix, velocity, &problem.saddle.divergence.pattern, &convergence);
    let stabilization = pressure.square_matrix(prefix, &stabilization);
    Preconditioner::new(
        prefix,
        &Matrix::nest([&momentum, &gradient, &convergence, &stabilization].map(Some)).flattened(),
    )
}
