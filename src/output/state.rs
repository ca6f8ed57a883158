//! Reading the state that a frame or checkpoint holds.

use std::collections::BTreeMap;
use std::ops::Range;
use std::path::{Path, PathBuf};

use hdf5::{Dataset, Group};
use serde::{Deserialize, Serialize};

use super::h5::{self, CHUNK, Checksum};
use super::record::State;
use super::stamp::Label;
use crate::error::{Error, Result};

/// Where a run keeps the arrays that it resumes from.
#[derive(Clone, Copy, PartialEq)]
pub enum Keeping {
    InMemory,
    /// For a state that may be too large for one rank.
    InFile,
}

/// Arrays that are still in their file.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct StateFile {
    path: PathBuf,
    label: Label,
    lengths: BTreeMap<String, usize>,
}

impl StateFile {
    pub fn length(&self, name: &str) -> Option<usize> {
        self.lengths.get(name).copied()
    }

    pub fn read(&self, name: &str, places: Range<usize>) -> Result<Vec<f64>> {
        read_if_unchanged(&self.path, self.label, |root| {
            read_part(&root.group("state")?.dataset(&h5::link_name(name, &[]))?, places)
        })
    }
}

/// Reads from a frame or checkpoint, unless another has taken its place since it had this label.
pub fn read_if_unchanged<T>(
    path: &Path,
    label: Label,
    take: impl FnOnce(&Group) -> hdf5::Result<T>,
) -> Result<T> {
    let read = || h5::read(path, |root| (Label::read(root)? == label).then(|| take(root)).transpose());
    let taken = if path.exists() { read()? } else { None };
    taken.ok_or_else(|| {
        Error::input(format!("{} has changed since it was opened", path.display()))
            .with_help("open the result again")
    })
}

fn read_part(dataset: &Dataset, places: Range<usize>) -> hdf5::Result<Vec<f64>> {
    if places.is_empty() { Ok(Vec::new()) } else { Ok(dataset.read_slice_1d(places)?.to_vec()) }
}

pub fn read(path: &Path, label: Label, keeping: Keeping) -> Result<State> {
    read_if_unchanged(path, label, |root| {
        let group = root.group("state")?;
        let open = |link: &String| Ok((h5::user_name(link), group.dataset(link)?));
        let datasets: BTreeMap<String, Dataset> =
            group.member_names()?.iter().map(open).collect::<hdf5::Result<_>>()?;
        let mut state = State {
            time: h5::number(&group, "time")?,
            slabs: h5::number(&group, "slabs")?,
            ..State::default()
        };
        let mut checksum = Checksum::of_state(state.time, state.slabs);
        for (name, dataset) in &datasets {
            let mut of_values = Checksum::default();
            for first in (0..dataset.size().max(1)).step_by(CHUNK) {
                let values = read_part(dataset, first..dataset.size().min(first + CHUNK))?;
                of_values.extend(&values);
                if keeping == Keeping::InMemory {
                    state.arrays.entry(name.clone()).or_default().extend(values);
                }
            }
            checksum.append(name, dataset.size(), &of_values);
        }
        if checksum.value() != h5::number::<u32>(&group, "checksum")? {
            return Err("its state does not match its checksum".into());
        }
        let lengths = datasets.into_iter().map(|(name, dataset)| (name, dataset.size())).collect();
        state.file =
            (keeping == Keeping::InFile).then(|| StateFile { path: path.to_owned(), label, lengths });
        Ok(state)
    })
}
