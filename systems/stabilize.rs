//! Stabilize: which faces carry a ghost penalty, and how strong it is.

use bevy_app::{App, Plugin};
use bevy_ecs::prelude::*;
use multiversion::multiversion;

use super::penalties::{Penalties, excess_convection};
use crate::cut::Region;
use crate::fem::Space;
use crate::fields::{Detail, Flow};
use crate::geometry::with_dimension;
use crate::parallel::{self, Splitter};
use crate::scene::{PenalizedFaces, Stabilization};
use crate::systems::assemble::{Coefficients, set_ceilings};
use crate::world::{
    AddStage, Band, Begin, Clock, Coefficient, Column, ColumnMut, CutStatus, GhostPenalty, Phase, RollBack,
    Setup, Slab, Solution, Stage, Velocity,
};

/// Sets each face's [`GhostPenalty`].
pub struct StabilizePlugin;

impl Plugin for StabilizePlugin {
    fn build(&self, app: &mut App) {
        app.add_stage(Stage::Stabilize, mark_faces);
        app.add_systems(Begin, clear_listed_marks);
        // A refused attempt may have made marks that it never listed.
        app.add_systems(RollBack, |mut marks: Query<&mut GhostPenalty>| {
            marks.column_mut().fill(GhostPenalty::None)
        });
    }
}

/// Adds what the penalties need whichever plugin marks the faces.
pub(super) fn support_penalties(app: &mut App) {
    let setup = Setup::of(app);
    let is_scaled = setup.scene.stabilization == Stabilization::Scaled;
    with_dimension!(setup.dimension(), D => {
        let systems = (set_ceilings, sample_coefficients::<D>.run_if(move || is_scaled));
        app.add_systems(Slab, systems.chain().in_set(Stage::Stabilize).before(Stage::Stabilize.built_in()))
    });
    app.init_resource::<Penalties>();
    app.add_systems(Slab, list_marked_faces.in_set(Stage::Assemble).before(Stage::Assemble.built_in()));
}

/// Finds the faces that are marked, by whichever plugin. A mark counts only where its species have unknowns.
fn list_marked_faces(
    setup: Res<Setup>,
    statuses: Query<&CutStatus>,
    marks: Query<&GhostPenalty>,
    mut penalties: ResMut<Penalties>,
) {
    let (statuses, marks) = (statuses.column(), marks.column());
    let counts = |face: usize| {
        let phases = setup.mesh.face_to_cells[face].map(|cell| statuses[cell as usize].slab);
        let mut regions = Region::ALL.into_iter().filter(|&region| marks[face].acts_on(region));
        regions.all(|region| phases.iter().all(|phase| phase.meets(region)))
    };
    let Penalties { marked, faces, .. } = &mut *penalties;
    find_marks(marks, marked);
    faces.clear();
    faces.extend(marked.iter().filter(|&&face| counts(face as usize)));
}

/// Most stretches have no mark, and are passed over at the speed of memory.
#[multiversion(targets("x86_64+avx2+fma"))]
fn find_marks(marks: &[GhostPenalty], marked: &mut Vec<u32>) {
    const STRETCH: usize = 256;
    marked.clear();
    for (first, marks) in (0..).step_by(STRETCH).zip(marks.chunks(STRETCH)) {
        let mut count = 0;
        for mark in marks {
            count += u16::from(!matches!(mark, GhostPenalty::None));
        }
        if count > 0 {
            marked.extend(
                (first..).zip(marks).filter(|&(_, &mark)| mark != GhostPenalty::None).map(|(face, _)| face),
            );
        }
    }
}

fn clear_listed_marks(penalties: Res<Penalties>, mut marks: Query<&mut GhostPenalty>) {
    let marks = marks.column_mut();
    penalties.marked.iter().for_each(|&face| marks[face as usize] = GhostPenalty::None);
}

/// The one rule for which faces are penalised, given the phases of the two cells over the slab.
fn ghost_penalty(
    setup: &Setup,
    phases: [Phase; 2],
    is_convective: impl FnOnce(Region) -> bool,
) -> GhostPenalty {
    let side = match phases {
        [Phase::Cut, Phase::Cut] => return GhostPenalty::Band,
        [Phase::Inside, _] | [_, Phase::Inside] => Region::Inside,
        _ => Region::Outside,
    };
    match setup.holds_species(side) {
        true if phases.contains(&Phase::Cut) => GhostPenalty::Rim(side),
        true if is_convective(side) => GhostPenalty::Convection(side),
        _ => GhostPenalty::None,
    }
}

