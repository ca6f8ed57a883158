//! The cells of the band, integrated on their geometry at each quadrature time.

use bevy_ecs::prelude::*;
use bevy_ecs::system::SystemParam;
use nalgebra::Matrix4;

use super::coefficients::Coefficients;
use super::forms::{Integrator, Term};
use crate::error::Result;
use crate::geometry::Region;
use crate::parallel;
use crate::systems::samples::{BATCH, Geometry, GeometryQuery, Samples};
use crate::world::*;

/// How hard a faint patch's unknowns are held to their last values, relative to a cell's mass matrix.
const ANCHOR: f64 = 1e-8;

#[derive(SystemParam)]
pub struct Inputs<'w> {
    clock: Res<'w, Clock>,
    scheme: Res<'w, TimeScheme>,
    velocity: Res<'w, Velocity>,
    coefficients: Res<'w, Coefficients>,
    penalties: Res<'w, Penalties>,
    patches: Res<'w, Patches>,
    unknowns: Res<'w, Unknowns>,
    solution: Res<'w, Solution>,
}

struct Assembler<'a, const D: usize> {
    inputs: &'a Inputs<'a>,
    geometry: &'a Geometry<'a>,
    writer: Writer<'a>,
    samples: Samples<D>,
    integrator: Integrator,
    /// The factors of the mass and the transport matrix at each time.
    in_time: Vec<TimeMatrix>,
    /// Those matrices, for each species and each cell of the batch.
    in_space: Vec<Vec<Matrix4<f64>>>,
}

pub fn add_band<const D: usize>(
    inputs: Inputs,
    geometry: GeometryQuery,
    mut equations: ResMut<Equations>,
) -> Result<()> {
    let geometry = geometry.get();
    let factors =
        |time: usize| [inputs.scheme.of_mass(time), inputs.scheme.of_operator(time, inputs.clock.length())];
    let in_time: Vec<TimeMatrix> = (0..inputs.clock.times().len()).flat_map(factors).collect();
    parallel::try_each(equations.writers(inputs.unknowns.band_ranges()), |writer| {
        let cells = geometry.band_cells_touching(&inputs.unknowns, &writer.strip.rows);
        let in_space =
            vec![vec![Matrix4::zeros(); BATCH * in_time.len()]; geometry.setup.scene.species.len()];
        let (samples, integrator, in_time) = (Samples::default(), Integrator::default(), in_time.clone());
        let mut assembler = Assembler::<D> {
            inputs: &inputs,
            geometry: &geometry,
            writer,
            samples,
            integrator,
            in_time,
            in_space,
        };
        cells.chunks(BATCH).try_for_each(|cells| assembler.add_batch(cells))
    })
}

