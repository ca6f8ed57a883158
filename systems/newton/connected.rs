//! Which rows belong to one connected component of a substance.

use std::collections::{BTreeMap, BTreeSet, HashSet};

use crate::cut::Region;
use crate::graph::components;
use crate::systems::geometry::Geometry;
use crate::world::{BandComponents, Budget, Ledger, Unknowns};

/// Gives each row the number of its component, and says how many there are. Collective.
pub fn label(
    band @ (geometry, band_components): (&Geometry, &BandComponents),
    unknowns: &Unknowns,
    ledger: &Ledger,
    budgets: &[Budget],
    labels: &mut Vec<u32>,
) -> usize {
    // Every part of the bulk borders the band, so a band in one piece and without gaps connects them all.
    if band_components.list.len() == 1 && !geometry.parts.has_copies_anywhere {
        labels.clear();
        labels.extend(
            unknowns.labels.iter().map(|label| ledger.species_to_substance[label[1] as usize] as u32),
        );
        return ledger.accounts.len();
    }
    let order = |row: usize| {
        geometry.mesh.whole_index(geometry.space.least_vertex(unknowns.original_labels()[row][0] as usize))
    };
    let (has_bulk, mut merged) = (geometry.setup.sides().next().is_some(), Vec::new());
    let cell_at = |place: usize| if has_bulk { place as u32 } else { geometry.band.cells[place] };
    let cells = if has_bulk { geometry.mesh.cell_count() } else { geometry.band.cells.len() };
    let links = (cells, |place| links_in(geometry, unknowns, ledger, cell_at(place)));
    let count = unknowns.ownership.components((unknowns.rows(), |_| true), links, order, labels);
    let count = components(count, heirs(band, unknowns, ledger, budgets, labels).into_iter(), &mut merged);
    labels.iter_mut().for_each(|label| *label = merged[*label as usize]);
    count
}

/// Links between rows of one substance that share a part: within each species, and from one to another where the two
/// share a region or meet on the interface.
fn links_in<'a>(
    geometry: &'a Geometry,
    unknowns: &'a Unknowns,
    ledger: &'a Ledger,
    cell: u32,
) -> impl Iterator<Item = (u32, u32)> {
    let Geometry { setup, mesh, space, statuses, parts, .. } = geometry;
    let region = |species: usize| setup.scene.species[species].region;
    geometry.parts_of(mesh.needs(cell as usize).then_some(cell)).flat_map(move |part| {
        let has = move |region: Region| {
            statuses[parts.cell(part) as usize].slab.meets(region)
                && !parts.dofs(space, part, region).is_empty()
        };
        let present = (0..ledger.mass_weights.len()).filter(move |&species| has(region(species)));
        present.clone().flat_map(move |species| {
            let substance = |species: usize| ledger.species_to_substance[species];
            let meets = |&other: &usize| {
                substance(other) == substance(species)
                    && (region(other) == region(species) || has(Region::Surface))
            };
            let first = present.clone().find(meets).unwrap_or(species);
            let anchor = unknowns.row(geometry.dofs(part, first)[0], first) as u32;
            geometry.dofs(part, species).iter().map(move |&dof| (anchor, unknowns.row(dof, species) as u32))
        })
    })
}

/// Links each component that vanishes in the slab to one that lasts, within a connected piece of the band. So the crumbs of a
/// filament that the mesh cannot hold leave their mass to the rest of it.
fn heirs(
    (geometry, band_components): (&Geometry, &BandComponents),
    unknowns: &Unknowns,
    ledger: &Ledger,
    budgets: &[Budget],
    labels: &[u32],
) -> Vec<(u32, u32)> {
    let ranks = geometry.setup.ranks();
    let own_band = unknowns.band_rows.iter().map(|&row| row as usize).filter(|&row| unknowns.owns(row));
    let lasting: HashSet<u32> =
        own_band.filter(|&row| budgets[row].end_weight > 0.0).map(|row| labels[row]).collect();
    let lasting: HashSet<u32> = ranks.join(Vec::from_iter(lasting)).into_iter().collect();
    let mut neighbours = BTreeMap::<(u32, usize), BTreeSet<u32>>::new();
    for place in geometry.band.own_places(geometry.mesh) {
        let (cell, in_band) = (geometry.band.cells[place], band_components.of_cell[place]);
        for (part, species) in geometry
            .parts_of([cell])
            .flat_map(|part| (0..ledger.mass_weights.len()).map(move |species| (part, species)))
        {
            let component =
                geometry.dofs(part, species).first().map(|&dof| labels[unknowns.row(dof, species)]);
            neighbours.entry((in_band, ledger.species_to_substance[species])).or_default().extend(component);
        }
    }
    for (key, components) in ranks.join(Vec::from_iter(std::mem::take(&mut neighbours))) {
        neighbours.entry(key).or_default().extend(components);
    }
    let bequests = |components: &BTreeSet<u32>| {
        let (lasting, vanishing): (Vec<u32>, Vec<u32>) =
            components.iter().partition(|component| lasting.contains(component));
        vanishing.into_iter().filter_map(move |component| Some((component, *lasting.first()?)))
    };
    neighbours.values().flat_map(bequests).collect()
}
