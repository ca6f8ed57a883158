//! The cells of the band, integrated on their geometry at each quadrature time.

use bevy_ecs::prelude::*;

use super::form::{Domain, Integral, Points, Role};
use super::inputs::Inputs;
use crate::cut::Region;
use crate::error::Result;
use crate::fem::{BATCH, Integrand, Local, Samples, column_sums, product};
use crate::parallel;
use crate::systems::geometry::{Geometry, GeometryQuery};
use crate::world::{BandComponents, Equations, TimeMatrix, Writer};

/// How hard the unknowns of a vanishing interface are held to their last values, relative to a cell's mass matrix.
const ANCHOR: f64 = 1e-8;

/// One thread's sums.
struct Assembler<'a> {
    inputs: &'a Inputs<'a>,
    geometry: &'a Geometry<'a>,
    components: &'a BandComponents,
    writer: Writer<'a>,
    integrands: Vec<Integrand>,
    /// The factors of the mass and the transport matrix at each time.
    in_time: &'a [TimeMatrix],
    /// Those matrices, for each species and each cell of the batch.
    in_space: Vec<Vec<f64>>,
    /// The entries of one matrix.
    area: usize,
}

pub fn add_band<const D: usize>(
    inputs: Inputs,
    geometry: GeometryQuery,
    components: Res<BandComponents>,
    mut equations: ResMut<Equations>,
) -> Result<()> {
    let (geometry, Inputs { scheme, clock, unknowns, form, .. }) = (geometry.get(), &inputs);
    let factors = |time: usize| [scheme.of_mass(time), scheme.of_operator(time, clock.length())];
    let in_time: Vec<TimeMatrix> = (0..clock.times().len()).flat_map(factors).collect();
    let area = geometry.space.element.width.pow(2);
    parallel::try_each(equations.writers(unknowns.band_ranges()), |writer| {
        let (parts, mut samples) =
            (geometry.band_parts_touching(unknowns, &writer.strip.rows), geometry.samples::<D>());
        let in_space = vec![vec![0.0; BATCH * in_time.len() * area]; form.0.len()];
        let mut assembler = Assembler {
            inputs: &inputs,
            geometry: &geometry,
            components: &components,
            writer,
            integrands: Vec::new(),
            in_time: &in_time,
            in_space,
            area,
        };
        parts.chunks(BATCH).try_for_each(|parts| assembler.add_batch(&mut samples, parts))
    })
}

