//! The solver of the species and of the level set: PETSc's preconditioners in turn, until one works.

use super::bindings;
use super::krylov::Ksp;
use super::options::{Recipe, recipes};
use super::rows::Numbering;
use crate::linear::gmres::restart;
use crate::linear::krylov::{Krylov, Preconditioner};
use crate::linear::{Accuracy, BlockMatrix, Elements, LinearSolver, Problem, Purpose, Singular, Work};

pub struct Distributed {
    /// The last is the direct one.
    solvers: Vec<Krylov<Pc>>,
    in_use: usize,
    fallbacks: usize,
}

struct Pc {
    recipe: Recipe,
    numbering: Numbering,
    prepared: Option<bindings::Preconditioner>,
}

impl Preconditioner for Pc {
    fn prepare(&mut self, problem: Problem) -> Result<(), Singular> {
        self.recipe.set_defaults();
        self.numbering = Numbering::new(problem.rows());
        let matrix = self.numbering.square_matrix(self.recipe.prefix, problem.matrix);
        self.prepared = Some(bindings::Preconditioner::new(self.recipe.prefix, &matrix));
        Ok(())
    }

    fn apply(&mut self, _: &BlockMatrix, b: &[f64], x: &mut [f64]) {
        let b: Vec<f64> = self.numbering.pack(b).collect();
        let mut own = vec![0.0; b.len()];
        self.prepared.iter().for_each(|prepared| prepared.apply(&b, &mut own, self.numbering.total));
        x.fill(0.0);
        self.numbering.unpack(&mut own.into_iter(), x);
    }
}

impl Distributed {
    pub fn new(purpose: Purpose, elements: Elements, is_direct: bool) -> Self {
        let mut recipes = recipes(purpose, elements);
        recipes.drain(..if is_direct { recipes.len() - 1 } else { 0 });
        let solver = |recipe: Recipe| {
            let method = Box::new(Ksp::new(recipe.prefix, restart(elements.degree)));
            Krylov::new(Pc { recipe, numbering: Numbering::default(), prepared: None }, method)
        };
        Self { solvers: recipes.into_iter().map(solver).collect(), in_use: 0, fallbacks: 0 }
    }

    /// Prepares the first solver from this one on that can be.
    fn take_up(&mut self, first: usize, problem: Problem, b: &[f64], x: &mut [f64]) -> Result<(), Singular> {
        for index in first..self.solvers.len() {
            // Old factors would only hold memory.
            self.solvers.iter_mut().for_each(|solver| solver.preconditioner().prepared = None);
            self.in_use = index;
            self.fallbacks += usize::from(index > 0 && index == self.solvers.len() - 1);
            if self.solvers[index].prepare(problem, b, x).is_ok() {
                return Ok(());
            }
        }
        Err(Singular)
    }
}

impl LinearSolver for Distributed {
    fn prepare(&mut self, problem: Problem, b: &[f64], x: &mut [f64]) -> Result<(), Singular> {
        self.take_up(0, problem, b, x)
    }

    fn estimate(&mut self, problem: Problem, b: &[f64], x: &mut [f64]) {
        self.solvers[self.in_use].estimate(problem, b, x);
    }

    fn refine(
        &mut self,
        problem: Problem,
        b: &[f64],
        accuracy: Accuracy,
        x: &mut [f64],
    ) -> Result<(), Singular> {
        while self.solvers[self.in_use].refine(problem, b, accuracy, x).is_err() {
            self.take_up(self.in_use + 1, problem, b, x)?;
        }
        Ok(())
    }

    fn take_work(&mut self) -> Work {
        let iterations = self.solvers.iter_mut().map(|solver| solver.take_work().iterations).sum();
        Work { iterations, fallbacks: std::mem::take(&mut self.fallbacks) }
    }
}
