//! Each species' integrals and extremes, and the measure of each region.

use std::ops::Range;

use multiversion::multiversion;
use nalgebra::{Vector3, Vector4};

use crate::cut::{CutQuadrature, Region, cut};
use crate::error::Result;
use crate::fem::{BATCH, Samples};
use crate::parallel;
use crate::ranks::Ranks;
use crate::systems::geometry::Geometry;
use crate::world::{Coefficient, LevelSet, Moments, Solution};

/// One species over part of its region.
#[derive(Clone, Copy)]
pub struct Tally {
    /// The integrals of u, |u| and u².
    pub mass: f64,
    pub size: f64,
    pub square: f64,
    pub min: f64,
    pub max: f64,
}

/// The tallies of some cells, and the measure of each region in those of the band.
#[derive(Clone)]
pub struct Census {
    pub tallies: Vec<Tally>,
    pub measures: [f64; 3],
    /// Those of the inside in each of the band's cells that this rank owns.
    pub insides: Vec<Moments>,
}

impl Tally {
    const EMPTY: Self =
        Self { mass: 0.0, size: 0.0, square: 0.0, min: f64::INFINITY, max: f64::NEG_INFINITY };

    #[inline(always)]
    fn include(&mut self, value: f64) {
        self.min = if value < self.min { value } else { self.min };
        self.max = if value > self.max { value } else { self.max };
    }

    fn add_point(&mut self, weight: f64, value: f64) {
        self.mass += weight * value;
        self.size += weight * value.abs();
        self.square += weight * value * value;
    }

    /// Adds a simplex on which the species is linear, with these values at its corners.
    #[inline(always)]
    fn add_linear(&mut self, measure: f64, values: &[f64]) {
        let (mut sum, mut squares, corners) = (0.0, 0.0, values.len() as f64);
        for &value in values {
            (sum, squares) = (sum + value, squares + value * value);
            self.include(value);
        }
        let mass = measure * sum * corners.recip();
        (self.mass, self.size) = (self.mass + mass, self.size + mass.abs());
        self.square += measure * (squares + sum * sum) * (corners * (corners + 1.0)).recip();
    }
}

impl Census {
    fn merge(&mut self, other: &Self) {
        for (own, other) in self.tallies.iter_mut().zip(&other.tallies) {
            (own.mass, own.size, own.square) =
                (own.mass + other.mass, own.size + other.size, own.square + other.square);
            (own.min, own.max) = (own.min.min(other.min), own.max.max(other.max));
        }
        self.measures.iter_mut().zip(other.measures).for_each(|(measure, other)| *measure += other);
        self.insides.extend(&other.insides);
    }

    /// Takes in those of the other ranks. Collective.
    fn complete(&mut self, ranks: &Ranks) {
        let integrals = self.tallies.iter().flat_map(|tally| [tally.mass, tally.size, tally.square]);
        let sums = ranks.sums(integrals.chain(self.measures).collect::<Vec<_>>());
        let extremes =
            ranks.maxima(self.tallies.iter().flat_map(|tally| [-tally.min, tally.max]).collect::<Vec<_>>());
        let (sums, extremes) = (sums.as_chunks().0, extremes.as_chunks().0);
        for (tally, (&[mass, size, square], &[below, max])) in
            self.tallies.iter_mut().zip(sums.iter().zip(extremes))
        {
            *tally = Tally { mass, size, square, min: -below, max };
        }
        self.measures = sums[self.tallies.len()];
    }
}

/// The solution and the geometry at one quadrature time.
pub struct Counter<'a, const D: usize> {
    pub geometry: &'a Geometry<'a>,
    pub solution: &'a Solution,
    pub time: usize,
}

