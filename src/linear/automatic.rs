//! The choice between the iterative solver and the direct one.

use super::direct::SparseLu;
use super::gmres::Gmres;
use super::krylov::Krylov;
use super::multilevel::Multilevel;
use super::{Accuracy, Elements, LinearSolver, Problem, Singular, Work};
use crate::memory;

/// Below this many unknowns the direct solver costs next to nothing.
const SMALL: usize = 300;

/// faer's factorisation, with a few steps of GMRES to take up what has changed since.
pub fn direct(elements: Elements) -> impl LinearSolver {
    Automatic::new(elements, usize::MAX)
}

/// The iterative solver. The direct one takes its place for small systems, and whenever it stalls.
pub fn automatic(elements: Elements) -> impl LinearSolver {
    Automatic::new(elements, SMALL)
}

struct Automatic {
    dimension: usize,
    /// Systems with fewer unknowns go to the direct solver at once.
    direct_below: usize,
    iterative: Krylov<Multilevel>,
    direct: Krylov<SparseLu>,
    is_direct: bool,
    fallbacks: usize,
}

impl Automatic {
    fn new(elements: Elements, direct_below: usize) -> Self {
        Self {
            dimension: elements.dimension,
            direct_below,
            iterative: Krylov::new(Multilevel::new(elements), Box::new(Gmres::new(elements.degree))),
            direct: Krylov::new(SparseLu::default(), Box::new(Gmres::new(elements.degree))),
            is_direct: false,
            fallbacks: 0,
        }
    }

    fn in_use(&mut self) -> &mut dyn LinearSolver {
        if self.is_direct { &mut self.direct } else { &mut self.iterative }
    }

    fn fall_back(&mut self, problem: Problem, b: &[f64], x: &mut [f64]) -> Result<(), Singular> {
        if memory::of_direct_solver(self.dimension, b.len() as f64) > memory::available() / 2.0 {
            return Err(Singular);
        }
        self.fallbacks += usize::from(!self.is_direct);
        self.is_direct = true;
        self.direct.prepare(problem, b, x)
    }
}

impl LinearSolver for Automatic {
    fn prepare(&mut self, problem: Problem, b: &[f64], x: &mut [f64]) -> Result<(), Singular> {
        self.is_direct = problem.matrix.unknowns() < self.direct_below;
        // Old factors would only hold memory.
        *self.direct.preconditioner() = SparseLu::default();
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
