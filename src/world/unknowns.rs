//! The numbering of the slab's unknowns.

use std::ops::Range;

use bevy_ecs::prelude::*;

use super::{Band, Phase};
use crate::graph::NONE;
use crate::parallel;
use crate::scene::Scene;

/// A row for each species at each vertex where it is active, vertex by vertex.
#[derive(Resource)]
pub struct Unknowns {
    /// The vertex and species of each row.
    pub labels: Vec<[u32; 2]>,
    /// The rows at the band's vertices.
    pub band_rows: Vec<u32>,
    /// For vertices that have rows: the first of them, and the vertex's phase.
    firsts: Vec<(u32, Phase)>,
    /// For each phase, the species that are active there, and each species' place among those.
    active: [Vec<u32>; 3],
    ranks: [Vec<u32>; 3],
}

impl Unknowns {
    pub fn new(scene: &Scene, vertices: usize) -> Self {
        let all = 0..scene.species.len() as u32;
        let active = [Phase::Inside, Phase::Outside, Phase::Cut].map(|phase| {
            all.clone()
                .filter(|&species| phase.meets(scene.species[species as usize].region))
                .collect::<Vec<_>>()
        });
        let rank = |active: &Vec<u32>| {
            all.clone()
                .map(|species| active.binary_search(&species).map_or(NONE, |rank| rank as u32))
                .collect()
        };
        let ranks = active.each_ref().map(rank);
        Self {
            labels: Vec::new(),
            band_rows: Vec::new(),
            firsts: vec![(NONE, Phase::Cut); vertices],
            active,
            ranks,
        }
    }

    pub fn renumber(&mut self, band: &Band) {
        self.labels.clear();
        self.band_rows.clear();
        let has_bulk = self.active[..2].iter().any(|species| !species.is_empty());
        let mut number = |vertex: u32| {
            let (first, phase) = (self.labels.len() as u32, band.vertex_phases[vertex as usize]);
            self.firsts[vertex as usize] = (first, phase);
            self.active[phase as usize].iter().for_each(|&species| self.labels.push([vertex, species]));
            if phase == Phase::Cut {
                self.band_rows.extend(first..self.labels.len() as u32);
            }
        };
        match has_bulk {
            true => (0..band.vertex_phases.len() as u32).for_each(number),
            false => band.vertices.iter().for_each(|&vertex| number(vertex)),
        }
    }

    pub fn rows(&self) -> usize {
        self.labels.len()
    }

    /// The row of a species that is active at the vertex.
    #[inline]
    pub fn row(&self, vertex: u32, species: usize) -> usize {
        let (first, phase) = self.firsts[vertex as usize];
        (first + self.ranks[phase as usize][species]) as usize
    }

    /// The row of a species at a vertex of this phase, if it is active there.
    #[inline]
    pub fn find(&self, vertex: u32, phase: Phase, species: usize) -> Option<u32> {
        let rank = self.ranks[phase as usize][species];
        (rank != NONE).then(|| self.firsts[vertex as usize].0 + rank)
    }

    /// The rows of a species at up to `N` vertices.
    #[inline]
    pub fn rows_at<const N: usize>(&self, vertices: &[u32], species: usize) -> [usize; N] {
        std::array::from_fn(|corner| {
            vertices.get(corner).map_or(usize::MAX, |&vertex| self.row(vertex, species))
        })
    }

    /// Whether some of `vertices` may have one of `rows`.
    #[inline]
    pub fn may_touch(&self, rows: &Range<usize>, vertices: &[u32]) -> bool {
        !rows.is_empty() && {
            let own = self.labels[rows.start][0]..=self.labels[rows.end - 1][0];
            vertices.iter().any(|vertex| own.contains(vertex))
        }
    }

    /// Ranges of rows with equal shares of the band, one per thread.
    pub fn band_ranges(&self) -> Vec<Range<usize>> {
        parallel::ranges_sharing(self.rows(), &self.band_rows, 200)
    }

    /// Equal ranges of rows, one per thread.
    pub fn even_ranges(&self) -> Vec<Range<usize>> {
        parallel::even_ranges(self.rows(), 10)
    }
}
