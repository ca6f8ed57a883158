//! The range that each species cannot leave, as far as samples of its data and rates tell.
//!
//! A species stays non-negative if its data are, and no process consumes it where it is zero. It stays below a
//! saturation if its data do, no process adds to it there, and the flow does not compress it.

use bevy_ecs::prelude::*;
use nalgebra::Vector3;

use super::landmarks::{Site, landmarks};
use super::nonlinear::Kind;
use super::process::{Process, RateLaw};
use super::{Kinetics, spread};
use crate::cut::Region;
use crate::features::Features;
use crate::fields::{Detail, Flow};
use crate::scene::{Bounds, Condition, Formula, Range, Species};
use crate::systems::assemble::{Coefficients, Form};
use crate::systems::initial::InitialRanges;
use crate::world::{Band, Coefficient, Setup, Velocity};

/// How many places, times and combinations of concentrations are tried.
const PLACES: usize = 4096;
const TIMES: usize = 16;
const COMBINATIONS: usize = 256;
/// How many combinations are tried at each place within a feature.
const AT_LANDMARKS: usize = 32;
/// Concentrations are tried from 10⁻¹² to 10¹², since the units are not known.
const DECADES: f64 = 12.0;
/// A value below this share of its like is rounding error.
const ROUNDING: f64 = 1e-9;

/// The places and times at which formulas are tried.
struct Trials<'a> {
    setup: &'a Setup,
    /// For each region.
    places: [Vec<[f64; 3]>; 3],
    /// For each region, this rank's cells that it may reach.
    cells: [Vec<Site>; 3],
    /// Places within the features of the rates and fluxes.
    landmarks: Vec<[f64; 3]>,
    times: Vec<f64>,
}

pub fn find_ranges<const D: usize>(
    (setup, band, velocity, initial): (Res<Setup>, Res<Band>, Res<Velocity>, Res<InitialRanges>),
    (form, coefficients): (Res<Form>, Res<Coefficients>),
    kinetics: ResMut<Kinetics>,
) {
    // A manufactured solution may be anything.
    if setup.scene.manufactured {
        return;
    }
    let (kinetics, species) = (kinetics.into_inner(), &setup.scene.species);
    let mut trials = Trials::new(&setup, &band, velocity.at_rest);
    trials.find_landmarks(kinetics);
    // Nor is it known where a plugin's term takes a species.
    let of_data = |index: usize| {
        let of_source = coefficients.0[index].source_features.as_deref();
        if form.is_extended(index) {
            Bounds::OPEN
        } else {
            trials.of_data(&species[index], initial.0[index], of_source)
        }
    };
    let data: Vec<Bounds> = (0..species.len()).map(of_data).collect();
    let of_walls = kinetics.transport.iter().map(|term| (species[term.species].region, &term.law));
    let processes: Vec<(Region, &Process)> = kinetics
        .networks
        .iter()
        .flat_map(|network| network.processes.iter().map(|it| (network.region, it)))
        .chain(of_walls)
        .collect();

    // Each species leans on the ranges of the others, so all are assumed until one is found to fail.
    let floor = |(own, data): (&Species, &Bounds)| {
        own.bounds.low.max(if data.low >= 0.0 { 0.0 } else { f64::NEG_INFINITY })
    };
    let mut floors: Vec<f64> = species.iter().zip(&data).map(floor).collect();
    let mut ranges = loop {
        let open: Vec<Bounds> =
            floors.iter().zip(species).map(|(&low, own)| Bounds { low, ..own.bounds }).collect();
        let with_saturation = |index: usize| {
            let saturation = trials.saturation(&processes, &open, index, data[index].high);
            Bounds { high: saturation.min(open[index].high), ..open[index] }
        };
        let ranges: Vec<Bounds> = (0..species.len()).map(with_saturation).collect();
        let fails = |&index: &usize| {
            floors[index] > species[index].bounds.low
                && trials.is_consumed_at_zero(&processes, &ranges, index)
        };
        match (0..species.len()).find(fails) {
            Some(index) => floors[index] = species[index].bounds.low,
            None => break ranges,
        }
    };
    for (range, own) in ranges.iter_mut().zip(species) {
        if range.high < own.bounds.high && trials.is_compressed::<D>(&velocity, own.region) {
            range.high = own.bounds.high;
        }
    }

    kinetics.multiplies =
        (0..species.len()).map(|index| trials.multiplies(&processes, &ranges, index)).collect();

    let of_networks = kinetics
        .networks
        .iter_mut()
        .flat_map(|network| network.processes.iter_mut().map(|it| (network.region, it)));
    let of_walls = kinetics.transport.iter_mut().map(|term| (species[term.species].region, &mut term.law));
    for (region, process) in of_networks.chain(of_walls) {
        let is_steep = |&species: &usize| trials.is_steep((region, process), &ranges, species);
        process.is_steep = process.inputs.iter().map(is_steep).collect();
    }
    kinetics.ranges = ranges;
}

