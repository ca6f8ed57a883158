//! The nonlinear terms: ∫ (c r(u), v) dt for each process with the rate r that changes a species by c.

use std::ops::Range;

use bevy_ecs::prelude::*;
use multiversion::multiversion;
use nalgebra::{Matrix4, Vector4};

use super::process::{Process, Rates};
use crate::error::Error;
use crate::geometry::Region;
use crate::geometry::quadrature::outer;
use crate::linear::{BlockMatrix, Strip};
use crate::parallel::{self, Splitter};
use crate::systems::samples::{BATCH, Geometry, Samples};
use crate::world::*;

#[derive(Resource)]
pub struct Kinetics {
    pub processes: Vec<Process>,
    /// What the booked processes make of each row's species during the slab.
    pub produced: Vec<f64>,
    /// For each thread, the linear part of the rows that the processes change.
    backups: Vec<Vec<f64>>,
}

pub enum Fault {
    /// A parameter is out of range, whatever the concentrations are.
    Input(Error),
    /// A rate is not finite at these concentrations.
    Rate(Error),
}

/// What the terms are evaluated from.
pub struct Context<'a> {
    pub geometry: &'a Geometry<'a>,
    pub clock: &'a Clock,
    pub scheme: &'a TimeScheme,
    pub unknowns: &'a Unknowns,
}

/// One thread's rows of the Jacobian and the residual.
struct Sink<'a> {
    strip: Strip<'a>,
    residual: &'a mut [f64],
    produced: &'a mut [f64],
    iterate: &'a [f64],
    context: &'a Context<'a>,
    rates: Rates,
}

impl Kinetics {
    pub fn new(setup: &Setup, models: &Models, ledger: &Ledger) -> Self {
        Self { processes: Process::all(setup, models, ledger), produced: Vec::new(), backups: Vec::new() }
    }

    fn acts_in_bulk(&self) -> bool {
        self.processes.iter().any(|process| process.region != Region::Surface)
    }

    /// Keeps the rows that [`Self::add`] changes, or with `restore`, puts them back.
    pub fn back_up(&mut self, unknowns: &Unknowns, matrix: &mut BlockMatrix, restore: bool) {
        if self.processes.is_empty() {
            return;
        }
        let everywhere = self.acts_in_bulk();
        let ranges = if everywhere { matrix.ranges() } else { unknowns.band_ranges() };
        self.backups.resize_with(ranges.len(), Vec::new);
        parallel::map(matrix.strips(ranges).zip(&mut self.backups), |(mut strip, backup)| {
            let (rows, mut copied) = (strip.rows.clone(), 0);
            let mut copy = |row: usize| {
                let values = strip.row(row);
                if restore {
                    values.copy_from_slice(&backup[copied..][..values.len()]);
                } else {
                    backup.truncate(copied);
                    backup.extend_from_slice(values);
                }
                copied += values.len();
            };
            match everywhere {
                true => rows.for_each(copy),
                false => unknowns
                    .band_rows
                    .iter()
                    .map(|&row| row as usize)
                    .filter(|row| rows.contains(row))
                    .for_each(&mut copy),
            }
        });
    }

    /// Adds the terms at `iterate` to the residual, and takes their derivatives off the matrix.
    pub fn add<const D: usize>(
        &mut self,
        context: &Context,
        iterate: &[f64],
        matrix: &mut BlockMatrix,
        residual: &mut [f64],
    ) -> Result<(), Fault> {
        self.produced.clear();
        self.produced.resize(context.unknowns.rows(), 0.0);
        let (processes, in_bulk) = (&self.processes, self.acts_in_bulk());
        let mut each_part = |ranges: Vec<Range<usize>>, task: &(dyn Fn(Sink) -> Result<(), Fault> + Sync)| {
            let (mut residual, mut produced) = (Splitter(&mut *residual), Splitter(&mut self.produced));
            let sinks = matrix.strips(ranges).map(|strip| {
                let (residual, produced) =
                    (residual.take(strip.rows.len() * context.scheme.modes), produced.take(strip.rows.len()));
                Sink { strip, residual, produced, iterate, context, rates: Rates::default() }
            });
            parallel::try_each(sinks, task)
        };
        if !processes.is_empty() {
            each_part(context.unknowns.band_ranges(), &|mut sink| sink.add_band::<D>(processes))?;
        }
        if in_bulk {
            let mut reactions = processes.iter().filter(|process| process.region != Region::Surface);
            reactions.try_for_each(|process| {
                each_part(context.unknowns.even_ranges(), &|mut sink| sink.add_interior::<D>(process))
            })?;
        }
        Ok(())
    }
}

