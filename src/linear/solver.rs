//! The one door to the linear solvers.

use super::direct::Direct;
use super::gmres::Gmres;
use super::multigrid::{Multigrid, Structure};
use super::patch::Patch;
use super::{BlockMatrix, Border, vector};
use crate::{memory, parallel};

/// Below this many unknowns the direct solver costs next to nothing.
const SMALL: usize = 300;

/// How much the incomplete factorisation of a ghost penalty of higher degree needs its diagonal raised.
const SHIFT: f64 = 0.02;

/// The elements that the equations come from, which tell what each way of solving them costs.
#[derive(Clone, Copy)]
pub struct Elements {
    pub dimension: usize,
    pub degree: usize,
}

/// A matrix, with what else is known about it.
#[derive(Clone, Copy)]
pub struct Problem<'a> {
    pub matrix: &'a BlockMatrix,
    pub border: Option<&'a Border>,
    pub structure: Option<Structure<'a>>,
}

/// No solver could solve the system.
#[derive(Debug)]
pub struct Singular;

/// GMRES, preconditioned from the left so that its residual is an estimate of the error. The direct solver
/// takes the preconditioner's place on request, for small systems, and whenever the iteration stalls.
pub struct Solver {
    always_direct: bool,
    elements: Elements,
    pub iterations: usize,
    pub fallbacks: usize,
    inverse: Inverse,
    gmres: Gmres,
    product: Vec<f64>,
}

/// An approximate inverse of the bordered matrix.
#[derive(Default)]
struct Inverse {
    direct: Option<Direct>,
    multigrid: Multigrid,
    patches: Vec<Patch>,
    /// A⁻¹ B, and the diagonal of C A⁻¹ B − E.
    responses: Vec<f64>,
    schur: Vec<f64>,
    /// A load less the multipliers' share of it.
    rest: Vec<f64>,
}

impl Solver {
    pub fn new(elements: Elements, always_direct: bool) -> Self {
        // In 2D the band is solved exactly.
        let shift = if elements.degree > 1 && elements.dimension == 3 { SHIFT } else { 0.0 };
        let inverse = Inverse { multigrid: Multigrid::with_shift(shift), ..Inverse::default() };
        Self {
            always_direct,
            elements,
            iterations: 0,
            fallbacks: 0,
            inverse,
            gmres: Gmres::new(elements.degree),
            product: Vec::new(),
        }
    }

    /// Builds the preconditioner and makes an estimate with it. It goes on serving while the matrix's values
    /// change a little.
    pub fn prepare(&mut self, problem: Problem, b: &[f64], x: &mut [f64]) -> Result<(), Singular> {
        self.inverse.prepare(
            problem,
            self.elements,
            self.always_direct || problem.matrix.unknowns() < SMALL,
        )?;
        self.estimate(problem, b, x);
        if vector::is_finite(x) { Ok(()) } else { self.fall_back(problem, b, x) }
    }

    /// Writes a first approximation of the solution to `x`.
    pub fn estimate(&mut self, problem: Problem, b: &[f64], x: &mut [f64]) {
        self.inverse.apply(problem, b, x);
    }

    /// Turns the estimate in `x` into a solution whose error is about `tolerance`, in the norm of `weights`.
    pub fn refine(
        &mut self,
        problem: Problem,
        b: &[f64],
        weights: &[f64],
        tolerance: f64,
        x: &mut [f64],
    ) -> Result<(), Singular> {
        if self.iterate(problem, weights, tolerance, x) {
            return Ok(());
        }
        self.fall_back(problem, b, x)?;
        if self.iterate(problem, weights, tolerance, x) { Ok(()) } else { Err(Singular) }
    }

    fn fall_back(&mut self, problem: Problem, b: &[f64], x: &mut [f64]) -> Result<(), Singular> {
        if memory::of_direct_solver(self.elements.dimension, b.len() as f64) > memory::available() / 2.0 {
            return Err(Singular);
        }
        self.fallbacks += usize::from(self.inverse.direct.is_none());
        self.inverse.prepare(problem, self.elements, true)?;
        self.estimate(problem, b, x);
        if vector::is_finite(x) { Ok(()) } else { Err(Singular) }
    }

    fn iterate(&mut self, problem: Problem, weights: &[f64], tolerance: f64, x: &mut [f64]) -> bool {
        self.product.resize(x.len(), 0.0);
        let operator = |x: &[f64], y: &mut [f64]| {
            problem.multiply(x, &mut self.product);
            self.inverse.apply(problem, &self.product, y);
        };
        let outcome = self.gmres.solve(operator, weights, tolerance, x);
        self.iterations += outcome.iterations;
        outcome.converged
    }
}

