//! The search for drops so small that they fall between the nodes.

use bevy_ecs::prelude::*;
use nalgebra::Vector3;

use super::source::GivenLevelSet;
use crate::geometry::{ON_FACE, bounding_box, describe};
use crate::mesh::Mesh;
use crate::parallel;
use crate::world::{Column, LevelSet, Phase, Reports, Setup};

/// A cell is searched if its levels differ by this factor, as they do around a drop that no node lies in.
const STEEP: f64 = 2.0;
/// The search of a cell gives up after this many boxes, since loose bounds could keep it going for ever.
const MOST_BOXES: usize = 200;

/// Warns if the level set's formula changes sign in a cell that is far from any cut one.
pub fn find_unresolved_drops<const D: usize>(
    setup: Res<Setup>,
    source: Res<GivenLevelSet>,
    reports: Res<Reports>,
    levels: Query<&LevelSet>,
) {
    let (mesh, levels) = (&*setup.mesh, levels.column());
    if matches!(*source, GivenLevelSet::Data(_)) {
        return;
    }
    let is_suspect = |&cell: &usize| {
        let sizes = mesh.nodes_of(cell).iter().map(|&node| levels[node as usize].at(0).abs());
        let (least, most) =
            sizes.fold((f64::INFINITY, 0.0_f64), |(least, most), size| (least.min(size), most.max(size)));
        let mut around =
            mesh.vertices_of(cell).iter().flat_map(|&vertex| mesh.vertex_to_cells.row(vertex as usize));
        mesh.owns(cell)
            && STEEP * least < most
            && around.all(|&other| Phase::of_cell(levels, mesh, other as usize, 0) != Phase::Cut)
    };
    let search = |cell: usize| other_side_in::<D>(mesh, &source, cell, Phase::of_cell(levels, mesh, cell, 0));
    let found = parallel::map(parallel::even_ranges(mesh.cell_count(), 10), |cells| {
        cells.filter(is_suspect).find_map(search)
    });
    if let Some(point) = found.into_iter().flatten().next() {
        reports.warn("unresolved drop", || {
            let place = describe(point.into(), D);
            format!(
                "a drop at {place} is below the mesh's resolution, \
                 so it and its mass are left out; use more cells"
            )
        });
    }
}

/// Halves the cell's box wherever interval arithmetic cannot rule the other sign out.
fn other_side_in<const D: usize>(
    mesh: &Mesh,
    source: &GivenLevelSet,
    cell: usize,
    phase: Phase,
) -> Option<Vector3<f64>> {
    let simplex = mesh.simplex::<D>(cell);
    let mut boxes = std::collections::VecDeque::from([bounding_box(simplex.corners[..=D].iter().copied())]);
    for _ in 0..MOST_BOXES {
        let [min, max] = boxes.pop_front()?;
        if source.phase_of_box(0.0, [min, max]) == phase {
            continue;
        }
        let centre = (min + max) / 2.0;
        let level = source.at(0.0, centre);
        if level.abs() > 0.0
            && Phase::of_level(level) != phase
            && simplex.barycentric(&centre).min() > -ON_FACE
        {
            return Some(centre);
        }
        let (axis, mut lower_max, mut upper_min) = ((max - min).imax(), max, min);
        (lower_max[axis], upper_min[axis]) = (centre[axis], centre[axis]);
        boxes.extend([[min, lower_max], [upper_min, max]]);
    }
    None
}
