//! The estimate of the error in time: how far each species jumps at the slab's start.
//!
//! The true solution is continuous, so the jump J is an error. For degree p it is the largest in the slab, and of
//! order p + 1. At the slab's end a smooth solution is off by only about J² / 2, both relative to its size.

use std::ops::Range;

use bevy_ecs::prelude::*;
use bevy_ecs::system::SystemParam;

use crate::cut::Region;
use crate::fem::{BATCH, Samples};
use crate::parallel;
use crate::systems::geometry::{Geometry, GeometryQuery};
use crate::systems::kinetics::Kinetics;
use crate::systems::newton::{Iterate, Newton, Replaced};
use crate::world::{Committed, Equations, Ledger, Parts, Peaks, Phase, Setup, TimeScheme, Unknowns};

#[derive(Resource)]
pub struct Jumps(pub Vec<Jump>);

/// One species in the attempt under way. Sizes are root mean squares over its region at the slab's start.
#[derive(Clone, Copy, Default)]
pub struct Jump {
    pub jump: f64,
    pub start: f64,
    pub end: f64,
    /// The largest `end` of any attempt at this slab. It gives a species that starts at zero a size to go by.
    pub foreseen: f64,
    /// The measure of its region, and ∫ |u| of its mean over the slab.
    pub measure: f64,
    pub amount: f64,
}

impl Jumps {
    pub fn new(setup: &Setup) -> Self {
        Self(vec![Jump::default(); setup.scene.species.len()])
    }
}

impl Jump {
    /// What its error is relative to: its size, but no less than the share `floor` of its peak.
    pub fn scale(&self, peak: f64, floor: f64) -> f64 {
        self.start.max(self.foreseen).max(floor * peak)
    }
}

pub fn forget_refused(mut jumps: ResMut<Jumps>) {
    jumps.0.iter_mut().for_each(|jump| jump.foreseen = 0.0);
}

/// The slab's solution, and the one before it.
#[derive(SystemParam)]
pub struct SlabSolution<'w> {
    scheme: Res<'w, TimeScheme>,
    unknowns: Res<'w, Unknowns>,
    equations: Res<'w, Equations>,
    iterate: Res<'w, Iterate>,
    replaced: Res<'w, Replaced>,
    setup: Res<'w, Setup>,
    parts: Res<'w, Parts>,
}

impl SlabSolution<'_> {
    /// A row's jump, its value before that, and its value at the end. A row that is new has only the last.
    #[inline(always)]
    fn of_row(&self, row: usize) -> [f64; 3] {
        let [dof, species] = self.unknowns.labels[row].map(|index| index as usize);
        let modes =
            self.iterate.0[row * self.scheme.modes..][..self.scheme.modes].iter().zip(self.scheme.values[0]);
        let (first, last) =
            modes.fold((0.0, 0.0), |(first, last), (mode, sign)| (first + mode * sign, last + mode));
        let before = self.replaced.solution().before((&self.setup, &self.parts), dof as u32, species);
        if before.is_nan() { [0.0, 0.0, last] } else { [first - before, before, last] }
    }

    /// For each species, the mean squares of `fields` over its region at the slab's start.
    fn mean_squares<const D: usize, const N: usize>(
        &self,
        geometry: &Geometry,
        fields: impl Fn(usize) -> [f64; N] + Sync,
    ) -> Vec<[f64; N]> {
        let species = geometry.setup.scene.species.len();
        // Each species' sums are followed by its measure.
        let add = |sums: &mut [f64], species: usize, weight: f64, values: [f64; N]| {
            let own = &mut sums[species * (N + 1)..][..=N];
            own.iter_mut().zip(values).for_each(|(sum, value)| *sum += weight * value * value);
            own[N] += weight;
        };
        let mut parts = parallel::map(self.unknowns.even_ranges(), |rows| {
            let mut sums = vec![0.0; species * (N + 1)];
            for (row, species, weight) in self.rows_off_band(geometry, rows) {
                add(&mut sums, species, weight, fields(row));
            }
            sums
        });
        parts.extend(parallel::map(
            parallel::even_ranges(geometry.band.cells.len(), 200 * geometry.cell_cost()),
            |places| {
                let mut sums = vec![0.0; species * (N + 1)];
                let own = geometry.band.cells[places]
                    .iter()
                    .copied()
                    .filter(|&cell| geometry.mesh.owns(cell as usize));
                self.visit_band::<D>(geometry, &own.collect::<Vec<_>>(), |species, rows, samples, index| {
                    let mut in_cell = [(); N].map(|()| samples.element.zeros());
                    for (shape, &row) in rows.iter().enumerate() {
                        in_cell.iter_mut().zip(fields(row)).for_each(|(own, value)| own[shape] = value);
                    }
                    for point in samples.points_of(index) {
                        add(
                            &mut sums,
                            species,
                            samples.weights[point],
                            in_cell.each_ref().map(|own| samples.value(point, own)),
                        );
                    }
                });
                sums
            },
        ));
        let means = |own: &[f64]| std::array::from_fn(|field| (own[field] / own[N]).max(0.0));
        self.setup.ranks().sums(parallel::total(parts)).chunks(N + 1).map(means).collect()
    }

    /// Away from the band the dofs serve as quadrature points. Gives each own row with its species and weight.
    fn rows_off_band(
        &self,
        geometry: &Geometry,
        rows: Range<usize>,
    ) -> impl Iterator<Item = (usize, usize, f64)> {
        self.unknowns.own(rows).filter_map(move |row| {
            let [dof, species] = self.unknowns.labels[row].map(|index| index as usize);
            geometry
                .band
                .dof_phases
                .get(dof)
                .is_some_and(|&phase| phase != Phase::Cut)
                .then(|| (row, species, self.equations.budgets[row].end_weight))
        })
    }

    /// Visits each species in each of some cells of the band, with its rows, and its place among samples of the slab's start.
    fn visit_band<const D: usize>(
        &self,
        geometry: &Geometry,
        cells: &[u32],
        mut visit: impl FnMut(usize, &[usize], &Samples<D>, usize),
    ) {
        let mut samples = geometry.samples::<D>();
        for cells in cells.chunks(BATCH) {
            geometry.select(&mut samples, geometry.parts_of(cells.iter().copied()));
            for region in Region::ALL.into_iter().filter(|&region| geometry.setup.holds_species(region)) {
                geometry.cover(&mut samples, region, 0);
                for (species, _) in geometry.setup.species_in(region) {
                    for (index, &part) in samples.parts.iter().enumerate() {
                        visit(species, &geometry.rows(&self.unknowns, part, species), &samples, index);
                    }
                }
            }
        }
    }

    /// Each species' jump, less what the slab damps by itself. Stiff diffusion forgets a jump at once, so that
    /// does no harm. This costs a few iterations of the linear solver.
    pub fn lasting_jumps<const D: usize>(
        &self,
        geometry: &Geometry,
        newton: &mut Newton,
        kinetics: &Kinetics,
    ) -> Vec<f64> {
        let (modes, rows) = (self.scheme.modes, self.unknowns.rows());
        let mut masses = vec![0.0; rows];
        self.rows_off_band(geometry, 0..rows)
            .for_each(|(row, _, weight)| masses[row] = weight * self.of_row(row)[0]);
        let needed = geometry.band.cells.iter().copied().filter(|&cell| geometry.mesh.needs(cell as usize));
        self.visit_band::<D>(geometry, &needed.collect::<Vec<_>>(), |_, rows, samples, index| {
            let mut jumps = samples.element.zeros();
            jumps.iter_mut().zip(rows).for_each(|(jump, &row)| *jump = self.of_row(row)[0]);
            let load = samples.load(index, |point| samples.value(point, &jumps));
            rows.iter().zip(load).for_each(|(&row, mass)| masses[row] += mass);
        });
        let load: Vec<f64> = masses
            .iter()
            .flat_map(|mass| self.scheme.values[0][..modes].iter().map(move |sign| mass * sign))
            .collect();
        let response = newton.respond((&self.equations, &self.unknowns, kinetics), &load);
        self.mean_squares::<D, 1>(geometry, |row| [response[row * modes]])
            .iter()
            .map(|[square]| square.sqrt())
            .collect()
    }
}

