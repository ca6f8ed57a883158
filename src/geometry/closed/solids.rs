//! Sorts the facets of a closed surface into solids, which a file need not tell apart.
//!
//! Facets that are alone on a common edge form a patch. A patch that is closed is a solid. The others end on edges where
//! solids touch, and those that meet there make one solid together.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use crate::graph::components;

/// The two points of an edge. In 2D, facets end at a single point, which is given twice.
type Edge = [u32; 2];

#[derive(Debug)]
pub struct Solids {
    facet_to_patch: Vec<u32>,
    patch_to_solid: Vec<u32>,
    patch_to_shells: Vec<Vec<u32>>,
    shells: Vec<Shell>,
    /// For each solid, those that it lies wholly within, and whether it is hollow.
    holders: Vec<BTreeSet<u32>>,
    is_cavity: Vec<bool>,
}

/// Patches that are closed together. A solid is all that any of its shells encloses.
#[derive(Debug)]
struct Shell {
    solid: u32,
    /// It has several patches, which all face outward or all inward. So it can tell twice inside from outside.
    is_oriented: bool,
}

/// A facet at one of its edges, and the way in which it runs along that, as 1 or −1.
struct End {
    edge: Edge,
    facet: u32,
    way: i32,
}

impl Solids {
    /// The error has the edges at which the surface is open.
    pub fn new(facets: &[u32], dimension: usize) -> Result<Self, Vec<Edge>> {
        let ends = ends_by_edge(facets, dimension);
        let edges = ends.chunk_by(|a, b| a.edge == b.edge);
        let loose: Vec<Edge> =
            edges.clone().filter(|ends| ends.len() == 1).map(|ends| ends[0].edge).collect();
        if !loose.is_empty() {
            return Err(loose);
        }
        let (mut facet_to_patch, mut patch_to_solid) = (Vec::new(), Vec::new());
        let pairs = edges.clone().filter(|ends| ends.len() == 2).map(|ends| (ends[0].facet, ends[1].facet));
        let patch_count = components(facets.len() / dimension, pairs, &mut facet_to_patch);
        let patch_of = |end: &End| facet_to_patch[end.facet as usize];

        let (mut rims, mut links) = (vec![BTreeSet::new(); patch_count], Vec::new());
        for ends in edges.clone().filter(|ends| ends.len() > 2) {
            let ending = Vec::from_iter(odd_ones(ends.iter().map(patch_of)));
            links.extend(ending.windows(2).map(|pair| (pair[0], pair[1])));
            for patch in ending {
                rims[patch as usize].insert(ends[0].edge);
            }
        }
        let solid_count = components(patch_count, links.into_iter(), &mut patch_to_solid);
        let mut solid_to_patches = vec![Vec::new(); solid_count];
        patch_to_solid
            .iter()
            .zip(0..)
            .for_each(|(&solid, patch)| solid_to_patches[solid as usize].push(patch));

        let (mut is_oriented, solid_of) =
            (vec![true; solid_count], |end: &End| patch_to_solid[patch_of(end) as usize]);
        for (ends, own) in edges.flat_map(|ends| ends.iter().map(move |own| (ends, own))) {
            let ways = ends.iter().filter(|end| solid_of(end) == solid_of(own)).map(|end| end.way);
            is_oriented[solid_of(own) as usize] &= ways.sum::<i32>() == 0;
        }

        let (mut shells, mut patch_to_shells) = (Vec::new(), vec![Vec::new(); patch_count]);
        for (patches, solid) in solid_to_patches.iter().zip(0..) {
            for members in closed_sets(patches, &rims) {
                members.iter().for_each(|&patch| patch_to_shells[patch as usize].push(shells.len() as u32));
                shells.push(Shell { solid, is_oriented: members.len() > 1 && is_oriented[solid as usize] });
            }
        }
        if let Some(open) = patch_to_shells.iter().position(Vec::is_empty) {
            return Err(rims[open].iter().copied().collect());
        }
        let (holders, is_cavity) = (vec![BTreeSet::new(); solid_count], vec![false; solid_count]);
        Ok(Self { facet_to_patch, patch_to_solid, patch_to_shells, shells, holders, is_cavity })
    }

    pub fn patch_count(&self) -> usize {
        self.patch_to_solid.len()
    }

    pub fn patch_of(&self, facet: usize) -> usize {
        self.facet_to_patch[facet] as usize
    }

    pub fn has_cavity(&self) -> bool {
        self.is_cavity.contains(&true)
    }