impl<const D: usize> Counter<'_, D> {
    pub fn census(&self) -> Census {
        let Geometry { setup, mesh, band, space, .. } = self.geometry;
        let has_closed_form = space.element.is_linear() && !setup.scene.space.is_axisymmetric;
        let is_plain = has_closed_form && self.solution.parts.is_empty();
        let mut census =
            self.count(band.cells.len(), 500, BATCH, if is_plain { count_linear_band } else { count_band });
        if setup.sides().next().is_some() {
            census.merge(&self.count(
                mesh.cell_count(),
                10,
                1024,
                if has_closed_form { count_linear_interior } else { count_interior },
            ));
        }
        census.complete(setup.ranks());
        census
    }

    /// Sums `task` over `items`, in batches so that rounding errors stay small.
    fn count(
        &self,
        items: usize,
        cost: usize,
        batch: usize,
        task: fn(&Self, Range<usize>, &mut Census),
    ) -> Census {
        let empty = Census {
            tallies: vec![Tally::EMPTY; self.solution.values.len()],
            measures: [0.0; 3],
            insides: Vec::new(),
        };
        let parts = parallel::map(parallel::even_ranges(items, cost * self.geometry.cell_cost()), |range| {
            let mut total = empty.clone();
            for first in range.clone().step_by(batch) {
                let mut census = empty.clone();
                task(self, first..range.end.min(first + batch), &mut census);
                total.merge(&census);
            }
            total
        });
        parts.iter().fold(empty, |mut total, part| {
            total.merge(part);
            total
        })
    }

    /// Adds the species of a region in some cells, and gives the region's measure there.
    fn add_region(&self, samples: &mut Samples<D>, region: Region, census: &mut Census) -> f64 {
        let Geometry { setup, space, quadrature, .. } = self.geometry;
        // Degree 1 has merged the points of a side's pieces, and a side without species has none.
        match !space.element.is_linear() && (region == Region::Surface || setup.holds_species(region)) {
            true => self.geometry.cover(samples, region, self.time),
            false => self.geometry.cover_afresh(samples, quadrature, region, self.time),
        }
        for (species, _) in setup.species_in(region) {
            let tally = &mut census.tallies[species];
            for (index, &part) in samples.parts.iter().enumerate() {
                let own = self.solution.in_part(setup, species, part);
                samples
                    .points_of(index)
                    .for_each(|point| tally.add_point(samples.weights[point], samples.value(point, &own)));
                self.geometry.visit_corners::<D>((part, region, self.time), |at| {
                    tally.include(space.element.value(&own, at))
                });
            }
        }
        samples.weights.iter().sum()
    }

    /// The integrals of |u − exact| and of its square, by a rule that is finer than the solver's.
    pub fn errors(
        &self,
        species: usize,
        (exact, time): (&Coefficient, f64),
        rule: &CutQuadrature,
    ) -> Result<[f64; 2]> {
        let Geometry { setup, mesh, band, statuses, .. } = self.geometry;
        let region = setup.scene.species[species].region;
        let cells: Vec<u32> = match region {
            Region::Surface => band.own_cells(mesh).collect(),
            side => mesh
                .own_cells()
                .map(|cell| cell as u32)
                .filter(|&cell| statuses[cell as usize].slab.meets(side))
                .collect(),
        };
        let parts =
            parallel::map(parallel::even_ranges(cells.len(), 200 * self.geometry.cell_cost()), |range| {
                let (mut samples, mut values, mut sums) =
                    (self.geometry.samples::<D>(), Vec::new(), vec![0.0; 2]);
                for cells in cells[range].chunks(BATCH) {
                    self.geometry.select(&mut samples, self.geometry.parts_of(cells.iter().copied()));
                    self.geometry.cover_afresh(&mut samples, rule, region, self.time);
                    exact.evaluate(time, &samples.positions, &mut values)?;
                    for (index, &part) in samples.parts.iter().enumerate() {
                        let own = self.solution.in_part(setup, species, part);
                        for point in samples.points_of(index) {
                            let error = samples.value(point, &own) - values[point];
                            sums[0] += samples.weights[point] * error.abs();
                            sums[1] += samples.weights[point] * error * error;
                        }
                    }
                }
                Ok(sums)
            });
        let sums = setup
            .ranks()
            .sums(parallel::total(setup.ranks().agree(parts.into_iter().collect::<Result<_>>())?));
        Ok([sums[0], sums[1]])
    }
}

