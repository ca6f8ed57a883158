//! The integrals over the outer boundary.

use bevy_ecs::prelude::*;

use super::assembler::Assembler;
use super::form::{Domain, Integral, Points, Role};
use super::inputs::Inputs;
use crate::error::Result;
use crate::fem::{BATCH, Samples};
use crate::mesh::Facet;
use crate::parallel;
use crate::systems::geometry::{Geometry, GeometryQuery};
use crate::world::{Equations, Phase, Writer};

struct BoundaryPass<'a, const D: usize> {
    inputs: &'a Inputs<'a>,
    geometry: &'a Geometry<'a>,
    writer: Writer<'a>,
    samples: Samples<D>,
    heights: Vec<f64>,
    assembler: Assembler,
}

pub fn add_boundary<const D: usize>(
    inputs: Inputs,
    geometry: GeometryQuery,
    mut equations: ResMut<Equations>,
) -> Result<()> {
    let geometry = geometry.get();
    parallel::try_each(equations.writers(inputs.unknowns.even_ranges()), |writer| {
        let (rows, samples) = (writer.owned.rows.clone(), geometry.samples::<D>());
        let assembler = Assembler::new(geometry.space.element, 1);
        let mut pass = BoundaryPass {
            inputs: &inputs,
            geometry: &geometry,
            writer,
            samples,
            heights: Vec::new(),
            assembler,
        };
        for (species, integrals) in inputs.form.0.iter().enumerate() {
            let side = geometry.setup.scene.species[species].region;
            let is_mine = |&(facet, part): &(Facet, u32)| {
                geometry.statuses[facet.cell].slab.meets(side)
                    && inputs.unknowns.may_touch(&rows, geometry.dofs(part, species))
            };
            let with_parts =
                |&facet: &Facet| geometry.parts.of_cell(facet.cell as u32).map(move |part| (facet, part));
            for integrals in integrals.chunk_by(|a, b| a.domain == b.domain) {
                let Domain::Boundary(facets) = &integrals[0].domain else { continue };
                let facets: Vec<_> = facets.iter().flat_map(with_parts).filter(is_mine).collect();
                facets.chunks(BATCH).try_for_each(|facets| pass.add_batch(species, integrals, facets))?;
            }
        }
        Ok(())
    })
}

impl<const D: usize> BoundaryPass<'_, D> {
    fn add_batch(&mut self, species: usize, integrals: &[Integral], facets: &[(Facet, u32)]) -> Result<()> {
        let (geometry, Inputs { clock, scheme, unknowns, .. }) = (self.geometry, self.inputs);
        let side = geometry.setup.scene.species[species].region;
        geometry.select(&mut self.samples, facets.iter().map(|&(_, part)| part));
        // If nothing here changes during the slab, one time stands for all.
        let is_still = integrals.iter().all(Integral::is_steady)
            && facets.iter().all(|(facet, _)| geometry.statuses[facet.cell].slab != Phase::Cut);
        let times: Vec<usize> = (0..clock.times().len()).collect();
        for times in times.chunks(if is_still { times.len() } else { 1 }) {
            let closeup = integrals.iter().find_map(|integral| integral.closeup(clock.times()[times[0]]));
            geometry.cover_facets(
                (&mut self.samples, &mut self.heights),
                facets,
                closeup.as_ref(),
                (side, times[0]),
            );
            let mut at =
                Points::new(self.inputs.view(geometry).within(side), clock.times()[times[0]], &self.samples);
            at.heights = &self.heights;
            let of_operator = [sum(times.iter().map(|&time| scheme.of_operator(time, clock.length())))];
            let of_load = sum(times.iter().map(|&time| scheme.of_load(time, clock.length())));
            for integral in integrals {
                self.assembler.evaluate(integral, &at)?;
                if self.assembler.is_zero() {
                    continue;
                }
                self.assembler.begin(facets.len());
                self.assembler.integrate(&self.samples, integral.role, 0);
                for (index, &(_, part)) in facets.iter().enumerate() {
                    let (rows, matrix) =
                        (geometry.rows(unknowns, part, species), self.assembler.matrices(index));
                    self.writer.book_outflow(&rows, &of_load, matrix);
                    if integral.role != Role::Outflow {
                        self.writer.owned.add_products(&rows, &rows, &of_operator, matrix);
                        self.writer.supply(&rows, &of_load, &self.assembler.load(&self.samples, index));
                    }
                }
            }
        }
        Ok(())
    }
}

fn sum<const N: usize>(terms: impl Iterator<Item = [f64; N]>) -> [f64; N] {
    terms.fold([0.0; N], |sum, term| std::array::from_fn(|index| sum[index] + term[index]))
}
