//! Integrate: quadrature points for the cut elements at each quadrature time.

use std::ops::Range;

use bevy_app::{App, Plugin};
use bevy_ecs::prelude::*;
use bevy_ecs::system::SystemParam;
use multiversion::multiversion;
use nalgebra::{Vector3, Vector4};

use super::patches::survey_patches;
use crate::geometry::quadrature::{Moments, quadratic};
use crate::geometry::{Region, cut, surface_pieces, with_dimension};
use crate::mesh::Mesh;
use crate::parallel::{self, Splitter};
use crate::world::*;

/// Places the [`QuadraturePoint`] entities.
pub struct IntegratePlugin;

impl Plugin for IntegratePlugin {
    fn build(&self, app: &mut App) {
        let offer =
            |clock: Res<Clock>, mut index: ResMut<QuadratureIndex>| index.reusable = Some(clock.last());
        app.add_systems(Commit, offer);
        app.add_systems(RollBack, |mut index: ResMut<QuadratureIndex>| index.reusable = None);
    }

    fn finish(&self, app: &mut App) {
        with_dimension!(Setup::of(app).dimension(), D => app.add_stage(
            Stage::Integrate,
            (reuse_last_time, count_points::<D>, spawn_missing_points, place_points::<D>, survey_patches::<D>.pipe(report)),
        ));
    }
}

#[derive(SystemParam)]
struct Points<'w, 's> {
    sites: Query<'w, 's, &'static mut Site>,
    positions: Query<'w, 's, &'static mut Position, With<QuadraturePoint>>,
    bases: Query<'w, 's, &'static mut Basis>,
    weights: Query<'w, 's, &'static mut Weight>,
    normals: Query<'w, 's, &'static mut Normal>,
}

/// The geometry at a slab's start is that at the last one's end, so its points only move to the front.
fn reuse_last_time(index: Res<QuadratureIndex>, mut points: Points) {
    let Some(time) = index.reusable else { return };
    let carried = index.at_time(time);
    let Points { sites, positions, bases, weights, normals } = &mut points;
    let (sites, positions, bases) = (sites.column_mut(), positions.column_mut(), bases.column_mut());
    let (weights, normals) = (weights.column_mut(), normals.column_mut());
    parallel::join(
        || {
            positions.copy_within(carried.clone(), 0);
            normals.copy_within(carried.clone(), 0);
        },
        || {
            bases.copy_within(carried.clone(), 0);
            weights.copy_within(carried.clone(), 0);
            sites.copy_within(carried.clone(), 0);
            sites[..carried.len()].iter_mut().for_each(|site| site.time = Some(0));
        },
    );
}

fn count_points<const D: usize>(
    (setup, clock, band): (Res<Setup>, Res<Clock>, Res<Band>),
    levels: Query<&LevelSet>,
    index: ResMut<QuadratureIndex>,
) {
    let (index, levels, cells) = (index.into_inner(), levels.column(), band.cells.len());
    index.cells = cells;
    index.per_side =
        [Region::Inside, Region::Outside].map(|side| if setup.holds_species(side) { D + 1 } else { 0 });
    let in_bulk: usize = index.per_side.iter().sum();
    index.starts.resize(clock.times().len() * cells + 1, 0);
    let counts = &mut index.starts[1..];
    parallel::fill(&parallel::even_ranges(counts.len(), 40), counts, 1, |range, counts| {
        for (entry, count) in range.zip(counts) {
            let (cell, time) = (band.cells[entry % cells] as usize, entry / cells);
            let pieces = surface_pieces::<D>(&LevelSet::of_cell(levels, &setup.mesh, cell, time));
            // A cell that only touches a wall is cut, but has no piece of it.
            let is_cut = pieces > 0 || Phase::of_cell(levels, &setup.mesh, cell, time) == Phase::Cut;
            *count = if is_cut { (in_bulk + pieces * D) as u32 } else { 0 };
        }
    });
    for entry in 1..index.starts.len() {
        index.starts[entry] += index.starts[entry - 1];
    }
}

