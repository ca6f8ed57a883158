//! Which couplings and reactions must be evaluated together.

use super::{Region, Scene};
use crate::graph::components;

/// Couplings and reactions that act in one region, and the species that they link.
pub struct Network {
    pub region: Region,
    /// Indices into the scene's couplings, followed by its reactions.
    pub members: Vec<usize>,
    /// Sorted.
    pub species: Vec<usize>,
}

/// A coupling or a reaction.
struct Member {
    region: Region,
    species: Vec<usize>,
    /// It exchanges with the bulk, or its rate counts the free sites of the interface.
    needs_sites: bool,
}

impl Scene {
    /// Processes on the interface that share a species and need sites form one network, since they deplete one
    /// layer or fill one surface. So do reactions among the same species, whose rates may all but cancel.
    pub fn networks(&self) -> Vec<Network> {
        let couplings = self.couplings.iter().map(|coupling| Member {
            region: Region::Surface,
            species: sorted(coupling.species()),
            needs_sites: true,
        });
        let reactions = self.reactions.iter().map(|reaction| {
            let (region, species) = (reaction.region, sorted(reaction.species()));
            let exchanges = species.iter().any(|&it| self.species[it].region != region);
            let counts_sites = region == Region::Surface && reaction.rate.expr.has_vacancy();
            Member { region, species, needs_sites: exchanges || counts_sites }
        });
        let all: Vec<Member> = couplings.chain(reactions).collect();
        let pairs = (0..all.len() as u32).flat_map(|a| (0..a).map(move |b| (a, b)));
        let joined = pairs.filter(|&(a, b)| all[a as usize].joins(&all[b as usize]));
        let mut labels = Vec::new();
        let count = components(all.len(), joined, &mut labels);
        let network = |label: u32| {
            let members: Vec<usize> = (0..all.len()).filter(|&member| labels[member] == label).collect();
            let species = members.iter().flat_map(|&member| &all[member].species).copied().collect();
            Network { region: all[members[0]].region, species: sorted(species), members }
        };
        (0..count as u32).map(network).collect()
    }
}

impl Member {
    fn joins(&self, other: &Self) -> bool {
        let overlap = self.species.iter().any(|species| other.species.contains(species));
        self.region == other.region && self.species == other.species
            || self.needs_sites && other.needs_sites && overlap
    }
}

fn sorted(mut species: Vec<usize>) -> Vec<usize> {
    species.sort_unstable();
    species.dedup();
    species
}
