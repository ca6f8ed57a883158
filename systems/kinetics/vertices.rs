//! Reactions away from the band for degree 1, whose vertices serve as quadrature points.
//!
//! That is of second order too, and links species only at the same vertex, so many species cost little more than as
//! many separate ones. Near a feature of a rate a vertex still gives the concentrations, but finer points give the places.

use std::ops::Range;

use super::activity::SlopeSums;
use super::process::{Process, Rates};
use super::sink::Sink;
use super::terms::record_activity;
use super::{Context, Fault, Network};
use crate::cut::{FineQuadrature, Region};
use crate::features::Closeup;
use crate::systems::geometry::Geometry;

/// Enough shares to hide the cost of a call to a formula.
const BATCH: usize = 256;

/// Some volumes, each with the vertex that it belongs to.
#[derive(Default)]
struct Shares {
    vertices: Vec<u32>,
    volumes: Vec<f64>,
    /// Where formulas are read: at each vertex, or near a feature at many places for each share.
    places: Vec<[f64; 3]>,
    /// For those many places, the share that each belongs to and the volume that it stands for.
    portions: Vec<(usize, f64)>,
}

impl Shares {
    /// Fills `rates.outputs` with the mean over each share's places.
    fn evaluate(&self, sink: &Sink, process: &Process, time: usize, rates: &mut Rates) -> Result<(), Fault> {
        if self.portions.is_empty() {
            return sink.evaluate(process, time, &self.places, rates);
        }
        let (count, mut fine) = (self.vertices.len(), Rates::default());
        for values in rates.inputs.chunks(count) {
            fine.inputs.extend(self.portions.iter().map(|&(share, _)| values[share]));
        }
        sink.evaluate(process, time, &self.places, &mut fine)?;
        rates.outputs.clear();
        rates.outputs.resize((1 + process.inputs.len()) * count, 0.0);
        for (means, values) in rates.outputs.chunks_mut(count).zip(fine.outputs.chunks(self.places.len())) {
            self.portions
                .iter()
                .zip(values)
                .for_each(|(&(share, volume), value)| means[share] += volume * value);
            means.iter_mut().zip(&self.volumes).for_each(|(mean, volume)| *mean /= volume);
        }
        Ok(())
    }
}

pub fn add_interior<const D: usize>(sink: &mut Sink, networks: &[Network]) -> Result<(), Fault> {
    let Context { geometry, clock, unknowns, .. } = *sink.context;
    let (mesh, times) = (geometry.mesh, 0..clock.times().len());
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
        let Some(first) = own.clone().next() else { continue };
        let mut add = |shares: Shares, times: Range<usize>| {
            let mut processes =
                own.clone().flat_map(|network| network.processes.iter().map(move |it| (network, it)));
            processes.try_for_each(|process| add_shares(sink, process, &shares, times.clone(), &mut rates))
        };
        let closeups: Vec<Option<Closeup>> = first
            .features
            .iter()
            .flat_map(|features| clock.times().iter().map(|&time| features.at(time)))
            .collect();
        let is_fine = |cell: usize| closeups.iter().flatten().any(|closeup| closeup.has(cell as u32));
        for vertices in vertices.chunks(BATCH) {
            add(plain_shares::<D>(geometry, side, vertices, is_fine), times.clone())?;
        }

        let mut cells: Vec<u32> = closeups.iter().flatten().flat_map(Closeup::cells).collect();
        cells.sort_unstable();
        cells.dedup();
        cells.retain(|&cell| geometry.statuses[cell as usize].slab.is_within(side));
        for (time, closeup) in closeups.iter().enumerate() {
            let (rule, mut shares) =
                (FineQuadrature { plain: geometry.quadrature, closeup: closeup.as_ref() }, Shares::default());
            for &cell in &cells {
                add_fine_shares::<D>(geometry, rule, cell as usize, &vertices, &mut shares);
                if shares.places.len() >= BATCH {
                    add(std::mem::take(&mut shares), time..time + 1)?;
                }
            }
            add(shares, time..time + 1)?;
        }
    }
    Ok(())
}

