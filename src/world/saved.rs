//! What systems keep so that a run can resume.

use std::collections::BTreeMap;
use std::ops::Range;

use bevy_ecs::prelude::*;

use super::WholeNumbering;
use crate::error::{Error, Result};
use crate::output::{State, StateFile};
use crate::ranks::Ranks;

/// Stretches of one value at least this long are stored once. Most of the box is such a stretch.
const SHORTEST_RUN: usize = 8;
/// The values that are read from a file at once.
const CHUNK: usize = 1 << 14;

/// Named arrays that are written with each frame, and handed back when a run resumes.
#[derive(Resource, Default)]
pub struct SavedState {
    ranks: Ranks,
    /// Those that are the same on all ranks, and this rank's stretch of the others.
    common: BTreeMap<String, Vec<f64>>,
    stretches: BTreeMap<String, Vec<f64>>,
    /// A run on several ranks leaves the arrays here, and each rank reads what it needs.
    file: Option<StateFile>,
}

/// An array without its long runs, and the place and length of each of those.
fn compress(values: impl Iterator<Item = f64>) -> (Vec<f64>, Vec<f64>) {
    let (mut kept, mut runs, mut values) = (Vec::new(), Vec::new(), values.peekable());
    while let Some(value) = values.next() {
        let length =
            1 + std::iter::from_fn(|| values.next_if(|next| next.to_bits() == value.to_bits())).count();
        if length >= SHORTEST_RUN {
            runs.extend([kept.len() as f64, length as f64]);
        }
        kept.extend(std::iter::repeat_n(value, if length >= SHORTEST_RUN { 1 } else { length }));
    }
    (kept, runs)
}

fn insert(arrays: &mut BTreeMap<String, Vec<f64>>, name: &str, (kept, runs): (Vec<f64>, Vec<f64>)) {
    arrays.insert(name.to_owned(), kept);
    if !runs.is_empty() {
        arrays.insert(format!("{name}.runs"), runs);
    }
}

impl SavedState {
    pub(crate) fn new(ranks: &Ranks) -> Self {
        Self { ranks: ranks.clone(), ..Self::default() }
    }

    pub(crate) fn of(ranks: &Ranks, state: State) -> Self {
        Self { common: state.arrays, file: state.file, ..Self::new(ranks) }
    }

    /// This rank's stretch of each array. Collective.
    pub(crate) fn into_arrays(mut self) -> Result<BTreeMap<String, Vec<f64>>> {
        if !self.ranks.is_alone() {
            let bits = |values: &Vec<f64>| values.iter().map(|value| value.to_bits()).collect::<Vec<_>>();
            let own: BTreeMap<String, _> =
                self.common.iter().map(|(name, it)| (name.clone(), bits(it))).collect();
            let first = self.ranks.first(self.ranks.is_first().then(|| own.clone())).unwrap_or_default();
            if let Some(name) = self
                .ranks
                .first(own.keys().chain(first.keys()).find(|&it| own.get(it) != first.get(it)).cloned())
            {
                return Err(Error::input(format!("a plugin saves `{name}`, which differs from rank to rank"))
                    .with_help("save only what is the same on all ranks, such as a column of the series, or use one process"));
            }
        }
        if self.ranks.is_first() {
            self.stretches.append(&mut self.common);
        }
        Ok(self.stretches)
    }

    /// Keeps an array. In a run on several ranks it must be the same on all.
    pub fn put(&mut self, name: &str, values: impl IntoIterator<Item = f64>) {
        insert(&mut self.common, name, compress(values.into_iter()));
    }

    /// Keeps all ranks' values, one after the other. Collective.
    pub(crate) fn put_joined(&mut self, name: &str, values: impl Iterator<Item = f64>) {
        let (kept, mut runs) = compress(values);
        let (before, _) = self.ranks.offset(kept.len());
        runs.iter_mut().step_by(2).for_each(|place| *place += before as f64);
        insert(&mut self.stretches, name, (kept, runs));
    }

    /// Keeps all ranks' records in the order of their keys, which are below `key_count`. Collective.
    pub(crate) fn put_in_order(&mut self, name: &str, key_count: u64, records: Vec<(u64, Vec<f64>)>) {
        let records = self.sort_out(key_count, records.into_iter());
        self.put_joined(name, records.flatten());
    }

    /// Keeps some items, which rise. Collective.
    pub(crate) fn put_items(&mut self, name: &str, numbering: &WholeNumbering, items: &[u32]) {
        let own = items.iter().map(|&item| item as usize).filter(|&item| numbering.owns(item));
        let numbers =
            self.sort_out(numbering.total(), own.map(|it| (numbering.index(it), numbering.index(it) as f64)));
        self.put_joined(name, numbers);
    }

    /// Keeps a value for each item, for each of some layers in turn. Collective.
    pub(crate) fn put_layers(
        &mut self,
        name: &str,
        (numbering, layers): (&WholeNumbering, usize),
        value: impl Fn(usize, usize) -> f64,
    ) {
        let (total, value) = (numbering.total(), &value);
        let places = (0..layers).flat_map(|layer| numbering.own().map(move |item| (layer, item)));
        if self.ranks.is_alone() {
            return self.put_joined(name, places.map(|(layer, item)| value(layer, item)));
        }
        let entries =
            places.map(|(layer, item)| (layer as u64 * total + numbering.index(item), value(layer, item)));
        let values = self.sort_out(layers as u64 * total, entries);
        self.put_joined(name, values);
    }

