//! GMRES with a block-triangular preconditioner, and faer's factors where that stalls.

use nalgebra::{Matrix3, Vector3};

use super::schur::SchurInverse;
use super::{Saddle, SchurModel};
use crate::linear::direct::Direct;
use crate::linear::gmres::Gmres;
use crate::linear::krylov::Preconditioner;
use crate::linear::multilevel::Multilevel;
use crate::linear::vector::{add, is_finite, negate, norm};
use crate::linear::{Elements, Problem, Singular, Structure, Work};
use crate::memory;

/// An error below this share of the whole solution, pressure included, is rounding.
const ROUNDING: f64 = 1e-13;
/// A solve is repeated if its tolerance turns out this many times too loose.
const SLACK: f64 = 3.0;
const MOST_ROUNDS: usize = 6;

#[derive(Clone, Copy)]
pub struct SaddleProblem<'a> {
    pub saddle: &'a Saddle,
    pub model: &'a SchurModel,
    /// Of the velocity's rows, and of the pressure's.
    pub structures: [Structure<'a>; 2],
    /// No wall is open, so the pressure is known but for a constant.
    pub is_closed: bool,
    /// It projects onto the directions in which the velocity is known but for a constant.
    pub glides: Option<Matrix3<f64>>,
    /// Those of the norm, which make a velocity of the pressure.
    pub weights: &'a [f64],
    /// The error that may be left, relative to the velocity.
    pub tolerance: f64,
}

pub struct SaddleSolver {
    is_direct: bool,
    triangular: Triangular,
    gmres: Gmres,
    work: Work,
}

struct Triangular {
    momentum: Multilevel,
    schur: SchurInverse,
    rest: Vec<f64>,
}

impl SaddleSolver {
    pub fn new(dimension: usize, is_direct: bool) -> Self {
        let momentum = Multilevel::new(Elements { dimension, degree: 2 });
        let triangular = Triangular { momentum, schur: SchurInverse::new(dimension), rest: Vec::new() };
        Self { is_direct, triangular, gmres: Gmres::new(2), work: Work::default() }
    }

    /// Improves `x`, whose residual is given.
    pub fn solve(
        &mut self,
        problem: SaddleProblem,
        residual: &mut [f64],
        x: &mut [f64],
    ) -> Result<(), Singular> {
        let Self { is_direct, triangular, gmres, work } = self;
        if !*is_direct {
            let mut iterate = || {
                triangular.prepare(problem)?;
                refine(problem, gmres, work, |b, x| triangular.apply(problem, b, x), residual, x)
            };
            let needed =
                memory::of_direct_solver(problem.saddle.momentum.size, 2.0 * problem.weights.len() as f64);
            match iterate() {
                Err(Singular) if needed < memory::available() / 2.0 => work.fallbacks += 1,
                outcome => return outcome,
            }
        }
        let pinned = if problem.is_closed { problem.model.viscous.diagonal(0)[0] } else { 0.0 };
        let factors = Direct::with_row_scales(problem.saddle.to_sparse(pinned), problem.row_scales())?;
        let inverse = |b: &[f64], x: &mut [f64]| {
            x.copy_from_slice(b);
            factors.solve(x);
        };
        refine(problem, gmres, work, inverse, residual, x)
    }

    pub fn take_work(&mut self) -> Work {
        std::mem::take(&mut self.work)
    }
}

/// The tolerance goes by the velocity, which is known only once it is solved for. So there may be several rounds.
fn refine(
    problem: SaddleProblem,
    gmres: &mut Gmres,
    work: &mut Work,
    mut inverse: impl FnMut(&[f64], &mut [f64]),
    residual: &mut [f64],
    x: &mut [f64],
) -> Result<(), Singular> {
    let SaddleProblem { saddle, model, is_closed, weights, .. } = problem;
    let velocities = saddle.momentum.unknowns();
    let mut precondition = |b: &mut [f64], x: &mut [f64]| {
        if is_closed {
            model.balance(&mut b[velocities..]);
        }
        inverse(b, x);
        if is_closed {
            model.centre(&mut x[velocities..]);
        }
        if let Some(directions) = &problem.glides {
            remove_mean(directions, saddle.momentum.size, &mut x[..velocities]);
        }
    };
    let allowed = |x: &[f64]| {
        problem.tolerance * norm(&weights[..velocities], &x[..velocities]) + ROUNDING * norm(weights, x)
    };
    let (mut change, mut product) = (vec![0.0; x.len()], vec![0.0; x.len()]);
    for _ in 0..MOST_ROUNDS {
        precondition(residual, &mut change);
        let tolerance = allowed(x).max(problem.tolerance * norm(weights, &change));
        let operator = |x: &[f64], y: &mut [f64]| {
            saddle.multiply(x, &mut product);
            precondition(&mut product, y);
        };
        let outcome = gmres.solve(operator, weights, tolerance, &mut change);
        work.iterations += outcome.iterations;
        if !outcome.converged || !is_finite(&change) {
            return Err(Singular);
        }
        add(x, 1.0, &change);
        if tolerance <= SLACK * allowed(x) {
            return Ok(());
        }
        saddle.multiply(&change, &mut product);
        add(residual, -1.0, &product);
    }
    Err(Singular)
}

fn remove_mean(directions: &Matrix3<f64>, dimension: usize, velocities: &mut [f64]) {
    let sum = Vector3::from_fn(|axis, _| {
        if axis < dimension { velocities[axis..].iter().step_by(dimension).sum() } else { 0.0 }
    });
    let mean = directions * sum / (velocities.len() / dimension) as f64;
    velocities.iter_mut().zip((0..dimension).cycle()).for_each(|(velocity, axis)| *velocity -= mean[axis]);
}

impl SaddleProblem<'_> {
    /// They make a velocity of each equation, so that the choice of pivots does not depend on units.
    fn row_scales(&self) -> Vec<f64> {
        let Saddle { momentum, divergence, .. } = self.saddle;
        let size = momentum.size;
        let of_momentum =
            (0..momentum.unknowns()).map(|row| momentum.diagonal(row / size)[row % size * (size + 1)]);
        let of_continuity = (0..divergence.pattern.rows()).map(|row| {
            let span = divergence.pattern.span(row);
            divergence.values[span.start * size..span.end * size].iter().map(|entry| entry.abs()).sum::<f64>()
        });
        of_momentum
            .chain(of_continuity)
            .map(|size| if size != 0.0 { size.abs().recip() } else { 1.0 })
            .collect()
    }
}

impl Triangular {
    fn prepare(&mut self, problem: SaddleProblem) -> Result<(), Singular> {
        let [of_velocity, of_pressure] = problem.structures;
        self.momentum.prepare(Problem {
            matrix: &problem.saddle.momentum,
            border: None,
            structure: Some(of_velocity),
        })?;
        self.schur.prepare(problem.model, of_pressure)
    }

    /// p = −S⁻¹ g, and then u = A⁻¹ (f − Bᵀ p).
    fn apply(&mut self, SaddleProblem { saddle, model, .. }: SaddleProblem, b: &[f64], x: &mut [f64]) {
        let (forces, fluxes) = b.split_at(saddle.momentum.unknowns());
        let (velocity, pressure) = x.split_at_mut(forces.len());
        self.schur.apply(model, fluxes, pressure);
        negate(pressure);
        forces.clone_into(&mut self.rest);
        saddle.gradient.spread(-1.0, pressure, &mut self.rest);
        self.momentum.apply(&saddle.momentum, &self.rest, velocity);
    }
}
