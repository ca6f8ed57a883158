//! The terms ∫ (c r(u), v) dt and their derivatives, in the band and away from it.

use multiversion::multiversion;

use super::activity::{Derivative, SlopeSums};
use super::depletion::{self, Layer};
use super::process::{Process, Rates};
use super::sink::{Sink, interpolate};
use super::{Context, Fault, Network, Treatment, vertices};
use crate::cut::Region;
use crate::fem::{BATCH, Samples};
use crate::systems::geometry::Geometry;

pub fn add_band<const D: usize>(sink: &mut Sink, networks: &[Network]) -> Result<(), Fault> {
    let Context { geometry, unknowns, .. } = *sink.context;
    add_parts::<D>(sink, networks, &geometry.band_parts_touching(unknowns, &sink.owned.rows), &Region::ALL)
}

pub fn add_interior<const D: usize>(sink: &mut Sink, networks: &[Network]) -> Result<(), Fault> {
    let Context { geometry: Geometry { space, statuses, .. }, unknowns, .. } = *sink.context;
    if space.element.is_linear() {
        return vertices::add_interior::<D>(sink, networks);
    }
    for side in [Region::Inside, Region::Outside]
        .into_iter()
        .filter(|&side| networks.iter().any(|it| it.region == side))
    {
        let is_own = |&cell: &usize| {
            statuses[cell].slab.is_within(side) && unknowns.may_touch(&sink.owned.rows, space.dofs_of(cell))
        };
        let cells: Vec<u32> = unknowns
            .vicinity(space, &sink.owned.rows)
            .cells()
            .filter(is_own)
            .map(|cell| cell as u32)
            .collect();
        add_parts::<D>(sink, networks, &cells, &[side])?;
    }
    Ok(())
}

/// Adds the networks that act in `regions`.
fn add_parts<const D: usize>(
    sink: &mut Sink,
    networks: &[Network],
    parts: &[u32],
    regions: &[Region],
) -> Result<(), Fault> {
    let Context { geometry, clock, .. } = *sink.context;
    let (times, area) = (clock.times().len(), geometry.space.element.width.pow(2));
    let (mut samples, mut rates, mut layer) = (geometry.samples::<D>(), Rates::default(), Layer::default());
    let mut lumped = geometry.samples::<D>();
    let processes = || networks.iter().flat_map(|network| &network.processes);
    // For each process: a matrix per cell, input and time.
    let mut slopes: Vec<_> =
        processes().map(|process| vec![0.0; BATCH * process.inputs.len() * times * area]).collect();
    for parts in parts.chunks(BATCH) {
        geometry.select(&mut samples, parts.iter().copied());
        for (time, region) in (0..times).flat_map(|time| regions.iter().map(move |&region| (time, region))) {
            let Some(first) = networks.iter().find(|network| network.region == region) else { continue };
            let closeup = first.features.as_ref().and_then(|features| features.at(clock.times()[time]));
            match &closeup {
                Some(closeup) => geometry.cover_finely(&mut samples, closeup, region, time),
                None => geometry.cover(&mut samples, region, time),
            }
            for (index, network) in
                networks.iter().enumerate().filter(|(_, network)| network.region == region)
            {
                let samples = match network.treatment {
                    Treatment::Plain => &samples,
                    Treatment::Lumped => {
                        lumped.lump(&samples, |cell| closeup.as_ref().is_some_and(|it| it.has(cell)))
                    }
                    Treatment::Depleting | Treatment::Saturating => {
                        if !layer.add_terms(sink, network, &samples, time)? {
                            sink.requests.push((index, Treatment::Saturating));
                        }
                        continue;
                    }
                };
                for process in &network.processes {
                    interpolate(sink, &process.inputs, samples, time, &mut rates.inputs);
                    sink.evaluate(process, time, &samples.positions, &mut rates)?;
                    integrate_rates(
                        sink,
                        (network, process),
                        samples,
                        time,
                        &rates,
                        &mut slopes[process.index],
                    );
                    if region == Region::Surface
                        && depletion::outruns_diffusion(sink, process, samples, time, &rates)
                    {
                        sink.requests.push((index, Treatment::Depleting));
                    }
                }
            }
        }
        for process in networks
            .iter()
            .filter(|network| regions.contains(&network.region) && !network.has_layer())
            .flat_map(|network| &network.processes)
        {
            add_slopes(sink, process, parts, &slopes[process.index]);
        }
    }
    Ok(())
}

fn add_slopes(sink: &mut Sink, process: &Process, parts: &[u32], slopes: &[f64]) {
    let Context { geometry, clock, scheme, unknowns, .. } = *sink.context;
    let times = clock.times().len();
    for &(changed, change) in &process.changes {
        let in_time: Vec<_> =
            (0..times).map(|time| scheme.of_operator(time, -change * clock.length())).collect();
        let mut slopes = slopes.chunks(times * geometry.space.element.width.pow(2));
        for &part in parts {
            let rows = geometry.rows(unknowns, part, changed);
            for (&input, in_space) in process.inputs.iter().zip(&mut slopes) {
                sink.owned.add_products(&rows, &geometry.rows(unknowns, part, input), &in_time, in_space);
            }
        }
    }
}

/// Adds (r, v) to the residual, and writes (∂r/∂u w, v) for each input u to `slopes`.
#[multiversion(targets("x86_64+avx2+fma"))]
fn integrate_rates<const D: usize>(
    sink: &mut Sink,
    of: (&Network, &Process),
    samples: &Samples<D>,
    time: usize,
    rates: &Rates,
    slopes: &mut [f64],
) {
    let (Context { geometry, clock, scheme, unknowns, .. }, (network, process)) = (sink.context, of);
    let (in_time, count) = (scheme.of_load(time, clock.length()), samples.weights.len());
    let mut sums = vec![SlopeSums::default(); process.inputs.len()];
    for (index, &part) in samples.parts.iter().enumerate() {
        let (points, amounts) = (samples.points_of(index), samples.load(index, |point| rates.outputs[point]));
        for &(changed, change) in &process.changes {
            for (&dof, amount) in geometry.dofs(part, changed).iter().zip(&amounts) {
                sink.gain(unknowns.row(dof, changed), &in_time, change * amount, network.is_booked);
            }
        }
        let counts = sink.counts(network, part);
        for (input, sums) in sums.iter_mut().enumerate() {
            let (derivatives, area) = (&rates.outputs[(1 + input) * count..], samples.element.width.pow(2));
            let matrix = &mut slopes
                [((index * process.inputs.len() + input) * clock.times().len() + time) * area..][..area];
            matrix.fill(0.0);
            samples.add_mass(index, |point| derivatives[point], matrix);
            if counts {
                let values = &rates.inputs[input * count + points.start..];
                sums.add(&samples.weights[points.clone()], &derivatives[points.start..], values);
            }
        }
    }
    record_activity(sink, of, time, &sums);
    sink.record_exhaustion(of, rates, count);
}

pub(super) fn record_activity(
    sink: &mut Sink,
    (network, process): (&Network, &Process),
    time: usize,
    sums: &[SlopeSums],
) {
    let Context { geometry, clock, scheme, .. } = *sink.context;
    for &(changed, change) in &process.changes {
        let is_at_home = geometry.setup.scene.species[changed].region == network.region;
        for (&by, sums) in process.inputs.iter().zip(sums) {
            let derivative = Derivative { process: process.index, changed, change, by, is_at_home };
            sink.activity.record(derivative, sums, scheme.weights[time], clock.length());
        }
    }
}