/// One for each vertex, with what it has of the interior cells that need no finer points.
fn plain_shares<const D: usize>(
    Geometry { mesh, quadrature, band, statuses, .. }: &Geometry,
    side: Region,
    vertices: &[u32],
    is_fine: impl Fn(usize) -> bool,
) -> Shares {
    let mut shares = Shares::default();
    for &vertex in vertices {
        let (cells, place) = (mesh.vertex_to_cells.row(vertex as usize), mesh.vertices[vertex as usize]);
        let is_clear = band.dof_phases[vertex as usize].is_within(side);
        let is_plain = |&cell: &usize| (is_clear || statuses[cell].slab.is_within(side)) && !is_fine(cell);
        let centre_of_share = |cell: usize| (mesh.centre(cell) * (D + 1) as f64 + place) / (D + 2) as f64;
        let measure = |cell: usize| mesh.volumes[cell] * quadrature.revolution(|| centre_of_share(cell));
        let volume: f64 = cells.iter().map(|&cell| cell as usize).filter(is_plain).map(measure).sum();
        if volume > 0.0 {
            shares.vertices.push(vertex);
            shares.volumes.push(volume / (D + 1) as f64);
            shares.places.push(place.into());
        }
    }
    shares
}

/// One for each corner of a cell that is among the sorted `vertices`.
fn add_fine_shares<const D: usize>(
    geometry: &Geometry,
    rule: FineQuadrature,
    cell: usize,
    vertices: &[u32],
    shares: &mut Shares,
) {
    let corners = geometry.mesh.vertices_of(cell).iter().copied().enumerate();
    let corners: Vec<_> = corners.filter(|(_, vertex)| vertices.binary_search(vertex).is_ok()).collect();
    if corners.is_empty() {
        return;
    }
    let (simplex, first) = (geometry.mesh.simplex::<D>(cell), shares.vertices.len());
    shares.vertices.extend(corners.iter().map(|&(_, vertex)| vertex));
    shares.volumes.resize(shares.vertices.len(), 0.0);
    rule.on_cell(&simplex, |point| {
        let place = simplex.point(&point.coordinates).into();
        for (share, &(corner, _)) in (first..).zip(&corners) {
            let volume = point.weight * point.coordinates[corner];
            shares.volumes[share] += volume;
            shares.places.push(place);
            shares.portions.push((share, volume));
        }
    });
}

fn add_shares(
    sink: &mut Sink,
    (network, process): (&Network, &Process),
    all @ Shares { vertices, volumes, .. }: &Shares,
    times: Range<usize>,
    rates: &mut Rates,
) -> Result<(), Fault> {
    let Context { clock, scheme, unknowns, .. } = *sink.context;
    let shares = || vertices.iter().copied().zip(volumes.iter().copied());
    // Two threads may share a vertex's rows, and only one of them counts it.
    let counted = |(vertex, volume): (u32, f64)| {
        if sink.owned.rows.contains(&unknowns.row(vertex, network.species[0])) { volume } else { 0.0 }
    };
    let counted: Vec<f64> = shares().map(counted).collect();
    let (area, count) = (scheme.modes * scheme.modes, vertices.len());
    let mut blocks = vec![0.0; process.inputs.len() * count * area];
    for time in times {
        rates.inputs.clear();
        for &input in &process.inputs {
            rates.inputs.extend(vertices.iter().map(|&vertex| sink.value(unknowns.row(vertex, input), time)));
        }
        all.evaluate(sink, process, time, rates)?;
        let (of_load, of_operator) =
            (scheme.of_load(time, clock.length()), scheme.of_operator(time, clock.length()));
        for ((vertex, volume), rate) in shares().zip(&rates.outputs) {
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
    let entries = process.inputs.iter().flat_map(|&input| shares().map(move |share| (input, share)));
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