fn spawn_missing_points(
    mut commands: Commands,
    clock: Res<Clock>,
    index: Res<QuadratureIndex>,
    sites: Query<&Site>,
) {
    let (existing, needed) = (sites.column().len() as u32, index.at_time(clock.last()).end as u32);
    if needed > existing {
        commands.spawn_batch((existing..needed + needed / 16).map(|index| (QuadraturePoint, Ordinal(index))));
    }
}

/// One thread's stretch of the points' components.
struct Slots<'a> {
    sites: &'a mut [Site],
    positions: &'a mut [Position],
    bases: &'a mut [Basis],
    weights: &'a mut [Weight],
    normals: &'a mut [Normal],
}

fn place_points<const D: usize>(
    (setup, band, index): (Res<Setup>, Res<Band>, Res<QuadratureIndex>),
    levels: Query<&LevelSet>,
    mut points: Points,
) {
    let first_time = usize::from(index.reusable.is_some());
    let (first_entry, kept) = (first_time * index.cells, index.at_time(first_time).start);
    let mut sites = Splitter(&mut points.sites.column_mut()[kept..]);
    let mut positions = Splitter(&mut points.positions.column_mut()[kept..]);
    let mut bases = Splitter(&mut points.bases.column_mut()[kept..]);
    let mut weights = Splitter(&mut points.weights.column_mut()[kept..]);
    let mut normals = Splitter(&mut points.normals.column_mut()[kept..]);
    let parts = parallel::even_ranges(index.starts.len() - 1 - first_entry, 400).into_iter().map(|range| {
        let entries = first_entry + range.start..first_entry + range.end;
        let count = (index.starts[entries.end] - index.starts[entries.start]) as usize;
        let (sites, positions, bases) = (sites.take(count), positions.take(count), bases.take(count));
        (
            entries,
            Slots { sites, positions, bases, weights: weights.take(count), normals: normals.take(count) },
        )
    });
    let levels = levels.column();
    parallel::map(parts, |(entries, slots)| {
        cut_cells::<D>(&setup.mesh, &band, &index, levels, entries, slots)
    });
    sites.0.fill(Site::default());
    weights.0.fill(Weight(0.0));
}

/// Each piece of the surface gets a rule of degree 2. Each side's pieces share one rule with their moments.
#[multiversion(targets("x86_64+avx2+fma"))]
fn cut_cells<const D: usize>(
    mesh: &Mesh,
    band: &Band,
    index: &QuadratureIndex,
    levels: &[LevelSet],
    entries: Range<usize>,
    slots: Slots,
) {
    let offset = index.starts[entries.start] as usize;
    for entry in entries.filter(|&entry| index.starts[entry] < index.starts[entry + 1]) {
        let (place, time) = (entry % index.cells, entry / index.cells);
        let cell = band.cells[place];
        let (simplex, levels) =
            (mesh.simplex::<D>(cell as usize), LevelSet::of_cell(levels, mesh, cell as usize, time));
        let mut write =
            |point: usize, region: Region, basis: Vector4<f64>, weight: f64, normal: Vector3<f64>| {
                let slot = point - offset;
                slots.sites[slot] = Site { cell, time: Some(time as u8), region };
                slots.positions[slot] = Position(simplex.point(&basis).into());
                slots.bases[slot] = Basis(basis);
                slots.weights[slot] = Weight(weight);
                slots.normals[slot] = Normal(normal.into());
            };
        let mut on_surface = index.points(place, time, Region::Surface);
        let mut sides = [Moments::default(), Moments::default()];
        cut::<D>(
            &levels,
            #[inline(always)]
            |piece| match piece.region {
                Region::Surface => {
                    let (measure, normal) = (piece.measure(&simplex), piece.normal(&simplex, &levels));
                    for ((at, share), point) in quadratic(D).iter().zip(&mut on_surface) {
                        write(point, Region::Surface, piece.locate(at), share * measure, normal);
                    }
                }
                side if index.per_side[side as usize] > 0 => {
                    sides[side as usize].add::<D>(&piece, piece.measure(&simplex))
                }
                _ => {}
            },
        );
        for (side, moments) in Region::ALL.into_iter().zip(&sides) {
            for (point, basis) in index.points(place, time, side).zip(moments.points::<D>()) {
                write(point, side, basis, moments.volume / (D + 1) as f64, Vector3::zeros());
            }
        }
    }
}
