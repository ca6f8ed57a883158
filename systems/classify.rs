//! Classify: where each element lies at each quadrature time, and the band that the interface sweeps.

use bevy_app::{App, Plugin};
use bevy_ecs::prelude::*;
use fixedbitset::FixedBitSet;

use crate::mesh::Mesh;
use crate::parallel;
use crate::world::*;

/// Sets each element's [`CutStatus`].
pub struct ClassifyPlugin;

impl Plugin for ClassifyPlugin {
    fn build(&self, app: &mut App) {
        app.add_stage(Stage::Classify, (classify_elements, classify_vertices));
    }
}

#[derive(Default)]
struct Workspace {
    marks: FixedBitSet,
    candidates: Vec<u32>,
    found: Vec<CutStatus>,
}

fn classify_elements(
    (setup, clock, front): (Res<Setup>, Res<Clock>, Res<Front>),
    levels: Query<&LevelSet>,
    mut statuses: Query<&mut CutStatus>,
    mut band: ResMut<Band>,
    mut workspace: Local<Workspace>,
) {
    let (mesh, levels, statuses) = (&*setup.mesh, levels.column(), statuses.column_mut());
    let Workspace { marks, candidates, found } = &mut *workspace;
    marks.clone_from(&front.0);
    marks.extend(band.cells.drain(..).map(|cell| cell as usize));
    candidates.clear();
    candidates.extend(marks.ones().map(|cell| cell as u32));
    found.resize(candidates.len(), CutStatus::default());
    parallel::fill(&parallel::even_ranges(candidates.len(), 20), found, 1, |range, found| {
        for (&cell, found) in candidates[range].iter().zip(found) {
            *found = status_of(mesh, levels, cell as usize, clock.times().len());
        }
    });

    band.changed.clear();
    for (&cell, &status) in candidates.iter().zip(found.iter()) {
        let before = std::mem::replace(&mut statuses[cell as usize], status).slab;
        if before != status.slab {
            band.changed.push(cell);
            let gain = f64::from(status.slab == Phase::Inside) - f64::from(before == Phase::Inside);
            band.add_inside_volume(gain * mesh.volumes[cell as usize]);
        }
        if status.slab == Phase::Cut {
            band.cell_to_place[cell as usize] = band.cells.len() as u32;
            band.cells.push(cell);
        }
    }
}

/// A cell that changes side between two times joins the band too. Otherwise a long step would tear it.
fn status_of(mesh: &Mesh, levels: &[LevelSet], cell: usize, times: usize) -> CutStatus {
    let first = Phase::of_cell(levels, mesh, cell, 0);
    let mut status = CutStatus { at: [first; _], slab: first };
    for time in 1..times {
        status.at[time] = Phase::of_cell(levels, mesh, cell, time);
        status.slab = status.slab.join(status.at[time]);
    }
    status
}

fn classify_vertices(
    setup: Res<Setup>,
    statuses: Query<&CutStatus>,
    band: ResMut<Band>,
    mut marks: Local<FixedBitSet>,
) {
    let (mesh, statuses, band) = (&*setup.mesh, statuses.column(), band.into_inner());
    for &cell in &band.changed {
        let phase = statuses[cell as usize].slab;
        mesh.vertices_of(cell as usize)
            .iter()
            .for_each(|&vertex| band.vertex_phases[vertex as usize] = phase);
    }
    marks.clear();
    marks.extend(
        band.cells.iter().flat_map(|&cell| mesh.vertices_of(cell as usize)).map(|&vertex| vertex as usize),
    );
    band.vertices.clear();
    band.vertices.extend(marks.ones().map(|vertex| vertex as u32));
    band.vertices.iter().for_each(|&vertex| band.vertex_phases[vertex as usize] = Phase::Cut);
}
