//! Searches through a graph that is spread over the ranks. Each rank must know all the links of its own items.

use std::collections::BTreeSet;

use super::Ownership;
use crate::graph::{NONE, components, components_in_parallel};

impl Ownership {
    /// Labels the connected components of those of `count` items that are members, and gives the others [`NONE`]. Says how many
    /// there are. They are in the order of their least `key`, so that no label depends on the ranks. Collective.
    pub fn components<Links: Iterator<Item = (u32, u32)>>(
        &self,
        (count, is_member): (usize, impl Fn(usize) -> bool),
        links: (usize, impl Fn(usize) -> Links + Sync),
        key: impl Fn(usize) -> u32,
        labels: &mut Vec<u32>,
    ) -> usize {
        // A *fragment* is a component as far as this rank sees, if it has an item of its own.
        let (mut to_fragment, mut keys) =
            (vec![NONE; components_in_parallel(count, links, labels)], Vec::new());
        for item in self.own(count).filter(|&item| is_member(item)) {
            let fragment = &mut to_fragment[labels[item] as usize];
            if *fragment == NONE {
                *fragment = keys.len() as u32;
                keys.push(key(item));
            }
        }
        let (to_component, count) = self.join_fragments(keys, |item| to_fragment[labels[item] as usize]);
        for label in labels.iter_mut() {
            *label = to_component.get(to_fragment[*label as usize] as usize).copied().unwrap_or(NONE);
        }
        self.share(labels);
        count
    }

    /// The component of each of this rank's fragments, which have these keys, and the number of components.
    fn join_fragments(&self, keys: Vec<u32>, fragment_of: impl Fn(usize) -> u32) -> (Vec<u32>, usize) {
        let (ranks, own_count) = (&self.ranks, keys.len());
        if ranks.is_alone() {
            return ((0..own_count as u32).collect(), own_count);
        }
        let keys = ranks.gather(keys);
        let first = keys[..ranks.index()].iter().map(Vec::len).sum::<usize>();
        let among_all =
            |item: usize| Some(fragment_of(item)).filter(|&own| own != NONE).map(|own| first as u32 + own);
        let told = self.tell_news(among_all).into_iter();
        let seams: BTreeSet<(u32, u32)> =
            told.filter_map(|(ghost, theirs)| Some((among_all(ghost as usize)?, theirs))).collect();

        let (keys, mut labels) = (keys.concat(), Vec::new());
        let count = components(keys.len(), ranks.join(Vec::from_iter(seams)).into_iter(), &mut labels);
        let mut least_keys: Vec<(u32, usize)> = (0..count).map(|label| (u32::MAX, label)).collect();
        for (&label, key) in labels.iter().zip(keys) {
            least_keys[label as usize].0 = least_keys[label as usize].0.min(key);
        }
        least_keys.sort_unstable();
        let mut in_order = vec![0; count];
        least_keys.iter().zip(0..).for_each(|(&(_, label), place)| in_order[label] = place);
        (labels[first..][..own_count].iter().map(|&label| in_order[label as usize]).collect(), count)
    }

    /// The items by their distance from `seeds`, up to `most` links. All ranks get equally many layers. `depths` must be
    /// [`NONE`] at first, and gets those distances. Collective.
    pub fn layers<'a>(
        &self,
        seeds: impl IntoIterator<Item = u32>,
        neighbours: impl Fn(usize) -> &'a [u32],
        most: u32,
        depths: &mut [u32],
    ) -> Vec<Vec<u32>> {
        let (mut layers, mut layer) = (Vec::new(), Vec::new());
        let reach = |item: u32, depth: u32, depths: &mut [u32], layer: &mut Vec<u32>| {
            if depths[item as usize] == NONE {
                depths[item as usize] = depth;
                layer.push(item);
            }
        };
        seeds.into_iter().for_each(|item| reach(item, 0, depths, &mut layer));
        for depth in 0..=most {
            for (ghost, ()) in self.tell_news(|item| (depths[item] == depth).then_some(())) {
                reach(ghost, depth, depths, &mut layer);
            }
            if self.ranks.all(layer.is_empty()) {
                break;
            }
            let mut next = Vec::new();
            for &item in layer.iter().filter(|_| depth < most) {
                neighbours(item as usize)
                    .iter()
                    .for_each(|&other| reach(other, depth + 1, depths, &mut next));
            }
            layers.push(std::mem::replace(&mut layer, next));
        }
        layers
    }
}
