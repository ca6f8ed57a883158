//! Seals gaps: each disconnected piece of a shape function's support gets a dof of its own.
//!
//! Two drops that are closer than a support is wide would otherwise share unknowns, and mass would pass between them.
//! Pieces are connected in space and time, so a gap must move by less than its width from one quadrature time to the
//! next, which [`leap`] sees to. A dof of a higher degree goes with the least vertex of its edge or face.

mod crumbs;
mod leap;
mod star;

use std::collections::{BTreeMap, BTreeSet};

use bevy_ecs::prelude::*;
use nalgebra::Vector3;

use super::geometry::{Geometry, GeometryQuery};
use crate::cut::{Region, is_inside};
use crate::parallel;
use crate::world::{Clock, Dofs, Part, Parts, Phase, Solution};
pub use crumbs::mark_crumbs;
pub use leap::refuse_leaps;
use star::{Pieces, Spot};

/// A support is searched for a gap only if the normals in it differ by more than the angle with this cosine. The two
/// faces of a gap look opposite ways.
const ALIGNED: f64 = 0.5;

/// The slab's parts, until they replace the last attempt's.
#[derive(Resource, Default)]
pub struct Found(Parts);

pub fn find_parts(
    clock: Res<Clock>,
    solution: Res<Solution>,
    geometry: GeometryQuery,
    mut found: ResMut<Found>,
) {
    let (geometry, times) = (geometry.get(), clock.times().len());
    if geometry.setup.scene.species.is_empty() {
        found.0 = Parts::default().shared(geometry.space);
        return;
    }
    let divided: BTreeMap<u32, Pieces> =
        parallel::collect(&suspect_vertices(&geometry, times), 5000, |vertices| {
            vertices
                .iter()
                .filter_map(|&vertex| Some((vertex, Pieces::around(&geometry, vertex, times)?)))
                .collect()
        })
        .into_iter()
        .collect();
    let around =
        divided.keys().flat_map(|&vertex| geometry.mesh.vertex_to_cells.row(vertex as usize)).copied();
    let cells: BTreeSet<u32> = around
        .chain(solution.parts.divided_cells())
        .filter(|&cell| geometry.statuses[cell as usize].slab == Phase::Cut)
        .collect();

    let divider = Divider { geometry: &geometry, divided: &divided, last: &solution.parts, times };
    let cells: Vec<u32> = cells.into_iter().collect();
    let mut parts = parallel::collect(&cells, 5000, |cells| {
        cells.iter().flat_map(|&cell| divider.parts_of(cell)).collect()
    });
    let copies = number_dofs(&geometry, &mut parts);
    found.0 = Parts::new(geometry.space, parts, copies).shared(geometry.space);
}

pub fn adopt_parts(mut found: ResMut<Found>, mut parts: ResMut<Parts>) {
    *parts = std::mem::take(&mut found.0);
}

/// The vertices around which the interface faces different ways, or passes unseen between two quadrature times.
fn suspect_vertices(geometry: &Geometry, times: usize) -> Vec<u32> {
    let Geometry { mesh, band, statuses, .. } = geometry;
    // A cell's first normal, and whether all its others are like it.
    let facing = |place: usize| {
        let mut normals = (0..times)
            .flat_map(|time| geometry.normals_in(place, time))
            .map(|normal| Vector3::from(normal.0));
        let first = normals.next()?;
        Some((first, normals.all(|normal| normal.dot(&first) > ALIGNED)))
    };
    let facings = parallel::collect(&band.cells, 40, |cells| {
        cells.iter().map(|&cell| facing(band.cell_to_place[cell as usize] as usize)).collect()
    });
    let is_suspect = |vertex: &u32| {
        let cells = mesh.vertex_to_cells.row(*vertex as usize).iter().map(|&cell| cell as usize);
        let is_skipped = |cell: usize| {
            statuses[cell].at[..times]
                .windows(2)
                .any(|pair| pair[0] != pair[1] && !pair.contains(&Phase::Cut))
        };
        if cells.clone().all(is_skipped) {
            return true;
        }
        let mut around = cells
            .filter(|&cell| statuses[cell].slab == Phase::Cut)
            .filter_map(|cell| facings[band.cell_to_place[cell] as usize])
            .peekable();
        around.peek().copied().is_some_and(|(first, _)| {
            around.any(|(normal, is_even)| !is_even || normal.dot(&first) <= ALIGNED)
        })
    };
    parallel::collect(&band.dofs, 40, |dofs| {
        dofs.iter()
            .filter_map(|&dof| geometry.space.vertex_at(dof))
            .filter(|&vertex| !mesh.is_outermost(vertex))
            .filter(is_suspect)
            .collect()
    })
}

struct Divider<'a> {
    geometry: &'a Geometry<'a>,
    divided: &'a BTreeMap<u32, Pieces>,
    /// The last solution's.
    last: &'a Parts,
    times: usize,
}

