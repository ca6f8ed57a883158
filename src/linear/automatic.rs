//! The choice between an iterative solver and a direct one.

use super::direct::SparseLu;
use super::gmres::Gmres;
use super::krylov::{Krylov, Preconditioner};
use super::multilevel::Multilevel;
use super::{Accuracy, Elements, LinearSolver, Problem, Singular, Work};
use crate::memory;

/// Below this many unknowns the direct solver costs next to nothing.
const SMALL: usize = 300;

/// faer's factorisation, with a few steps of GMRES to take up what has changed since.
pub fn direct(elements: Elements) -> impl LinearSolver {
    own(elements, usize::MAX)
}

/// The iterative solver. The direct one takes its place for small systems, and whenever it stalls.
pub fn automatic(elements: Elements) -> impl LinearSolver {
    own(elements, SMALL)
}

fn own(elements: Elements, direct_below: usize) -> impl LinearSolver {
    let gmres = || Box::new(Gmres::new(elements.degree));
    let solvers =
        (Krylov::new(Multilevel::new(elements), gmres()), Krylov::new(SparseLu::default(), gmres()));
    Automatic::new(elements.dimension, direct_below, solvers)
}

/// A preconditioner that is exact.
pub trait Factorization: Preconditioner {
    /// Frees the factors.
    fn clear(&mut self);
}

impl Factorization for SparseLu {
    fn clear(&mut self) {
        *self = Self::default();
    }
}

pub struct Automatic<P, F> {
    dimension: usize,
    /// Systems with fewer unknowns go to the direct solver at once. Several ranks must all have none or any.
    direct_below: usize,
    iterative: Krylov<P>,
    direct: Krylov<F>,
    is_direct: bool,
    fallbacks: usize,
}

impl<P: Preconditioner, F: Factorization> Automatic<P, F> {
    pub fn new(dimension: usize, direct_below: usize, (iterative, direct): (Krylov<P>, Krylov<F>)) -> Self {
        Self { dimension, direct_below, iterative, direct, is_direct: false, fallbacks: 0 }
    }

    fn in_use(&mut self) -> &mut dyn LinearSolver {
        if self.is_direct { &mut self.direct } else { &mut self.iterative }
    }

    fn fall_back(&mut self, problem: Problem, b: &[f64], x: &mut [f64]) -> Result<(), Singular> {
        let unknowns = problem.ownership.total(problem.matrix.rows()) * problem.matrix.size;
        if !memory::has_room_for_factors(problem.ranks(), self.dimension, unknowns as f64) {
            return Err(Singular);
        }
        self.fallbacks += usize::from(!self.is_direct);
        self.is_direct = true;
        self.direct.prepare(problem, b, x)
    }
}

impl<P: Preconditioner, F: Factorization> LinearSolver for Automatic<P, F> {
    fn prepare(&mut self, problem: Problem, b: &[f64], x: &mut [f64]) -> Result<(), Singular> {
        self.is_direct = problem.matrix.unknowns() < self.direct_below;
        // Old factors would only hold memory.
        self.direct.preconditioner().clear();
        self.in_use().prepare(problem, b, x).or_else(|_| self.fall_back(problem, b, x))
    }

    fn estimate(&mut self, problem: Problem, b: &[f64], x: &mut [f64]) {
        self.in_use().estimate(problem, b, x);
    }

    fn refine(
        &mut self,
        problem: Problem,
        b: &[f64],
        accuracy: Accuracy,
        x: &mut [f64],
    ) -> Result<(), Singular> {
        self.in_use().refine(problem, b, accuracy, x).or_else(|_| {
            self.fall_back(problem, b, x)?;
            self.direct.refine(problem, b, accuracy, x)
        })
    }

    fn take_work(&mut self) -> Work {
        let iterations = self.iterative.take_work().iterations + self.direct.take_work().iterations;
        Work { iterations, fallbacks: std::mem::take(&mut self.fallbacks) }
    }
}
