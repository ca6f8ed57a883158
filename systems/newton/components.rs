//! The connected components of each substance, and what keeps the mass of each in balance.
//!
//! Two drops with nothing between them are two components, so a multiplier moves no mass from one to the other.

use bevy_ecs::prelude::*;

use super::connected;
use super::multipliers::Sourcing;
use super::scales::SMALLEST_SIZE;
use super::state::Iterate;
use crate::cut::Region;
use crate::linear::Border;
use crate::parallel;
use crate::scene::{Conservation, Formulation, Scene};
use crate::systems::geometry::{Geometry, GeometryQuery};
use crate::systems::kinetics::Kinetics;
use crate::world::{BandComponents, Budget, Equations, Ledger, Unknowns};

/// A component that holds less than this share of what sources will bring it counts as empty.
const ALL_BUT_EMPTY: f64 = 1e-6;

#[derive(Resource, Default)]
pub struct ConnectedComponents {
    pub list: Vec<ConnectedComponent>,
    pub border: Border,
    /// The constraints have had the sum of their component's equations taken off. Reactions and boundary conditions
    /// then cancel, which leaves constraints that are linear, and not stiff.
    pub(super) is_reduced: bool,
}

#[derive(Clone, Default)]
pub struct ConnectedComponent {
    /// That of those which this rank owns.
    pub first_row: Option<usize>,
    pub substance: usize,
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

/// What keeps a component's mass in balance.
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

impl ConnectedComponent {
    pub fn is_held(&self) -> bool {
        self.keeping == Keeping::Multiplier
    }

    /// Newton's method goes on until such a component balances.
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

/// Sums `terms` of each row over each component, with the species' weights in the mass. Collective.
pub fn component_sums<const N: usize>(
    components: &ConnectedComponents,
    ledger: &Ledger,
    unknowns: &Unknowns,
    terms: impl Fn(usize) -> [f64; N] + Sync,
) -> Vec<[f64; N]> {
    let sums =
        unknowns.ownership.ranks.sums(parallel::total(parallel::map(unknowns.even_ranges(), |rows| {
            let (mut sums, mut first) = (vec![[0.0; N]; components.list.len()], rows.start);
            // Short runs are summed first, in registers, which also keeps the rounding small.
            for run in components.border.row_to_multiplier[rows]
                .chunks(512)
                .flat_map(|chunk| chunk.chunk_by(|a, b| a == b))
            {
                let mut own = [0.0; N];
                for row in unknowns.own(first..first + run.len()) {
                    let weight = ledger.mass_weights[unknowns.labels[row][1] as usize];
                    own.iter_mut().zip(terms(row)).for_each(|(sum, term)| *sum += weight * term);
                }
                sums[run[0] as usize].iter_mut().zip(own).for_each(|(sum, own)| *sum += own);
                first += run.len();
            }
            sums.into_flattened()
        })));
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

pub fn find_components(
    (geometry, band_components, unknowns): (GeometryQuery, Res<BandComponents>, Res<Unknowns>),
    (equations, ledger, kinetics): (Res<Equations>, Res<Ledger>, Res<Kinetics>),
    (mut iterate, components): (ResMut<Iterate>, ResMut<ConnectedComponents>),
) {
    let geometry = geometry.get();
    let setup = geometry.setup;
    let (scene, components, modes) = (&setup.scene, components.into_inner(), equations.matrix.size);
    let count = connected::label(
        (&geometry, &band_components),
        &unknowns,
        &ledger,
        &equations.budgets,
        &mut components.border.row_to_multiplier,
    );
    components.list(count, &unknowns, &ledger);
    components.note_open_bands((&geometry, &band_components), &unknowns, &ledger);
    let sums = component_sums(components, &ledger, &unknowns, |row| {
        let budget @ Budget { end_weight, start_mass, supplied, .. } = equations.budgets[row];
        [
            end_weight,
            start_mass,
            supplied,
            Sourcing::of(scene).size(&budget, modes_of(&iterate.0, row, modes)),
        ]
    });
    for (component, [measure, start_mass, supplied, size]) in components.list.iter_mut().zip(sums) {
        (component.measure, component.start_mass, component.due, component.size) =
            (measure, start_mass, supplied, size);
        component.choose_keeping(scene);
    }
    let has_conditions = scene.species.iter().any(|species| species.conditions().next().is_some());
    components.is_reduced =
        scene.conservation == Conservation::Balance && (has_conditions || kinetics.is_booked());
    if components.are_held() {
        components.write_border(setup, &unknowns, &ledger, &equations, &iterate.0);
        iterate.0.extend(components.list.iter().map(|_| 0.0));
    }
}

impl ConnectedComponents {
    pub fn are_held(&self) -> bool {
        self.list.iter().any(ConnectedComponent::is_held)
    }

    /// Finds those that the flow carries through the outer boundary.
    fn note_open_bands(
        &mut self,
        (geometry, bands): (&Geometry, &BandComponents),
        unknowns: &Unknowns,
        ledger: &Ledger,
    ) {
        let Geometry { setup, mesh, band, .. } = geometry;
        if !bands.list.iter().any(|component| component.is_open) {
            return;
        }
        for cell in band.own_cells(mesh).filter(|&cell| bands.of(band, cell as usize).is_open) {
            for (index, species) in setup.scene.species.iter().enumerate() {
                let Some(&dof) =
                    geometry.parts_of([cell]).find_map(|part| geometry.dofs(part, index).first())
                else {
                    continue;
                };
                let component =
                    &mut self.list[self.border.row_to_multiplier[unknowns.row(dof, index)] as usize];
                component.is_open |= species.region == Region::Surface;
                component.open_band += ledger.mass_weights[index] * setup.cell_measure(cell as usize);
            }
        }
        let findings = self.list.iter().flat_map(|component| [component.is_open.into(), component.open_band]);
        let sums = setup.ranks().sums(findings.collect::<Vec<f64>>());
        for (component, &[ranks_open, open_band]) in self.list.iter_mut().zip(sums.as_chunks().0) {
            (component.is_open, component.open_band) = (ranks_open > 0.0, open_band);
        }
    }

    /// Starts on components that have these labels.
    fn list(&mut self, count: usize, unknowns: &Unknowns, ledger: &Ledger) {
        let (mut first_rows, mut missing) = (vec![None; count], count);
        for row in unknowns.own(0..unknowns.rows()) {
            let first = &mut first_rows[self.border.row_to_multiplier[row] as usize];
            missing -= usize::from(first.is_none());
            first.get_or_insert(row);
            if missing == 0 {
                break;
            }
        }
        let substance = |row: usize| ledger.species_to_substance[unknowns.labels[row][1] as usize] as f64;
        let substances: Vec<f64> = first_rows.iter().map(|row| row.map_or(0.0, substance)).collect();
        let component = |(first_row, substance): (Option<usize>, f64)| ConnectedComponent {
            first_row,
            substance: substance as usize,
            ..ConnectedComponent::default()
        };
        self.list =
            first_rows.into_iter().zip(unknowns.ownership.ranks.maxima(substances)).map(component).collect();
    }
}
