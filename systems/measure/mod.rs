//! Measure: the series, integrated afresh from the solution and the level set.

mod account;

use std::ops::Range;

use bevy_app::{App, Plugin};
use bevy_ecs::prelude::*;
use multiversion::multiversion;
use nalgebra::Vector4;

use crate::error::Result;
use crate::geometry::quadrature::quartic;
use crate::geometry::{Region, cut, with_dimension};
use crate::parallel;
use crate::scene;
use crate::systems::samples::{BATCH, Geometry, GeometryQuery};
use crate::world::*;

/// Records the built-in columns of the [`Series`], and checks the mass against the ledger.
pub struct MeasurePlugin;

impl Plugin for MeasurePlugin {
    fn build(&self, app: &mut App) {
        app.add_systems(Save, account::save).add_systems(Restore, account::restore.pipe(report));
        app.add_systems(Commit, account::put_last);
    }

    fn finish(&self, app: &mut App) {
        let setup = Setup::of(app);
        let compile = |formula| Coefficient::new(formula, scene::Range::Any, setup.dimension());
        app.insert_resource(ExactSolutions(
            setup.scene.species.iter().map(|species| species.exact.as_ref().map(compile)).collect(),
        ));
        with_dimension!(setup.dimension(), D => app.add_stage(Stage::Measure, measure::<D>.pipe(report)));
    }
}

#[derive(Resource)]
struct ExactSolutions(Vec<Option<Coefficient>>);

/// One species' integrals and extremes over part of its region.
#[derive(Clone, Copy)]
struct Tally {
    mass: f64,
    size: f64,
    square: f64,
    error: f64,
    error_square: f64,
    min: f64,
    max: f64,
}

impl Tally {
    const EMPTY: Self = Self {
        mass: 0.0,
        size: 0.0,
        square: 0.0,
        error: 0.0,
        error_square: 0.0,
        min: f64::INFINITY,
        max: f64::NEG_INFINITY,
    };

    /// Adds a simplex on which the species is linear, with these values at its corners.
    #[inline(always)]
    fn add(&mut self, measure: f64, values: &[f64]) {
        let (mut sum, mut squares, corners) = (0.0, 0.0, values.len() as f64);
        for &value in values {
            (sum, squares) = (sum + value, squares + value * value);
            self.min = if value < self.min { value } else { self.min };
            self.max = if value > self.max { value } else { self.max };
        }
        let mass = measure * sum * corners.recip();
        (self.mass, self.size) = (self.mass + mass, self.size + mass.abs());
        self.square += measure * (squares + sum * sum) * (corners * (corners + 1.0)).recip();
    }

    fn merge(&mut self, other: &Self) {
        (self.mass, self.size, self.square) =
            (self.mass + other.mass, self.size + other.size, self.square + other.square);
        (self.error, self.error_square) = (self.error + other.error, self.error_square + other.error_square);
        (self.min, self.max) = (self.min.min(other.min), self.max.max(other.max));
    }
}

/// The tallies of some cells, and the measure of each region in them.
#[derive(Clone)]
struct Census {
    tallies: Vec<Tally>,
    measures: [f64; 3],
}

impl Census {
    fn merge(&mut self, other: &Self) {
        self.tallies.iter_mut().zip(&other.tallies).for_each(|(tally, other)| tally.merge(other));
        self.measures.iter_mut().zip(other.measures).for_each(|(measure, other)| *measure += other);
    }
}

/// Points at which one species is to be compared with its exact solution.
#[derive(Clone, Default)]
struct Comparison {
    points: Vec<[f64; 3]>,
    /// The weight and the species' value at each.
    samples: Vec<(f64, f64)>,
    exact: Vec<f64>,
}

struct Counter<'a, const D: usize> {
    geometry: &'a Geometry<'a>,
    solution: &'a Solution,
    exact: &'a ExactSolutions,
    clock: &'a Clock,
    /// For the surface and the bulk.
    rules: [Vec<([f64; 4], f64)>; 2],
}

fn measure<const D: usize>(
    (clock, solution, exact, reports): (Res<Clock>, Res<Solution>, Res<ExactSolutions>, Res<Reports>),
    geometry: GeometryQuery,
    (mut ledger, mut series): (ResMut<Ledger>, ResMut<Series>),
) -> Result<()> {
    let geometry = geometry.get();
    let counter = Counter::<D> {
        geometry: &geometry,
        solution: &solution,
        exact: &exact,
        clock: &clock,
        rules: [quartic(D), quartic(D + 1)],
    };
    let mut census = counter.count(geometry.band.cells.len(), 500, BATCH, count_band::<D>)?;
    let enclosed = geometry.band.inside_volume() + census.measures[Region::Inside as usize];
    if geometry.setup.sides().next().is_some() {
        census.merge(&counter.count(geometry.mesh.cell_count(), 10, 1024, count_interior::<D>)?);
    }

    let [masses, sizes] = [|it: &Tally| it.mass, |it: &Tally| it.size]
        .map(|part| ledger.totals(census.tallies.iter().map(part)));
    account::check(&mut ledger, (geometry.setup, &clock, &reports), &masses, &sizes);

    series.record("time", clock.end());
    series.record("interface_measure", census.measures[Region::Surface as usize]);
    series.record("enclosed_volume", enclosed);
    account::record(&ledger, &mut series);
    for (species, tally) in geometry.setup.scene.species.iter().zip(&census.tallies) {
        let (min, max) = if tally.min <= tally.max { (tally.min, tally.max) } else { (0.0, 0.0) };
        let errors = [("l2_error", tally.error_square.sqrt()), ("l1_error", tally.error)]
            .into_iter()
            .filter(|_| species.exact.is_some());
        for (name, value) in [("mass", tally.mass), ("l2", tally.square.sqrt()), ("min", min), ("max", max)]
            .into_iter()
            .chain(errors)
        {
            series.record(&format!("species/{}/{name}", species.name), value);
        }
    }
    Ok(())
}

