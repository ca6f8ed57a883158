//! Removes the specks and threads of either fluid that are far thinner than a cell, which drops leave when they pinch
//! off or merge.
//!
//! A speck cannot shrink as its flow would have it, so the species on it would grow without bound. In a thread,
//! Laplace's pressure would do so.

use std::collections::BTreeMap;

use bevy_ecs::prelude::*;
use fixedbitset::FixedBitSet;

use super::Transported;
use crate::cut::is_inside;
use crate::geometry::describe;
use crate::mesh::{Facet, Mesh};
use crate::systems::advect::narrow_band::NarrowBand;
use crate::text::number;
use crate::world::{Clock, ColumnMut, LevelSet, Reports, Setup};

/// A body of fluid with fewer nodes is a speck.
pub const LEAST_NODES: usize = 4;
/// Around a node of a resolved body, half or more of the level set's range is on its side. Below this share it is a thread.
const LEAST_DEPTH: f64 = 0.2;

/// The nodes on walls that the interface must not meet. A film there stays, however thin.
#[derive(Resource)]
pub struct WettedNodes(FixedBitSet);

impl WettedNodes {
    pub fn new(mesh: &Mesh, walls: impl Iterator<Item = Facet>) -> Self {
        Self(walls.flat_map(|facet| mesh.nodes_on(facet)).map(|node| node as usize).collect())
    }
}

pub fn remove_specks(
    (setup, clock, reports): (Res<Setup>, Res<Clock>, Res<Reports>),
    (state, wetted): (Res<Transported>, Res<WettedNodes>),
    mut levels: Query<&mut LevelSet>,
) {
    let (mesh, band, levels) = (&*setup.mesh, &state.band, levels.column_mut());
    let mut removed = Vec::new();
    for inside in [true, false] {
        let fluid = Fluid { band, levels, inside, last: clock.last() };
        let in_speck = fluid.find_specks(mesh);
        let rows = band.rows.own(band.nodes.len());
        let rows = rows.filter(|&row| fluid.ever_holds(row) && !wetted.0.contains(band.nodes[row] as usize));
        let unresolved = rows.filter(|&row| fluid.is_thread(row) || in_speck(row));
        removed.extend(unresolved.map(|row| (row, fluid.level_without(row))));
    }
    if let Some(&(row, _)) = removed.first() {
        reports.warn("unresolved drop", || {
            format!(
                "near {} at t = {}, a speck or thread thinner than a cell was removed; use more cells to keep it",
                describe(mesh.centre(band.hosts[row] as usize).into(), mesh.dimension),
                number(clock.end())
            )
        });
    }
    let removed: BTreeMap<usize, f64> = removed.into_iter().collect();
    let ghosts = band.rows.tell_news(|row| removed.get(&row).copied()).into_iter();
    for (row, level) in ghosts.map(|(row, level)| (row as usize, level)).chain(removed) {
        levels[band.nodes[row] as usize].set_from(1, level);
    }
}

/// One side of the interface during a slab, on the band's rows.
struct Fluid<'a> {
    band: &'a NarrowBand,
    levels: &'a [LevelSet],
    inside: bool,
    last: usize,
}

impl Fluid<'_> {
    fn level(&self, row: usize, slot: usize) -> f64 {
        self.levels[self.band.nodes[row] as usize].at(slot)
    }

    fn holds(&self, row: usize, slot: usize) -> bool {
        is_inside(self.level(row, slot)) == self.inside
    }

    fn ever_holds(&self, row: usize) -> bool {
        (0..=self.last).any(|slot| self.holds(row, slot))
    }

    /// With the row itself.
    fn around(&self, row: usize) -> impl Iterator<Item = usize> + Clone {
        self.band.pattern.row(row).iter().map(|&other| other as usize)
    }

    /// The least and the greatest level around a row, at the slab's end.
    fn extremes(&self, row: usize) -> [f64; 2] {
        let levels = self.around(row).map(|other| self.level(other, self.last));
        levels.fold([f64::MAX, f64::MIN], |[least, most], level| [least.min(level), most.max(level)])
    }

    fn is_thread(&self, row: usize) -> bool {
        let [least, most] = self.extremes(row);
        let depth = if self.inside { -least } else { most };
        self.holds(row, self.last) && depth < LEAST_DEPTH * (most - least)
    }

    /// Tells whether the body that a row belongs to at some time has too few nodes at the end. Collective.
    fn find_specks(&self, mesh: &Mesh) -> impl Fn(usize) -> bool + use<> {
        let (rows, count, mut bodies) = (&self.band.rows, self.band.nodes.len(), Vec::new());
        let members: FixedBitSet = (0..count).filter(|&row| self.ever_holds(row)).collect();
        let links_of = |row: usize| {
            self.around(row)
                .filter(|&other| members.contains(other))
                .map(move |other| (row as u32, other as u32))
        };
        let own: Vec<usize> = members.ones().filter(|&row| rows.owns(row)).collect();
        let links = (own.len(), |place: usize| links_of(own[place]));
        let mut sizes =
            vec![0.0; rows.components((count, |row| members.contains(row)), links, |_| 0, &mut bodies)];
        rows.own(count)
            .filter(|&row| self.holds(row, self.last))
            .for_each(|row| sizes[bodies[row] as usize] += 1.0);
        mesh.ranks().add_up(&mut sizes);
        move |row| sizes[bodies[row] as usize] < LEAST_NODES as f64
    }

    /// A level that puts a row well within the other fluid.
    fn level_without(&self, row: usize) -> f64 {
        let [least, most] = self.extremes(row);
        if self.inside { (most - least) / 2.0 } else { (least - most) / 2.0 }
    }
}
