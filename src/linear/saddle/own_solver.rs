//! GMRES with a block-triangular preconditioner, and faer's factors where that stalls.

use super::schur::SchurInverse;
use super::{Saddle, SaddleProblem, SaddleSolver, refine};
use crate::linear::direct::Direct;
use crate::linear::gmres::Gmres;
use crate::linear::krylov::Preconditioner;
use crate::linear::multilevel::Multilevel;
use crate::linear::vector::negate;
use crate::linear::{Elements, Problem, Singular, Work};

pub struct OwnSaddleSolver {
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

impl OwnSaddleSolver {
    pub fn new(dimension: usize, is_direct: bool) -> Self {
        let momentum = Multilevel::new(Elements { dimension, degree: 2 });
        let triangular = Triangular { momentum, schur: SchurInverse::new(dimension), rest: Vec::new() };
        Self { is_direct, triangular, gmres: Gmres::new(2), work: Work::default() }
    }
}

impl SaddleSolver for OwnSaddleSolver {
    fn solve(&mut self, problem: SaddleProblem, residual: &mut [f64], x: &mut [f64]) -> Result<(), Singular> {
        let Self { is_direct, triangular, gmres, work } = self;
        if !*is_direct {
            let mut iterate = || {
                triangular.prepare(problem)?;
                refine(problem, gmres, work, |b, x| triangular.apply(problem, b, x), residual, x)
            };
            match iterate() {
                Err(Singular) if problem.has_room_for_factors() => work.fallbacks += 1,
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

    fn take_work(&mut self) -> Work {
        std::mem::take(&mut self.work)
    }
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
            structure: Some(of_velocity),
            ..Problem::new(&problem.saddle.momentum, problem.ownerships[0])
        })?;
        self.schur.prepare(problem.model, problem.ownerships[1], of_pressure)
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
