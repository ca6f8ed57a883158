//! The cells that stay on one side all through the slab. Their matrices are summed once and kept.

use std::ops::Range;

use bevy_ecs::prelude::*;
use fixedbitset::FixedBitSet;

use super::coefficients::Coefficients;
use super::forms::{Integrator, Term};
use crate::error::Result;
use crate::geometry::Region;
use crate::mesh::Mesh;
use crate::parallel::{self, Splitter};
use crate::systems::samples::{BATCH, Samples};
use crate::world::*;

#[derive(Resource)]
pub struct Interior {
    pub sums: Vec<Sum>,
    /// Where each entry of a cell's matrix lies within its row of the mesh's pattern.
    offsets: Vec<[[u16; 4]; 4]>,
}

/// One term, summed over one side's interior cells, on the mesh's pattern.
pub struct Sum {
    pub side: Region,
    pub kind: Kind,
    /// One if the term is steady, and otherwise one per quadrature time.
    pub layers: Vec<Layer>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Mass,
    Convection,
    Diffusion(usize),
    Source(usize),
    Target(usize),
}

#[derive(Clone, Default)]
pub struct Layer {
    time: Option<f64>,
    pub values: Vec<f64>,
}

impl Interior {
    pub fn new(setup: &Setup, coefficients: &Coefficients, velocity: &Velocity) -> Self {
        let (mesh, mut sums) = (&*setup.mesh, Vec::new());
        for side in setup.sides() {
            let mut add = |kind: Kind, steady: bool| {
                let layer = Layer { time: None, values: vec![0.0; mesh.vertex_to_neighbours.targets.len()] };
                sums.push(Sum {
                    side,
                    kind,
                    layers: vec![layer; if steady { 1 } else { setup.scene.time.points }],
                });
            };
            add(Kind::Mass, true);
            (!velocity.at_rest).then(|| add(Kind::Convection, velocity.is_steady()));
            for (species, _) in setup.species_in(side) {
                let own = &coefficients.0[species];
                add(Kind::Diffusion(species), own.diffusivity.is_steady());
                own.source.iter().for_each(|source| add(Kind::Source(species), source.is_steady()));
                own.target.iter().for_each(|target| add(Kind::Target(species), target.is_steady()));
            }
        }
        let graph = &mesh.vertex_to_neighbours;
        let offset = |row: u32, column: u32| {
            (graph.position(row as usize, column) - graph.starts[row as usize] as usize) as u16
        };
        let mut offsets = vec![[[0; 4]; 4]; if sums.is_empty() { 0 } else { mesh.cell_count() }];
        parallel::fill(&parallel::even_ranges(offsets.len(), 100), &mut offsets, 1, |cells, offsets| {
            for (vertices, offsets) in mesh.cell_to_vertices[cells].iter().zip(offsets) {
                *offsets = vertices.map(|row| vertices.map(|column| offset(row, column)));
            }
        });
        Self { sums, offsets }
    }
}

/// A layer to bring up to date.
struct Job<'a> {
    term: Term<'a>,
    time: f64,
    values: &'a mut [f64],
}

