//! The cells of the band, integrated on their geometry at each quadrature time.

use bevy_ecs::prelude::*;

use super::assembler::Assembler;
use super::form::{Domain, Points, Role};
use super::inputs::Inputs;
use crate::cut::Region;
use crate::error::Result;
use crate::fem::{BATCH, Local, Samples, column_sums, product};
use crate::parallel;
use crate::systems::geometry::{Geometry, GeometryQuery};
use crate::world::{BandComponents, Equations, TimeMatrix, Writer};

/// How hard the unknowns of a vanishing interface are held to their last values, relative to a cell's mass matrix.
const ANCHOR: f64 = 1e-8;

/// One thread's sums.
struct BandPass<'a> {
    inputs: &'a Inputs<'a>,
    geometry: &'a Geometry<'a>,
    components: &'a BandComponents,
    writer: Writer<'a>,
    /// The factors of the mass and the transport matrix at each time.
    in_time: &'a [TimeMatrix],
    /// Those matrices, for each species.
    kept: Vec<Assembler>,
    /// For the integrals that go straight to the equations.
    single: Assembler,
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
    let element = geometry.space.element;
    parallel::try_each(equations.writers(unknowns.band_ranges()), |writer| {
        let (parts, mut samples) =
            (geometry.band_parts_touching(unknowns, &writer.owned.rows), geometry.samples::<D>());
        let mut pass = BandPass {
            inputs: &inputs,
            geometry: &geometry,
            components: &components,
            writer,
            in_time: &in_time,
            kept: form.0.iter().map(|_| Assembler::new(element, in_time.len())).collect(),
            single: Assembler::new(element, 1),
        };
        parts.chunks(BATCH).try_for_each(|parts| pass.add_batch(&mut samples, parts))
    })
}

impl BandPass<'_> {
    fn add_batch<const D: usize>(&mut self, samples: &mut Samples<D>, parts: &[u32]) -> Result<()> {
        let (geometry, Inputs { form, clock, .. }) = (self.geometry, self.inputs);
        geometry.select(samples, parts.iter().copied());
        self.kept.iter_mut().for_each(|kept| kept.begin(parts.len()));
        let has_integrals = |domain: Domain| form.over(domain).next().is_some();
        for time in 0..clock.times().len() {
            if has_integrals(Domain::InterfaceAsWall) {
                geometry.cover(samples, Region::Surface, time);
                self.integrate_all(samples, Domain::InterfaceAsWall, time)?;
            }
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
        let region = if let Domain::Region(region) = domain { region } else { Region::Surface };
        let (slab, now) = (inputs.view(self.geometry).within(region), clock.times()[time]);
        let (plain, mut spare) = ((samples, &Points::new(slab, now, samples)), self.geometry.samples());
        for (species, integral) in form.over(domain) {
            let fine =
                self.geometry.refined((samples, &mut spare), integral.closeup(now).as_ref(), (region, time));
            let fine = fine.map(|samples| (samples, Points::new(slab, now, samples)));
            let (samples, at) = fine.as_ref().map_or(plain, |(samples, at)| (samples, at));
            let slot = match integral.role {
                Role::Rate => 2 * time,
                Role::Transport => 2 * time + 1,
                Role::Inertia if time != 0 => continue,
                Role::Target if time != clock.last() => continue,
                role => {
                    self.single.evaluate(integral, at)?;
                    self.add_at_once(samples, species, role, time);
                    continue;
                }
            };
            self.kept[species].evaluate(integral, at)?;
            self.kept[species].integrate(samples, integral.role, slot);
        }
        Ok(())
    }

    /// Adds the integral that was just evaluated. Only mass and transport matrices wait until all times are summed.
    fn add_at_once<const D: usize>(&mut self, samples: &Samples<D>, species: usize, role: Role, time: usize) {
        let (geometry, inputs @ Inputs { clock, scheme, unknowns, .. }) = (self.geometry, self.inputs);
        let Self { single, writer, in_time, .. } = self;
        if role == Role::Inertia && single.is_zero() {
            return;
        }
        if !matches!(role, Role::Supply | Role::Target) {
            single.begin(samples.cells.len());
            single.integrate(samples, role, 0);
        }
        let of_load = scheme.of_load(time, clock.length());
        let covered =
            samples.parts.iter().enumerate().filter(|&(index, _)| !samples.points_of(index).is_empty());
        for (index, &part) in covered {
            let rows = geometry.rows(unknowns, part, species);
            match role {
                Role::Supply => writer.supply(&rows, &of_load, &single.load(samples, index)),
                Role::Target => {
                    let load = single.load(samples, index);
                    writer.edit(&rows, |shape, _, budget| budget.exact_mass += load[shape]);
                }
                Role::Inertia => {
                    let matrix = single.matrices(index);
                    let before = product(matrix, &previous(geometry, inputs, species, part));
                    writer.owned.add_products(&rows, &rows, &[scheme.of_constant_mass()], matrix);
                    writer.add_at_start(&rows, scheme, |shape| before[shape]);
                }
                _ => {
                    writer.book_outflow(&rows, &of_load, single.matrices(index));
                    writer.owned.add_products(&rows, &rows, &[in_time[2 * time + 1]], single.matrices(index));
                    writer.supply(&rows, &of_load, &single.load(samples, index));
                }
            }
        }
    }

    /// Adds a part's matrices and its share of the jump in time.
    fn add_part(&mut self, species: usize, index: usize, part: u32) {
        let (geometry, Inputs { clock, scheme, unknowns, .. }) = (self.geometry, self.inputs);
        let (rows, cell) = (geometry.rows(unknowns, part, species), geometry.parts.cell(part) as usize);
        let kept = &self.kept[species];
        self.writer.owned.add_products(&rows, &rows, self.in_time, kept.matrices(index));

        let previous = previous(geometry, self.inputs, species, part);
        let start_masses = product(kept.matrix(index, 0), &previous);
        let end_weights = column_sums(kept.matrix(index, 2 * clock.last()), previous.len());
        self.writer.add_at_start(&rows, scheme, |shape| start_masses[shape]);
        self.writer.edit(&rows, |shape, _, budget| {
            budget.start_mass += start_masses[shape];
            budget.end_weight += end_weights[shape];
        });

        if self.components.of(geometry.band, cell).is_vanishing {
            self.anchor(species, cell, &rows, &previous);
        }
    }

    fn anchor(&mut self, species: usize, cell: usize, rows: &[usize], previous: &[f64]) {
        let Geometry { setup, mesh, .. } = self.geometry;
        let on_surface = setup.scene.species[species].region == Region::Surface;
        let weight = ANCHOR * setup.cell_measure(cell) / if on_surface { mesh.cell_size(cell) } else { 1.0 };
        for &row in rows {
            self.writer.owned.add_products(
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