fn count_interior<const D: usize>(counter: &Counter<D>, cells: Range<usize>, census: &mut Census) {
    let (Geometry { setup, mesh, statuses, .. }, mut samples) =
        (counter.geometry, counter.geometry.samples());
    for side in setup.sides() {
        samples.select(
            mesh,
            cells
                .clone()
                .filter(|&cell| statuses[cell].slab.is_within(side) && mesh.owns(cell))
                .map(|cell| cell as u32),
        );
        counter.add_region(&mut samples, side, census);
    }
}

fn count_band<const D: usize>(counter: &Counter<D>, places: Range<usize>, census: &mut Census) {
    let (geometry @ Geometry { setup, mesh, band, .. }, mut samples) =
        (counter.geometry, counter.geometry.samples());
    geometry.select(
        &mut samples,
        geometry.parts_of(band.cells[places].iter().copied().filter(|&cell| mesh.owns(cell as usize))),
    );
    for region in
        Region::ALL.into_iter().filter(|&region| region != Region::Outside || setup.holds_species(region))
    {
        census.measures[region as usize] = counter.add_region(&mut samples, region, census);
        if region == Region::Inside {
            let of_point =
                |point: usize| Vector3::from(samples.positions[point]).push(1.0) * samples.weights[point];
            let of_part = |index: usize| samples.points_of(index).map(of_point).sum::<Moments>();
            census.insides.extend((0..samples.parts.len()).map(of_part));
        }
    }
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn count_linear_interior<const D: usize>(counter: &Counter<D>, cells: Range<usize>, census: &mut Census) {
    let Geometry { setup, mesh, statuses, .. } = counter.geometry;
    for (species, side) in
        setup.sides().flat_map(|side| setup.species_in(side).map(move |(species, _)| (species, side)))
    {
        let (values, mut tally) = (&counter.solution.values[species], Tally::EMPTY);
        for cell in cells.clone().filter(|&cell| statuses[cell].slab.is_within(side) && mesh.owns(cell)) {
            let mut corners = [0.0; 4];
            (0..=D).for_each(|corner| corners[corner] = values[mesh.cell_to_vertices[cell][corner] as usize]);
            tally.add_linear(mesh.volumes[cell], &corners[..=D]);
        }
        census.tallies[species] = tally;
    }
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn count_linear_band<const D: usize>(counter: &Counter<D>, places: Range<usize>, census: &mut Census) {
    let Geometry { setup, mesh, space, band, levels, .. } = counter.geometry;
    let residents =
        Region::ALL.map(|region| setup.species_in(region).map(|(species, _)| species).collect::<Vec<_>>());
    let mut values = Vec::new();
    for cell in band.cells[places].iter().map(|&cell| cell as usize).filter(|&cell| mesh.owns(cell)) {
        let simplex = mesh.simplex::<D>(cell);
        // The integrals of the barycentric coordinates over the inside.
        let mut inside = Vector4::zeros();
        values.clear();
        values.extend(
            (0..census.tallies.len())
                .map(|species| counter.solution.at_dofs(setup, species, mesh.vertices_of(cell))),
        );
        cut::<D>(
            &LevelSet::of_cell(levels, mesh, cell, counter.time),
            #[inline(always)]
            |piece| {
                let measure = piece.measure(&simplex);
                census.measures[piece.region as usize] += measure;
                if piece.region == Region::Inside {
                    inside += piece.locate(&[1.0 / (D + 1) as f64; 4]) * measure;
                }
                for &species in residents[piece.region as usize].iter().filter(|_| measure > 0.0) {
                    let mut corners = [0.0; 4];
                    corners.iter_mut().zip(piece.corners).for_each(|(value, corner)| {
                        *value = space.element.value(&values[species], &corner.barycentric)
                    });
                    census.tallies[species].add_linear(measure, &corners[..piece.corners.len()]);
                }
            },
        );
        census.insides.push(simplex.point(&inside).push(inside.sum()));
    }
}