impl Sink<'_> {
    #[inline(always)]
    fn value(&self, row: usize, time: usize) -> f64 {
        let scheme = self.context.scheme;
        self.iterate[row * scheme.modes..][..scheme.modes]
            .iter()
            .zip(scheme.values[time])
            .map(|(mode, value)| mode * value)
            .sum()
    }

    fn evaluate(&mut self, process: &Process, time: usize, points: &[[f64; 3]]) -> Result<(), Fault> {
        let time = self.context.clock.times()[time];
        process.evaluate(time, points, &mut self.rates).map_err(Fault::Input)?;
        match process.complaint(self.context.geometry.setup, time, points, &self.rates) {
            Some(complaint) => Err(Fault::Rate(process.origin.error(complaint))),
            None => Ok(()),
        }
    }

    /// Adds `amount` of each mode to a row of the residual, if it is this thread's.
    #[inline(always)]
    fn gain(&mut self, process: &Process, row: usize, in_time: &TimeVector, amount: f64) {
        if self.strip.rows.contains(&row) {
            let (local, modes) = (row - self.strip.rows.start, self.context.scheme.modes);
            self.residual[local * modes..][..modes]
                .iter_mut()
                .zip(in_time)
                .for_each(|(residual, factor)| *residual += factor * amount);
            self.produced[local] += if process.is_booked { in_time[0] * amount } else { 0.0 };
        }
    }

    fn add_band<const D: usize>(&mut self, processes: &[Process]) -> Result<(), Fault> {
        let Context { geometry, clock, scheme, unknowns } = *self.context;
        let (times, mut samples) = (clock.times().len(), Samples::<D>::default());
        // For each process: a matrix per cell, input and time.
        let mut slopes: Vec<_> = processes
            .iter()
            .map(|process| vec![Matrix4::zeros(); BATCH * process.inputs.len() * times])
            .collect();
        for cells in geometry.band_cells_touching(unknowns, &self.strip.rows).chunks(BATCH) {
            samples.select(geometry.mesh, cells.iter().copied());
            for (time, region) in (0..times).flat_map(|time| Region::ALL.map(|region| (time, region))) {
                if processes.iter().any(|process| process.region == region) {
                    samples.cover(geometry, region, time);
                }
                for (process, slopes) in
                    processes.iter().zip(&mut slopes).filter(|(process, _)| process.region == region)
                {
                    interpolate_inputs(self, process, &samples, time);
                    self.evaluate(process, time, &samples.positions)?;
                    integrate_rates(self, process, &samples, time, slopes);
                }
            }
            for (process, slopes) in processes.iter().zip(&slopes) {
                for &(changed, change) in &process.changes {
                    let in_time: Vec<_> =
                        (0..times).map(|time| scheme.of_operator(time, -change * clock.length())).collect();
                    let mut slopes = slopes.chunks(times);
                    for vertices in cells.iter().map(|&cell| geometry.mesh.vertices_of(cell as usize)) {
                        let rows = unknowns.rows_at::<4>(vertices, changed);
                        for (&input, in_space) in process.inputs.iter().zip(&mut slopes) {
                            let columns = unknowns.rows_at::<4>(vertices, input);
                            self.strip.add_products(
                                scheme.modes,
                                &rows[..=D],
                                &columns[..=D],
                                &in_time,
                                in_space,
                            );
                        }
                    }
                }
            }
        }
        Ok(())
    }

    /// Away from the band the vertices serve as quadrature points. That is of second order too, and links
    /// species only at the same vertex, so many species cost little more than as many separate ones.
    fn add_interior<const D: usize>(&mut self, process: &Process) -> Result<(), Fault> {
        let Context { geometry: Geometry { mesh, band, statuses, .. }, clock, scheme, unknowns } =
            *self.context;
        let mut vertices: Vec<u32> =
            unknowns.labels[self.strip.rows.clone()].iter().map(|label| label[0]).collect();
        vertices.dedup();
        let share = |&vertex: &u32| {
            let cells = mesh.vertex_to_cells.row(vertex as usize).iter().map(|&cell| cell as usize);
            let is_clear = band.vertex_phases[vertex as usize].is_within(process.region);
            let volume: f64 = cells
                .filter(|&cell| is_clear || statuses[cell].slab.is_within(process.region))
                .map(|cell| mesh.volumes[cell])
                .sum();
            (volume > 0.0).then_some((vertex, volume / (D + 1) as f64))
        };
        for vertices in vertices.chunks(256) {
            let shares: Vec<(u32, f64)> = vertices.iter().filter_map(share).collect();
            let points: Vec<[f64; 3]> =
                shares.iter().map(|&(vertex, _)| mesh.vertices[vertex as usize].into()).collect();
            let area = scheme.modes * scheme.modes;
            let mut blocks = vec![0.0; process.inputs.len() * points.len() * area];
            for time in 0..clock.times().len() {
                let mut inputs = std::mem::take(&mut self.rates.inputs);
                inputs.clear();
                for &input in &process.inputs {
                    inputs.extend(
                        shares.iter().map(|&(vertex, _)| self.value(unknowns.row(vertex, input), time)),
                    );
                }
                self.rates.inputs = inputs;
                self.evaluate(process, time, &points)?;
                let (of_load, of_operator) =
                    (scheme.of_load(time, clock.length()), scheme.of_operator(time, clock.length()));
                for (point, &(vertex, volume)) in shares.iter().enumerate() {
                    let amount = volume * self.rates.outputs[point];
                    process.changes.iter().for_each(|&(changed, change)| {
                        self.gain(process, unknowns.row(vertex, changed), &of_load, change * amount)
                    });
                }
                for (block, slope) in blocks.chunks_exact_mut(area).zip(&self.rates.outputs[points.len()..]) {
                    block.iter_mut().zip(&of_operator).for_each(|(entry, factor)| *entry += factor * slope);
                }
            }
            let entries =
                process.inputs.iter().flat_map(|&input| shares.iter().map(move |&share| (input, share)));
            for ((input, (vertex, volume)), block) in entries.zip(blocks.chunks_exact(area)) {
                for &(changed, change) in &process.changes {
                    let row = unknowns.row(vertex, changed);
                    if self.strip.rows.contains(&row) {
                        let entries = self.strip.block(row, unknowns.row(vertex, input)).iter_mut();
                        entries.zip(block).for_each(|(entry, slope)| *entry -= change * volume * slope);
                    }
                }
            }
        }
        Ok(())
    }
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn interpolate_inputs<const D: usize>(sink: &mut Sink, process: &Process, samples: &Samples<D>, time: usize) {
    let Context { geometry, unknowns, .. } = *sink.context;
    sink.rates.inputs.clear();
    for &input in &process.inputs {
        for (index, &cell) in samples.cells.iter().enumerate() {
            let mut corners = Vector4::zeros();
            for (corner, &vertex) in geometry.mesh.cell_to_vertices[cell as usize][..=D].iter().enumerate() {
                corners[corner] = sink.value(unknowns.row(vertex, input), time);
            }
            sink.rates
                .inputs
                .extend(samples.bases[samples.points_of(index)].iter().map(|basis| basis.dot(&corners)));
        }
    }
}

