//! What lasts of a transported level set from slab to slab, for a roll-back and for a resumed run.

use bevy_ecs::prelude::*;

use super::{Fit, Transported};
use crate::error::Result;
use crate::graph::NONE;
use crate::parallel;
use crate::systems::advect::degradation::{Monitor, Profile, Reading};
use crate::systems::advect::narrow_band::sign_of;
use crate::world::{Clock, Column, ColumnMut, LevelSet, SavedState, Setup, WholeNumbering};

/// All that a roll-back needs to return to the slab's start.
#[derive(Default)]
pub struct Snapshot {
    seeds: Vec<u32>,
    travel: u16,
    is_off_centre: bool,
    monitor: Monitor,
    /// At the band's nodes.
    levels: Vec<f64>,
}

impl Transported {
    /// Makes the quadrature time `slot` the first, and forgets all but the sign outside the band.
    fn carry_over(&mut self, levels: &mut [LevelSet], slot: usize) {
        parallel::scatter(&self.band.nodes, 4, levels, |rows, mut levels| {
            self.band.nodes[rows].iter().for_each(|&node| levels.at(node).start_from(slot));
        });
        for node in self.departed.drain(..).filter(|&node| self.band.node_to_row[node as usize] == NONE) {
            let level = &mut levels[node as usize];
            level.set_from(0, sign_of(level.at(slot)));
        }
    }
}

pub fn begin(clock: Res<Clock>, state: ResMut<Transported>, mut levels: Query<&mut LevelSet>) {
    let (state, levels) = (state.into_inner(), levels.column_mut());
    state.carry_over(levels, clock.last());
    let Transported { band, committed, fit, monitor, .. } = state;
    committed.seeds.clone_from(&band.seeds);
    committed.travel = band.travel;
    committed.is_off_centre = *fit == Fit::OffCentre;
    committed.monitor = *monitor;
    committed.levels.resize(band.nodes.len(), 0.0);
    parallel::fill(&parallel::even_ranges(band.nodes.len(), 4), &mut committed.levels, 1, |rows, kept| {
        kept.iter_mut().zip(&band.nodes[rows]).for_each(|(kept, &node)| *kept = levels[node as usize].at(0));
    });
}

pub fn roll_back(setup: Res<Setup>, state: ResMut<Transported>, mut levels: Query<&mut LevelSet>) {
    let (state, levels) = (state.into_inner(), levels.column_mut());
    let Transported { band, committed, departed, .. } = state;
    for &node in departed.iter().chain(&band.nodes) {
        let level = &mut levels[node as usize];
        level.set_from(0, sign_of(level.at(0)));
    }
    departed.clear();
    if setup.ranks().any((&band.seeds, band.travel) != (&committed.seeds, committed.travel)) {
        band.build(&setup.mesh, committed.seeds.clone(), committed.travel);
        state.transport.forget();
    }
    for (&node, &kept) in band.nodes.iter().zip(&committed.levels) {
        levels[node as usize].set_from(0, kept);
    }
    state.fit = if committed.is_off_centre { Fit::OffCentre } else { Fit::Centred };
    state.monitor = committed.monitor;
}

pub fn save(
    (setup, clock): (Res<Setup>, Res<Clock>),
    state: Res<Transported>,
    levels: Query<&LevelSet>,
    mut saved: ResMut<SavedState>,
) {
    let (mesh, levels) = (&*setup.mesh, levels.column());
    saved.put_layers("level_set", (&WholeNumbering::of_nodes(mesh), 1), |_, node| {
        let level = levels[node].at(clock.last());
        if state.band.node_to_row[node] == NONE { sign_of(level) } else { level }
    });
    saved.put_items("narrow_band_seeds", &WholeNumbering::of_cells(mesh), &state.band.seeds);
    let Monitor { profile, slope, steady, travel } = state.monitor;
    let (is_off_centre, is_distance) = (state.fit == Fit::OffCentre, profile == Profile::Distance);
    saved.put("narrow_band", [state.band.travel.into(), is_off_centre.into(), slope, is_distance.into()]);
    saved.put("level_set_monitor", [steady.measure, steady.unevenness, travel]);
}

pub fn restore(
    setup: Res<Setup>,
    saved: Res<SavedState>,
    mut levels: Query<&mut LevelSet>,
    mut state: ResMut<Transported>,
) -> Result<()> {
    let mesh = &*setup.mesh;
    let values = saved.get_layers("level_set", (&WholeNumbering::of_nodes(mesh), 1))?.concat();
    levels.column_mut().iter_mut().zip(values).for_each(|(level, value)| level.set_from(0, value));
    let settings = saved.get_exactly("narrow_band", 4)?;
    let (travel, is_off_centre, slope, is_distance) =
        (settings[0] as u16, settings[1] != 0.0, settings[2], settings[3] != 0.0);
    state.band.build(mesh, saved.get_items("narrow_band_seeds", &WholeNumbering::of_cells(mesh))?, travel);
    state.fit = if is_off_centre { Fit::OffCentre } else { Fit::Centred };
    let profile = if is_distance { Profile::Distance } else { Profile::Original };
    // Release 0.1 did not save these. With a measure of zero, the next inspection starts afresh.
    let watched = saved.get_exactly("level_set_monitor", 3).unwrap_or_else(|_| vec![0.0; 3]);
    let steady = Reading { measure: watched[0], unevenness: watched[1] };
    state.monitor = Monitor { profile, slope, steady, travel: watched[2] };
    Ok(())
}