pub fn measure<const D: usize>(
    solution: SlabSolution,
    geometry: GeometryQuery,
    (kinetics, newton): (Res<Kinetics>, Res<Newton>),
    (ledger, last_ledger): (Res<Ledger>, Res<Committed<Ledger>>),
    (mut jumps, mut peaks): (ResMut<Jumps>, ResMut<Peaks>),
) {
    let squares = solution.mean_squares::<D, 3>(&geometry.get(), |row| solution.of_row(row));
    for (species, ((own, peak), squares)) in jumps.0.iter_mut().zip(&mut peaks.0).zip(squares).enumerate() {
        [own.jump, own.start, own.end] = squares.map(f64::sqrt);
        own.foreseen = own.foreseen.max(own.end).max(newton.noise(species));
        *peak = peak.max(own.start).max(own.end).max(newton.noise(species));
    }
    excuse_corrections(&mut jumps.0, &ledger, &last_ledger.0, solution.scheme.modes);
    if kinetics.is_slow() && !kinetics.multiplies.contains(&true) {
        return;
    }
    let (unknowns, mut sums) = (&solution.unknowns, vec![[0.0; 2]; jumps.0.len()]);
    for row in unknowns.own(0..unknowns.rows()) {
        let ([measure, amount], weight) =
            (&mut sums[unknowns.labels[row][1] as usize], solution.equations.budgets[row].end_weight);
        *measure += weight;
        *amount += weight * solution.iterate.0[row * solution.scheme.modes].abs();
    }
    solution.setup.ranks().add_up(sums.as_flattened_mut());
    jumps.0.iter_mut().zip(sums).for_each(|(own, sums)| [own.measure, own.amount] = sums);
}

/// A multiplier acts at the slab's end alone, and a polynomial answers that with a jump of `modes` times its size at
/// the start. No shorter slab would mend it where the mass is held to a given value.
fn excuse_corrections(jumps: &mut [Jump], ledger: &Ledger, last_ledger: &Ledger, modes: usize) {
    /// With `Fixed` a small species takes more than its share.
    const UNEVENNESS: f64 = 2.0;
    for (substance, (account, last)) in ledger.accounts.iter().zip(&last_ledger.accounts).enumerate() {
        let own = || {
            (0..ledger.mass_weights.len())
                .filter(|&species| ledger.species_to_substance[species] == substance)
        };
        let excused = UNEVENNESS * modes as f64 * account.share(account.corrected - last.corrected);
        own().for_each(|species| {
            jumps[species].jump = (jumps[species].jump - excused * jumps[species].end).max(0.0)
        });
    }
}
