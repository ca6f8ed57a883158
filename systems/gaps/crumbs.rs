//! Finds crumbs: pieces that a gap sets apart from the rest of their band, and that vanish or appear in the slab.

use std::collections::HashMap;

use bevy_ecs::prelude::*;

use super::leap::{refuse_leap, swift_point};
use crate::cut::Region;
use crate::graph::components;
use crate::systems::geometry::GeometryQuery;
use crate::world::{BandComponents, Clock, Phase, Reports, Velocity};

/// A crumb's unknowns are as little fixed by the equations as those of a drop that vanishes alone. But one that appears
/// where the interface is swift is a layer that has moved by about its width, and has lost its past.
pub fn mark_crumbs(
    (clock, velocity, reports): (Res<Clock>, Res<Velocity>, Res<Reports>),
    geometry: GeometryQuery,
    mut bands: ResMut<BandComponents>,
) {
    let geometry = geometry.get();
    let (band, parts) = (geometry.band, geometry.parts);
    let has_copies = |region: &Region| parts.copies.iter().any(|(_, own)| own == region);
    for region in Region::ALL.into_iter().filter(has_copies) {
        let dofs = |part: u32| parts.dofs(geometry.space, part, region);
        let in_band = || geometry.parts_of(band.cells.iter().copied()).filter(|&part| !dofs(part).is_empty());
        let links = in_band().flat_map(|part| dofs(part).windows(2).map(|pair| (pair[0], pair[1])));
        let mut piece_of_dof = Vec::new();
        components(geometry.space.dof_count() + parts.copies.len(), links, &mut piece_of_dof);

        let piece_of = |part: u32| piece_of_dof[dofs(part)[0] as usize];
        let mut is_cut_at = HashMap::<u32, Vec<bool>>::new();
        for part in in_band() {
            let times = is_cut_at.entry(piece_of(part)).or_insert_with(|| vec![false; clock.times().len()]);
            for (time, is_cut) in times.iter_mut().enumerate() {
                *is_cut |= geometry.phase(part, time) == Some(Phase::Cut);
            }
        }
        for part in in_band().filter(|&part| is_cut_at[&piece_of(part)].contains(&false)) {
            if !is_cut_at[&piece_of(part)][0]
                && let Some(place) = swift_point(&geometry, &clock, &velocity, parts.cell(part))
            {
                return refuse_leap(&reports, place, geometry.mesh.dimension);
            }
            let component = bands.of_cell[band.cell_to_place[parts.cell(part) as usize] as usize];
            bands.list[component as usize].is_vanishing = true;
        }
    }
}
