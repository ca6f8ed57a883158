//! The numbering of the slab's unknowns.

use std::ops::Range;
use std::sync::Arc;

use arrayvec::ArrayVec;
use bevy_ecs::prelude::*;

use super::{Band, Parts, Phase};
use crate::cut::Region;
use crate::fem::Space;
use crate::graph::NONE;
use crate::mesh::{MAX_NODES, Vicinity};
use crate::parallel::{self, Splitter};
use crate::ranks::Ownership;
use crate::scene::Scene;

/// A row for each species at each dof where it is active, dof by dof.
#[derive(Resource)]
pub struct Unknowns {
    /// The dof and species of each row.
    pub labels: Vec<[u32; 2]>,
    /// The same with the original of each copy, if there are any.
    original_labels: Vec<[u32; 2]>,
    /// The rows at the band's dofs.
    pub band_rows: Vec<u32>,
    /// For dofs that have rows: the first of them, and the dof's kind.
    firsts: Vec<(u32, u8)>,
    /// For each kind of dof, the species that are active there, and each species' place among those. The kinds
    /// are the three phases, and then the copies for each region.
    active: [Vec<u32>; 6],
    ranks: [Vec<u32>; 6],
    pub ownership: Ownership,
    /// That of the dofs and their copies.
    of_dofs: Arc<Ownership>,
    /// The work on a row, relative to degree 1.
    cost: usize,
}

impl Unknowns {
    pub fn new(scene: &Scene, dofs: usize) -> Self {
        let all = 0..scene.species.len() as u32;
        let is_active = |kind: usize, region: Region| match kind {
            0..3 => [Phase::Inside, Phase::Outside, Phase::Cut][kind].meets(region),
            _ => Region::ALL[kind - 3] == region,
        };
        let active: [Vec<u32>; 6] = std::array::from_fn(|kind| {
            all.clone().filter(|&species| is_active(kind, scene.species[species as usize].region)).collect()
        });
        let rank = |active: &Vec<u32>| {
            all.clone()
                .map(|species| active.binary_search(&species).map_or(NONE, |rank| rank as u32))
                .collect()
        };
        let ranks = active.each_ref().map(rank);
        Self {
            labels: Vec::new(),
            original_labels: Vec::new(),
            band_rows: Vec::new(),
            firsts: vec![(NONE, 0); dofs],
            active,
            ranks,
            ownership: Ownership::default(),
            of_dofs: Arc::default(),
            cost: scene.space.degree.pow(3),
        }
    }

    /// Collective.
    pub fn renumber(&mut self, band: &Band, parts: &Parts) {
        let dof_count = band.dof_phases.len() as u32;
        self.firsts.resize(dof_count as usize + parts.copies.len(), (NONE, 0));
        let kind_of = |dof: u32| match dof.checked_sub(dof_count) {
            None => band.dof_phases[dof as usize] as usize,
            Some(copy) => 3 + parts.copies[copy as usize].1 as usize,
        };
        let has_bulk = self.active[..2].iter().any(|species| !species.is_empty());
        let listed = if has_bulk { dof_count as usize } else { band.dofs.len() };
        let dof_at = |place: usize| match place.checked_sub(listed) {
            Some(copy) => dof_count + copy as u32,
            None if has_bulk => place as u32,
            None => band.dofs[place],
        };
        self.number(listed + parts.copies.len(), dof_at, kind_of);
        self.original_labels.clear();
        if !parts.copies.is_empty() {
            self.original_labels
                .extend(self.labels.iter().map(|&[dof, species]| [parts.original(dof), species]));
        }
        let rows_at =
            |dof: u32| (self.firsts[dof as usize].0..u32::MAX).zip(self.active[kind_of(dof)].iter().copied());
        self.ownership =
            parts.ownership.attach(rows_at, |dof, species| self.row(dof, species as usize) as u32);
        self.of_dofs = parts.ownership.clone();
    }

    /// Gives rows to `count` rising dofs. Each thread counts those of its stretch first, to learn where they start.
    fn number(
        &mut self,
        count: usize,
        dof_at: impl Fn(usize) -> u32 + Sync,
        kind_of: impl Fn(u32) -> usize + Sync,
    ) {
        let (Self { labels, firsts, active, .. }, stretches) = (&mut *self, parallel::even_ranges(count, 2));
        let counts = parallel::map(stretches.clone(), |places| {
            places.map(|place| active[kind_of(dof_at(place))].len()).sum::<usize>()
        });
        labels.resize(counts.iter().sum(), [0; 2]);
        let (all_dofs, mut labels, mut firsts) = (firsts.len(), Splitter(labels), Splitter(firsts));
        let (mut next_row, mut next_dof) = (0, 0);
        let shares = stretches.into_iter().zip(counts).map(|(places, rows)| {
            let end = if places.end < count { dof_at(places.end) as usize } else { all_dofs };
            let share = (places, next_row, labels.take(rows), next_dof, firsts.take(end - next_dof));
            (next_row, next_dof) = (next_row + rows, end);
            share
        });
        let band_rows = parallel::map(shares, |(places, first_row, labels, first_dof, firsts)| {
            let (mut row, mut in_band) = (first_row, Vec::new());
            for dof in places.map(&dof_at) {
                let kind = kind_of(dof);
                firsts[dof as usize - first_dof] = (row as u32, kind as u8);
                for &species in &active[kind] {
                    labels[row - first_row] = [dof, species];
                    in_band.extend((kind >= Phase::Cut as usize).then_some(row as u32));
                    row += 1;
                }
            }
            in_band
        });
        self.band_rows = band_rows.concat();
    }

    /// That of the dofs of some rows.
    pub fn vicinity<'a>(&self, space: &'a Space, rows: &Range<usize>) -> Vicinity<'a> {
        if rows.len() == self.rows() {
            return space.mesh.everywhere();
        }
        space.vicinity(self.original_labels()[rows.clone()].iter().map(|label| label[0] as usize))
    }

    /// The same for those of them that are in the band.
    pub fn vicinity_in_band<'a>(&self, space: &'a Space, rows: &Range<usize>) -> Vicinity<'a> {
        let in_band = parallel::within(&self.band_rows, rows).iter();
        space.vicinity(in_band.map(|&row| self.original_labels()[row as usize][0] as usize))
    }

    /// The labels, with the space's dof in place of each copy.
    pub fn original_labels(&self) -> &[[u32; 2]] {
        if self.original_labels.is_empty() { &self.labels } else { &self.original_labels }
    }

    pub fn rows(&self) -> usize {
        self.labels.len()
    }

    /// The row of a species that is active at the dof.
    #[inline]
    pub fn row(&self, dof: u32, species: usize) -> usize {
        let (first, kind) = self.firsts[dof as usize];
        (first + self.ranks[kind as usize][species]) as usize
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

    #[inline(always)]
    pub fn owns(&self, row: usize) -> bool {
        self.ownership.owns(row)
    }

    /// Those of `rows` that this rank owns.
    pub fn own(&self, rows: Range<usize>) -> impl Iterator<Item = usize> + Clone {
        rows.filter(|&row| self.owns(row))
    }

    /// Whether some of `dofs` may have one of `rows`, and one that this rank owns.
    #[inline]
    pub fn may_touch(&self, rows: &Range<usize>, dofs: &[u32]) -> bool {
        !rows.is_empty() && {
            let own = self.labels[rows.start][0]..=self.labels[rows.end - 1][0];
            dofs.iter().any(|dof| own.contains(dof))
                && dofs.iter().any(|&dof| self.of_dofs.owns(dof as usize))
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
