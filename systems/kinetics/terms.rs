//! The terms ∫ (c r(u), v) dt and their derivatives, in the band and away from it.

use multiversion::multiversion;

use super::activity::{Derivative, SlopeSums};
use super::depletion::{self, Layer};
use super::process::{Process, Rates};
use super::sink::{Sink, interpolate};
use super::{Context, Fault, Network, Treatment};
use crate::cut::Region;
use crate::fem::{BATCH, Samples};
use crate::systems::geometry::Geometry;

/// Enough vertices to hide the cost of a call to a formula.
const VERTEX_BATCH: usize = 256;

pub fn add_band<const D: usize>(sink: &mut Sink, networks: &[Network]) -> Result<(), Fault> {
    let Context { geometry, unknowns, .. } = *sink.context;
    add_parts::<D>(sink, networks, &geometry.band_parts_touching(unknowns, &sink.owned.rows), &Region::ALL)
}

pub fn add_interior<const D: usize>(sink: &mut Sink, networks: &[Network]) -> Result<(), Fault> {
    let Context { geometry: Geometry { space, statuses, .. }, unknowns, .. } = *sink.context;
    if space.element.is_linear() {
        return add_linear_interior::<D>(sink, networks);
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
            if networks.iter().any(|network| network.region == region) {
                geometry.cover(&mut samples, region, time);
            }
            for (index, network) in
                networks.iter().enumerate().filter(|(_, network)| network.region == region)
            {
                let samples = match network.treatment {
                    Treatment::Plain => &samples,
                    Treatment::Lumped => lumped.lump(&samples),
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

fn record_activity(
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

/// Away from the band, the vertices of degree 1 serve as quadrature points. That is of second order too, and links species
/// only at the same vertex, so many species cost little more than as many separate ones.
fn add_linear_interior<const D: usize>(sink: &mut Sink, networks: &[Network]) -> Result<(), Fault> {
    let Context { geometry: Geometry { mesh, quadrature, band, statuses, .. }, unknowns, .. } = *sink.context;
    let mut vertices: Vec<u32> =
        unknowns.labels[sink.owned.rows.clone()].iter().map(|label| label[0]).collect();
    vertices.dedup();
    // Copies lie in the band.
    vertices.retain(|&vertex| {
        (vertex as usize) < mesh.vertices.len() && mesh.share.vertices.owns(vertex as usize)
    });
    let mut rates = Rates::default();
    for side in [Region::Inside, Region::Outside] {
        let own = networks.iter().filter(|network| network.region == side);
        let share = |&vertex: &u32| {
            let cells = mesh.vertex_to_cells.row(vertex as usize).iter().map(|&cell| cell as usize);
            let is_clear = band.dof_phases[vertex as usize].is_within(side);
            let interior = cells.filter(|&cell| is_clear || statuses[cell].slab.is_within(side));
            let centre_of_share = |cell: usize| {
                (mesh.centre(cell) * (D + 1) as f64 + mesh.vertices[vertex as usize]) / (D + 2) as f64
            };
            let volume: f64 = interior
                .map(|cell| mesh.volumes[cell] * quadrature.revolution(|| centre_of_share(cell)))
                .sum();
            (volume > 0.0).then_some((vertex, volume / (D + 1) as f64))
        };
        for vertices in vertices.chunks(VERTEX_BATCH).filter(|_| own.clone().next().is_some()) {
            let shares: Vec<(u32, f64)> = vertices.iter().filter_map(share).collect();
            for network in own.clone() {
                for process in &network.processes {
                    add_at_vertices(sink, (network, process), &shares, &mut rates)?;
                }
            }
        }
    }
    Ok(())
}

/// `shares` are vertices, each with the volume that it stands for.
fn add_at_vertices(
    sink: &mut Sink,
    (network, process): (&Network, &Process),
    shares: &[(u32, f64)],
    rates: &mut Rates,
) -> Result<(), Fault> {
    let Context { geometry, clock, scheme, unknowns, .. } = *sink.context;
    let points: Vec<[f64; 3]> =
        shares.iter().map(|&(vertex, _)| geometry.mesh.vertices[vertex as usize].into()).collect();
    // Two threads may share a vertex's rows, and only one of them counts it.
    let counted = |&(vertex, volume): &(u32, f64)| {
        if sink.owned.rows.contains(&unknowns.row(vertex, network.species[0])) { volume } else { 0.0 }
    };
    let counted: Vec<f64> = shares.iter().map(counted).collect();
    let (area, count) = (scheme.modes * scheme.modes, points.len());
    let mut blocks = vec![0.0; process.inputs.len() * count * area];
    for time in 0..clock.times().len() {
        rates.inputs.clear();
        for &input in &process.inputs {
            rates
                .inputs
                .extend(shares.iter().map(|&(vertex, _)| sink.value(unknowns.row(vertex, input), time)));
        }
        sink.evaluate(process, time, &points, rates)?;
        let (of_load, of_operator) =
            (scheme.of_load(time, clock.length()), scheme.of_operator(time, clock.length()));
        for (&(vertex, volume), rate) in shares.iter().zip(&rates.outputs) {
            for &(changed, change) in &process.changes {
                sink.gain(unknowns.row(vertex, changed), &of_load, change * volume * rate, network.is_booked);
            }
        }
        for (block, slope) in blocks.chunks_exact_mut(area).zip(&rates.outputs[count..]) {
            block.iter_mut().zip(&of_operator).for_each(|(entry, factor)| *entry += factor * slope);
        }
        let mut sums = vec![SlopeSums::default(); process.inputs.len()];
        for (input, sums) in sums.iter_mut().enumerate() {
            sums.add(&counted, &rates.outputs[(1 + input) * count..], &rates.inputs[input * count..]);
        }
        record_activity(sink, (network, process), time, &sums);
        sink.record_exhaustion((network, process), rates, count);
    }
    let entries = process.inputs.iter().flat_map(|&input| shares.iter().map(move |&share| (input, share)));
    for ((input, (vertex, volume)), block) in entries.zip(blocks.chunks_exact(area)) {
        for &(changed, change) in &process.changes {
            let row = unknowns.row(vertex, changed);
            if sink.owned.rows.contains(&row) {
                let entries = sink.owned.block(row, unknowns.row(vertex, input)).iter_mut();
                entries.zip(block).for_each(|(entry, slope)| *entry -= change * volume * slope);
            }
        }
    }
    Ok(())
}
