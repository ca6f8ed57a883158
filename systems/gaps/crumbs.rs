//! Finds crumbs: pieces that a gap sets apart from the rest of their band, and that vanish or appear in the slab.

use bevy_ecs::prelude::*;
use fixedbitset::FixedBitSet;

use super::leap::{refuse_leap, swift_point};
use crate::cut::Region;
use crate::systems::geometry::{Geometry, GeometryQuery};
use crate::world::{BandComponents, Clock, Phase, Reports, Velocity};

/// A crumb's unknowns are as little fixed by the equations as those of a drop that vanishes alone. But one that appears
/// where the interface is swift is a layer that has moved by about its width, and has lost its past.
pub fn mark_crumbs(
    (clock, velocity, reports): (Res<Clock>, Res<Velocity>, Res<Reports>),
    geometry: GeometryQuery,
    mut bands: ResMut<BandComponents>,
) {
    let geometry = geometry.get();
    let (Geometry { mesh, space, band, parts, .. }, times) = (geometry, clock.times().len());
    if !parts.has_copies_anywhere {
        return;
    }
    let has_copies = |region: &Region| mesh.ranks().any(parts.copies.iter().any(|(_, own)| own == region));
    let mut are_vanishing = vec![0.0; bands.list.len()];
    for region in Region::ALL.into_iter().filter(has_copies) {
        let dofs = |part: u32| parts.dofs(space, part, region);
        let needed = || band.cells.iter().copied().filter(|&cell| mesh.needs(cell as usize));
        let in_band = || geometry.parts_of(needed()).filter(|&part| !dofs(part).is_empty());
        let listed: Vec<u32> = in_band().collect();
        let links =
            (listed.len(), |place: usize| dofs(listed[place]).windows(2).map(|pair| (pair[0], pair[1])));
        let members: FixedBitSet = in_band().flat_map(dofs).map(|&dof| dof as usize).collect();
        let (all_dofs, mut piece_of_dof) =
            ((space.dof_count() + parts.copies.len(), |dof| members.contains(dof)), Vec::new());
        let pieces = parts.ownership.components(all_dofs, links, |_| 0, &mut piece_of_dof);

        let own_parts = || in_band().filter(|&part| mesh.owns(parts.cell(part) as usize));
        let times_of = |part: u32| {
            let first = piece_of_dof[dofs(part)[0] as usize] as usize * times;
            first..first + times
        };
        let mut is_cut_at = vec![0.0_f64; pieces * times];
        for part in own_parts() {
            for (time, is_cut) in is_cut_at[times_of(part)].iter_mut().enumerate() {
                *is_cut = is_cut.max((geometry.phase(part, time) == Some(Phase::Cut)).into());
            }
        }
        mesh.ranks().raise(&mut is_cut_at);
        for part in own_parts().filter(|&part| is_cut_at[times_of(part)].contains(&0.0)) {
            if is_cut_at[times_of(part)][0] == 0.0
                && let Some(place) = swift_point(&geometry, &clock, &velocity, parts.cell(part))
            {
                refuse_leap(&reports, place, mesh.dimension);
                break;
            }
            are_vanishing[bands.of_cell[band.cell_to_place[parts.cell(part) as usize] as usize] as usize] =
                1.0;
        }
    }
    for (component, is_vanishing) in bands.list.iter_mut().zip(mesh.ranks().maxima(are_vanishing)) {
        component.is_vanishing |= is_vanishing > 0.0;
    }
}