impl<const D: usize> Assembler<'_, D> {
    fn add_batch(&mut self, cells: &[u32]) -> Result<()> {
        let (Geometry { setup, mesh, .. }, inputs) = (self.geometry, self.inputs);
        self.samples.select(mesh, cells.iter().copied());
        for time in 0..inputs.clock.times().len() {
            for region in Region::ALL {
                if setup.holds_species(region) || setup.scene.manufactured && region == Region::Surface {
                    self.samples.cover(self.geometry, region, time);
                    self.integrate_matrices(region, time)?;
                    self.add_loads(region, time)?;
                    if region == Region::Surface && time == 0 {
                        self.add_normal_inertia()?;
                    }
                }
            }
        }
        for species in 0..setup.scene.species.len() {
            for (index, &cell) in cells.iter().enumerate() {
                self.add_cell(species, index, cell as usize);
            }
        }
        Ok(())
    }

    fn integrate_matrices(&mut self, region: Region, time: usize) -> Result<()> {
        let (setup, inputs, stride) = (self.geometry.setup, self.inputs, self.in_time.len());
        let mut integrate =
            |term: Term, only: Option<usize>, place: usize, factor: &dyn Fn(usize, usize) -> f64| {
                let matrices = self.integrator.integrate(term, inputs.clock.times()[time], &self.samples)?;
                for (species, _) in
                    setup.species_in(region).filter(|&(species, _)| only.is_none_or(|only| only == species))
                {
                    let sums = self.in_space[species][place..].iter_mut().step_by(stride);
                    for ((sum, matrix), &cell) in sums.zip(matrices).zip(&self.samples.cells) {
                        *sum += matrix * factor(species, cell as usize);
                    }
                }
                Ok(())
            };
        let (mass, transport) = (2 * time, 2 * time + 1);
        integrate(Term::Mass, None, mass, &|_, _| 1.0)?;
        if !inputs.velocity.at_rest {
            integrate(Term::Convection(&inputs.velocity, setup.scene.form), None, transport, &|_, _| 1.0)?;
        }
        if region == Region::Surface {
            integrate(Term::NormalGradient(&setup.mesh), None, transport, &|species, cell| {
                inputs.penalties.along_normal(setup, &inputs.clock, cell, species).on_value
            })?;
        }
        setup.species_in(region).try_for_each(|(species, _)| {
            integrate(
                Term::Diffusion(&inputs.coefficients.0[species].diffusivity),
                Some(species),
                transport,
                &|_, _| 1.0,
            )
        })
    }

    /// Adds (n·∇uₜ, n·∇v) on the interface at the slab's start, for species that hardly diffuse.
    fn add_normal_inertia(&mut self) -> Result<()> {
        let (Geometry { setup, mesh, .. }, Inputs { clock, scheme, unknowns, solution, penalties, .. }) =
            (self.geometry, self.inputs);
        for (species, _) in setup.species_in(Region::Surface) {
            let inertia = |&cell: &u32| penalties.along_normal(setup, clock, cell as usize, species).inertia;
            if self.samples.cells.iter().all(|cell| inertia(cell) == 0.0) {
                continue;
            }
            let in_time = [scheme.of_constant_mass()];
            let matrices =
                self.integrator.integrate(Term::NormalGradient(mesh), clock.times()[0], &self.samples)?;
            for (cell, matrix) in
                self.samples.cells.iter().zip(matrices).filter(|(_, matrix)| **matrix != Matrix4::zeros())
            {
                let (vertices, matrix) = (mesh.vertices_of(*cell as usize), matrix * inertia(cell));
                let (rows, before) = (
                    &unknowns.rows_at::<4>(vertices, species)[..=D],
                    matrix * solution.at_corners(species, vertices),
                );
                self.writer.strip.add_products(scheme.modes, rows, rows, &in_time, &[matrix]);
                self.writer.add_at_start(rows, scheme, |corner| before[corner]);
            }
        }
        Ok(())
    }

    fn add_loads(&mut self, region: Region, time: usize) -> Result<()> {
        let (Geometry { setup, mesh, .. }, Inputs { clock, scheme, unknowns, coefficients, .. }) =
            (self.geometry, self.inputs);
        let in_time = scheme.of_load(time, clock.length());
        for (species, own) in coefficients.0.iter().enumerate() {
            let is_home = setup.scene.species[species].region == region;
            let supply = if is_home {
                own.source.as_ref()
            } else {
                own.interface_flux.as_ref().filter(|_| region == Region::Surface)
            };
            let target = own.target.as_ref().filter(|_| is_home && time == clock.last());
            for (field, is_target) in [(supply, false), (target, true)] {
                let Some(field) = field else { continue };
                let loads =
                    self.integrator.integrate(Term::Load(field), clock.times()[time], &self.samples)?;
                for (&cell, load) in self.samples.cells.iter().zip(loads) {
                    let (rows, load) =
                        (unknowns.rows_at::<4>(mesh.vertices_of(cell as usize), species), load.diagonal());
                    match is_target {
                        true => {
                            self.writer.edit(&rows, |corner, _, budget| budget.exact_mass += load[corner])
                        }
                        false => self.writer.supply(&rows, &in_time, &load),
                    }
                }
            }
        }
        Ok(())
    }

    /// Adds a cell's matrices and its share of the jump in time, and clears them for the next batch.
    fn add_cell(&mut self, species: usize, index: usize, cell: usize) {
        let (Geometry { mesh, band, .. }, Inputs { scheme, unknowns, solution, patches, .. }) =
            (self.geometry, self.inputs);
        let in_space = &mut self.in_space[species][index * self.in_time.len()..][..self.in_time.len()];
        let rows = &unknowns.rows_at::<4>(mesh.vertices_of(cell), species)[..=D];
        self.writer.strip.add_products(scheme.modes, rows, rows, &self.in_time, in_space);

        // A vertex with no value yet belongs to no cell that the region met at the slab's start.
        let previous = solution
            .at_corners(species, mesh.vertices_of(cell))
            .map(|value| if value.is_nan() { 0.0 } else { value });
        let (start_masses, end_weights) = (in_space[0] * previous, in_space[in_space.len() - 2].column_sum());
        self.writer.add_at_start(rows, scheme, |corner| start_masses[corner]);
        self.writer.edit(rows, |corner, _, budget| {
            budget.start_mass += start_masses[corner];
            budget.end_weight += end_weights[corner];
        });
        in_space.fill(Matrix4::zeros());

        if patches.list[patches.of_cell[band.cell_to_place[cell] as usize] as usize].faint {
            let on_surface = self.geometry.setup.scene.species[species].region == Region::Surface;
            let weight = ANCHOR * mesh.volumes[cell] / if on_surface { mesh.cell_size(cell) } else { 1.0 };
            self.writer.strip.add_products(
                scheme.modes,
                rows,
                rows,
                &[scheme.of_constant(weight)],
                &[Matrix4::identity()],
            );
            self.writer.edit(rows, |corner, load, _| load[0] += weight * previous[corner]);
        }
    }
}