/// Adds (r, v) to the residual, and writes (∂r/∂u w, v) for each input u to `slopes`.
#[multiversion(targets("x86_64+avx2+fma"))]
fn integrate_rates<const D: usize>(
    sink: &mut Sink,
    process: &Process,
    samples: &Samples<D>,
    time: usize,
    slopes: &mut [Matrix4<f64>],
) {
    let Context { geometry, clock, scheme, unknowns } = *sink.context;
    let (in_time, count) = (scheme.of_load(time, clock.length()), samples.weights.len());
    for (index, &cell) in samples.cells.iter().enumerate() {
        let mut amounts = Vector4::zeros();
        for point in samples.points_of(index) {
            amounts += samples.bases[point] * (samples.weights[point] * sink.rates.outputs[point]);
        }
        for &(changed, change) in &process.changes {
            for (corner, &vertex) in geometry.mesh.cell_to_vertices[cell as usize][..=D].iter().enumerate() {
                sink.gain(process, unknowns.row(vertex, changed), &in_time, change * amounts[corner]);
            }
        }
        for input in 0..process.inputs.len() {
            let (derivatives, mut sum) = (&sink.rates.outputs[(1 + input) * count..], Matrix4::zeros());
            for point in samples.points_of(index) {
                sum += outer(
                    &(samples.bases[point] * (samples.weights[point] * derivatives[point])),
                    &samples.bases[point],
                );
            }
            slopes[(index * process.inputs.len() + input) * clock.times().len() + time] = sum;
        }
    }
}
