//! The cells that stay on one side all through the slab. Their integrals are summed once and kept.

use std::ops::Range;

use bevy_ecs::prelude::*;
use fixedbitset::FixedBitSet;

use super::assembler::Assembler;
use super::form::{Domain, Form, Integral, Points, Role, SlabView};
use super::inputs::Inputs;
use crate::cut::Region;
use crate::error::Result;
use crate::fem::{BATCH, Samples, Space, column_sums};
use crate::lanes::LANES;
use crate::parallel::{self, Splitter};
use crate::systems::geometry::{Geometry, GeometryQuery};
use crate::world::Setup;

#[derive(Resource)]
pub struct Interior {
    pub sums: Vec<Sum>,
    /// For each cell, where each entry of its matrix lies within its row of the space's pattern. They repay their memory only if
    /// a matrix is summed anew in each slab.
    offsets: Vec<u16>,
}

/// One integral, summed over its species' interior cells.
pub struct Sum {
    pub species: usize,
    pub integral: Integral,
    /// One if its terms are steady, and otherwise one per quadrature time.
    pub layers: Vec<Layer>,
}

/// What its role has no use for is empty.
#[derive(Clone)]
pub struct Layer {
    time: Option<f64>,
    /// On the space's pattern.
    pub matrix: Vec<f64>,
    /// For each dof: its load, and the sum of its column.
    pub load: Vec<f64>,
    pub outflow: Vec<f64>,
}

impl Interior {
    pub fn new(setup: &Setup, form: &Form) -> Self {
        let (space, mut sums) = (&*setup.space, Vec::new());
        let zeros = |count: usize, is_used: bool| vec![0.0; if is_used { count } else { 0 }];
        for (species, integral) in setup.sides().flat_map(|side| form.over(Domain::Region(side))) {
            for is_steady in [true, false] {
                let terms: Vec<_> =
                    integral.terms.iter().filter(|term| term.is_steady() == is_steady).cloned().collect();
                if terms.is_empty() {
                    continue;
                }
                let is_load = matches!(integral.role, Role::Supply | Role::Target);
                let layer = Layer {
                    time: None,
                    matrix: zeros(space.neighbours().targets.len(), !is_load),
                    load: zeros(space.dof_count(), is_load || integral.role == Role::Exchange),
                    outflow: zeros(space.dof_count(), integral.role == Role::Exchange),
                };
                let count =
                    if is_steady || integral.role == Role::Target { 1 } else { setup.scene.time.points };
                let features =
                    integral.features.clone().filter(|features| !is_steady || features.is_steady());
                sums.push(Sum {
                    species,
                    integral: Integral { terms, features, ..integral.clone() },
                    layers: vec![layer; count],
                });
            }
        }
        let changes = |sum: &Sum| !sum.integral.is_steady() && !sum.layers[0].matrix.is_empty();
        let offsets = if sums.iter().any(changes) { offsets(space) } else { Vec::new() };
        Self { sums, offsets }
    }
}

fn offsets(space: &Space) -> Vec<u16> {
    let (graph, cells, area) =
        (space.neighbours(), space.mesh.cell_count(), space.element.lattice.node_count().pow(2));
    let mut offsets = vec![0; cells * area];
    parallel::fill(&parallel::even_ranges(cells, 100), &mut offsets, area, |cells, offsets| {
        let entries = cells.map(|cell| space.dofs_of(cell)).flat_map(|dofs| {
            dofs.iter().flat_map(move |&row| dofs.iter().map(move |&column| (row as usize, column)))
        });
        for (offset, (row, column)) in offsets.iter_mut().zip(entries) {
            *offset = (graph.position(row, column) - graph.starts[row] as usize) as u16;
        }
    });
    offsets
}

/// Some rows of a layer, to bring up to date.
struct Job<'a> {
    integral: &'a Integral,
    time: f64,
    matrix: &'a mut [f64],
    load: &'a mut [f64],
    outflow: &'a mut [f64],
}

impl Sum {
    /// A job for each layer, and whether that layer already holds the right time.
    fn jobs<'a>(
        &'a mut self,
        SlabView { clock, velocity, .. }: SlabView<'a>,
    ) -> impl Iterator<Item = (Job<'a>, bool)> {
        let (is_steady, Self { integral, layers, .. }) = (self.integral.is_steady(), self);
        let times =
            if integral.role == Role::Target { &clock.times()[clock.last()..] } else { clock.times() };
        let at_start = layers.iter().position(|layer| layer.time == Some(times[0]));
        layers.swap(0, at_start.unwrap_or(0));
        let integral = &*integral;
        layers.iter_mut().zip(times).map(move |(Layer { time: held, matrix, load, outflow }, &time)| {
            let was_current =
                held.replace(time).is_some_and(|before| is_steady || before == time && !velocity.is_solved());
            (Job { integral, time, matrix, load, outflow }, was_current)
        })
    }
}