impl<'a> Trials<'a> {
    fn new(setup: &'a Setup, band: &Band, at_rest: bool) -> Self {
        let (scene, space) = (&setup.scene, &setup.space);
        let places = Region::ALL.map(|region| {
            let is_reached = |&dof: &usize| !at_rest || band.dof_phases[dof].meets(region);
            let dofs = space.scattered((0..space.dof_count()).filter(is_reached), PLACES);
            of_all_ranks(setup, dofs.into_iter().map(|dof| space.position(dof)))
        });
        // Golden steps do not fall in with a period.
        let scattered =
            (0..TIMES).map(|index| (index as f64 * 0.618_033_988_749_895).fract() * scene.time.end);
        let at_events = spread(&scene.events, TIMES).flat_map(|event| [event.before, event.after]);
        let times = scattered.chain([scene.time.end]).chain(at_events.filter(|&time| time <= scene.time.end));
        let cells = Region::ALL.map(|region| {
            let meets = |&dof: &u32| !at_rest || band.dof_phases[dof as usize].meets(region);
            setup
                .mesh
                .own_cells()
                .filter(|&cell| space.dofs_of(cell).iter().all(meets))
                .map(|cell| (cell, None))
                .collect()
        });
        Self { setup, places, cells, landmarks: Vec::new(), times: times.collect() }
    }

    fn find_landmarks(&mut self, kinetics: &Kinetics) {
        let (mesh, mut found) = (&self.setup.mesh, Vec::new());
        for region in Region::ALL {
            let network = kinetics.networks.iter().find(|network| network.region == region);
            found.extend(
                self.within(network.and_then(|it| it.features.as_deref()), &self.cells[region as usize]),
            );
        }
        for term in kinetics.transport.iter().filter(|term| matches!(term.kind, Kind::Flux)) {
            let own = mesh.boundary.iter().filter(|facet| mesh.owns(facet.cell));
            let facets: Vec<Site> = own.map(|facet| (facet.cell, Some(facet.opposite))).collect();
            found.extend(self.within(term.features.as_deref(), &facets));
        }
        found.dedup();
        self.landmarks = found;
    }

    /// All ranks' places within some features. Collective.
    fn within(&self, features: Option<&Features>, sites: &[Site]) -> Vec<[f64; 3]> {
        of_all_ranks(
            self.setup,
            landmarks(self.setup, features, &self.times, sites.iter().copied()).into_iter().map(Into::into),
        )
    }

    fn extremes(&self, field: &Coefficient, places: &[[f64; 3]]) -> Bounds {
        let (mut values, mut extremes) = (Vec::new(), Bounds::EMPTY);
        for &time in &self.times[..if field.is_steady() { 1 } else { self.times.len() }] {
            field.evaluate_unchecked(time, places, &mut values);
            extremes = values.iter().fold(extremes, |extremes, &value| extremes.including(value));
        }
        extremes.without_rounding()
    }

    /// The range that the initial values, the source and the boundary conditions would keep a species in.
    fn of_data(&self, species: &Species, initial: Bounds, of_source: Option<&Features>) -> Bounds {
        let mesh = &self.setup.mesh;
        let extremes = |formula: &Formula, places: &[[f64; 3]]| {
            self.extremes(&Coefficient::new(formula, Range::Any, mesh.dimension), places)
        };
        // A supply of one sign takes a species arbitrarily far that way.
        let reach = |supply: Bounds| Bounds {
            low: if supply.low < 0.0 { f64::NEG_INFINITY } else { f64::INFINITY },
            high: if supply.high > 0.0 { f64::INFINITY } else { f64::NEG_INFINITY },
        };
        let in_region = |region: Region, features: Option<&Features>| {
            [self.places[region as usize].clone(), self.within(features, &self.cells[region as usize])]
                .concat()
        };
        let source = species
            .source
            .iter()
            .map(|source| reach(extremes(source, &in_region(species.region, of_source))));
        let conditions = species.boundary.iter().filter(|(_, condition)| !condition.is_nonlinear()).map(
            |(name, condition)| {
                let part = mesh.parts.iter().find(|part| &part.0 == name);
                let facets =
                    part.map_or_else(|| (0..mesh.boundary.len() as u32).collect(), |part| part.1.clone());
                let own = facets
                    .into_iter()
                    .map(|index| mesh.boundary[index as usize])
                    .filter(|it| mesh.owns(it.cell));
                let sites: Vec<Site> = own.clone().map(|facet| (facet.cell, Some(facet.opposite))).collect();
                let facets =
                    mesh.scattered(own.collect(), PLACES, |facet| mesh.name_of(mesh.vertices_of(facet.cell)));
                let mut places =
                    of_all_ranks(self.setup, facets.into_iter().map(|facet| mesh.facet_centre(facet)));
                places.extend(self.within(self.setup.features([condition.datum()]).as_deref(), &sites));
                match condition {
                    Condition::Flux(flux) => reach(extremes(flux, &places)),
                    Condition::Value(value) | Condition::Inflow(value) | Condition::Robin { value, .. } => {
                        extremes(value, &places)
                    }
                }
            },
        );
        let on_interface = species.on_interface.iter().map(Condition::datum).map(|datum| {
            extremes(datum, &in_region(Region::Surface, self.setup.features([datum]).as_deref()))
        });
        source.chain(conditions).chain(on_interface).fold(initial.without_rounding(), Bounds::joined)
    }

