//! Which unknowns the slab has, and which of them its equations link.

use bevy_ecs::prelude::*;

use crate::cut::Region;
use crate::graph::Graph;
use crate::parallel;
use crate::scene::Scene;
use crate::systems::penalties::Penalties;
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
    let (space, marks) = (&*setup.space, marks.column());
    if partners.is_empty() {
        *partners = self::partners(&setup.scene, |_| true);
        *bulk_partners = self::partners(&setup.scene, |region| region != Region::Surface);
    }
    pairs.clear();
    for &face in &penalties.faces {
        let stencil = space.stencil(face as usize);
        let [near, far] =
            [0, 1].map(|side| space.dofs_off_facet(stencil.cells[side], stencil.opposites[side]));
        for (species, _) in setup
            .scene
            .species
            .iter()
            .enumerate()
            .filter(|(_, species)| marks[face as usize].acts_on(species.region))
        {
            let row = |dof: u32| unknowns.row(dof, species) as u32;
            for a in near.clone().map(row) {
                far.clone().map(row).for_each(|b| pairs.extend([(a, b), (b, a)]));
            }
        }
    }
    across.regroup(unknowns.rows(), pairs.iter().copied());

    // Away from the band, the reactions of degree 1 act at the vertices.
    let all_species: Vec<usize> = (0..partners.len()).collect();
    let in_bulk = |dof: u32, other: u32, species: usize| match other == dof || !space.element.is_linear() {
        true => &bulk_partners[species][..],
        false => &all_species[species..=species],
    };
    let ranges = unknowns.even_ranges();
    pieces.resize_with(ranges.len(), Graph::default);
    parallel::map(pieces.iter_mut().zip(ranges), |(piece, rows)| {
        piece.clear();
        for row in rows {
            let (dof, species) = (unknowns.labels[row][0], unknowns.labels[row][1] as usize);
            let neighbours = space.neighbours().row(dof as usize);
            if band.dof_phases[dof as usize] == Phase::Cut {
                for &other in neighbours {
                    let phase = band.dof_phases[other as usize];
                    let linked = if phase == Phase::Cut {
                        &partners[species][..]
                    } else {
                        in_bulk(dof, other, species)
                    };
                    piece
                        .targets
                        .extend(linked.iter().filter_map(|&partner| unknowns.find(other, phase, partner)));
                }
            } else if bulk_partners[species].len() == 1 {
                piece.targets.extend(neighbours.iter().map(|&other| unknowns.row(other, species) as u32));
            } else {
                for &other in neighbours {
                    let linked = in_bulk(dof, other, species);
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
