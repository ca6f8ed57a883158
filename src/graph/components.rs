//! The connected components of a graph that is given by its links.

use std::ops::Range;
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;

use crate::parallel;

/// Labels the connected components of `count` items from 0 up, and says how many there are.
pub fn components(count: usize, links: impl Iterator<Item = (u32, u32)>, labels: &mut Vec<u32>) -> usize {
    fn root(parents: &mut [u32], mut item: u32) -> u32 {
        while parents[item as usize] != item {
            parents[item as usize] = parents[parents[item as usize] as usize];
            item = parents[item as usize];
        }
        item
    }
    labels.clear();
    labels.extend(0..count as u32);
    links.for_each(|(a, b)| {
        let (a, b) = (root(labels, a), root(labels, b));
        labels[a.max(b) as usize] = a.min(b);
    });
    // A parent precedes its children, so it has its label by the time they ask.
    let mut found = 0;
    for item in 0..count {
        let parent = labels[item] as usize;
        labels[item] = if parent == item { found } else { labels[parent] };
        found += u32::from(parent == item);
    }
    found as usize
}

/// The same on all threads. Each of `sources` gives some of the links.
pub fn components_in_parallel<Links: Iterator<Item = (u32, u32)>>(
    count: usize,
    (sources, links_of): (usize, impl Fn(usize) -> Links + Sync),
    labels: &mut Vec<u32>,
) -> usize {
    let parents: Vec<AtomicU32> = (0..count as u32).map(AtomicU32::new).collect();
    let parent = |item: u32| parents[item as usize].load(Relaxed);
    let root = |mut item: u32| {
        while parent(item) != item {
            let (own, above) = (parent(item), parent(parent(item)));
            // A write would take the line from the other threads' caches.
            if above != own {
                parents[item as usize].store(above, Relaxed);
            }
            item = above;
        }
        item
    };
    // The least item becomes the root, whichever thread comes first.
    let join = |(mut a, mut b): (u32, u32)| loop {
        (a, b) = (root(a), root(b));
        if a == b || parents[a.max(b) as usize].compare_exchange(a.max(b), a.min(b), Relaxed, Relaxed).is_ok()
        {
            return;
        }
    };
    parallel::map(parallel::even_ranges(sources, 20), |sources| sources.flat_map(&links_of).for_each(join));

    let stretches = parallel::even_ranges(count, 2);
    let roots_in =
        |items: Range<usize>| (items.start as u32..items.end as u32).filter(|&it| parent(it) == it);
    let roots = parallel::map(stretches.clone(), |items| roots_in(items).collect::<Vec<_>>()).concat();
    labels.resize(count, 0);
    parallel::fill(&stretches, labels, 1, |items, labels| {
        // Most items that are not in a large component are alone, and their labels follow each other.
        let mut next = roots.partition_point(|&root| (root as usize) < items.start);
        for (item, label) in (items.start as u32..).zip(labels) {
            let own = root(item);
            *label = if own == item { next } else { roots.partition_point(|&root| root < own) } as u32;
            next += usize::from(own == item);
        }
    });
    roots.len()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn components_of_two_chains_and_a_loner() {
        let mut labels = Vec::new();
        assert_eq!(components(6, [(4, 2), (5, 1), (2, 0)].into_iter(), &mut labels), 3);
        assert_eq!(labels, [0, 1, 0, 2, 0, 1]);
    }

    #[test]
    fn threads_find_the_components_that_one_does() {
        // Each multiple of 3 is linked to a distant item with the same remainder by 7.
        let (count, pool) = (7 * 30_000, rayon::ThreadPoolBuilder::new().num_threads(5).build().unwrap());
        let links_of = |item: usize| {
            item.is_multiple_of(3).then(|| (item as u32, (item * 8 % count) as u32)).into_iter()
        };
        let (mut alone, mut shared) = (Vec::new(), Vec::new());
        let found = pool.install(|| components_in_parallel(count, (count, links_of), &mut shared));
        assert_eq!(found, components(count, (0..count).flat_map(links_of), &mut alone));
        assert!(alone == shared && (7..count).contains(&found));
    }
}