/// Sums a layer anew if its time has changed, and otherwise only its rows at cells that joined or left the side.
pub fn update_sums<const D: usize>(
    inputs: Inputs,
    geometry: GeometryQuery,
    interior: ResMut<Interior>,
) -> Result<()> {
    let (geometry, Interior { sums, offsets }) = (geometry.get(), interior.into_inner());
    let (space, slab) = (geometry.space, inputs.view(&geometry));
    let dofs = space.dof_count();
    if inputs.coefficients.is_changed() {
        sums.iter_mut().flat_map(|sum| &mut sum.layers).for_each(|layer| layer.time = None);
    }
    for side in [Region::Inside, Region::Outside] {
        let slab = slab.within(side);
        let (mut fresh, mut stale) = (Vec::new(), Vec::new());
        for (job, was_current) in sums
            .iter_mut()
            .filter(|sum| sum.integral.domain == Domain::Region(side))
            .flat_map(|sum| sum.jobs(slab))
        {
            if was_current { &mut stale } else { &mut fresh }.push(job);
        }
        let is_interior =
            |&cell: &usize| slab.statuses[cell].slab.is_within(side) && geometry.mesh.needs(cell);
        if !fresh.is_empty() {
            let mut rows = FixedBitSet::with_capacity(dofs);
            rows.insert_range(..);
            let summer = Summer { geometry: &geometry, side, slab, offsets, rows: &rows };
            let cells_in = |dofs: &Range<usize>| space.vicinity(dofs.clone()).cells().filter(is_interior);
            summer.run::<D, _>(parallel::even_ranges(dofs, 200), cells_in, fresh)?;
        }
        if !stale.is_empty() {
            let rows: FixedBitSet = geometry
                .band
                .changed
                .iter()
                .flat_map(|&cell| space.dofs_of(cell as usize))
                .map(|&dof| dof as usize)
                .collect();
            let listed: Vec<u32> = rows.ones().map(|row| row as u32).collect();
            let cells_in = |dofs: &Range<usize>| {
                let around =
                    parallel::within(&listed, dofs).iter().flat_map(|&dof| space.cells_of(dof as usize));
                let cells: FixedBitSet = around.map(|&cell| cell as usize).collect();
                cells.into_ones().filter(is_interior)
            };
            let summer = Summer { geometry: &geometry, side, slab, offsets, rows: &rows };
            summer.run::<D, _>(parallel::ranges_sharing(dofs, &listed, 500), cells_in, stale)?;
        }
    }
    Ok(())
}

struct Summer<'a> {
    geometry: &'a Geometry<'a>,
    side: Region,
    slab: SlabView<'a>,
    offsets: &'a [u16],
    rows: &'a FixedBitSet,
}

