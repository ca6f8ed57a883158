//! Which rank owns each of the things in a list, such as vertices or rows, and who has ghosts of them.

use fixedbitset::FixedBitSet;

use super::{Message, Ranks};
use crate::graph::NONE;

/// Each *item* has one owner, who works out its values and counts it in sums. Other ranks may hold a *ghost* of it.
/// The default is that of one process, which owns everything.
#[derive(Clone, Default)]
pub struct Ownership {
    pub ranks: Ranks,
    ghosts: FixedBitSet,
    /// For each rank that has ghosts of this one's items, those items. Then the same the other way round.
    lent: Vec<(usize, Vec<u32>)>,
    borrowed: Vec<(usize, Vec<u32>)>,
    /// Each ghost with its home, sorted.
    homes: Vec<(u32, Home)>,
}

/// The owner of an item, and the item's index there.
pub type Home = (usize, u32);

impl Ownership {
    /// Each of `ghosts` comes with its owner, and with a key from which `find` tells the owner its own item. Collective.
    pub fn new<Key: Message>(
        ranks: &Ranks,
        ghosts: Vec<(u32, usize, Key)>,
        find: impl Fn(Key) -> u32,
    ) -> Self {
        let mut own = Self { ranks: ranks.clone(), ..Self::default() };
        let (addresses, keys): (Vec<_>, Vec<_>) =
            ghosts.into_iter().map(|(ghost, rank, key)| ((rank, ghost), (rank, key))).unzip();
        own.ghosts.extend(addresses.iter().map(|&(_, ghost)| ghost as usize));
        let resolve = |(rank, keys): (usize, Vec<Key>)| (rank, keys.into_iter().map(&find).collect());
        own.lent = ranks.deliver(keys).into_iter().map(resolve).collect();

        let mut by_owner = addresses;
        by_owner.sort_by_key(|&(rank, _)| rank);
        let of_owner = |same: &[(usize, u32)]| (same[0].0, same.iter().map(|&(_, ghost)| ghost).collect());
        own.borrowed = by_owner.chunk_by(|a, b| a.0 == b.0).map(of_owner).collect();
        own.homes = own.tell(|item| (ranks.index(), item as u32));
        own.homes.sort_unstable();
        own
    }

    /// That of other things which go with these items, as the rows at a dof do. `at_ghost` lists those of a ghost, each with a
    /// key. `find` tells from an own item and such a key which thing is meant. Collective.
    pub fn attach<Key: Message, Things: IntoIterator<Item = (u32, Key)>>(
        &self,
        at_ghost: impl Fn(u32) -> Things,
        find: impl Fn(u32, Key) -> u32,
    ) -> Self {
        let things = self.homes.iter().flat_map(|&(ghost, (rank, item))| {
            at_ghost(ghost).into_iter().map(move |(thing, key)| (thing, rank, (item, key)))
        });
        Self::new(&self.ranks, things.collect(), |(item, key)| find(item, key))
    }

    /// That of some items under new indices, which are [`NONE`] for the others. An item and its ghosts must all be kept or all
    /// be left out. Nothing can be attached to the result.
    pub fn restrict(&self, renumber: impl Fn(usize) -> u32) -> Self {
        let kept = |lists: &[(usize, Vec<u32>)]| -> Vec<(usize, Vec<u32>)> {
            let renumbered = |items: &[u32]| -> Vec<u32> {
                items.iter().map(|&item| renumber(item as usize)).filter(|&item| item != NONE).collect()
            };
            lists
                .iter()
                .map(|(rank, items)| (*rank, renumbered(items)))
                .filter(|list| !list.1.is_empty())
                .collect()
        };
        let (lent, borrowed) = (kept(&self.lent), kept(&self.borrowed));
        let ghosts = borrowed.iter().flat_map(|(_, ghosts)| ghosts).map(|&ghost| ghost as usize).collect();
        Self { ranks: self.ranks.clone(), ghosts, lent, borrowed, homes: Vec::new() }
    }

    #[inline(always)]
    pub fn owns(&self, item: usize) -> bool {
        !self.ghosts.contains(item)
    }

    pub fn ghosts(&self) -> impl Iterator<Item = usize> {
        self.ghosts.ones()
    }

    /// Those of the first `count` items that this rank owns.
    pub fn own(&self, count: usize) -> impl Iterator<Item = usize> + Clone {
        (0..count).filter(|&item| self.owns(item))
    }

    /// The items of all ranks, if this one has `count` with its ghosts. Collective.
    pub fn total(&self, count: usize) -> usize {
        self.ranks.total(count - self.ghosts.count_ones(..))
    }

    pub fn home(&self, item: u32) -> Home {
        let place = self.homes.binary_search_by_key(&item, |&(ghost, _)| ghost);
        place.map_or((self.ranks.index(), item), |place| self.homes[place].1)
    }

    /// Each ghost, with what its owner says of it. Collective.
    pub fn tell<T: Message>(&self, of_own: impl Fn(usize) -> T) -> Vec<(u32, T)> {
        let received = self.send(|items| items.iter().map(|&item| of_own(item as usize)).collect());
        received.flat_map(|(ghosts, values)| ghosts.iter().copied().zip(values)).collect()
    }

    /// The same for the ghosts that their owners have news of.
    pub fn tell_news<T: Message>(&self, of_own: impl Fn(usize) -> Option<T>) -> Vec<(u32, T)> {
        let news = |items: &[u32]| -> Vec<(usize, T)> {
            items
                .iter()
                .enumerate()
                .filter_map(|(place, &item)| Some((place, of_own(item as usize)?)))
                .collect()
        };
        let of_owner = |(ghosts, news): (&[u32], Vec<(usize, T)>)| -> Vec<(u32, T)> {
            news.into_iter().map(|(place, value)| (ghosts[place], value)).collect()
        };
        self.send(news).flat_map(of_owner).collect()
    }

    /// Gives each ghost its owner's value. Collective.
    pub fn share<T: Message + Copy>(&self, values: &mut [T]) {
        self.share_blocks(values, 1);
    }

    /// The same with `width` values for each item.
    pub fn share_blocks<T: Message + Copy>(&self, values: &mut [T], width: usize) {
        let block = |&item: &u32| &values[item as usize * width..][..width];
        let received: Vec<_> = self.send(|items| items.iter().flat_map(block).copied().collect()).collect();
        for (ghosts, blocks) in received {
            for (&ghost, block) in ghosts.iter().zip(blocks.chunks_exact(width)) {
                values[ghost as usize * width..][..width].copy_from_slice(block);
            }
        }
    }

    /// Sends each rank something about the items that it has ghosts of. Gives each owner's ghosts here, with what it sent.
    fn send<T: Message, Pack: Fn(&[u32]) -> Vec<T>>(
        &self,
        pack: Pack,
    ) -> impl Iterator<Item = (&[u32], Vec<T>)> + use<'_, T, Pack> {
        let parcels = self.lent.iter().map(|(rank, items)| (*rank, pack(items))).collect();
        let owners: Vec<usize> = self.borrowed.iter().map(|&(rank, _)| rank).collect();
        self.borrowed.iter().map(|(_, ghosts)| &ghosts[..]).zip(self.ranks.exchange(parcels, &owners))
    }
}