/// A mark that a plugin has made already stays.
fn mark_faces(
    (setup, band, clock): (Res<Setup>, Res<Band>, Res<Clock>),
    statuses: Query<&CutStatus>,
    mut marks: Query<&mut GhostPenalty>,
    penalties: Res<Penalties>,
) {
    let (mesh, statuses, marks) = (&*setup.mesh, statuses.column(), marks.column_mut());
    let everywhere = match setup.scene.penalized_faces {
        PenalizedFaces::Auto => penalties.is_convective,
        PenalizedFaces::Band => false,
        PenalizedFaces::All => setup.sides().next().is_some(),
    };
    let judge = |face: usize| {
        let phases = mesh.face_to_cells[face].map(|cell| statuses[cell as usize].slab);
        ghost_penalty(&setup, phases, |side| {
            let stencil = setup.space.stencil(face);
            let strength = |species: usize| {
                penalties.on_face(&setup, &clock, &stencil, GhostPenalty::Convection(side), species)
            };
            everywhere && setup.species_in(side).any(|(species, _)| strength(species).on_value > 0.0)
        })
    };
    let mark = |face: usize, mark: &mut GhostPenalty| {
        if *mark == GhostPenalty::None {
            *mark = judge(face);
        }
    };
    if everywhere {
        parallel::fill(&parallel::even_ranges(marks.len(), 50), marks, 1, |faces, marks| {
            faces.zip(marks).for_each(|(face, own)| mark(face, own))
        });
    } else {
        for &face in band.cells.iter().flat_map(|&cell| &mesh.cell_to_faces[cell as usize]) {
            marks.get_mut(face as usize).into_iter().for_each(|own| mark(face as usize, own));
        }
    }
}

/// Samples the speed and the diffusivities at the dofs, in the middle of the slab and with the species of its start.
fn sample_coefficients<const D: usize>(
    (setup, band, clock, velocity): (Res<Setup>, Res<Band>, Res<Clock>, Res<Velocity>),
    (solution, penalties): (Res<Solution>, ResMut<Penalties>),
    formulas: Res<Coefficients>,
) {
    let (space, penalties, time) =
        (&*setup.space, penalties.into_inner(), clock.start() + clock.length() / 2.0);
    let (has_bulk, width) = (setup.sides().next().is_some(), setup.scene.species.len() + 1);
    let diffusivities: Vec<&Coefficient> = formulas.0.iter().map(|own| &own.diffusivity).collect();
    let is_steady =
        velocity.is_steady() && diffusivities.iter().all(|own| own.is_steady()) && !formulas.is_changed();
    if penalties.coefficients.is_empty() {
        penalties.coefficients.resize(space.dof_count() * width, 0.0);
    } else if has_bulk && is_steady {
        return;
    }
    let everywhere: Vec<u32> = (0..if has_bulk { space.dof_count() as u32 } else { 0 }).collect();
    let dofs = if has_bulk { &everywhere } else { &band.dofs };
    let mut coefficients = Splitter(&mut penalties.coefficients);
    let parts = parallel::ranges_sharing(space.dof_count(), dofs, 30)
        .into_iter()
        .map(|range| (coefficients.take(range.len() * width), range));
    let convective = parallel::map(parts, |(coefficients, range)| {
        let [first, end] =
            [range.start, range.end].map(|bound| dofs.partition_point(|&dof| (dof as usize) < bound));
        let (mut flow, mut values, mut is_convective) = (Flow::default(), Vec::new(), false);
        for dofs in dofs[first..end].chunks(512) {
            let points: Vec<[f64; 3]> = dofs.iter().map(|&dof| space.position(dof as usize).into()).collect();
            let hosts: Vec<u32> = dofs.iter().map(|&dof| space.cells_of(dof as usize)[0]).collect();
            velocity.of(Region::Outside).sample_unchecked(time, &points, &hosts, Detail::Value, &mut flow);
            let place = |index: usize| (dofs[index] as usize - range.start) * width;
            // A dof may lie where the formulas need not hold.
            let sound = |value: f64| if value.is_finite() { value.max(0.0) } else { 0.0 };
            let speeds: Vec<f64> = flow.velocities().map(|beta| sound(beta.norm())).collect();
            (0..dofs.len()).for_each(|index| coefficients[place(index)] = speeds[index]);
            if velocity.has_normal_part() {
                let part = velocity.sample_normal_part(time, &points, &hosts, Detail::Value);
                part.velocities()
                    .enumerate()
                    .for_each(|(index, part)| coefficients[place(index)] += part.norm());
            }
            for (species, diffusivity) in diffusivities.iter().enumerate() {
                let value = |species: usize, index: usize| solution.values[species][dofs[index] as usize];
                diffusivity.evaluate_with(time, &points, value, &mut values);
                values
                    .iter()
                    .enumerate()
                    .for_each(|(index, &value)| coefficients[place(index) + 1 + species] = sound(value));
                let in_bulk = setup.scene.species[species].region != Region::Surface;
                let dominates = |index: usize| {
                    excess_convection(speeds[index], longest_size(space, dofs[index]), sound(values[index]))
                        > 0.0
                };
                is_convective = is_convective || in_bulk && (0..dofs.len()).any(dominates);
            }
        }
        is_convective
    });
    penalties.is_convective = setup.ranks().any(convective.contains(&true));
}

fn longest_size(space: &Space, dof: u32) -> f64 {
    let mesh = &*space.mesh;
    let cells = space.cells_of(dof as usize).iter().map(|&cell| cell as usize);
    cells
        .max_by(|&a, &b| mesh.volumes[a].total_cmp(&mesh.volumes[b]))
        .map_or(0.0, |cell| mesh.cell_size(cell))
}