impl Summer<'_> {
    /// Sets the rows of each job to the sum over the cells that `cells_in` gives for a thread's dofs. Those come in rising order, so the rounding is always the same.
    fn run<const D: usize, Cells: Iterator<Item = usize>>(
        &self,
        ranges: Vec<Range<usize>>,
        cells_in: impl Fn(&Range<usize>) -> Cells + Sync,
        mut jobs: Vec<Job>,
    ) -> Result<()> {
        // Jobs of one time share the velocity there.
        jobs.sort_by(|a, b| a.time.total_cmp(&b.time));
        let Setup { space, mesh, quadrature, .. } = self.slab.setup;
        let starts = &space.neighbours().starts;
        let mut jobs: Vec<_> = jobs
            .into_iter()
            .map(|job| (job.integral, job.time, [job.matrix, job.load, job.outflow].map(Splitter)))
            .collect();
        let parts = ranges.into_iter().map(|range| {
            let counts = [(starts[range.end] - starts[range.start]) as usize, range.len(), range.len()];
            let share = jobs.iter_mut().map(|(integral, time, arrays)| {
                let [matrix, load, outflow] =
                    [0, 1, 2].map(|it| arrays[it].take(counts[it].min(arrays[it].0.len())));
                Job { integral, time: *time, matrix, load, outflow }
            });
            (share.collect::<Vec<_>>(), range)
        });
        parallel::try_each(parts, |(mut jobs, range)| {
            jobs.iter_mut().for_each(|job| self.clear(job, &range));
            let mut cells = cells_in(&range)
                .filter(|&cell| space.dofs_of(cell).iter().any(|&dof| self.is_wanted(&range, dof)))
                .map(|cell| cell as u32);
            let [mut samples, mut spare] = [(); 2].map(|()| Samples::<D>::new(space.element));
            let mut assembler = Assembler::new(space.element, 1);
            loop {
                samples.select(mesh, cells.by_ref().take(BATCH));
                if samples.cells.is_empty() {
                    return Ok(());
                }
                quadrature.cover_cells(&mut samples);
                for jobs in jobs.chunk_by_mut(|a, b| a.time == b.time) {
                    let at = Points::new(self.slab, jobs[0].time, &samples);
                    for job in jobs {
                        // These cells are on their side at any quadrature time, so the first will do.
                        let closeup = job.integral.closeup(job.time);
                        let fine =
                            self.geometry.refined((&samples, &mut spare), closeup.as_ref(), (self.side, 0));
                        let at_fine = fine.map(|fine| Points::new(self.slab, job.time, fine));
                        assembler.evaluate(job.integral, at_fine.as_ref().unwrap_or(&at))?;
                        self.add(job, &range, fine.unwrap_or(&samples), &mut assembler);
                    }
                }
            }
        })
    }

    #[inline]
    fn is_wanted(&self, range: &Range<usize>, dof: u32) -> bool {
        range.contains(&(dof as usize)) && self.rows.contains(dof as usize)
    }

    fn clear(&self, job: &mut Job, range: &Range<usize>) {
        let starts = &self.slab.setup.space.neighbours().starts;
        let first_place = |dof: usize| (starts[dof] - starts[range.start]) as usize;
        for dof in parallel::ones_within(self.rows, range) {
            job.matrix.get_mut(first_place(dof)..first_place(dof + 1)).unwrap_or_default().fill(0.0);
            [&mut job.load, &mut job.outflow]
                .into_iter()
                .filter_map(|own| own.get_mut(dof - range.start))
                .for_each(|entry| *entry = 0.0);
        }
    }

    fn add<const D: usize>(
        &self,
        job: &mut Job,
        range: &Range<usize>,
        samples: &Samples<D>,
        assembler: &mut Assembler,
    ) {
        let space = &*self.slab.setup.space;
        let (width, count, starts) =
            (space.element.width, space.element.lattice.node_count(), &space.neighbours().starts);
        let wanted = |cell: u32| {
            space
                .dofs_of(cell as usize)
                .iter()
                .enumerate()
                .filter(|&(_, &dof)| self.is_wanted(range, dof))
                .map(|(shape, &dof)| (shape, dof as usize))
        };
        if !job.load.is_empty() {
            for (index, &cell) in samples.cells.iter().enumerate() {
                let load = assembler.load(samples, index);
                wanted(cell).for_each(|(test, dof)| job.load[dof - range.start] += load[test]);
            }
        }
        if job.matrix.is_empty() {
            return;
        }
        assembler.begin(samples.cells.len());
        assembler.integrate(samples, job.integral.role, 0);
        for (index, &cell) in samples.cells.iter().enumerate() {
            let matrix = assembler.matrices(index);
            for (test, dof) in wanted(cell) {
                let row = &mut job.matrix[(starts[dof] - starts[range.start]) as usize..];
                let (entries, first) = (&matrix[test * width..], (cell as usize * count + test) * count);
                if let Some(offsets) = self.offsets.get(first..first + count) {
                    offsets.iter().zip(entries).for_each(|(&offset, entry)| row[offset as usize] += entry);
                    continue;
                }
                for (columns, entries) in
                    space.dofs_of(cell as usize).chunks(LANES).zip(entries.chunks(LANES))
                {
                    let wanted: [i32; LANES] =
                        std::array::from_fn(|it| columns.get(it).map_or(0, |&it| it as i32));
                    let offsets = &space.neighbours().offsets(dof, wanted)[..columns.len()];
                    offsets.iter().zip(entries).for_each(|(&offset, entry)| row[offset as usize] += entry);
                }
            }
            if !job.outflow.is_empty() {
                let sums = column_sums(matrix, width);
                wanted(cell).for_each(|(trial, dof)| job.outflow[dof - range.start] += sums[trial]);
            }
        }
    }
}