    /// Gives each rank the entries with an equal stretch of the keys, in order.
    fn sort_out<T: crate::ranks::Message, Entries: Iterator<Item = (u64, T)>>(
        &self,
        key_count: u64,
        entries: Entries,
    ) -> impl Iterator<Item = T> + use<T, Entries> {
        let received =
            self.ranks.deliver(entries.map(|entry| (self.ranks.keeper(entry.0, key_count), entry)));
        let mut entries: Vec<(u64, T)> = received.into_iter().flat_map(|(_, entries)| entries).collect();
        entries.sort_by_key(|entry| entry.0);
        entries.into_iter().map(|entry| entry.1)
    }

    /// The array that was kept under this name.
    pub fn get(&self, name: &str) -> Result<Vec<f64>> {
        let (_, length) = self.runs(name)?;
        self.pick(name, 0..length)
    }

    /// As [`Self::get`], for an array that may not be there. Collective, as are all that follow.
    pub(crate) fn get_or_empty(&self, name: &str) -> Result<Vec<f64>> {
        self.ranks.agree(self.kept_count(name).map_or(Ok(Vec::new()), |_| self.get(name)))
    }

    /// As [`Self::get`], for an array whose length is known.
    pub(crate) fn get_exactly(&self, name: &str, length: usize) -> Result<Vec<f64>> {
        Some(self.ranks.agree(self.get(name))?)
            .filter(|values| values.len() == length)
            .ok_or_else(|| Self::mismatch(name))
    }

    /// As [`Self::get_exactly`], for an array that the states of earlier releases lack.
    pub(crate) fn get_if_saved(&self, name: &str, length: usize) -> Result<Option<Vec<f64>>> {
        self.kept_count(name).map(|_| self.get_exactly(name, length)).transpose()
    }

    /// Those of the items of [`Self::put_items`] that this rank has.
    pub(crate) fn get_items(&self, name: &str, numbering: &WholeNumbering) -> Result<Vec<u32>> {
        let find = |number: f64| numbering.find(number).ok_or_else(|| Self::mismatch(name)).transpose();
        self.ranks.agree(self.get(name))?.into_iter().filter_map(find).collect()
    }

    /// What [`Self::put_layers`] kept for this rank's items.
    pub(crate) fn get_layers(
        &self,
        name: &str,
        (numbering, layers): (&WholeNumbering, usize),
    ) -> Result<Vec<Vec<f64>>> {
        let read = || {
            if self.runs(name)?.1 != layers as u64 * numbering.total() {
                return Err(Self::mismatch(name));
            }
            let of_layer =
                |layer: u64| numbering.indices().iter().map(move |it| layer * numbering.total() + it);
            (0..layers as u64).map(|layer| self.pick(name, of_layer(layer))).collect()
        };
        self.ranks.agree(read())
    }

    /// An equal share of the records of [`Self::put_joined`], which have `width` values each.
    pub(crate) fn get_share(&self, name: &str, width: usize) -> Result<Vec<f64>> {
        let read = || {
            let records = self.runs(name)?.1 / width.max(1) as u64;
            let first = |rank: usize| records * rank as u64 / self.ranks.count() as u64 * width as u64;
            self.pick(name, first(self.ranks.index())..first(self.ranks.index() + 1))
        };
        self.ranks.agree(read())
    }

    /// The values at rising places of an array.
    fn pick(&self, name: &str, places: impl Iterator<Item = u64>) -> Result<Vec<f64>> {
        let ((runs, _), count) = (self.runs(name)?, self.kept_count(name).unwrap_or(0));
        let (mut runs, mut left_out, mut chunk) = (runs.into_iter().peekable(), 0, (0, Vec::new()));
        let value_at = |place: u64| {
            while let Some([_, length]) = runs.next_if(|[first, length]| first + left_out + length <= place) {
                left_out += length - 1;
            }
            let kept = runs.peek().map_or(u64::MAX, |run| run[0]).min(place - left_out) as usize;
            if kept >= chunk.0 + chunk.1.len() {
                chunk = (kept, self.read(name, kept.min(count)..count.min(kept + CHUNK))?);
            }
            chunk.1.get(kept - chunk.0).copied().ok_or_else(|| Self::mismatch(name))
        };
        places.map(value_at).collect()
    }

    /// The place and length of each run of an array, and the array's own length.
    fn runs(&self, name: &str) -> Result<(Vec<[u64; 2]>, u64)> {
        let (count, of_runs) =
            (self.kept_count(name).ok_or_else(|| Self::mismatch(name))?, format!("{name}.runs"));
        let numbers =
            self.kept_count(&of_runs).map_or(Ok(Vec::new()), |count| self.read(&of_runs, 0..count))?;
        let runs: Vec<[u64; 2]> = numbers
            .as_chunks()
            .0
            .iter()
            .map(|&[first, length]| [first as u64, (length as u64).max(1)])
            .collect();
        let length = count as u64 + runs.iter().map(|[_, length]| length - 1).sum::<u64>();
        Ok((runs, length))
    }

    fn kept_count(&self, name: &str) -> Option<usize> {
        self.file.as_ref().map_or_else(|| self.common.get(name).map(Vec::len), |file| file.length(name))
    }

    fn read(&self, name: &str, places: Range<usize>) -> Result<Vec<f64>> {
        match &self.file {
            Some(file) => file.read(name, places),
            None => Ok(self.common[name][places].to_vec()),
        }
    }

    fn mismatch(name: &str) -> Error {
        Error::input(format!("the saved state has no `{name}` that fits this scene"))
            .with_help("resume with the program and plugins that started the run, or start anew with --force")
    }
}