/// Sums a layer anew if its time has changed, and otherwise only its rows at cells that joined or left the side.
pub fn update_sums<const D: usize>(
    (setup, clock, band): (Res<Setup>, Res<Clock>, Res<Band>),
    (velocity, coefficients): (Res<Velocity>, Res<Coefficients>),
    statuses: Query<&CutStatus>,
    interior: ResMut<Interior>,
) -> Result<()> {
    let (mesh, statuses, Interior { sums, offsets }) =
        (&*setup.mesh, statuses.column(), interior.into_inner());
    for side in setup.sides() {
        let (mut fresh, mut stale) = (Vec::new(), Vec::new());
        for Sum { kind, layers, .. } in sums.iter_mut().filter(|sum| sum.side == side) {
            let term = match *kind {
                Kind::Mass => Term::Mass,
                Kind::Convection => Term::Convection(&velocity, setup.scene.form),
                Kind::Diffusion(species) => Term::Diffusion(&coefficients.0[species].diffusivity),
                Kind::Source(species) => {
                    coefficients.0[species].source.as_ref().map_or(Term::Mass, Term::Load)
                }
                Kind::Target(species) => {
                    coefficients.0[species].target.as_ref().map_or(Term::Mass, Term::Load)
                }
            };
            let is_steady = layers.len() == 1;
            let first_needed = if matches!(kind, Kind::Target(_)) { layers.len() - 1 } else { 0 };
            let at_start = layers.iter().position(|layer| layer.time == Some(clock.times()[0]));
            layers.swap(0, at_start.filter(|_| first_needed == 0).unwrap_or(0));
            for (layer, &time) in layers.iter_mut().zip(clock.times()).skip(first_needed) {
                let was_current = layer.time.replace(time).is_some_and(|before| is_steady || before == time);
                if was_current { &mut stale } else { &mut fresh }.push(Job {
                    term,
                    time,
                    values: &mut layer.values,
                });
            }
        }
        let is_interior = |cell: usize| statuses[cell].slab.is_within(side);
        if !fresh.is_empty() {
            let mut rows = FixedBitSet::with_capacity(mesh.vertices.len());
            rows.insert_range(..);
            let ranges = parallel::even_ranges(mesh.vertices.len(), 200);
            sum_rows::<D>(
                mesh,
                offsets,
                ranges,
                &rows,
                (0..mesh.cell_count()).filter(|&cell| is_interior(cell)),
                fresh,
            )?;
        }
        let rows: FixedBitSet = band
            .changed
            .iter()
            .flat_map(|&cell| mesh.vertices_of(cell as usize))
            .map(|&vertex| vertex as usize)
            .collect();
        let listed: Vec<u32> = rows.ones().map(|row| row as u32).collect();
        let mut cells = FixedBitSet::with_capacity(mesh.cell_count());
        cells.extend(
            rows.ones()
                .flat_map(|row| mesh.vertex_to_cells.row(row))
                .map(|&cell| cell as usize)
                .filter(|&cell| is_interior(cell)),
        );
        let cells: Vec<usize> = cells.ones().collect();
        if !stale.is_empty() {
            sum_rows::<D>(
                mesh,
                offsets,
                parallel::ranges_sharing(mesh.vertices.len(), &listed, 500),
                &rows,
                cells.iter().copied(),
                stale,
            )?;
        }
    }
    Ok(())
}

/// Sets `rows` of each job to the sum over `cells`, which come in rising order so that the rounding is always the same.
fn sum_rows<const D: usize>(
    mesh: &Mesh,
    offsets: &[[[u16; 4]; 4]],
    ranges: Vec<Range<usize>>,
    rows: &FixedBitSet,
    cells: impl Iterator<Item = usize> + Clone + Sync,
    jobs: Vec<Job>,
) -> Result<()> {
    let starts = &mesh.vertex_to_neighbours.starts;
    let mut jobs: Vec<_> = jobs.into_iter().map(|job| (job.term, job.time, Splitter(job.values))).collect();
    let parts = ranges.into_iter().map(|range| {
        let entries = (starts[range.end] - starts[range.start]) as usize;
        let share = jobs.iter_mut().map(|(term, time, values)| Job {
            term: *term,
            time: *time,
            values: values.take(entries),
        });
        (share.collect::<Vec<_>>(), range)
    });
    parallel::try_each(parts, |(mut jobs, range)| {
        let is_wanted = |vertex: u32| range.contains(&(vertex as usize)) && rows.contains(vertex as usize);
        let first_place = |vertex: usize| (starts[vertex] - starts[range.start]) as usize;
        for vertex in rows.ones().filter(|vertex| range.contains(vertex)) {
            jobs.iter_mut()
                .for_each(|job| job.values[first_place(vertex)..first_place(vertex + 1)].fill(0.0));
        }
        let mut cells = cells
            .clone()
            .filter(|&cell| mesh.vertices_of(cell).iter().any(|&vertex| is_wanted(vertex)))
            .map(|cell| cell as u32);
        let (mut samples, mut integrator) = (Samples::<D>::default(), Integrator::default());
        loop {
            samples.select(mesh, cells.by_ref().take(BATCH));
            if samples.cells.is_empty() {
                return Ok(());
            }
            samples.cover_whole_cells();
            for job in &mut jobs {
                for (&cell, matrix) in
                    samples.cells.iter().zip(integrator.integrate(job.term, job.time, &samples)?)
                {
                    for (test, &vertex) in mesh.cell_to_vertices[cell as usize][..=D]
                        .iter()
                        .enumerate()
                        .filter(|(_, vertex)| is_wanted(**vertex))
                    {
                        let row = &mut job.values[first_place(vertex as usize)..];
                        (0..=D).for_each(|trial| {
                            row[offsets[cell as usize][test][trial] as usize] += matrix[(test, trial)]
                        });
                    }
                }
            }
        }
    })
}
