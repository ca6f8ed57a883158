//! The balance of mass, held by one Lagrange multiplier per pool.
//!
//! A pool is a connected part of one substance. Two drops with nothing between them are two pools, so the
//! multiplier moves no mass from one to the other.

use bevy_ecs::prelude::*;

use super::connected;
use super::scales::SMALLEST_SIZE;
use super::state::Iterate;
use crate::cut::Region;
use crate::linear::Border;
use crate::parallel;
use crate::scene::{Conservation, Formulation, Scene, Stabilization};
use crate::systems::geometry::{Geometry, GeometryQuery};
use crate::systems::kinetics::Kinetics;
use crate::world::*;

/// A pool that holds less than this share of what sources will bring it counts as empty.
const ALL_BUT_EMPTY: f64 = 1e-6;

#[derive(Resource, Default)]
pub struct Pools {
    pub list: Vec<Pool>,
    pub border: Border,
    /// The constraints have had the sum of their pool's equations taken off. Reactions and boundary conditions
    /// then cancel, which leaves constraints that are linear, and not stiff.
    is_reduced: bool,
}

#[derive(Clone, Default)]
pub struct Pool {
    pub first_row: usize,
    /// The flow takes its interface through the boundary, at a rate that no quadrature gets right near a tangency.
    is_open: bool,
    /// The volume of its cells in the band of such an interface.
    open_band: f64,
    pub keeping: Keeping,
    pub measure: f64,
    pub start_mass: f64,
    /// ∫ |u|, which is what a unit of its multiplier takes from it.
    pub size: f64,
    /// What the mass should gain during the slab at the last iterate, apart from its [`outflow`].
    pub due: f64,
}

/// What keeps a pool's mass in balance.
#[derive(Clone, Copy, Default, PartialEq)]
pub enum Keeping {
    Multiplier,
    /// It starts empty, which gives a multiplier nothing to be in proportion to. So it is rescaled afterwards.
    Rescaling,
    ConservativeForm,
    /// Nothing does, and its miss shows in `mass_error`.
    #[default]
    Free,
    /// Nothing can tell what is due, so its change is booked as it comes.
    Unchecked,
}

/// How a multiplier's source is spread over its pool.
#[derive(Clone, Copy, PartialEq)]
enum Sourcing {
    /// The paper's: at the slab's end, and the same per volume and per area.
    Uniform,
    /// At the end, in proportion to the concentration. That is free of units, and keeps zero zero.
    AsAtEnd,
    /// The same at the start. The coefficients of a higher degree are rough beyond their region, and only the
    /// start has the integrals ∫ u φ, which are not.
    AsAtStart,
}

impl Sourcing {
    fn of(scene: &Scene) -> Self {
        match scene.stabilization {
            Stabilization::Fixed { .. } => Self::Uniform,
            Stabilization::Scaled if scene.space.degree == 1 => Self::AsAtEnd,
            Stabilization::Scaled => Self::AsAtStart,
        }
    }

    /// A row's share of ∫ |u|.
    #[inline(always)]
    fn size(self, budget: &Budget, guess: &[f64]) -> f64 {
        if self == Self::AsAtStart {
            budget.start_mass.abs()
        } else {
            budget.end_weight * guess.iter().sum::<f64>().abs()
        }
    }
}

impl Pool {
    fn is_held(&self) -> bool {
        self.keeping == Keeping::Multiplier
    }

    /// Newton's method goes on until such a pool balances.
    pub fn must_balance(&self) -> bool {
        matches!(self.keeping, Keeping::Multiplier | Keeping::ConservativeForm)
    }

    fn choose_keeping(&mut self, scene: &Scene) {
        // The last of a leaving drop's contents is too little to bear the error of what crosses.
        let is_leaving =
            self.measure < self.open_band && (scene.form == Formulation::Advective || self.measure == 0.0);
        let (is_open, exists) = (self.is_open || is_leaving, self.measure > 0.0);
        let held = if self.size > (ALL_BUT_EMPTY * self.due.abs()).max(SMALLEST_SIZE) {
            Keeping::Multiplier
        } else {
            Keeping::Rescaling
        };
        self.keeping = match (scene.conservation, scene.form) {
            (Conservation::Constant | Conservation::Exact, _) if exists => held,
            _ if is_open => Keeping::Unchecked,
            (Conservation::Balance, Formulation::Advective) if exists => held,
            (_, Formulation::Conservative) if exists => Keeping::ConservativeForm,
            _ => Keeping::Free,
        };
    }
}

