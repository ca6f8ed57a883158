//! Which unknowns the slab has, and which of them its equations link.

use bevy_ecs::prelude::*;

use crate::geometry::Region;
use crate::graph::Graph;
use crate::parallel;
use crate::scene::Scene;
use crate::world::*;

pub fn number_unknowns(band: Res<Band>, mut unknowns: ResMut<Unknowns>) {
    unknowns.renumber(&band);
}

#[derive(Default)]
pub struct Workspace {
    /// For each species, those that it reacts or exchanges with, itself included: anywhere, and in the bulk.
    partners: Vec<Vec<usize>>,
    bulk_partners: Vec<Vec<usize>>,
    /// For each row, those across a penalised face.
    across: Graph,
    pairs: Vec<(u32, u32)>,
    pieces: Vec<Graph>,
}

fn partners(scene: &Scene, counts: impl Fn(Region) -> bool) -> Vec<Vec<usize>> {
    let networks = scene.networks().into_iter().filter(|network| counts(network.region));
    let groups: Vec<Vec<usize>> = networks.map(|network| network.species).collect();
    let are_linked =
        |a: usize, b: usize| a == b || groups.iter().any(|group| group.contains(&a) && group.contains(&b));
    let all = 0..scene.species.len();
    all.clone().map(|species| all.clone().filter(|&other| are_linked(species, other)).collect()).collect()
}

pub fn build_pattern(
    (setup, band, scheme): (Res<Setup>, Res<Band>, Res<TimeScheme>),
    (unknowns, penalties): (Res<Unknowns>, Res<Penalties>),
    marks: Query<&GhostPenalty>,
    mut equations: ResMut<Equations>,
    mut workspace: Local<Workspace>,
) {
    let Workspace { partners, bulk_partners, across, pairs, pieces } = &mut *workspace;
    let (mesh, marks) = (&*setup.mesh, marks.column());
    if partners.is_empty() {
        *partners = self::partners(&setup.scene, |_| true);
        *bulk_partners = self::partners(&setup.scene, |region| region != Region::Surface);
    }
    pairs.clear();
    for &face in &penalties.faces {
        let stencil = Stencil::of_face(mesh, face as usize);
        let tips = [0, 1].map(|side| mesh.cell_to_vertices[stencil.cells[side]][stencil.opposites[side]]);
        for (species, _) in setup
            .scene
            .species
            .iter()
            .enumerate()
            .filter(|(_, species)| marks[face as usize].acts_on(species.region))
        {
            let [a, b] = tips.map(|vertex| unknowns.row(vertex, species) as u32);
            pairs.extend([(a, b), (b, a)]);
        }
    }
    across.regroup(unknowns.rows(), pairs.iter().copied());

    let ranges = unknowns.even_ranges();
    pieces.resize_with(ranges.len(), Graph::default);
    parallel::map(pieces.iter_mut().zip(ranges), |(piece, rows)| {
        piece.clear();
        for row in rows {
            let (vertex, species) = (unknowns.labels[row][0], unknowns.labels[row][1] as usize);
            let neighbours = mesh.vertex_to_neighbours.row(vertex as usize);
            if band.vertex_phases[vertex as usize] == Phase::Cut {
                for &other in neighbours {
                    let phase = band.vertex_phases[other as usize];
                    let linked = if phase == Phase::Cut { &partners[species][..] } else { &[species] };
                    piece
                        .targets
                        .extend(linked.iter().filter_map(|&partner| unknowns.find(other, phase, partner)));
                }
            } else if bulk_partners[species].len() == 1 {
                piece.targets.extend(neighbours.iter().map(|&other| unknowns.row(other, species) as u32));
            } else {
                // Away from the band, reactions act at the vertices.
                for &other in neighbours {
                    let linked = if other == vertex { &bulk_partners[species][..] } else { &[species] };
                    piece.targets.extend(linked.iter().map(|&partner| unknowns.row(other, partner) as u32));
                }
            }
            match across.row(row) {
                [] => piece.end_row(),
                extra => {
                    piece.targets.extend(extra);
                    piece.end_sorted_row();
                }
            }
        }
    });
    equations.matrix.pattern.stack(pieces.iter());
    equations.matrix.reshape(scheme.modes);
    equations.load.resize(unknowns.rows() * scheme.modes, 0.0);
    equations.budgets.resize(unknowns.rows(), Budget::default());
}
