//! Kinetics: the couplings and reactions, which with any [`nonlinear`] transport are the nonlinear part of a slab's equations.
//!
//! Each is a process with a rate r(u) that changes a species by c r, and adds ∫ (c r, v) dt to its equation.

mod activity;
mod continuation;
mod depletion;
mod landmarks;
mod lumping;
mod nonlinear;
mod process;
mod ranges;
mod sink;
mod terms;
mod vertices;

use std::ops::Range;
use std::sync::Arc;

use bevy_ecs::prelude::*;
use serde::{Deserialize, Serialize};

use crate::cut::Region;
use crate::error::Error;
use crate::features::Features;
use crate::linear::BlockMatrix;
use crate::parallel::{self, Splitter};
use crate::scene::Bounds;
use crate::systems::assemble::Coefficients;
use crate::systems::geometry::Geometry;
use crate::world::{Clock, Ledger, Models, Setup, TimeScheme, Unknowns};
pub use activity::Activity;
pub use lumping::{LumpedMasses, choose_lumping};
use nonlinear::NonlinearTerm;
use process::{Process, RateLaw};
pub use ranges::find_ranges;
use sink::Sink;

/// Kinetics whose stiffness is below this are resolved as well as anything else in the slab.
pub const SLOW: f64 = 0.25;
/// Above this they are stiff: they hold their species to an equilibrium, and magnify any error in it.
pub const STIFF: f64 = 10.0;
/// Above this an exchange pins a surface species at each quadrature point, as it does on a surface that is full.
const PINNING: f64 = 1e3;

#[derive(Resource)]
pub struct Kinetics {
    networks: Vec<Network>,
    transport: Vec<NonlinearTerm>,
    /// The range that each species' data and rates keep it in.
    pub ranges: Vec<Bounds>,
    /// For each species: it is never negative, and some process makes more of it in proportion to what there is.
    pub multiplies: Vec<bool>,
    /// What the booked processes make of each row's species during the slab.
    pub produced: Vec<f64>,
    /// How fast they are at the last iterate.
    pub activity: Activity,
    /// For each thread, the linear part of the rows that the processes change.
    backups: Vec<Vec<f64>>,
}

/// Processes that are evaluated together. See [`Scene::networks`](crate::scene::Scene::networks).
struct Network {
    region: Region,
    species: Vec<usize>,
    processes: Vec<Process>,
    /// It changes the total of some substance, so the balance must count it.
    is_booked: bool,
    /// All its species live where it acts.
    is_at_home: bool,
    /// One of them does, and at most one lives elsewhere.
    has_resident: bool,
    treatment: Treatment,
    /// Those of all rates in its region, since opposed reactions balance only if they are integrated alike.
    features: Option<Arc<Features>>,
}

/// How a network is integrated in the band. Each slab starts plain, and changes if the rates turn out to need it.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
enum Treatment {
    Plain,
    /// At the vertices, as away from the band. A stiff rate such as a b asks one factor to vanish at each point, which
    /// linear functions cannot do at more points than they have vertices.
    Lumped,
    /// It outruns diffusion, and acts through a [`depletion`] layer.
    Depleting,
    /// The same, with a cushion on a surface that it fills.
    Saturating,
}

impl Network {
    fn has_layer(&self) -> bool {
        matches!(self.treatment, Treatment::Depleting | Treatment::Saturating)
    }

    /// The place of one of its species in `species`.
    fn place_of(&self, species: usize) -> usize {
        self.species.partition_point(|&other| other < species)
    }
}

#[derive(Serialize, Deserialize)]
pub enum Fault {
    /// A parameter is out of range, whatever the concentrations are.
    Input(Error),
    /// A rate cannot be worked out at these concentrations.
    Rate(Error),
}

/// What the terms are evaluated from.
pub struct Context<'a> {
    pub geometry: &'a Geometry<'a>,
    pub clock: &'a Clock,
    pub scheme: &'a TimeScheme,
    pub unknowns: &'a Unknowns,
    pub coefficients: &'a Coefficients,
}

/// The point at which the terms are linearised.
#[derive(Clone, Copy)]
pub struct State<'a> {
    pub iterate: &'a [f64],
    /// The size of each species.
    pub sizes: &'a [f64],
}

impl Kinetics {
    pub fn new(setup: &Setup, models: &Models, ledger: &Ledger) -> Self {
        let (features, mut count) =
            (Region::ALL.map(|region| setup.features(setup.scene.rates_in(region))), 0);
        let networks = setup.scene.networks().into_iter().map(|network| {
            let processes = Process::all(setup, models, &network.members, count);
            count += processes.len();
            let is_booked = processes.iter().any(|process| !ledger.is_neutral(&process.changes));
            let visitors = network
                .species
                .iter()
                .filter(|&&it| setup.scene.species[it].region != network.region)
                .count();
            Network {
                has_resident: visitors < network.species.len().min(2),
                region: network.region,
                species: network.species,
                processes,
                is_booked,
                is_at_home: visitors == 0,
                treatment: Treatment::Plain,
                features: features[network.region as usize].clone(),
            }
        });
        let (networks, species) = (networks.collect(), setup.scene.species.len());
        let transport = NonlinearTerm::all(setup, count);
        Self {
            networks,
            ranges: vec![Bounds::OPEN; species],
            multiplies: vec![false; species],
            produced: Vec::new(),
            activity: Activity::new(species, count + transport.len()),
            transport,
            backups: Vec::new(),
        }
    }