impl Assembler<'_> {
    fn add_batch<const D: usize>(&mut self, samples: &mut Samples<D>, parts: &[u32]) -> Result<()> {
        let (geometry, Inputs { form, clock, .. }) = (self.geometry, self.inputs);
        geometry.select(samples, parts.iter().copied());
        let has_integrals = |domain: Domain| form.over(domain).next().is_some();
        for time in 0..clock.times().len() {
            for region in Region::ALL.into_iter().filter(|&region| has_integrals(Domain::Region(region))) {
                geometry.cover(samples, region, time);
                self.integrate_all(samples, Domain::Region(region), time)?;
                if region == Region::Surface && has_integrals(Domain::BesideInterface) {
                    samples.look_along_normals(|cell| geometry.mesh.cell_size(cell as usize) / 2.0);
                    self.integrate_all(samples, Domain::BesideInterface, time)?;
                }
            }
        }
        for species in 0..form.0.len() {
            parts.iter().enumerate().for_each(|(index, &part)| self.add_part(species, index, part));
        }
        Ok(())
    }

    fn integrate_all<const D: usize>(
        &mut self,
        samples: &Samples<D>,
        domain: Domain,
        time: usize,
    ) -> Result<()> {
        let inputs @ Inputs { form, clock, .. } = self.inputs;
        let at = Points::new(inputs.view(self.geometry), clock.times()[time], samples);
        for (species, integral) in form.over(domain) {
            let is_due = match integral.role {
                Role::Inertia => time == 0,
                Role::Target => time == clock.last(),
                _ => true,
            };
            if is_due {
                integral.evaluate(&at, &mut self.integrands)?;
                self.integrate(samples, species, integral, time);
            }
        }
        Ok(())
    }

    /// Mass and transport matrices are kept until all times are summed. The rest goes straight to the equations.
    fn integrate<const D: usize>(
        &mut self,
        samples: &Samples<D>,
        species: usize,
        integral: &Integral,
        time: usize,
    ) {
        let (geometry, inputs @ Inputs { clock, scheme, unknowns, .. }) = (self.geometry, self.inputs);
        let (area, stride, integrands) = (self.area, self.in_time.len() * self.area, &self.integrands);
        let of_load = scheme.of_load(time, clock.length());
        let each_cell =
            samples.parts.iter().enumerate().filter(|&(index, _)| !samples.points_of(index).is_empty());
        let each_cell = each_cell.map(|(index, &part)| (index, part, geometry.rows(unknowns, part, species)));
        let own_matrices = || {
            let mut matrices = vec![0.0; samples.cells.len() * area];
            samples.add_matrices(integrands, &mut matrices, area);
            matrices
        };
        match integral.role {
            Role::Rate => {
                samples.add_mass_matrices(integrands, &mut self.in_space[species][2 * time * area..], stride)
            }
            Role::Transport => {
                samples.add_matrices(integrands, &mut self.in_space[species][(2 * time + 1) * area..], stride)
            }
            Role::Supply => each_cell.for_each(|(index, _, rows)| {
                self.writer.supply(&rows, &of_load, &samples.load_of(index, integrands))
            }),
            Role::Target => each_cell.for_each(|(index, _, rows)| {
                let load = samples.load_of(index, integrands);
                self.writer.edit(&rows, |shape, _, budget| budget.exact_mass += load[shape]);
            }),
            Role::Exchange | Role::Outflow => {
                let matrices = own_matrices();
                for (index, _, rows) in each_cell {
                    let matrix = &matrices[index * area..][..area];
                    self.writer.book_outflow(&rows, &of_load, matrix);
                    self.writer.strip.add_products(&rows, &rows, &self.in_time[2 * time + 1..][..1], matrix);
                    self.writer.supply(&rows, &of_load, &samples.load_of(index, integrands));
                }
            }
            Role::Inertia if integrands.iter().all(|integrand| *integrand == Integrand::default()) => {}
            Role::Inertia => {
                let (matrices, in_time) = (own_matrices(), [scheme.of_constant_mass()]);
                for (index, part, rows) in each_cell {
                    let matrix = &matrices[index * area..][..area];
                    let before = product(matrix, &previous(geometry, inputs, species, part));
                    self.writer.strip.add_products(&rows, &rows, &in_time, matrix);
                    self.writer.add_at_start(&rows, scheme, |shape| before[shape]);
                }
            }
        }
    }

    /// Adds a part's matrices and its share of the jump in time, and clears them for the next batch.
    fn add_part(&mut self, species: usize, index: usize, part: u32) {
        let (geometry, Inputs { scheme, unknowns, .. }) = (self.geometry, self.inputs);
        let (area, stride) = (self.area, self.in_time.len() * self.area);
        let in_space = &mut self.in_space[species][index * stride..][..stride];
        let (rows, cell) = (geometry.rows(unknowns, part, species), geometry.parts.cell(part) as usize);
        self.writer.strip.add_products(&rows, &rows, self.in_time, in_space);

        let previous = previous(geometry, self.inputs, species, part);
        let start_masses = product(&in_space[..area], &previous);
        let end_weights = column_sums(&in_space[stride - 2 * area..][..area], previous.len());
        self.writer.add_at_start(&rows, scheme, |shape| start_masses[shape]);
        self.writer.edit(&rows, |shape, _, budget| {
            budget.start_mass += start_masses[shape];
            budget.end_weight += end_weights[shape];
        });
        in_space.fill(0.0);

        if self.components.of(geometry.band, cell).is_vanishing {
            self.anchor(species, cell, &rows, &previous);
        }
    }

    fn anchor(&mut self, species: usize, cell: usize, rows: &[usize], previous: &[f64]) {
        let Geometry { setup, mesh, .. } = self.geometry;
        let on_surface = setup.scene.species[species].region == Region::Surface;
        let weight = ANCHOR * setup.cell_measure(cell) / if on_surface { mesh.cell_size(cell) } else { 1.0 };
        for &row in rows {
            self.writer.strip.add_products(
                &[row],
                &[row],
                &[self.inputs.scheme.of_constant(weight)],
                &[1.0; 16],
            );
        }
        self.writer.edit(rows, |shape, load, _| load[0] += weight * previous[shape]);
    }
}

/// A species in a part, just before the slab.
#[inline]
fn previous(geometry: &Geometry, inputs: &Inputs, species: usize, part: u32) -> Local {
    let region = geometry.setup.scene.species[species].region;
    let dofs = geometry
        .parts
        .get(part)
        .map_or_else(|| geometry.space.dofs_of(part as usize), |part| &part.before[region as usize]);
    let mut values = inputs.solution.at_dofs(geometry.setup, species, dofs);
    // A dof with no value yet belongs to no cell that the region met at the slab's start.
    values.iter_mut().filter(|value| value.is_nan()).for_each(|value| *value = 0.0);
    values
}
