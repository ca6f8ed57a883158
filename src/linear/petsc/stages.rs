//! A preconditioner in stages. Each is one of PETSc's, and corrects on some rows what those before it have left.

use fixedbitset::FixedBitSet;

use super::bindings;
use super::krylov::Ksp;
use super::options::{AGGRESSIVE, BOOMER_AMG, FILL, MUMPS, Recipe, SCHWARZ, is_users_choice};
use super::rows::Numbering;
use crate::linear::automatic::{Automatic, Factorization};
use crate::linear::gmres::restart;
use crate::linear::krylov::{Krylov, Preconditioner};
use crate::linear::{BlockMatrix, Elements, LinearSolver, Problem, Purpose, Singular};
use crate::ranks::Ownership;

/// From this [stiffness](BlockMatrix::stiffness) on, a multigrid repays its setup, and the residual that incomplete factors
/// leave would hide too much of the error.
const STIFF: f64 = 30.0;

const LEVEL_SET: Recipe = Recipe { prefix: "level_set_", options: &[("", SCHWARZ)] };
const SPECIES: Recipe = Recipe { prefix: "", options: &[("", SCHWARZ)] };
const SPECIES_WITH_FILL: Recipe = Recipe { prefix: "", options: &[("", SCHWARZ), ("", FILL)] };
const MULTIGRID: Recipe = Recipe { prefix: "stiff_", options: &[("", BOOMER_AMG), ("", AGGRESSIVE)] };
const BAND: Recipe = Recipe { prefix: "band_", options: &[("", MUMPS)] };
const DIRECT: Recipe = Recipe { prefix: "direct_", options: &[("", MUMPS)] };

/// An iteration, and MUMPS where that stalls.
pub fn solver(purpose: Purpose, elements: Elements, is_direct: bool) -> impl LinearSolver {
    let krylov = |plan: Plan| {
        let stages =
            Stages { plan, stages: Vec::new(), ownership: Ownership::default(), residual: Vec::new() };
        Krylov::new(stages, Box::new(Ksp::new(plan.prefix(), restart(elements.degree))))
    };
    let solvers = (krylov(Plan::Iterative(purpose, elements)), krylov(Plan::Direct));
    Automatic::new(elements.dimension, if is_direct { usize::MAX } else { 0 }, solvers)
}

#[derive(Clone, Copy)]
enum Plan {
    Iterative(Purpose, Elements),
    Direct,
}

/// The rows that a stage acts on.
#[derive(Clone, Copy)]
enum Reach {
    All,
    Band,
    /// All but those of the band that touch no other.
    Bulk,
}

struct Stages {
    plan: Plan,
    stages: Vec<(Numbering, bindings::Preconditioner)>,
    ownership: Ownership,
    residual: Vec<f64>,
}

impl Plan {
    /// That of the Krylov method.
    fn prefix(self) -> &'static str {
        match self {
            Self::Iterative(Purpose::Species, _) => SPECIES.prefix,
            Self::Iterative(Purpose::LevelSet, _) => LEVEL_SET.prefix,
            Self::Direct => DIRECT.prefix,
        }
    }

    /// Collective.
    fn stages(self, problem: Problem) -> Vec<(Recipe, Reach)> {
        let (Elements { dimension, degree }, structure) = match (self, problem.structure) {
            (Self::Direct, _) => return vec![(DIRECT, Reach::All)],
            (Self::Iterative(_, elements), Some(structure)) => (elements, structure),
            (Self::Iterative(..), None) => return vec![(LEVEL_SET, Reach::All)],
        };
        // Around a curve the band is so thin that an exact solve costs little. Around a surface it is not.
        let exact_rows = if dimension == 2 { structure.hard_rows } else { &[] };
        let is_stiff = !is_users_choice(SPECIES.prefix)
            && problem.matrix.stiffness(problem.ownership, structure.labels, structure.fields, exact_rows)
                > STIFF;
        let first = if is_stiff { MULTIGRID } else { SPECIES };
        match (dimension, degree) {
            (2, 1) => vec![(first, Reach::All), (BAND, Reach::Band)],
            (2, _) => vec![(first, Reach::Bulk), (BAND, Reach::Band)],
            (_, 1) => vec![(first, Reach::All)],
            _ if is_stiff => vec![(MULTIGRID, Reach::All), (SPECIES_WITH_FILL, Reach::All)],
            _ => vec![(SPECIES_WITH_FILL, Reach::All)],
        }
    }
}

impl Factorization for Stages {
    fn clear(&mut self) {
        self.stages.clear();
    }
}

impl Preconditioner for Stages {
    fn prepare(&mut self, problem @ Problem { matrix, structure, .. }: Problem) -> Result<(), Singular> {
        self.clear();
        self.ownership = problem.ownership.clone();
        let band: FixedBitSet =
            structure.iter().flat_map(|it| it.hard_rows).map(|&row| row as usize).collect();
        for (recipe, reach) in self.plan.stages(problem) {
            let numbering = Numbering::among(problem.rows(), |row| match reach {
                Reach::All => true,
                Reach::Band => band.contains(row),
                Reach::Bulk => matrix.pattern.row(row).iter().any(|&other| !band.contains(other as usize)),
            });
            if numbering.total > 0 {
                recipe.set_defaults();
                let inverse = bindings::Preconditioner::new(
                    recipe.prefix,
                    &numbering.square_matrix(recipe.prefix, matrix),
                );
                self.stages.push((numbering, inverse));
            }
        }
        Ok(())
    }

    fn apply(&mut self, matrix: &BlockMatrix, b: &[f64], x: &mut [f64]) {
        x.fill(0.0);
        for (index, (numbering, inverse)) in self.stages.iter().enumerate() {
            if index > 0 {
                self.ownership.share_blocks(x, matrix.size);
                self.residual.resize(b.len(), 0.0);
                matrix.residual(x, b, &mut self.residual);
            }
            let load = numbering.pack(if index > 0 { &self.residual } else { b });
            let mut change = vec![0.0; load.len()];
            inverse.apply(&load, &mut change, numbering.total);
            numbering.add(&change, x);
        }
    }
}
