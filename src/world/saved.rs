//! What systems keep so that a run can resume.

use std::collections::BTreeMap;

use bevy_ecs::prelude::*;

use crate::error::{Error, Result};

/// Stretches of one value at least this long are stored once. Most of the box is such a stretch.
const SHORTEST_RUN: usize = 8;

/// Named arrays that are written with each frame, and handed back when a run resumes.
#[derive(Resource, Default)]
pub struct SavedState(pub(crate) BTreeMap<String, Vec<f64>>);

impl SavedState {
    /// Keeps an array.
    pub fn put(&mut self, name: &str, values: impl IntoIterator<Item = f64>) {
        let (mut kept, mut runs) = (Vec::new(), Vec::new());
        let mut values = values.into_iter().peekable();
        while let Some(value) = values.next() {
            let length =
                1 + std::iter::from_fn(|| values.next_if(|next| next.to_bits() == value.to_bits())).count();
            if length >= SHORTEST_RUN {
                runs.extend([kept.len() as f64, length as f64]);
            }
            kept.extend(std::iter::repeat_n(value, if length >= SHORTEST_RUN { 1 } else { length }));
        }
        self.0.insert(name.to_owned(), kept);
        if !runs.is_empty() {
            self.0.insert(format!("{name}.runs"), runs);
        }
    }

    /// The array that was kept under this name.
    pub fn get(&self, name: &str) -> Result<Vec<f64>> {
        let kept = self.0.get(name).ok_or_else(|| Self::mismatch(name))?;
        let runs = self.0.get(&format!("{name}.runs")).map_or(&[][..], |runs| runs.as_chunks::<2>().0);
        let mut runs = runs.iter().peekable();
        let repeat = |(place, &value): (usize, &f64)| {
            std::iter::repeat_n(
                value,
                runs.next_if(|run| run[0] as usize == place).map_or(1, |run| run[1] as usize),
            )
        };
        Ok(kept.iter().enumerate().flat_map(repeat).collect())
    }

    /// As [`Self::get`], for an array whose length is known.
    pub(crate) fn get_exactly(&self, name: &str, length: usize) -> Result<Vec<f64>> {
        Some(self.get(name)?).filter(|values| values.len() == length).ok_or_else(|| Self::mismatch(name))
    }

    /// As [`Self::get_exactly`], for an array that the states of earlier releases lack.
    pub(crate) fn get_if_saved(&self, name: &str, length: usize) -> Result<Option<Vec<f64>>> {
        self.0.contains_key(name).then(|| self.get_exactly(name, length)).transpose()
    }

    /// As [`Self::get`], for indices below `count`.
    pub(crate) fn get_indices(&self, name: &str, count: usize) -> Result<Vec<u32>> {
        let index = |value: f64| {
            ((value as usize) < count).then_some(value as u32).ok_or_else(|| Self::mismatch(name))
        };
        self.get(name)?.into_iter().map(index).collect()
    }

    fn mismatch(name: &str) -> Error {
        Error::input(format!("the saved state has no `{name}` that fits this scene"))
            .with_help("resume with the program and plugins that started the run, or start anew with --force")
    }
}