/// Sums `terms` of each row over each pool, weighted by the species' worths.
pub fn pool_sums<const N: usize>(
    pools: &Pools,
    ledger: &Ledger,
    unknowns: &Unknowns,
    terms: impl Fn(usize) -> [f64; N] + Sync,
) -> Vec<[f64; N]> {
    let sums = parallel::total(parallel::map(unknowns.even_ranges(), |rows| {
        let (mut sums, mut first) = (vec![[0.0; N]; pools.list.len()], rows.start);
        // Short runs are summed first, in registers, which also keeps the rounding small.
        for run in
            pools.border.row_to_multiplier[rows].chunks(512).flat_map(|chunk| chunk.chunk_by(|a, b| a == b))
        {
            let mut own = [0.0; N];
            for row in first..first + run.len() {
                let worth = ledger.worths[unknowns.labels[row][1] as usize];
                own.iter_mut().zip(terms(row)).for_each(|(sum, term)| *sum += worth * term);
            }
            sums[run[0] as usize].iter_mut().zip(own).for_each(|(sum, own)| *sum += own);
            first += run.len();
        }
        sums.into_flattened()
    }));
    sums.as_chunks().0.to_vec()
}

#[inline(always)]
pub fn modes_of(values: &[f64], row: usize, modes: usize) -> &[f64] {
    &values[row * modes..][..modes]
}

/// What a row's modes carry out through the boundary during the slab, if the balance counts that.
#[inline(always)]
pub fn outflow(scene: &Scene, budget: &Budget, modes: &[f64]) -> f64 {
    match scene.conservation {
        Conservation::Balance | Conservation::Off => {
            modes.iter().zip(budget.outflow).map(|(mode, outflow)| mode * outflow).sum()
        }
        Conservation::Constant | Conservation::Exact => 0.0,
    }
}

pub fn form_pools(
    (geometry, band_components, unknowns): (GeometryQuery, Res<BandComponents>, Res<Unknowns>),
    (equations, ledger, kinetics): (Res<Equations>, Res<Ledger>, Res<Kinetics>),
    (mut iterate, pools): (ResMut<Iterate>, ResMut<Pools>),
) {
    let geometry = geometry.get();
    let Geometry { setup, band, .. } = geometry;
    let (scene, pools, modes) = (&setup.scene, pools.into_inner(), equations.matrix.size);
    let count = connected::label(
        (&geometry, &band_components),
        &unknowns,
        &ledger,
        &equations.budgets,
        &mut pools.border.row_to_multiplier,
    );
    pools.list(count);
    for (&cell, _) in band
        .cells
        .iter()
        .zip(&band_components.of_cell)
        .filter(|(_, component)| band_components.list[**component as usize].is_open)
    {
        for (index, species) in scene.species.iter().enumerate() {
            let Some(&dof) = geometry.parts_of([cell]).find_map(|part| geometry.dofs(part, index).first())
            else {
                continue;
            };
            let row = unknowns.row(dof, index);
            let pool = &mut pools.list[pools.border.row_to_multiplier[row] as usize];
            pool.is_open |= species.region == Region::Surface;
            pool.open_band += ledger.worths[index] * setup.cell_measure(cell as usize);
        }
    }
    let sums = pool_sums(pools, &ledger, &unknowns, |row| {
        let budget @ Budget { end_weight, start_mass, supplied, .. } = equations.budgets[row];
        [
            end_weight,
            start_mass,
            supplied,
            Sourcing::of(scene).size(&budget, modes_of(&iterate.0, row, modes)),
        ]
    });
    for (pool, [measure, start_mass, supplied, size]) in pools.list.iter_mut().zip(sums) {
        (pool.measure, pool.start_mass, pool.due, pool.size) = (measure, start_mass, supplied, size);
        pool.choose_keeping(scene);
    }
    let has_conditions = scene.species.iter().any(|species| !species.boundary.is_empty());
    pools.is_reduced =
        scene.conservation == Conservation::Balance && (has_conditions || kinetics.is_booked());
    if pools.are_held() {
        pools.write_border(setup, &unknowns, &ledger, &equations, &iterate.0);
        iterate.0.extend(pools.list.iter().map(|_| 0.0));
    }
}

impl Pools {
    pub fn are_held(&self) -> bool {
        self.list.iter().any(Pool::is_held)
    }

    /// Starts on pools that have these labels.
    fn list(&mut self, count: usize) {
        self.list = vec![Pool::default(); count];
        for (row, &pool) in self.border.row_to_multiplier.iter().enumerate().rev() {
            self.list[pool as usize].first_row = row;
        }
    }

