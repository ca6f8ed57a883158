//! Which unknowns the slab has, and which of them its equations link.

use std::ops::Range;

use bevy_ecs::prelude::*;
use fixedbitset::FixedBitSet;

use crate::cut::Region;
use crate::graph::Graph;
use crate::parallel;
use crate::scene::Scene;
use crate::systems::penalties::Penalties;
use crate::world::{
    Band, Budget, Column, CutStatus, Equations, GhostPenalty, Parts, Phase, Setup, TimeScheme, Unknowns,
};

pub fn number_unknowns(band: Res<Band>, parts: Res<Parts>, mut unknowns: ResMut<Unknowns>) {
    unknowns.renumber(&band, &parts);
}

#[derive(Default)]
pub struct Workspace {
    /// For each species, those that it reacts or exchanges with, itself included: anywhere, and in the bulk.
    partners: Vec<Vec<usize>>,
    bulk_partners: Vec<Vec<usize>>,
    pieces: Vec<Graph>,
}

fn partners(scene: &Scene, counts: impl Fn(Region) -> bool) -> Vec<Vec<usize>> {
    let networks = scene.networks().into_iter().filter(|network| counts(network.region));
    let of_transport = (0..scene.species.len()).filter(|&species| counts(scene.species[species].region));
    let of_transport =
        of_transport.map(|species| [scene.species[species].inputs_of_transport(), vec![species]].concat());
    let groups: Vec<Vec<usize>> = networks.map(|network| network.species).chain(of_transport).collect();
    let are_linked =
        |a: usize, b: usize| a == b || groups.iter().any(|group| group.contains(&a) && group.contains(&b));
    let all = 0..scene.species.len();
    all.clone().map(|species| all.clone().filter(|&other| are_linked(species, other)).collect()).collect()
}