    /// What a process gives a species that has this value, and the slope of that by the species itself, for many
    /// values of the other species within their ranges.
    fn gains(
        &self,
        (region, process): (Region, &Process),
        ranges: &[Bounds],
        species: usize,
        value: f64,
    ) -> Vec<[f64; 2]> {
        let places: Vec<_> = spread(&self.places[region as usize], COMBINATIONS).collect();
        let landmarks = self.landmarks.iter().flat_map(|&place| [place; AT_LANDMARKS]);
        let places: Vec<_> =
            places.iter().copied().cycle().take(places.len().max(COMBINATIONS)).chain(landmarks).collect();
        let mut inputs = Vec::new();
        for (input, &other) in process.inputs.iter().enumerate() {
            let trial = |index: usize| {
                if other == species { value } else { concentration(ranges[other], input, index) }
            };
            inputs.extend((0..places.len()).map(trial));
        }
        let (change, own_input) =
            (process.change_of(species), process.inputs.iter().position(|&input| input == species));
        let (mut gains, mut outputs) = (Vec::new(), Vec::new());
        for &time in &self.times {
            let fields = if let RateLaw::Model(_, fields) = &process.rate { &fields[..] } else { &[] };
            let mut parameters = vec![Vec::new(); fields.len()];
            fields
                .iter()
                .zip(&mut parameters)
                .for_each(|(field, values)| field.evaluate_unchecked(time, &places, values));
            process.apply((time, &places), &parameters, &inputs, &mut outputs);
            let slope =
                |point: usize| own_input.map_or(0.0, |input| outputs[(1 + input) * places.len() + point]);
            gains.extend((0..places.len()).map(|point| [change * outputs[point], change * slope(point)]));
        }
        gains
    }

    fn is_consumed_at_zero(
        &self,
        processes: &[(Region, &Process)],
        ranges: &[Bounds],
        species: usize,
    ) -> bool {
        let mut changing = processes.iter().filter(|(_, process)| process.change_of(species) != 0.0);
        changing.any(|&process| self.gains(process, ranges, species, 0.0).iter().any(|[gain, _]| *gain < 0.0))
    }

    fn multiplies(&self, processes: &[(Region, &Process)], ranges: &[Bounds], species: usize) -> bool {
        /// So little of it that only a rate which is linear in it has a slope to speak of.
        const TRACE: f64 = 1e-200;
        let grows = |&[gain, slope]: &[f64; 2]| slope > TRACE.sqrt() && gain > 0.0;
        let mut changing = processes.iter().filter(|(_, process)| process.change_of(species) != 0.0);
        ranges[species].low == 0.0
            && changing.any(|&process| self.gains(process, ranges, species, TRACE).iter().any(grows))
    }