    pub fn is_empty(&self) -> bool {
        self.networks.is_empty() && self.transport.is_empty()
    }

    /// Whether one step of Newton's method solves them.
    pub fn has_constant_slopes(&self) -> bool {
        self.transport.is_empty()
            && self.processes().all(|process| match &process.rate {
                RateLaw::Model(model, _) => model.has_constant_slopes,
                RateLaw::Formula(..) => process.is_affine,
            })
    }

    /// Whether the slab is short for every process, wherever it acts.
    pub fn is_slow(&self) -> bool {
        self.activity.stiffness() < SLOW / 2.0
    }

    /// Whether a change of one species comes back to it, through the others, at less than half its size. That holds
    /// if each network has a species at home, and the slab is short for all of those.
    pub fn is_loose(&self) -> bool {
        self.activity.stiffness() < 1.0
            && self.networks.iter().all(|network| network.has_resident)
            && self.transport.iter().all(|term| term.law.inputs.len() == 1)
    }

    pub fn is_booked(&self) -> bool {
        self.networks.iter().any(|network| network.is_booked)
    }

    fn processes(&self) -> impl Iterator<Item = &Process> + Clone {
        self.networks.iter().flat_map(|network| &network.processes)
    }

    /// What each process changes, for those that are stiff: at some point of their own region, or as a flux that
    /// could empty the whole of another many times. `measure` gives that of a species' region.
    pub fn changes_of_stiff_processes(
        &self,
        measure: impl Fn(usize) -> f64,
    ) -> impl Iterator<Item = &[(usize, f64)]> {
        let is_stiff = move |process: &&Process| {
            let drains = |&(species, _): &(usize, f64)| {
                self.activity.drains[(process.index, species)] > STIFF * measure(species)
            };
            self.activity.of_process(process.index) > STIFF || process.changes.iter().any(drains)
        };
        let all = self.processes().chain(self.transport.iter().map(|term| &term.law));
        all.filter(is_stiff).map(|process| &process.changes[..])
    }

    /// A network only moves on through the treatments, so it changes at most once to each but the first.
    pub fn most_changes_of_treatment(&self) -> usize {
        3 * self.networks.len()
    }

    fn acts_in_bulk(&self) -> bool {
        self.networks.iter().any(|network| network.region != Region::Surface)
    }

    /// Starts on a slab, whose linear part is in `matrix`.
    pub fn begin(&mut self, unknowns: &Unknowns, matrix: &mut BlockMatrix) {
        self.networks.iter_mut().for_each(|network| network.treatment = Treatment::Plain);
        self.visit_changed_rows(unknowns, matrix, |values, backup, start| {
            backup.truncate(start);
            backup.extend_from_slice(values);
        });
    }

    /// Leaves only the linear part in `matrix` again.
    pub fn remove(&mut self, unknowns: &Unknowns, matrix: &mut BlockMatrix) {
        self.visit_changed_rows(unknowns, matrix, |values, backup, start| {
            values.copy_from_slice(&backup[start..][..values.len()])
        });
    }

    /// Calls `visit` with each row that [`Self::add`] changes, its thread's backup, and its place in that.
    fn visit_changed_rows(
        &mut self,
        unknowns: &Unknowns,
        matrix: &mut BlockMatrix,
        visit: impl Fn(&mut [f64], &mut Vec<f64>, usize) + Sync,
    ) {
        if self.is_empty() {
            return;
        }
        let everywhere = self.acts_in_bulk() || !self.transport.is_empty();
        let ranges = if everywhere { matrix.ranges() } else { unknowns.band_ranges() };
        self.backups.resize_with(ranges.len(), Vec::new);
        parallel::map(matrix.split_rows(ranges).zip(&mut self.backups), |(mut owned, backup)| {
            let (rows, mut start) = (owned.rows.clone(), 0);
            let each = |row: usize| {
                visit(owned.row(row), backup, start);
                start += owned.row(row).len();
            };
            let in_band = parallel::within(&unknowns.band_rows, &rows).iter().map(|&row| row as usize);
            if everywhere { rows.clone().for_each(each) } else { in_band.for_each(each) }
        });
    }

    /// Adds the terms at `state` to the residual, and takes their derivatives off the matrix.
    ///
    /// Gives `false` if a network has turned out to need another treatment. The terms must then be removed and added again.
    pub fn add<const D: usize>(
        &mut self,
        context: &Context,
        state: State,
        matrix: &mut BlockMatrix,
        residual: &mut [f64],
    ) -> Result<bool, Fault> {
        self.produced.clear();
        self.produced.resize(context.unknowns.rows(), 0.0);
        if self.is_empty() {
            return Ok(true);
        }
        let ranks = context.geometry.setup.ranks();
        let requests = ranks.agree(self.add_own_terms::<D>(context, state, matrix, residual))?;
        self.activity.complete(ranks);
        Ok(!self.change_treatments(&ranks.join(requests)))
    }

