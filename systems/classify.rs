//! Classify: where each element lies at each quadrature time, and the band that the interface sweeps.

use bevy_app::{App, Plugin};
use bevy_ecs::prelude::*;
use fixedbitset::FixedBitSet;

use crate::cut::is_inside;
use crate::mesh::Mesh;
use crate::parallel;
use crate::world::{
    AddStage, Band, Clock, Column, ColumnMut, Commit, CutStatus, LevelSet, Moments, Phase, ReachedCells,
    Setup, Stage,
};

/// Sets each element's [`CutStatus`].
pub struct ClassifyPlugin;

impl Plugin for ClassifyPlugin {
    fn build(&self, app: &mut App) {
        app.add_stage(Stage::Classify, (classify_elements, classify_dofs));
        app.add_systems(Commit, |mut band: ResMut<Band>| band.changed.clear());
    }

    fn finish(&self, app: &mut App) {
        super::advect::support_replacement(app);
    }
}

#[derive(Default)]
struct Workspace {
    marks: FixedBitSet,
    candidates: Vec<u32>,
}

fn classify_elements(
    (setup, clock, reached): (Res<Setup>, Res<Clock>, Res<ReachedCells>),
    levels: Query<&LevelSet>,
    mut statuses: Query<&mut CutStatus>,
    mut band: ResMut<Band>,
    mut workspace: Local<Workspace>,
) {
    let (mesh, levels, statuses) = (&*setup.mesh, levels.column(), statuses.column_mut());
    let Workspace { marks, candidates } = &mut *workspace;
    marks.clone_from(&reached.0);
    marks.extend(band.cells.drain(..).map(|cell| cell as usize));
    candidates.clear();
    candidates.extend(marks.ones().map(|cell| cell as u32));
    let findings = parallel::scatter(candidates, 20, statuses, |places, mut statuses| {
        let (mut in_band, mut changes) = (Vec::new(), Vec::new());
        for &cell in &candidates[places] {
            let status = status_of(mesh, levels, cell as usize, clock.times().len());
            let before = std::mem::replace(statuses.at(cell), status).slab;
            if status.slab == Phase::Cut {
                in_band.push(cell);
            }
            if status.slab != before {
                let moments = || {
                    if mesh.owns(cell as usize) {
                        setup.cell_moments(cell as usize)
                    } else {
                        Moments::zeros()
                    }
                };
                let inside_gain = match (before, status.slab) {
                    (_, Phase::Inside) => Some(moments()),
                    (Phase::Inside, _) => Some(-moments()),
                    _ => None,
                };
                changes.push((cell, inside_gain));
            }
        }
        (in_band, changes)
    });

    let band = band.into_inner();
    for (in_band, changes) in findings {
        band.cells.extend(in_band);
        for (cell, inside_gain) in changes {
            band.changed.push(cell);
            inside_gain.into_iter().for_each(|moments| band.add_inside(cell, moments));
        }
    }
    band.cells.iter().zip(0..).for_each(|(&cell, place)| band.cell_to_place[cell as usize] = place);
}

/// A cell that changes side between two times joins the band too. Otherwise a long step would tear it.
fn status_of(mesh: &Mesh, levels: &[LevelSet], cell: usize, times: usize) -> CutStatus {
    // A bit per time, for whether some node is inside and whether all are.
    let (mut some, mut all) = (0, u8::MAX);
    for &node in mesh.nodes_of(cell) {
        let levels = levels[node as usize].0.iter().enumerate();
        let inside = levels.fold(0, |bits, (time, &level)| bits | u8::from(is_inside(level)) << time);
        (some, all) = (some | inside, all & inside);
    }
    let phase = |times: u8| match (some & times, all & times) {
        (0, _) => Phase::Outside,
        (_, all) if all == times => Phase::Inside,
        _ => Phase::Cut,
    };
    match phase(u8::MAX >> (8 - times)) {
        Phase::Cut => CutStatus { at: std::array::from_fn(|time| phase(1 << time)), slab: Phase::Cut },
        side => CutStatus { at: [side; _], slab: side },
    }
}

fn classify_dofs(
    setup: Res<Setup>,
    statuses: Query<&CutStatus>,
    band: ResMut<Band>,
    mut marks: Local<FixedBitSet>,
) {
    let (space, statuses, band) = (&*setup.space, statuses.column(), band.into_inner());
    for &cell in &band.changed {
        let phase = statuses[cell as usize].slab;
        space.dofs_of(cell as usize).iter().for_each(|&dof| band.dof_phases[dof as usize] = phase);
    }
    marks.clear();
    marks.extend(band.cells.iter().flat_map(|&cell| space.dofs_of(cell as usize)).map(|&dof| dof as usize));
    band.dofs.clear();
    band.dofs.extend(marks.ones().map(|dof| dof as u32));
    band.dofs.iter().for_each(|&dof| band.dof_phases[dof as usize] = Phase::Cut);
}
