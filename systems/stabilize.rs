//! Stabilize: which faces carry a ghost penalty, and how strong it is.

use bevy_app::{App, Plugin};
use bevy_ecs::prelude::*;

use crate::geometry::{Region, with_dimension};
use crate::mesh::Mesh;
use crate::parallel::{self, Splitter};
use crate::scene::{PenalizedFaces, Range, Stabilization};
use crate::world::*;

/// Sets each face's [`GhostPenalty`].
pub struct StabilizePlugin;

impl Plugin for StabilizePlugin {
    fn build(&self, app: &mut App) {
        app.add_stage(Stage::Stabilize, mark_faces);
    }
}

/// Adds what the penalties need whichever plugin marks the faces.
pub(super) fn support_penalties(app: &mut App) {
    let setup = Setup::of(app);
    if setup.scene.stabilization == Stabilization::Scaled {
        with_dimension!(setup.dimension(), D => {
            app.add_systems(Slab, gauge_transport::<D>.in_set(Stage::Stabilize).before(Stage::Stabilize.built_in()))
        });
    }
    if !app.is_plugin_added::<StabilizePlugin>() {
        app.add_systems(Slab, list_marked_faces.in_set(Stage::Assemble).before(Stage::Assemble.built_in()));
    }
}

/// Finds the faces that another plugin has marked. A mark counts only where its species have unknowns.
fn list_marked_faces(
    setup: Res<Setup>,
    statuses: Query<&CutStatus>,
    marks: Query<&GhostPenalty>,
    mut penalties: ResMut<Penalties>,
) {
    let (statuses, marks) = (statuses.column(), marks.column());
    let counts = |&face: &usize| {
        let phases = setup.mesh.face_to_cells[face].map(|cell| statuses[cell as usize].slab);
        let mut regions = Region::ALL.into_iter().filter(|&region| marks[face].acts_on(region));
        marks[face] != GhostPenalty::None
            && regions.all(|region| phases.iter().all(|phase| phase.meets(region)))
    };
    penalties.faces = (0..marks.len()).filter(counts).map(|face| face as u32).collect();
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

fn mark_faces(
    (setup, band, clock): (Res<Setup>, Res<Band>, Res<Clock>),
    statuses: Query<&CutStatus>,
    mut marks: Query<&mut GhostPenalty>,
    penalties: ResMut<Penalties>,
) {
    let (mesh, statuses, marks, penalties) =
        (&*setup.mesh, statuses.column(), marks.column_mut(), penalties.into_inner());
    let mut faces = std::mem::take(&mut penalties.faces);
    faces.drain(..).for_each(|face| marks[face as usize] = GhostPenalty::None);
    let everywhere = match setup.scene.penalized_faces {
        PenalizedFaces::Auto => penalties.is_convective,
        PenalizedFaces::Band => false,
        PenalizedFaces::All => setup.sides().next().is_some(),
    };
    let judge = |face: usize| {
        let phases = mesh.face_to_cells[face].map(|cell| statuses[cell as usize].slab);
        ghost_penalty(&setup, phases, |side| {
            let stencil = Stencil::of_face(mesh, face);
            let strength = |species: usize| {
                penalties.on_face(&setup, &clock, &stencil, GhostPenalty::Convection(side), species)
            };
            everywhere && setup.species_in(side).any(|(species, _)| strength(species).on_value > 0.0)
        })
    };
    if everywhere {
        let found = parallel::fill(&parallel::even_ranges(marks.len(), 50), marks, 1, |faces, marks| {
            faces.clone().zip(marks.iter_mut()).for_each(|(face, mark)| *mark = judge(face));
            faces
                .zip(marks)
                .filter(|(_, mark)| **mark != GhostPenalty::None)
                .map(|(face, _)| face as u32)
                .collect::<Vec<_>>()
        });
        faces.extend(found.into_iter().flatten());
    } else {
        for &face in band.cells.iter().flat_map(|&cell| &mesh.cell_to_faces[cell as usize]) {
            if let Some(mark) = marks.get_mut(face as usize).filter(|mark| **mark == GhostPenalty::None) {
                *mark = judge(face as usize);
                faces.extend((*mark != GhostPenalty::None).then_some(face));
            }
        }
    }
    penalties.faces = faces;
}

/// Samples the speed and the diffusivities at the vertices, in the middle of the slab.
fn gauge_transport<const D: usize>(
    (setup, band, clock, velocity): (Res<Setup>, Res<Band>, Res<Clock>, Res<Velocity>),
    penalties: ResMut<Penalties>,
    mut diffusivities: Local<Vec<Coefficient>>,
) {
    let (mesh, penalties, time) =
        (&*setup.mesh, penalties.into_inner(), clock.start() + clock.length() / 2.0);
    let (has_bulk, width) = (setup.sides().next().is_some(), setup.scene.species.len() + 1);
    if penalties.gauges.is_empty() {
        *diffusivities = setup
            .scene
            .species
            .iter()
            .map(|species| Coefficient::new(&species.diffusivity, Range::Any, D))
            .collect();
        penalties.gauges.resize(mesh.vertices.len() * width, 0.0);
    } else if has_bulk && velocity.is_steady() && diffusivities.iter().all(Coefficient::is_steady) {
        return;
    }
    let everywhere: Vec<u32> = (0..if has_bulk { mesh.vertices.len() as u32 } else { 0 }).collect();
    let vertices = if has_bulk { &everywhere } else { &band.vertices };
    let mut gauges = Splitter(&mut penalties.gauges);
    let parts = parallel::ranges_sharing(mesh.vertices.len(), vertices, 30)
        .into_iter()
        .map(|range| (gauges.take(range.len() * width), range));
    let diffusivities = &*diffusivities;
    let convective = parallel::map(parts, |(gauges, range)| {
        let [first, end] = [range.start, range.end]
            .map(|bound| vertices.partition_point(|&vertex| (vertex as usize) < bound));
        let (mut flow, mut values, mut is_convective) = (Flow::default(), Vec::new(), false);
        for vertices in vertices[first..end].chunks(512) {
            let points: Vec<[f64; 3]> =
                vertices.iter().map(|&vertex| mesh.vertices[vertex as usize].into()).collect();
            let hosts: Vec<u32> =
                vertices.iter().map(|&vertex| mesh.vertex_to_cells.row(vertex as usize)[0]).collect();
            velocity.sample_unchecked(time, &points, &hosts, Detail::Value, &mut flow);
            let place = |index: usize| (vertices[index] as usize - range.start) * width;
            // A vertex may lie where the formulas need not hold.
            let sound = |value: f64| if value.is_finite() { value.max(0.0) } else { 0.0 };
            (0..vertices.len())
                .for_each(|index| gauges[place(index)] = sound(flow.velocity::<D>(index).norm()));
            for (species, diffusivity) in diffusivities.iter().enumerate() {
                diffusivity.evaluate_unchecked(time, &points, &mut values);
                values
                    .iter()
                    .enumerate()
                    .for_each(|(index, &value)| gauges[place(index) + 1 + species] = sound(value));
                let in_bulk = setup.scene.species[species].region != Region::Surface;
                let dominates = |index: usize| {
                    excess_convection(
                        gauges[place(index)],
                        longest_size(mesh, vertices[index]),
                        sound(values[index]),
                    ) > 0.0
                };
                is_convective = is_convective || in_bulk && (0..vertices.len()).any(dominates);
            }
        }
        is_convective
    });
    penalties.is_convective = convective.contains(&true);
}

fn longest_size(mesh: &Mesh, vertex: u32) -> f64 {
    let cells = mesh.vertex_to_cells.row(vertex as usize).iter().map(|&cell| cell as usize);
    cells
        .max_by(|&a, &b| mesh.volumes[a].total_cmp(&mesh.volumes[b]))
        .map_or(0.0, |cell| mesh.cell_size(cell))
}