    /// The least value from `least` on at which a species' growth ends, or infinity. It is looked for among the
    /// numbers in the rates.
    fn saturation(
        &self,
        processes: &[(Region, &Process)],
        ranges: &[Bounds],
        species: usize,
        least: f64,
    ) -> f64 {
        let changing: Vec<_> =
            processes.iter().filter(|(_, process)| process.change_of(species) != 0.0).collect();
        let numbers = changing.iter().flat_map(|(region, process)| match &process.rate {
            RateLaw::Model(_, fields) => {
                fields.iter().map(|field| self.extremes(field, &self.places[*region as usize]).high).collect()
            }
            RateLaw::Formula(_, terms) => {
                terms.iter().flat_map(|term| term.expr.constants()).collect::<Vec<_>>()
            }
        });
        let candidates = numbers.flat_map(|number| [number.abs(), number.abs().recip()]);
        let is_possible = |&value: &f64| {
            value.is_normal() && value >= (1.0 - ROUNDING) * least && value > ranges[species].low
        };
        let mut candidates: Vec<f64> = candidates.filter(is_possible).collect();
        candidates.sort_by(f64::total_cmp);
        candidates.dedup();
        let saturates = |&value: &f64| {
            let mut grows_below = false;
            let is_held = changing.iter().all(|&&process| {
                let [below, at] =
                    [0.9 * value, value].map(|value| self.gains(process, ranges, species, value));
                grows_below |= below.iter().any(|[gain, _]| *gain > 0.0);
                !below.iter().zip(at).any(|([below, _], [at, _])| at > ROUNDING * below.abs())
            });
            is_held && grows_below
        };
        candidates.into_iter().find(saturates).unwrap_or(f64::INFINITY)
    }

    /// Whether a process consumes a species at a rate that grows ever steeper toward zero, or jumps there.
    fn is_steep(&self, process: (Region, &Process), ranges: &[Bounds], species: usize) -> bool {
        const NEAR: [f64; 2] = [1e-50, 1e-100];
        let [near, nearer, at_zero] =
            [NEAR[0], NEAR[1], 0.0].map(|value| self.gains(process, ranges, species, value));
        let steepens =
            near.iter().zip(&nearer).any(|(&[_, near], &[_, nearer])| near < 0.0 && nearer < 2.0 * near);
        let jumps = nearer
            .iter()
            .zip(at_zero)
            .any(|(&[gain, slope], [at_zero, _])| gain - at_zero < 2.0 * NEAR[0] * slope.min(0.0) - NEAR[0]);
        ranges[species].low == 0.0 && (steepens || jumps)
    }

    /// Whether the flow may shrink a piece of a region, whichever way the interface faces.
    fn is_compressed<const D: usize>(&self, velocity: &Velocity, region: Region) -> bool {
        if velocity.has_normal_part() || velocity.is_steered {
            return true;
        }
        if velocity.is_solved() {
            return region == Region::Surface;
        }
        let (places, mut flow) = (&self.places[region as usize], Flow::default());
        let directions = [
            [1, 0, 0],
            [0, 1, 0],
            [0, 0, 1],
            [1, 1, 0],
            [1, 0, 1],
            [0, 1, 1],
            [1, -1, 0],
            [1, 0, -1],
            [0, 1, -1],
        ];
        let unit = |direction: &[i32; 3]| Vector3::from(direction.map(f64::from)).normalize();
        let normals: Vec<_> = match region {
            Region::Surface => {
                directions.iter().filter(|direction| D == 3 || direction[2] == 0).map(unit).collect()
            }
            // With no normal to leave out, the divergence is that of the bulk.
            _ => vec![Vector3::zeros()],
        };
        self.times[..if velocity.is_steady() { 1 } else { self.times.len() }].iter().any(|&time| {
            velocity.sample_unchecked(time, places, &[], Detail::Gradient, &mut flow);
            let mut rates = normals
                .iter()
                .flat_map(|&normal| velocity.stretching(&flow, places, &vec![normal; places.len()]));
            rates.any(|rate| rate * self.setup.scene.time.end < -ROUNDING)
        })
    }
}

/// In an order that does not depend on the ranks.
fn of_all_ranks(setup: &Setup, places: impl Iterator<Item = Vector3<f64>>) -> Vec<[f64; 3]> {
    let mut places = setup.ranks().join(places.map(<[f64; 3]>::from).collect());
    places.sort_by(|a, b| a.iter().rev().partial_cmp(b.iter().rev()).unwrap_or(std::cmp::Ordering::Equal));
    places
}

/// The trial value with this index of one input. Each end of the range is tried in an eighth of them.
fn concentration(range: Bounds, input: usize, index: usize) -> f64 {
    // The fractional parts of multiples of unrelated roots fill a cube evenly.
    let share = |salt: f64| ((index + 1) as f64 * (2.0 + salt + 1.7 * input as f64).cbrt()).fract();
    let (kind, size) = (share(0.0), 10_f64.powf(DECADES * (2.0 * share(0.9) - 1.0)));
    match (range.low.is_finite(), range.high.is_finite()) {
        (true, _) if kind < 0.125 => range.low,
        (_, true) if kind > 0.875 => range.high,
        (true, true) => range.low + share(0.9) * (range.high - range.low),
        (true, false) => range.low + size,
        (false, true) => range.high - size,
        (false, false) => size.copysign(kind - 0.5),
    }
}