impl<const D: usize> Counter<'_, D> {
    /// Sums `task` over `items`, in batches so that rounding errors stay small.
    fn count(
        &self,
        items: usize,
        cost: usize,
        batch: usize,
        task: fn(&Self, Range<usize>, &mut Census, &mut [Comparison]),
    ) -> Result<Census> {
        let empty = Census { tallies: vec![Tally::EMPTY; self.exact.0.len()], measures: [0.0; 3] };
        let parts = parallel::map(parallel::even_ranges(items, cost), |range| {
            let (mut total, mut comparisons) =
                (empty.clone(), vec![Comparison::default(); self.exact.0.len()]);
            for first in range.clone().step_by(batch) {
                let mut census = empty.clone();
                task(self, first..range.end.min(first + batch), &mut census, &mut comparisons);
                for ((comparison, tally), exact) in
                    comparisons.iter_mut().zip(&mut census.tallies).zip(&self.exact.0)
                {
                    exact.iter().try_for_each(|exact| {
                        exact.evaluate(self.clock.end(), &comparison.points, &mut comparison.exact)
                    })?;
                    comparison.points.clear();
                    for ((weight, value), exact) in comparison.samples.drain(..).zip(&comparison.exact) {
                        tally.error += weight * (value - exact).abs();
                        tally.error_square += weight * (value - exact).powi(2);
                    }
                }
                total.merge(&census);
            }
            Ok(total)
        });
        parts.into_iter().try_fold(empty.clone(), |mut total, part: Result<Census>| {
            total.merge(&part?);
            Ok(total)
        })
    }

    /// Notes the points of a simplex in `cell` whose corners have these barycentric coordinates.
    fn compare(
        &self,
        species: usize,
        cell: usize,
        corners: &[Vector4<f64>],
        measure: f64,
        comparison: &mut Comparison,
    ) {
        let (mesh, rule) = (self.geometry.mesh, &self.rules[corners.len() - D]);
        let (simplex, values) =
            (mesh.simplex::<D>(cell), self.solution.at_corners(species, mesh.vertices_of(cell)));
        for (point, share) in rule {
            let basis: Vector4<f64> =
                corners.iter().zip(point).map(|(corner, &weight)| corner * weight).sum();
            comparison.points.push(simplex.point(&basis).into());
            comparison.samples.push((share * measure, basis.dot(&values)));
        }
    }
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn count_interior<const D: usize>(
    counter: &Counter<D>,
    cells: Range<usize>,
    census: &mut Census,
    comparisons: &mut [Comparison],
) {
    let Geometry { setup, mesh, statuses, .. } = counter.geometry;
    let whole = [Vector4::x(), Vector4::y(), Vector4::z(), Vector4::w()];
    for (species, side) in
        setup.sides().flat_map(|side| setup.species_in(side).map(move |(species, _)| (species, side)))
    {
        let (values, mut tally) = (&counter.solution.values[species], Tally::EMPTY);
        let cells = cells.clone().filter(|&cell| statuses[cell].slab.is_within(side));
        for cell in cells.clone() {
            let mut corners = [0.0; 4];
            (0..=D).for_each(|corner| corners[corner] = values[mesh.cell_to_vertices[cell][corner] as usize]);
            tally.add(mesh.volumes[cell], &corners[..=D]);
        }
        census.tallies[species] = tally;
        if counter.exact.0[species].is_some() {
            cells.for_each(|cell| {
                counter.compare(species, cell, &whole[..=D], mesh.volumes[cell], &mut comparisons[species])
            });
        }
    }
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn count_band<const D: usize>(
    counter: &Counter<D>,
    places: Range<usize>,
    census: &mut Census,
    comparisons: &mut [Comparison],
) {
    let Geometry { setup, mesh, band, levels, .. } = counter.geometry;
    let residents =
        Region::ALL.map(|region| setup.species_in(region).map(|(species, _)| species).collect::<Vec<_>>());
    let mut values = Vec::new();
    for cell in band.cells[places].iter().map(|&cell| cell as usize) {
        let simplex = mesh.simplex::<D>(cell);
        values.clear();
        values.extend(
            (0..census.tallies.len())
                .map(|species| counter.solution.at_corners(species, mesh.vertices_of(cell))),
        );
        cut::<D>(
            &LevelSet::of_cell(levels, mesh, cell, counter.clock.last()),
            #[inline(always)]
            |piece| {
                let measure = piece.measure(&simplex);
                census.measures[piece.region as usize] += measure;
                for &species in residents[piece.region as usize].iter().filter(|_| measure > 0.0) {
                    let mut corners = [0.0; 4];
                    corners
                        .iter_mut()
                        .zip(piece.corners)
                        .for_each(|(value, corner)| *value = corner.barycentric.dot(&values[species]));
                    census.tallies[species].add(measure, &corners[..piece.corners.len()]);
                    if counter.exact.0[species].is_some() {
                        let corners: Vec<_> = piece.corners.iter().map(|corner| corner.barycentric).collect();
                        counter.compare(species, cell, &corners, measure, &mut comparisons[species]);
                    }
                }
            },
        );
    }
}
