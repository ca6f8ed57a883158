//! Integrate: quadrature points for the cut elements at each quadrature time.

use std::ops::Range;

use bevy_app::{App, Plugin};
use bevy_ecs::prelude::*;
use bevy_ecs::system::SystemParam;
use multiversion::multiversion;

use super::band_components::survey_components;
use super::gaps;
use crate::cut::Region;
use crate::geometry::with_dimension;
use crate::parallel::{self, Splitter};
use crate::world::{
    AddStage, Band, Basis, Clock, Column, ColumnMut, Commit, CutStatus, LevelSet, Normal, Phase, Position,
    QuadratureIndex, QuadraturePoint, RollBack, Setup, Site, Stage, Weight, report, spawn,
};

/// One more point than is needed is spawned for this many, so that the next slabs find enough.
const SPARE_POINTS: u32 = 32;

/// Places the [`QuadraturePoint`] entities.
pub struct IntegratePlugin;

impl Plugin for IntegratePlugin {
    fn build(&self, app: &mut App) {
        let offer =
            |clock: Res<Clock>, mut index: ResMut<QuadratureIndex>| index.reusable = Some(clock.last());
        app.add_systems(Commit, offer).init_resource::<gaps::Found>();
        app.add_systems(RollBack, |mut index: ResMut<QuadratureIndex>| index.reusable = None);
    }

    fn finish(&self, app: &mut App) {
        with_dimension!(Setup::of(app).dimension(), D => app.add_stage(
            Stage::Integrate,
            (reuse_last_time, count_points::<D>, spawn_missing_points, place_points::<D>, survey_components::<D>.pipe(report), gaps::refuse_leaps::<D>, gaps::find_parts, gaps::adopt_parts, gaps::mark_crumbs),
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
    move_to_front(positions.column_mut(), &carried, |position| position);
    move_to_front(normals.column_mut(), &carried, |normal| normal);
    move_to_front(bases.column_mut(), &carried, |basis| basis);
    move_to_front(weights.column_mut(), &carried, |weight| weight);
    move_to_front(sites.column_mut(), &carried, |site| Site { time: Some(0), ..site });
}

fn move_to_front<T: Copy + Send + Sync>(
    column: &mut [T],
    moved: &Range<usize>,
    change: impl Fn(T) -> T + Sync,
) {
    let (front, rest) = column.split_at_mut(moved.start);
    let Some(front) = front.get_mut(..moved.len()) else {
        return moved.clone().enumerate().for_each(|(to, from)| column[to] = change(column[from]));
    };
    parallel::fill(&parallel::even_ranges(moved.len(), 1), front, 1, |places, front| {
        front.iter_mut().zip(&rest[places]).for_each(|(to, &from)| *to = change(from));
    });
}

/// Whether the inside and the outside need points.
fn sides(setup: &Setup) -> [bool; 2] {
    [Region::Inside, Region::Outside].map(|side| setup.holds_species(side))
}

fn count_points<const D: usize>(
    (setup, clock, band): (Res<Setup>, Res<Clock>, Res<Band>),
    (levels, statuses): (Query<&LevelSet>, Query<&CutStatus>),
    index: ResMut<QuadratureIndex>,
) {
    let statuses = statuses.column();
    let (index, levels, cells) = (index.into_inner(), levels.column(), band.cells.len());
    index.cells = cells;
    index.starts.resize(3 * clock.times().len() * cells + 1, 0);
    let (counts, sides) = (&mut index.starts[1..], sides(&setup));
    parallel::fill(&parallel::even_ranges(counts.len() / 3, 40), counts, 3, |range, counts| {
        for (entry, counts) in range.zip(counts.as_chunks_mut::<3>().0) {
            let (cell, time) = (band.cells[entry % cells] as usize, entry / cells);
            *counts = match statuses[cell].at[time] {
                Phase::Cut => setup
                    .quadrature
                    .count::<D>(&LevelSet::of_cell(levels, &setup.mesh, cell, time), sides)
                    .map(|count| count as u32),
                _ => [0; 3],
            };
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
        let missing = (existing..needed + needed / SPARE_POINTS).map(|_| ());
        commands.queue(|world: &mut World| spawn::<QuadraturePoint, _>(world, missing));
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
    let parts = parallel::even_ranges(index.starts.len() / 3 - first_entry, 400 * setup.mesh.degree.pow(3))
        .into_iter()
        .map(|range| {
            let entries = first_entry + range.start..first_entry + range.end;
            let count = (index.starts[3 * entries.end] - index.starts[3 * entries.start]) as usize;
            let (sites, positions, bases) = (sites.take(count), positions.take(count), bases.take(count));
            (
                entries,
                Slots { sites, positions, bases, weights: weights.take(count), normals: normals.take(count) },
            )
        });
    let levels = levels.column();
    parallel::map(parts, |(entries, slots)| cut_cells::<D>(&setup, &band, &index, levels, entries, slots));
    sites.0.fill(Site::default());
    weights.0.fill(Weight(0.0));
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn cut_cells<const D: usize>(
    setup: &Setup,
    band: &Band,
    index: &QuadratureIndex,
    levels: &[LevelSet],
    entries: Range<usize>,
    slots: Slots,
) {
    let (offset, sides) = (index.starts[3 * entries.start] as usize, sides(setup));
    for entry in entries.filter(|&entry| index.starts[3 * entry] < index.starts[3 * entry + 3]) {
        let (cell, time) = (band.cells[entry % index.cells], entry / index.cells);
        let (simplex, levels) = (
            setup.mesh.simplex::<D>(cell as usize),
            LevelSet::of_cell(levels, &setup.mesh, cell as usize, time),
        );
        let is_ghost = !setup.mesh.owns(cell as usize);
        let mut next = [0, 1, 2].map(|region| index.starts[3 * entry + region] as usize - offset);
        setup.quadrature.on_cut_cell(
            &simplex,
            &levels,
            sides,
            #[inline(always)]
            |region, point| {
                let slot = next[region as usize];
                next[region as usize] += 1;
                slots.sites[slot] = Site { cell, time: Some(time as u8), region, is_ghost };
                slots.positions[slot] = Position(simplex.point(&point.coordinates).into());
                slots.bases[slot] = Basis(point.coordinates);
                slots.weights[slot] = Weight(point.weight);
                slots.normals[slot] = Normal(point.normal.into());
            },
        );
    }
}
