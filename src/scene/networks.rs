//! Which couplings and reactions must be evaluated together.

use super::{Coupling, Reaction, Region, Scene};
use crate::graph::components;

/// Couplings and reactions that act in one region, and the species that they link.
pub struct Network {
    pub region: Region,
    /// Indices into the scene's couplings, followed by its reactions.
    pub members: Vec<usize>,
    /// Sorted.
    pub species: Vec<usize>,
}

impl Scene {
    /// Those on the interface that share a bulk species form one network, since they deplete one layer of it.
    /// So do reactions among the same species, whose rates may all but cancel.
    pub fn networks(&self) -> Vec<Network> {
        let couplings = self.couplings.iter().map(|coupling| (Region::Surface, Coupling::species(coupling)));
        let reactions = self.reactions.iter().map(|reaction| (reaction.region, Reaction::species(reaction)));
        let sorted = |mut species: Vec<usize>| {
            species.sort_unstable();
            species.dedup();
            species
        };
        let all: Vec<_> =
            couplings.chain(reactions).map(|(region, species)| (region, sorted(species))).collect();
        let are_joined = |&(a, b): &(u32, u32)| {
            let ((region, first), (other, second)) = (&all[a as usize], &all[b as usize]);
            let is_shared_bulk =
                |species: &usize| self.species[*species].region != *region && second.contains(species);
            region == other && (first == second || first.iter().any(is_shared_bulk))
        };
        let pairs = (0..all.len() as u32).flat_map(|a| (0..a).map(move |b| (a, b)));
        let mut labels = Vec::new();
        let count = components(all.len(), pairs.filter(are_joined), &mut labels);
        let network = |label: u32| {
            let members: Vec<usize> = (0..all.len()).filter(|&member| labels[member] == label).collect();
            let species = members.iter().flat_map(|&member| &all[member].1).copied().collect();
            Network { region: all[members[0]].0, species: sorted(species), members }
        };
        (0..count as u32).map(network).collect()
    }
}