impl Problem<'_> {
    fn multiply(&self, x: &[f64], y: &mut [f64]) {
        let (x, multipliers) = x.split_at(self.matrix.unknowns());
        let (y, constraints) = y.split_at_mut(x.len());
        self.matrix.multiply(x, y);
        if let Some(border) = self.border {
            border.spread(&border.columns, multipliers, y);
            for (index, product) in border.constraints(x).into_iter().enumerate() {
                constraints[index] = product + border.corner[index] * multipliers[index];
            }
        }
    }
}

impl Inverse {
    fn prepare(&mut self, problem: Problem, elements: Elements, direct: bool) -> Result<(), Singular> {
        self.direct = None;
        if direct {
            self.direct = Some(Direct::new(problem.matrix.to_sparse())?);
        } else {
            let hard_rows = problem.structure.map_or(&[][..], |structure| structure.hard_rows);
            let precision = problem.structure.map(|structure| structure.precision).unwrap_or_default();
            // Around a curve the band is so thin that an exact solve costs little. Around a surface it is not.
            let exact_rows = if elements.dimension == 2 { hard_rows } else { &[] };
            // Elimination costs the square of the number of fields, and for higher degrees that is most of a slab.
            let groups: Vec<Vec<u32>> =
                match problem.structure.filter(|it| it.is_loosely_coupled && elements.degree > 1) {
                    Some(Structure { labels, fields, .. }) => {
                        let of_field = |field: usize| {
                            exact_rows
                                .iter()
                                .copied()
                                .filter(|&row| labels[row as usize][1] as usize == field)
                                .collect()
                        };
                        (0..fields).map(of_field).collect()
                    }
                    None => vec![exact_rows.to_vec()],
                };
            self.patches.resize_with(groups.len(), Patch::default);
            let factorize = |(patch, rows): (&mut Patch, &Vec<u32>)| {
                patch.factorize(problem.matrix, rows, precision, elements.degree)
            };
            parallel::join(
                || self.multigrid.prepare(problem.matrix, problem.structure, exact_rows),
                || _ = parallel::map(self.patches.iter_mut().zip(&groups), factorize),
            );
        }
        if let Some(border) = problem.border.filter(|border| !border.is_nearly_triangular) {
            let mut responses = std::mem::take(&mut self.responses);
            responses.resize(border.columns.len(), 0.0);
            self.apply_sparse(problem.matrix, &border.columns, &mut responses);
            self.schur = border
                .constraints(&responses)
                .iter()
                .zip(&border.corner)
                .map(|(a, corner)| a - corner)
                .collect();
            self.responses = responses;
        }
        Ok(())
    }

    fn apply(&mut self, problem: Problem, b: &[f64], x: &mut [f64]) {
        let (b, targets) = b.split_at(problem.matrix.unknowns());
        let (x, multipliers) = x.split_at_mut(b.len());
        if let Some(border) = problem.border.filter(|border| border.is_nearly_triangular) {
            let opposites: Vec<f64> =
                targets.iter().zip(&border.corner).map(|(target, corner)| -target / corner).collect();
            multipliers.iter_mut().zip(&opposites).for_each(|(multiplier, opposite)| *multiplier = -opposite);
            let mut rest = std::mem::take(&mut self.rest);
            b.clone_into(&mut rest);
            border.spread(&border.columns, &opposites, &mut rest);
            self.apply_sparse(problem.matrix, &rest, x);
            self.rest = rest;
            return;
        }
        self.apply_sparse(problem.matrix, b, x);
        // One response serves all multipliers, since each acts on its own rows. It meets the constraints exactly.
        if let Some(border) = problem.border {
            let misses = border.constraints(x).into_iter().zip(targets).map(|(value, target)| target - value);
            let factors: Vec<f64> = misses.zip(&self.schur).map(|(miss, schur)| miss / schur).collect();
            border.spread(&self.responses, &factors, x);
            multipliers.iter_mut().zip(factors).for_each(|(multiplier, factor)| *multiplier = -factor);
        }
    }

    fn apply_sparse(&mut self, matrix: &BlockMatrix, b: &[f64], x: &mut [f64]) {
        if let Some(direct) = &self.direct {
            x.copy_from_slice(b);
            direct.solve(x);
        } else {
            self.multigrid.solve(matrix, b, x);
            parallel::map(&mut self.patches, |patch| patch.solve(matrix, b, x));
            self.patches.iter().for_each(|patch| patch.correct(matrix.size, x));
        }
    }
}
