//! The balance of mass, held by one Lagrange multiplier per pool.
//!
//! A pool is a connected part of one substance. Two drops with nothing between them are two pools, so the
//! multiplier moves no mass from one to the other.

use bevy_ecs::prelude::*;

use super::kinetics::Kinetics;
use super::state::Iterate;
use crate::error::{Error, Result};
use crate::geometry::{Region, describe};
use crate::graph::components;
use crate::linear::{BlockMatrix, Border};
use crate::parallel;
use crate::scene::{Conservation, Form, Stabilization};
use crate::text::number;
use crate::world::*;

/// Without a multiplier, a relative miss below this is taken for the solver's remainder and removed.
const REMAINDER: f64 = 1e-7;

#[derive(Resource, Default)]
pub struct Pools {
    list: Vec<Pool>,
    pub border: Border,
    /// The constraints have had the sum of their pool's equations taken off. Reactions and boundary conditions
    /// then cancel, which leaves constraints that are linear, and not stiff.
    is_reduced: bool,
}

#[derive(Clone, Default)]
struct Pool {
    first_row: usize,
    /// The flow takes its interface through the boundary, at a rate that no quadrature gets right near a tangency.
    is_open: bool,
    /// The volume of its cells in the band of such an interface.
    open_band: f64,
    /// A multiplier holds it.
    is_held: bool,
    /// Its mass must balance, by a multiplier or by the conservative form.
    must_balance: bool,
    measure: f64,
    start_mass: f64,
    /// ∫ |u|.
    size: f64,
    /// At the last iterate: what the mass should gain during the slab, and by how much it gains more.
    due: f64,
    miss: f64,
}

/// Sums `terms` of each row over each pool, weighted by the species' worths.
fn pool_sums<const N: usize>(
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
fn modes_of(values: &[f64], row: usize, modes: usize) -> &[f64] {
    &values[row * modes..][..modes]
}

pub fn form_pools(
    (setup, band, patches, unknowns): (Res<Setup>, Res<Band>, Res<Patches>, Res<Unknowns>),
    (equations, ledger, kinetics): (Res<Equations>, Res<Ledger>, Res<Kinetics>),
    (mut iterate, pools): (ResMut<Iterate>, ResMut<Pools>),
) {
    let (scene, pools, modes) = (&setup.scene, pools.into_inner(), equations.matrix.size);
    pools.label(&patches, &unknowns, &ledger, &equations.matrix);
    for (&cell, _) in
        band.cells.iter().zip(&patches.of_cell).filter(|(_, patch)| patches.list[**patch as usize].open)
    {
        for (index, species) in scene.species.iter().enumerate() {
            let row = unknowns.row(setup.mesh.cell_to_vertices[cell as usize][0], index);
            let pool = &mut pools.list[pools.border.row_to_multiplier[row] as usize];
            pool.is_open |= species.region == Region::Surface;
            pool.open_band += ledger.worths[index] * setup.mesh.volumes[cell as usize];
        }
    }
    let sums = pool_sums(pools, &ledger, &unknowns, |row| {
        let Budget { end_weight, start_mass, .. } = equations.budgets[row];
        [end_weight, start_mass, end_weight * modes_of(&iterate.0, row, modes).iter().sum::<f64>().abs()]
    });
    for (pool, [measure, start_mass, size]) in pools.list.iter_mut().zip(sums) {
        (pool.measure, pool.start_mass, pool.size) = (measure, start_mass, size);
        // The last of a leaving drop's contents is too little to bear the error of what crosses.
        pool.is_open |= measure < pool.open_band && (scene.form == Form::Advective || measure == 0.0);
        pool.is_held = measure > 0.0
            && match scene.conservation {
                Conservation::Balance => !pool.is_open && scene.form == Form::Advective,
                Conservation::Constant | Conservation::Exact => true,
                Conservation::Off => false,
            };
        pool.must_balance = pool.is_held || measure > 0.0 && scene.form == Form::Conservative;
    }
    let has_conditions = scene.species.iter().any(|species| !species.boundary.is_empty());
    pools.is_reduced = scene.conservation == Conservation::Balance
        && (has_conditions || kinetics.processes.iter().any(|process| process.is_booked));
    if pools.are_held() {
        pools.write_border(&setup, &unknowns, &ledger, &equations, &iterate.0);
        iterate.0.extend(pools.list.iter().map(|_| 0.0));
    }
}

impl Pools {
    pub fn are_held(&self) -> bool {
        self.list.iter().any(|pool| pool.is_held)
    }

    fn label(&mut self, patches: &Patches, unknowns: &Unknowns, ledger: &Ledger, matrix: &BlockMatrix) {
        let substance =
            |row: u32| ledger.species_to_substance[unknowns.labels[row as usize][1] as usize] as u32;
        let labels = &mut self.border.row_to_multiplier;
        // Every part of the bulk borders the band, so one patch connects them all.
        let count = if patches.list.len() == 1 {
            labels.clear();
            labels.extend((0..unknowns.rows() as u32).map(substance));
            ledger.expected.len()
        } else {
            components(
                unknowns.rows(),
                matrix
                    .pattern
                    .pairs()
                    .filter(|&(row, column)| column < row && substance(row) == substance(column)),
                labels,
            )
        };
        let first_row = |pool: u32| labels.iter().position(|&label| label == pool).unwrap_or(0);
        self.list =
            (0..count as u32).map(|pool| Pool { first_row: first_row(pool), ..Pool::default() }).collect();
    }

    /// A multiplier is a source at the slab's end. With `Fixed` it is the paper's, the same per volume and per
    /// area. With `Scaled` it is in proportion to the concentration, which is free of units and keeps zero zero.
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
        let spread = |row: usize| match (scene.stabilization, pool_of(row)) {
            (Stabilization::Scaled, pool) if pool.size > 0.0 => {
                modes_of(guess, row, modes).iter().sum::<f64>().abs()
            }
            (_, pool) if pool.size > 0.0 => pool.size / pool.measure,
            _ => 1.0,
        };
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
                let (budget, held) = (&equations.budgets[row], f64::from(pool_of(row).is_held));
                let source = held * budget.end_weight * spread(row);
                for ((column, entry), outflow) in column.iter_mut().zip(entries).zip(budget.outflow) {
                    (*column, *entry) =
                        (source, held * worth(row) * (budget.end_weight + counts_outflow * outflow));
                }
            }
        });
        if self.is_reduced {
            let pattern = &equations.matrix.pattern;
            for row in (0..unknowns.rows()).filter(|&row| pool_of(row).is_held) {
                for place in pattern.span(row) {
                    let entries = &mut rows[pattern.targets[place] as usize * modes..][..modes];
                    entries
                        .iter_mut()
                        .zip(equations.matrix.block(place).iter().step_by(modes))
                        .for_each(|(entry, term)| *entry -= worth(row) * term);
                }
            }
        }
        let sources = if self.is_reduced {
            pool_sums(self, ledger, unknowns, |row| [self.border.columns[row * modes]])
        } else {
            vec![[0.0]; self.list.len()]
        };
        self.border.corner = self
            .list
            .iter()
            .zip(sources)
            .map(|(pool, [source])| if pool.is_held { -source } else { 1.0 })
            .collect();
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
            let (end, outflow) = own
                .iter()
                .zip(budget.outflow)
                .fold((0.0, 0.0), |(end, sum), (mode, outflow)| (end + mode, sum + mode * outflow));
            let due = match setup.scene.conservation {
                Conservation::Balance | Conservation::Off => budget.supplied + produced[row] - outflow,
                Conservation::Constant => 0.0,
                Conservation::Exact => budget.exact_mass - budget.start_mass,
            };
            [
                due,
                budget.end_weight * end - budget.start_mass - due,
                budget.end_weight * end.abs(),
                residual[row * modes],
            ]
        });
        for (index, (pool, [due, miss, size, residuals])) in self.list.iter_mut().zip(sums).enumerate() {
            (pool.due, pool.miss, pool.size) = (due, miss, size);
            if let Some(constraint) = constraints.get_mut(index) {
                *constraint = -f64::from(pool.is_held) * (miss + f64::from(self.is_reduced) * residuals);
            }
        }
        self.list
            .iter()
            .filter(|pool| pool.must_balance)
            .map(|pool| pool.miss.abs() / pool.size.max(pool.miss.abs()))
            .fold(0.0, f64::max)
    }
}

