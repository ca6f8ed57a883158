//! Ranks that are threads, on a ring of items that they hold in stretches.

use super::threads::launch;
use super::{Ownership, Ranks};
use crate::graph::NONE;

const STRETCH: usize = 5;

/// Each rank has its stretch, and then ghosts of the items before and after it. Gives each item's place on the ring.
fn ring(ranks: &Ranks) -> (Ownership, Vec<usize>) {
    let (first, length) = (ranks.index() * STRETCH, ranks.count() * STRETCH);
    let places: Vec<usize> = (first..first + STRETCH)
        .chain([first + length - 1, first + STRETCH].map(|place| place % length))
        .collect();
    let ghosts =
        (STRETCH..STRETCH + 2).map(|item| (item as u32, places[item] / STRETCH, places[item])).collect();
    (Ownership::new(ranks, ghosts, |place| (place - first) as u32), places)
}

/// Those of a rank's own item, as indices into its list.
fn neighbours(item: usize) -> &'static [u32] {
    [&[5, 1][..], &[0, 2], &[1, 3], &[2, 4], &[3, 6], &[0], &[4]][item]
}

#[test]
fn ghosts_get_their_owners_values() {
    launch(3, |ranks| {
        let (ownership, places) = ring(&ranks);
        let mut values: Vec<usize> =
            (0..places.len()).map(|it| if it < STRETCH { places[it] } else { 99 }).collect();
        ownership.share(&mut values);
        assert_eq!((values, ownership.total(places.len())), (places, 3 * STRETCH));
    });
}

#[test]
fn components_go_across_ranks() {
    launch(4, |ranks| {
        // Without 2 and 8, the ring of 20 falls into 9, …, 19, 0, 1 and 3, …, 7.
        let (ownership, places) = ring(&ranks);
        let is_member = |item: usize| ![2, 8].contains(&places[item]);
        let links_of = |item: usize| {
            let linked =
                neighbours(item).iter().filter(move |&&other| is_member(item) && is_member(other as usize));
            linked.map(move |&other| (item as u32, other))
        };
        let (key, mut labels) = (|item: usize| places[item] as u32, Vec::new());
        assert_eq!(ownership.components((places.len(), is_member), (STRETCH, links_of), key, &mut labels), 2);
        let expected =
            |&place: &usize| if place == 2 || place == 8 { NONE } else { (3..8).contains(&place).into() };
        assert_eq!(labels, places.iter().map(expected).collect::<Vec<u32>>());
    });
}

#[test]
fn layers_are_distances_along_the_ring() {
    launch(3, |ranks| {
        let (ownership, places) = ring(&ranks);
        let mut depths = vec![NONE; places.len()];
        ownership.layers(ranks.is_first().then_some(0), neighbours, 6, &mut depths);
        let expected =
            |&place: &usize| Some(place.min(15 - place) as u32).filter(|&it| it <= 6).unwrap_or(NONE);
        assert_eq!(depths, places.iter().map(expected).collect::<Vec<_>>());
    });
}

#[test]
fn answers_come_in_the_order_of_the_questions() {
    launch(3, |ranks| {
        let questions = [2, 0, 2, 1].into_iter().zip(0..).collect();
        let answers = ranks
            .ask(questions, |asked: Vec<usize>| asked.iter().map(|it| 10 * ranks.index() + it).collect());
        assert_eq!(answers, [20, 1, 22, 13]);
    });
}

#[test]
fn the_first_error_reaches_all() {
    let outcomes =
        launch(4, |ranks| ranks.agree(if ranks.index() < 2 { Ok(()) } else { Err(ranks.index()) }));
    assert_eq!(outcomes, [Err(2); 4]);
}
