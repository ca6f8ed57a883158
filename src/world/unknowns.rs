//! The numbering of the slab's unknowns.

use std::ops::Range;

use arrayvec::ArrayVec;
use bevy_ecs::prelude::*;

use super::{Band, Phase};
use crate::graph::NONE;
use crate::mesh::MAX_NODES;
use crate::parallel;
use crate::scene::Scene;

/// A row for each species at each dof where it is active, dof by dof.
#[derive(Resource)]
pub struct Unknowns {
    /// The dof and species of each row.
    pub labels: Vec<[u32; 2]>,
    /// The rows at the band's dofs.
    pub band_rows: Vec<u32>,
    /// For dofs that have rows: the first of them, and the dof's phase.
    firsts: Vec<(u32, Phase)>,
    /// For each phase, the species that are active there, and each species' place among those.
    active: [Vec<u32>; 3],
    ranks: [Vec<u32>; 3],
    /// The work on a row, relative to degree 1.
    cost: usize,
}

impl Unknowns {
    pub fn new(scene: &Scene, dofs: usize) -> Self {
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
            firsts: vec![(NONE, Phase::Cut); dofs],
            active,
            ranks,
            cost: scene.space.degree.pow(3),
        }
    }

    pub fn renumber(&mut self, band: &Band) {
        self.labels.clear();
        self.band_rows.clear();
        let has_bulk = self.active[..2].iter().any(|species| !species.is_empty());
        let mut number = |dof: u32| {
            let (first, phase) = (self.labels.len() as u32, band.dof_phases[dof as usize]);
            self.firsts[dof as usize] = (first, phase);
            self.active[phase as usize].iter().for_each(|&species| self.labels.push([dof, species]));
            if phase == Phase::Cut {
                self.band_rows.extend(first..self.labels.len() as u32);
            }
        };
        match has_bulk {
            true => (0..band.dof_phases.len() as u32).for_each(number),
            false => band.dofs.iter().for_each(|&dof| number(dof)),
        }
    }

    pub fn rows(&self) -> usize {
        self.labels.len()
    }

    /// The row of a species that is active at the dof.
    #[inline]
    pub fn row(&self, dof: u32, species: usize) -> usize {
        let (first, phase) = self.firsts[dof as usize];
        (first + self.ranks[phase as usize][species]) as usize
    }

    /// The row of a species at a dof of this phase, if it is active there.
    #[inline]
    pub fn find(&self, dof: u32, phase: Phase, species: usize) -> Option<u32> {
        let rank = self.ranks[phase as usize][species];
        (rank != NONE).then(|| self.firsts[dof as usize].0 + rank)
    }

    #[inline(always)]
    pub fn rows_at(&self, dofs: &[u32], species: usize) -> ArrayVec<usize, { 2 * MAX_NODES }> {
        dofs.iter().map(|&dof| self.row(dof, species)).collect()
    }

    /// Whether some of `dofs` may have one of `rows`.
    #[inline]
    pub fn may_touch(&self, rows: &Range<usize>, dofs: &[u32]) -> bool {
        !rows.is_empty() && {
            let own = self.labels[rows.start][0]..=self.labels[rows.end - 1][0];
            dofs.iter().any(|dof| own.contains(dof))
        }
    }

    /// Ranges of rows with equal shares of the band, one per thread.
    pub fn band_ranges(&self) -> Vec<Range<usize>> {
        parallel::ranges_sharing(self.rows(), &self.band_rows, 200 * self.cost)
    }

    /// Equal ranges of rows, one per thread.
    pub fn even_ranges(&self) -> Vec<Range<usize>> {
        parallel::even_ranges(self.rows(), 10 * self.cost)
    }
}