/// Removes what the iteration left of each miss, and books the slab in the ledger.
pub fn settle(
    (setup, clock, unknowns, equations): (Res<Setup>, Res<Clock>, Res<Unknowns>, Res<Equations>),
    (pools, reports): (Res<Pools>, Res<Reports>),
    (mut iterate, mut ledger): (ResMut<Iterate>, ResMut<Ledger>),
) -> Result<()> {
    let modes = equations.matrix.size;
    let sums = pool_sums(&pools, &ledger, &unknowns, |row| {
        let (budget, end) = (&equations.budgets[row], modes_of(&iterate.0, row, modes).iter().sum::<f64>());
        [budget.end_weight * end - budget.start_mass, budget.end_weight * end.abs()]
    });
    let mut shares = Vec::new();
    for (pool, [gain, size]) in pools.list.iter().zip(sums) {
        let [vertex, species] = unknowns.labels[pool.first_row].map(|index| index as usize);
        let substance = ledger.species_to_substance[species];
        let (share, most) = ((pool.due - gain) / size, if pool.is_held { 1.0 } else { REMAINDER });
        shares.push(if pool.must_balance && share.abs() < most {
            share + ledger.drifts[substance]
        } else {
            0.0
        });
        ledger.expected[substance] += if pool.is_open && !pool.is_held { gain } else { pool.due };

        let lost = pool.start_mass.abs() / ledger.scales[substance];
        if pool.measure == 0.0 && !pool.is_open && lost > 1e-13 {
            let (name, place) = (
                &setup.scene.species[species].name,
                describe(setup.mesh.vertices[vertex].into(), setup.dimension()),
            );
            let (time, percent) = (number(clock.end()), number(100.0 * lost));
            let message = format!(
                "a drop near {place} fell below the mesh's resolution at t = {time}, \
                     and {percent} % of `{name}` was lost with it"
            );
            if lost > 0.5 {
                return Err(Error::run(message).with_help("use more cells, or end the run before that time"));
            }
            reports.warn("lost mass", || format!("{message}; mass_error counts this and any later loss"));
        }
    }
    parallel::fill(&unknowns.even_ranges(), &mut iterate.0, modes, |rows, values| {
        for (values, &pool) in values.chunks_exact_mut(modes).zip(&pools.border.row_to_multiplier[rows]) {
            values[0] += shares[pool as usize] * values.iter().sum::<f64>().abs();
        }
    });
    Ok(())
}
