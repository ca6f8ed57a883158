//! Multigrid with Galerkin coarse systems, as deep as the stiffness of diffusion asks for.

mod coarse;
mod hierarchy;
mod stars;

use fixedbitset::FixedBitSet;

use super::BlockMatrix;
use super::gauss_seidel::GaussSeidel;
use super::ilu::Ilu;
use super::precision::Precision;
use super::schwarz::Schwarz;
use crate::parallel;
use crate::ranks::Ownership;
use coarse::Coarse;
use hierarchy::Coarsening;
pub use hierarchy::Hierarchy;

/// The [stiffness](BlockMatrix::stiffness) above which smoothing alone is slow.
const STIFF: f64 = 8.0;
/// With fewer rows, the coarse levels leave threads idle, which can factorise meanwhile.
const FILLS_ALL_THREADS: usize = 100_000;

/// The rows of one level.
#[derive(Clone, Copy)]
pub struct Level<'a> {
    /// The dof and field of each row.
    pub labels: &'a [[u32; 2]],
    pub fields: usize,
    /// Something else solves these, so their stiffness is no concern here.
    pub exact_rows: &'a [u32],
    /// Those of them that touch no other row, which the smoother can leave out.
    pub idle_rows: &'a FixedBitSet,
    pub starred_rows: &'a [u32],
    pub precision: Precision,
    pub smoothing: Smoothing,
    /// The coarse levels that it needs, if that is known.
    pub depth: Option<usize>,
}

#[derive(Clone, Copy, Default, PartialEq)]
pub enum Smoothing {
    #[default]
    IncompleteLu,
    /// Exact solves on the [`stars`], for all fields together or for each alone.
    Stars { by_field: bool },
    /// Gauss–Seidel, but for exact solves on what the stars have of the level's `starred_rows`.
    Sweeps,
}

/// One V-cycle, which smooths on the way up.
#[derive(Default)]
pub struct Multigrid {
    smoothing: Smoothing,
    incomplete: Ilu,
    idle_rows: FixedBitSet,
    stars: Schwarz,
    sweeps: GaussSeidel,
    /// Kept when it is not in use, for its memory.
    below: Option<Box<Below>>,
    goes_below: bool,
}

/// The rest of the cycle.
#[derive(Default)]
struct Below {
    coarse: Coarse,
    cycle: Multigrid,
    load: Vec<f64>,
    solution: Vec<f64>,
    fine_residual: Vec<f64>,
}

impl Multigrid {
    /// For a matrix of which nothing is known, so that there is only the smoother.
    pub fn prepare_smoother(&mut self, matrix: &BlockMatrix) {
        (self.smoothing, self.goes_below) = (Smoothing::IncompleteLu, false);
        self.incomplete.factorize(matrix, &FixedBitSet::new(), Precision::Single);
    }

    pub fn prepare(&mut self, matrix: &BlockMatrix, level: Level, hierarchy: &Hierarchy) {
        self.prepare_level(matrix, level, &hierarchy.0);
    }

    fn prepare_level(&mut self, matrix: &BlockMatrix, level: Level, coarsenings: &[Coarsening]) {
        let Level { smoothing, idle_rows, precision, .. } = level;
        self.smoothing = smoothing;
        self.idle_rows.clone_from(idle_rows);
        let is_stiff =
            || matrix.stiffness(&Ownership::default(), level.labels, level.fields, level.exact_rows) > STIFF;
        self.goes_below = !coarsenings.is_empty()
            && (smoothing != Smoothing::IncompleteLu || level.depth.map_or_else(is_stiff, |depth| depth > 0));
        if !self.goes_below {
            self.smoothing = Smoothing::IncompleteLu;
            return self.incomplete.factorize(matrix, idle_rows, precision);
        }
        let below = self.below.get_or_insert_default();
        match smoothing {
            Smoothing::IncompleteLu if matrix.rows() > FILLS_ALL_THREADS => {
                below.prepare(matrix, level, coarsenings);
                self.incomplete.factorize(matrix, idle_rows, precision);
            }
            Smoothing::IncompleteLu => parallel::join(
                || below.prepare(matrix, level, coarsenings),
                || self.incomplete.factorize(matrix, idle_rows, precision),
            ),
            Smoothing::Stars { by_field } => {
                below.prepare(matrix, level, coarsenings);
                self.stars.arrange(matrix, &stars::coloured(&below.coarse, by_field), usize::MAX);
                self.stars.factorize(matrix, precision);
            }
            Smoothing::Sweeps => {
                below.prepare(matrix, level, coarsenings);
                self.idle_rows.extend(level.starred_rows.iter().map(|&row| row as usize));
                let all = if level.starred_rows.is_empty() {
                    Vec::new()
                } else {
                    stars::coloured(&below.coarse, false)
                };
                let colours: Vec<_> = all.iter().map(|stars| stars::within(stars, &self.idle_rows)).collect();
                self.stars.arrange(matrix, &colours, usize::MAX);
                self.stars.factorize(matrix, precision);
            }
        }
    }

    /// x ← an approximation of A⁻¹ b.
    pub fn solve(&mut self, matrix: &BlockMatrix, b: &[f64], x: &mut [f64]) {
        let Some(below) = self.below.as_deref_mut().filter(|_| self.goes_below) else {
            return self.incomplete.solve(b, x, false);
        };
        let Below { coarse, cycle, load, solution, fine_residual } = below;
        load.resize(coarse.matrix.unknowns(), 0.0);
        solution.resize(load.len(), 0.0);
        coarse.restrict(b, load);
        cycle.solve(&coarse.matrix, load, solution);
        coarse.prolong(solution, x);
        match self.smoothing {
            Smoothing::IncompleteLu => {
                fine_residual.resize(b.len(), 0.0);
                matrix.residual_except(&self.idle_rows, x, b, fine_residual);
                self.incomplete.solve(fine_residual, x, true);
            }
            Smoothing::Stars { .. } => self.stars.sweep(matrix, b, x),
            Smoothing::Sweeps => {
                self.sweeps.sweep(matrix, &self.idle_rows, b, x);
                self.stars.sweep(matrix, b, x);
            }
        }
    }
}

impl Below {
    fn prepare(&mut self, fine: &BlockMatrix, level: Level, coarsenings: &[Coarsening]) {
        let Self { coarse, cycle, .. } = self;
        coarse.choose_rows(level, &coarsenings[0]);
        coarse.project(fine);
        let level = Level {
            labels: &coarse.labels,
            exact_rows: &[],
            starred_rows: &[],
            idle_rows: &FixedBitSet::new(),
            smoothing: Smoothing::IncompleteLu,
            depth: level.depth.map(|depth| depth.saturating_sub(1)),
            ..level
        };
        cycle.prepare_level(&coarse.matrix, level, &coarsenings[1..]);
    }
}