    /// Whether, if two facets cross, what lies behind both is taken for outside.
    pub fn would_cancel(&self, facet: usize, other: usize) -> bool {
        let [own, others] = [facet, other].map(|facet| &self.patch_to_shells[self.patch_of(facet)]);
        own == others && !self.shells[own[0] as usize].is_oriented
    }

    /// The solids around the start of a ray that crosses these facets, each from its front or its back.
    pub fn left_by(&self, crossings: &[(usize, i32)]) -> Vec<u32> {
        let mut windings = BTreeMap::new();
        for &(facet, way) in crossings {
            for &shell in &self.patch_to_shells[self.patch_of(facet)] {
                *windings.entry(shell).or_insert(0) += way;
            }
        }
        let around = windings.into_iter().filter_map(|(shell, winding)| {
            let Shell { solid, is_oriented } = self.shells[shell as usize];
            (if is_oriented { winding != 0 } else { winding % 2 != 0 }).then_some(solid)
        });
        around.collect()
    }

    /// Whether a point that lies in just these solids is in the body.
    pub fn are_filled(&self, solids: &[u32]) -> bool {
        let is_innermost =
            |own: &u32| solids.iter().all(|&other| !self.holders[other as usize].contains(own));
        solids.iter().any(|solid| !self.is_cavity[*solid as usize] && is_innermost(solid))
    }

    /// Finds the cavities, from the solids that lie around points on both sides of some facets.
    pub fn nest<'a>(&mut self, probes: impl Iterator<Item = (usize, &'a [u32])>) {
        let mut is_seen = vec![false; self.holders.len()];
        for (facet, around) in probes {
            let own = self.patch_to_solid[self.patch_of(facet)];
            let holders = &mut self.holders[own as usize];
            if !std::mem::replace(&mut is_seen[own as usize], true) {
                holders.extend(around);
            }
            holders.retain(|holder| *holder != own && around.contains(holder));
        }
        let mut from_outside_in = Vec::from_iter(0..self.holders.len());
        from_outside_in.sort_by_key(|&solid| self.holders[solid].len());
        for solid in from_outside_in {
            let nearest =
                self.holders[solid].iter().max_by_key(|&&holder| self.holders[holder as usize].len());
            self.is_cavity[solid] = nearest.is_some_and(|&holder| !self.is_cavity[holder as usize]);
        }
    }
}

fn ends_by_edge(facets: &[u32], dimension: usize) -> Vec<End> {
    let mut ends = Vec::with_capacity(facets.len());
    for (corners, facet) in facets.chunks_exact(dimension).zip(0..) {
        for corner in 0..dimension {
            let [a, b] = [corners[corner], corners[(corner + dimension - 2) % dimension]];
            let is_forward = if dimension == 2 { corner == 0 } else { a < b };
            ends.push(End { edge: [a.min(b), a.max(b)], facet, way: if is_forward { 1 } else { -1 } });
        }
    }
    ends.sort_unstable_by_key(|end| (end.edge, end.facet));
    ends
}

/// The items that come an odd number of times.
fn odd_ones<T: Ord>(items: impl Iterator<Item = T>) -> BTreeSet<T> {
    let mut odd = BTreeSet::new();
    for item in items {
        if !odd.remove(&item) {
            odd.insert(item);
        }
    }
    odd
}

/// Sets of these patches whose rims cancel. All of them do, unless a wall between two solids is given only once. The
/// sets are then found by elimination modulo 2, and every space between the patches is within one of them.
fn closed_sets(patches: &[u32], rims: &[BTreeSet<Edge>]) -> Vec<BTreeSet<u32>> {
    if odd_ones(patches.iter().flat_map(|&patch| &rims[patch as usize])).is_empty() {
        return vec![patches.iter().copied().collect()];
    }
    let (mut closed, mut by_last_edge) =
        (Vec::new(), HashMap::<Edge, (BTreeSet<Edge>, BTreeSet<u32>)>::new());
    for &patch in patches {
        let (mut rim, mut members) = (rims[patch as usize].clone(), BTreeSet::from([patch]));
        while let Some((other_rim, others)) = rim.last().and_then(|edge| by_last_edge.get(edge)) {
            (rim, members) = (&rim ^ other_rim, &members ^ others);
        }
        match rim.last() {
            Some(&edge) => drop(by_last_edge.insert(edge, (rim, members))),
            None => closed.push(members),
        }
    }
    closed
}