    fn write_border(
        &mut self,
        setup: &Setup,
        unknowns: &Unknowns,
        ledger: &Ledger,
        equations: &Equations,
        guess: &[f64],
    ) {
        let (scene, modes, Border { row_to_multiplier, columns, rows, .. }) =
            (&setup.scene, equations.matrix.size, &mut self.border);
        let pool_of = |row: usize| &self.list[row_to_multiplier[row] as usize];
        let worth = |row: usize| ledger.worths[unknowns.labels[row][1] as usize];
        let sourcing = Sourcing::of(scene);
        columns.resize(unknowns.rows() * modes, 0.0);
        rows.resize(columns.len(), 0.0);
        let counts_outflow = f64::from(scene.conservation == Conservation::Balance);
        let (mut column_pieces, mut row_pieces) = (parallel::Splitter(columns), parallel::Splitter(rows));
        let parts = unknowns.even_ranges().into_iter().map(|range| {
            (column_pieces.take(range.len() * modes), row_pieces.take(range.len() * modes), range)
        });
        parallel::map(parts, |(columns, entries, range)| {
            for ((row, column), entries) in
                range.zip(columns.chunks_exact_mut(modes)).zip(entries.chunks_exact_mut(modes))
            {
                let (budget, held) = (&equations.budgets[row], f64::from(pool_of(row).is_held()));
                let source = match sourcing {
                    Sourcing::Uniform => {
                        budget.end_weight * (pool_of(row).size / pool_of(row).measure).max(0.0)
                    }
                    _ => sourcing.size(budget, modes_of(guess, row, modes)),
                };
                for (mode, ((column, entry), outflow)) in
                    column.iter_mut().zip(entries).zip(budget.outflow).enumerate()
                {
                    // Every mode is 1 at the slab's end, and they alternate in sign at its start.
                    let sign = if sourcing == Sourcing::AsAtStart && mode % 2 == 1 { -1.0 } else { 1.0 };
                    (*column, *entry) = (
                        held * sign * source,
                        held * worth(row) * (budget.end_weight + counts_outflow * outflow),
                    );
                }
            }
        });
        if self.is_reduced {
            let pattern = &equations.matrix.pattern;
            for row in (0..unknowns.rows()).filter(|&row| pool_of(row).is_held()) {
                for place in pattern.span(row) {
                    let entries = &mut rows[pattern.targets[place] as usize * modes..][..modes];
                    entries
                        .iter_mut()
                        .zip(equations.matrix.block(place).iter().step_by(modes))
                        .for_each(|(entry, term)| *entry -= worth(row) * term);
                }
            }
        }
        let corner = |pool: &Pool| match (pool.is_held(), self.is_reduced) {
            (true, true) => -pool.size,
            (true, false) => 0.0,
            (false, _) => 1.0,
        };
        self.border.corner = self.list.iter().map(corner).collect();
        self.border.is_nearly_triangular = self.is_reduced;
    }

    /// Takes the multipliers' sources off `residual` and writes the constraints' own residuals after it.
    /// Gives the largest relative miss.
    pub fn audit(
        &mut self,
        (setup, unknowns, ledger): (&Setup, &Unknowns, &Ledger),
        equations: &Equations,
        produced: &[f64],
        iterate: &[f64],
        residual: &mut [f64],
    ) -> f64 {
        let (modes, count) = (equations.matrix.size, equations.matrix.unknowns());
        let (residual, constraints) = residual.split_at_mut(count);
        if iterate[count..].iter().any(|&multiplier| multiplier != 0.0) {
            self.border.spread(
                &self.border.columns,
                &iterate[count..].iter().map(|multiplier| -multiplier).collect::<Vec<_>>(),
                residual,
            );
        }
        let sums = pool_sums(self, ledger, unknowns, |row| {
            let (budget, own) = (&equations.budgets[row], modes_of(iterate, row, modes));
            let end: f64 = own.iter().sum();
            let due = match setup.scene.conservation {
                Conservation::Balance | Conservation::Off => budget.supplied + produced[row],
                Conservation::Constant => 0.0,
                Conservation::Exact => budget.exact_mass - budget.start_mass,
            };
            [
                due,
                budget.end_weight * end - budget.start_mass - due + outflow(&setup.scene, budget, own),
                budget.end_weight * end.abs(),
                residual[row * modes],
            ]
        });
        let mut largest_miss = 0.0_f64;
        for (index, (pool, [due, miss, size, residuals])) in self.list.iter_mut().zip(sums).enumerate() {
            pool.due = due;
            if pool.must_balance() {
                largest_miss = largest_miss.max(miss.abs() / size.max(miss.abs()));
            }
            if let Some(constraint) = constraints.get_mut(index) {
                let equations = if self.is_reduced { residuals } else { 0.0 };
                *constraint = if pool.is_held() { -(miss + equations) } else { 0.0 };
            }
        }
        largest_miss
    }
}