    /// Gives the networks that this rank has found to need another treatment.
    fn add_own_terms<const D: usize>(
        &mut self,
        context: &Context,
        state: State,
        matrix: &mut BlockMatrix,
        residual: &mut [f64],
    ) -> Result<Vec<(usize, Treatment)>, Fault> {
        self.activity.clear();
        let (networks, in_bulk, mut requests) = (&self.networks, self.acts_in_bulk(), Vec::new());
        let mut each_part =
            |parts: Vec<Range<usize>>, task: &(dyn Fn(&mut Sink) -> Result<(), Fault> + Sync)| {
                let (mut residual, mut produced) = (Splitter(&mut *residual), Splitter(&mut self.produced));
                let sinks = matrix.split_rows(parts).map(|owned| {
                    let rows = owned.rows.len();
                    let pieces = (residual.take(rows * context.scheme.modes), produced.take(rows));
                    Sink::new(context, state, &self.ranges, owned, pieces, self.activity.emptied())
                });
                let findings =
                    parallel::map(sinks, |mut sink| task(&mut sink).map(|()| (sink.activity, sink.requests)));
                for finding in findings {
                    let (activity, found) = finding?;
                    self.activity.merge(&activity);
                    requests.extend(found);
                }
                Ok(())
            };
        if !networks.is_empty() {
            each_part(context.unknowns.band_ranges(), &|sink| terms::add_band::<D>(sink, networks))?;
        }
        if in_bulk {
            each_part(context.unknowns.even_ranges(), &|sink| terms::add_interior::<D>(sink, networks))?;
        }
        for term in &self.transport {
            each_part(context.unknowns.even_ranges(), &|sink| term.add::<D>(sink))?;
        }
        requests.sort_by_key(|request| request.0);
        requests.dedup();
        Ok(requests)
    }

    /// Refuses a solution that makes a diffusivity more negative than a ripple would.
    pub fn check_diffusivities(&self, setup: &Setup, time: f64) -> Result<(), Error> {
        const RIPPLE: f64 = 0.1;
        let mut all = setup.scene.species.iter().zip(&self.activity.diffusivities);
        match all.find(|(_, found)| found.least < -RIPPLE * found.greatest) {
            Some((species, found)) => {
                Err(species.diffusivity.error_at("negative", found.least_at, setup.dimension(), time))
            }
            None => Ok(()),
        }
    }

    /// Says whether any has changed.
    fn change_treatments(&mut self, requests: &[(usize, Treatment)]) -> bool {
        let is_stiffer = |network: &Network, limit: f64| {
            network.processes.iter().any(|it| !it.is_affine && self.activity.of_process(it.index) > limit)
        };
        // Opposed reactions balance only if they are integrated alike, so a region's are all lumped or none.
        let needs_lumping = self.networks.iter().filter(|it| it.is_at_home && is_stiffer(it, STIFF));
        let lumped: Vec<Region> = needs_lumping.map(|network| network.region).collect();
        let mut has_changed = false;
        for (index, network) in self.networks.iter_mut().enumerate() {
            let treatment = match (network.treatment, requests.iter().find(|request| request.0 == index)) {
                (_, Some(&(_, requested))) => requested,
                (Treatment::Plain, None) if network.is_at_home && lumped.contains(&network.region) => {
                    Treatment::Lumped
                }
                (Treatment::Plain, None) if !network.is_at_home && is_stiffer(network, PINNING) => {
                    Treatment::Saturating
                }
                (unchanged, None) => unchanged,
            };
            has_changed |= std::mem::replace(&mut network.treatment, treatment) != treatment;
        }
        has_changed
    }

    /// Whether a nonlinear formula changes a species directly. Such a rate may turn on within a slab.
    pub fn may_switch(&self, species: usize) -> bool {
        let direct = self.networks.iter().filter(|network| !network.has_layer());
        let is_nonlinear =
            |process: &Process| !process.is_affine && matches!(process.rate, RateLaw::Formula(..));
        direct
            .flat_map(|network| &network.processes)
            .any(|it| is_nonlinear(it) && it.change_of(species) != 0.0)
    }

    /// The shortest slab that can tell more about a species. If all that is fast about it waits on diffusion to the
    /// interface, that is the time in which the layer grows to what the mesh resolves.
    pub fn shortest_useful_slab(&self, species: usize) -> f64 {
        let others = self.networks.iter().filter(|network| !network.has_layer());
        let mut changing =
            others.flat_map(|network| &network.processes).filter(|it| it.change_of(species) != 0.0);
        let is_fast_otherwise = changing.any(|process| self.activity.of_process(process.index) > SLOW);
        Some(self.activity.layer_times[species])
            .filter(|time| time.is_finite() && !is_fast_otherwise)
            .unwrap_or(0.0)
    }
}

/// About `most` of some items, evenly spread.
fn spread<T: Copy>(items: &[T], most: usize) -> impl Iterator<Item = T> {
    // An odd stride does not keep to a few lines of a box.
    items.iter().copied().step_by((items.len() / most) | 1)
}