impl Divider<'_> {
    /// Until [`number_dofs`], the dofs of each say which piece of its support it lies in.
    fn parts_of(&self, cell: u32) -> Vec<Part> {
        let Geometry { mesh, space, levels, .. } = self.geometry;
        let nodes = mesh.nodes_of(cell as usize);
        let side_of = |&(node, time): &Spot| usize::from(!is_inside(levels[node as usize].at(time)));
        let sides_among =
            |spots: &[Spot]| [0, 1].map(|side| spots.iter().copied().find(|spot| side_of(spot) == side));
        let mut parts: Vec<Part> = Vec::new();
        for time in 0..self.times {
            let first = parts.len();
            for (child, corners) in mesh.nodes.lattice.children.iter().enumerate() {
                let spots: Vec<Spot> =
                    corners[..=mesh.dimension].iter().map(|&corner| (nodes[corner], time)).collect();
                let mut part = Part {
                    cell,
                    time: Some(time),
                    children: 1 << child,
                    dofs: self.pieces(cell, sides_among(&spots)),
                    ..Part::default()
                };
                for region in Region::ALL
                    .into_iter()
                    .filter(|&region| time == 0 && !part.dofs[region as usize].is_empty())
                {
                    part.before[region as usize] = self
                        .last
                        .dofs(space, self.last.holding(cell, child), region)
                        .iter()
                        .copied()
                        .collect();
                }
                if !parts[first..].iter_mut().any(|other| absorb(other, &part)) {
                    parts.push(part);
                }
            }
        }
        // An interface that passes between two times needs its dofs too, though it has no points.
        for (&node, time) in nodes.iter().flat_map(|node| (1..self.times).map(move |time| (node, time))) {
            let dofs = self.pieces(cell, sides_among(&[(node, time - 1), (node, time)]));
            let on_surface = &dofs[Region::Surface as usize];
            if !on_surface.is_empty()
                && parts.iter().all(|part| part.dofs[Region::Surface as usize] != *on_surface)
            {
                parts.push(Part { cell, time: Some(self.times), dofs, ..Part::default() });
            }
        }
        parts
    }

    /// For each region and each of a cell's dofs, the piece that holds these spots inside and outside.
    fn pieces(&self, cell: u32, sides: [Option<Spot>; 2]) -> [Dofs; 3] {
        let Geometry { setup, mesh, space, .. } = self.geometry;
        let lattice = space.element.lattice;
        let owner =
            |shape: usize| mesh.vertices_of(cell as usize)[lattice.parents(shape).next().unwrap_or(0)];
        Region::ALL.map(|region| {
            let is_present =
                sides.get(region as usize).map_or(sides.iter().all(Option::is_some), Option::is_some);
            let pieces =
                |shape: usize| self.divided.get(&owner(shape)).filter(|_| setup.holds_species(region));
            (0..lattice.node_count())
                .filter(|_| is_present)
                .map(|shape| pieces(shape).map_or(0, |pieces| pieces.holding(region, sides)))
                .collect()
        })
    }
}

/// Adds the children of `part` to `other`, if the two agree on the dofs of every region that both have.
fn absorb(other: &mut Part, part: &Part) -> bool {
    let lists = || other.dofs.iter().chain(&other.before).zip(part.dofs.iter().chain(&part.before));
    let shares_a_region = lists().any(|(theirs, own)| !theirs.is_empty() && !own.is_empty());
    if !shares_a_region || lists().any(|(theirs, own)| !theirs.is_empty() && !own.is_empty() && theirs != own)
    {
        return false;
    }
    other.children |= part.children;
    let lists = other.dofs.iter_mut().chain(&mut other.before).zip(part.dofs.iter().chain(&part.before));
    lists.filter(|(theirs, _)| theirs.is_empty()).for_each(|(theirs, own)| theirs.clone_from(own));
    true
}

/// Turns the parts' pieces into dofs. The first piece that a dof has keeps it, and the others get copies.
fn number_dofs(geometry: &Geometry, parts: &mut [Part]) -> Vec<(u32, Region)> {
    let space = geometry.space;
    let mut numbers = BTreeMap::new();
    for part in parts.iter() {
        for (region, pieces) in part.dofs.iter().enumerate() {
            numbers.extend(
                space
                    .dofs_of(part.cell as usize)
                    .iter()
                    .zip(pieces)
                    .map(|(&dof, &piece)| ((dof, region, piece), dof)),
            );
        }
    }
    let (mut copies, mut last) = (Vec::new(), None);
    for (&(dof, region, _), number) in &mut numbers {
        if last.replace((dof, region)) == Some((dof, region)) {
            *number = (space.dof_count() + copies.len()) as u32;
            copies.push((dof, Region::ALL[region]));
        }
    }
    for part in parts {
        for (region, pieces) in part.dofs.iter_mut().enumerate() {
            pieces
                .iter_mut()
                .zip(space.dofs_of(part.cell as usize))
                .for_each(|(piece, &dof)| *piece = numbers[&(dof, region, *piece)]);
        }
    }
    copies
}