pub fn build_pattern(
    (setup, band, scheme): (Res<Setup>, Res<Band>, Res<TimeScheme>),
    (unknowns, penalties, parts): (Res<Unknowns>, Res<Penalties>, Res<Parts>),
    (marks, statuses): (Query<&GhostPenalty>, Query<&CutStatus>),
    mut equations: ResMut<Equations>,
    mut workspace: Local<Workspace>,
) {
    let Workspace { partners, bulk_partners, pieces } = &mut *workspace;
    let (space, marks) = (&*setup.space, marks.column());
    if partners.is_empty() {
        *partners = self::partners(&setup.scene, |_| true);
        *bulk_partners = self::partners(&setup.scene, |region| region != Region::Surface);
    }
    let mut in_parts = Vec::new();
    let beside_gaps =
        link_beside_gaps((&setup, &parts, statuses.column()), &unknowns, partners, &mut in_parts);

    // Away from the band, the reactions of degree 1 act at the vertices. Transport never does.
    let all_species: Vec<usize> = (0..partners.len()).collect();
    let is_wide: Vec<bool> = setup
        .scene
        .species
        .iter()
        .map(|it| !space.element.is_linear() || !it.inputs_of_transport().is_empty())
        .collect();
    let is_wide: Vec<bool> =
        bulk_partners.iter().map(|partners| partners.iter().any(|&partner| is_wide[partner])).collect();
    let in_bulk = |dof: u32, other: u32, species: usize| match other == dof || is_wide[species] {
        true => &bulk_partners[species][..],
        false => &all_species[species..=species],
    };
    let ranges = unknowns.even_ranges();
    pieces.resize_with(ranges.len(), Graph::default);
    parallel::map(pieces.iter_mut().zip(ranges), |(piece, rows)| {
        let mut pairs = links_across_faces((&setup, &parts, &unknowns), (&penalties.faces, marks), &rows);
        pairs.extend(in_parts.iter().filter(|pair| rows.contains(&(pair.0 as usize))));
        let first = rows.start;
        let across =
            Graph::from_pairs(rows.len(), pairs.iter().map(|&(row, other)| (row - first as u32, other)));
        piece.clear();
        for row in rows {
            let (dof, species) = (unknowns.labels[row][0], unknowns.labels[row][1] as usize);
            let neighbours = if parts.is_copy(dof) { &[] } else { space.neighbours().row(dof as usize) };
            if parts.is_copy(dof) || band.dof_phases[dof as usize] == Phase::Cut {
                let is_listed =
                    |other: u32| beside_gaps.contains(dof as usize) && beside_gaps.contains(other as usize);
                for &other in neighbours.iter().filter(|&&other| !is_listed(other)) {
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
            match across.row(row - first) {
                [] => piece.end_row(),
                extra => {
                    piece.targets.extend(extra);
                    piece.end_sorted_row();
                }
            }
        }
    });
    equations.matrix.pattern_mut().stack(pieces.iter());
    equations.matrix.reshape(scheme.modes);
    equations.load.resize(unknowns.rows() * scheme.modes, 0.0);
    equations.budgets.resize(unknowns.rows(), Budget::default());
}

/// The links from some rows to those across a penalised face.
fn links_across_faces(
    (setup, parts, unknowns): (&Setup, &Parts, &Unknowns),
    (faces, marks): (&[u32], &[GhostPenalty]),
    rows: &Range<usize>,
) -> Vec<(u32, u32)> {
    let (space, lattice, mut pairs) = (&*setup.space, setup.space.element.lattice, Vec::new());
    for &face in parallel::within(faces, &unknowns.vicinity(space, rows).faces()) {
        let stencil = space.stencil(face as usize);
        for (species, own) in
            setup.scene.species.iter().enumerate().filter(|(_, own)| marks[face as usize].acts_on(own.region))
        {
            parts.visit_stencils(space, &stencil, own.region, |dofs| {
                let (row, (near, far)) =
                    (|&dof: &u32| unknowns.row(dof, species) as u32, dofs.split_at(lattice.node_count()));
                let off_face = near
                    .iter()
                    .enumerate()
                    .filter(|&(shape, _)| !lattice.is_on_facet(shape, stencil.opposites[0]));
                for a in off_face.map(|(_, dof)| row(dof)) {
                    let both_ways = far.iter().map(row).flat_map(|b| [(a, b), (b, a)]);
                    pairs.extend(both_ways.filter(|pair| rows.contains(&(pair.0 as usize))));
                }
            });
        }
    }
    pairs
}

/// Among the dofs of divided cells, sharing a cell no longer means being linked. Gives those dofs, and lists the links
/// between their rows.
fn link_beside_gaps(
    (setup, parts, statuses): (&Setup, &Parts, &[CutStatus]),
    unknowns: &Unknowns,
    partners: &[Vec<usize>],
    pairs: &mut Vec<(u32, u32)>,
) -> FixedBitSet {
    let (space, region) = (&*setup.space, |species: usize| setup.scene.species[species].region);
    let dofs: FixedBitSet = parts
        .divided_cells()
        .flat_map(|cell| space.dofs_of(cell as usize))
        .map(|&dof| dof as usize)
        .collect();
    let cells: FixedBitSet =
        dofs.ones().flat_map(|dof| space.cells_of(dof)).map(|&cell| cell as usize).collect();
    for cell in cells.ones() {
        let rows_of = |part: u32, species: usize| {
            let own = if statuses[cell].slab.meets(region(species)) {
                parts.dofs(space, part, region(species))
            } else {
                &[]
            };
            own.iter()
                .filter(|&&dof| dofs.contains(parts.original(dof) as usize))
                .map(move |&dof| unknowns.row(dof, species) as u32)
        };
        let first = pairs.len();
        for (part, species) in parts
            .of_cell(cell as u32)
            .flat_map(|part| (0..partners.len()).map(move |species| (part, species)))
        {
            for row in rows_of(part, species) {
                pairs.extend(
                    partners[species]
                        .iter()
                        .flat_map(|&partner| rows_of(part, partner))
                        .map(|column| (row, column)),
                );
            }
        }
        // The parts of a cell have most of their links in common.
        let mut own = pairs.split_off(first);
        own.sort_unstable();
        own.dedup();
        pairs.append(&mut own);
    }
    dofs
}
