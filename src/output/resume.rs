//! Winding a result folder back to its latest whole state.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use miette::Diagnostic;

use super::frame::{self, Outline};
use super::layout::{self, Contents};
use super::record::{Row, State};
use super::series::{Header, Series};
use super::state::{self, Keeping};
use super::{file, xdmf};
use crate::error::{Error, Result};

/// Where a resumed run takes up.
#[derive(Clone, Debug, Default, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct Resumed {
    /// `None` if the run starts afresh. Otherwise the series ends with this state's row.
    pub state: Option<State>,
    /// That row, so that a run that had finished can report again.
    pub last_row: Option<Row>,
    /// What was found damaged, to show to the user. The result keeps these as well.
    pub warnings: Vec<String>,
}

/// Leaves in `dir` what an unbroken run had written at its latest usable state. A refusal changes nothing.
pub fn rewind(dir: &Path, header: Header, keeping: Keeping) -> Result<(Series, Vec<Outline>, Resumed)> {
    let contents = Contents::of(dir)?;
    let mut series = Series::new(header);
    if !contents.results.is_empty() {
        let saved = Series::read(&dir.join(layout::SERIES)).map_err(|error| {
            let cure = "a run cannot resume without its series; start again with --force";
            if error.help().is_some() { error } else { error.with_help(cure) }
        })?;
        check_physics(dir, &saved.header, &series.header)?;
        (series.columns, series.warnings) = (saved.columns, saved.warnings);
    }

    let mut inventory = Inventory { rows: series.rows(), ..Inventory::default() };
    for &number in contents.frames.iter().rev() {
        inventory.look_at_frame(dir.join(layout::frame(number)), number, keeping);
    }
    inventory.frames.reverse();
    inventory.look_at_checkpoint(dir.join(layout::CHECKPOINT), keeping);
    let Inventory { state, frames, damaged, superseded, .. } = inventory;

    let mut warnings = Vec::new();
    for (path, error) in damaged {
        warnings.push(format!("{error}; it was set aside as {}", layout::set_aside(&path)?.display()));
    }
    contents.partial.iter().chain(&superseded).try_for_each(|path| file::remove(path))?;
    match &state {
        Some(state) => series.resize(state.slabs + 1),
        None => series = Series::new(series.header),
    }
    if state.is_none() && !contents.results.is_empty() {
        warnings.push(format!("{} has no state to resume from, so the run starts afresh", dir.display()));
    }
    warnings.iter().for_each(|warning| series.warn(warning.clone()));
    if !contents.results.is_empty() {
        series.write(&dir.join(layout::SERIES))?;
        xdmf::write(dir, &frames)?;
    }
    let resumed = Resumed { state, last_row: series.last_row(), warnings };
    Ok((series, frames, resumed))
}

fn check_physics(dir: &Path, saved: &Header, now: &Header) -> Result<()> {
    let pieces: BTreeSet<&str> = saved.physics.keys().chain(now.physics.keys()).map(String::as_str).collect();
    let changed: Vec<&str> =
        pieces.into_iter().filter(|&piece| saved.physics.get(piece) != now.physics.get(piece)).collect();
    if changed.is_empty() {
        return Ok(());
    }
    let message = format!("cannot resume {}: the scene has changed in {}", dir.display(), changed.join(", "));
    Err(Error::input(message).with_help(
        "restore the scene and --set values (`tenside info --json` has them), or start again with --force",
    ))
}

/// What the saved states are good for, found from the latest to the earliest.
#[derive(Default)]
struct Inventory {
    rows: usize,
    state: Option<State>,
    frames: Vec<Outline>,
    damaged: Vec<(PathBuf, Error)>,
    /// Whole, but beyond the series, so the run will make them again; or a checkpoint that a frame follows.
    superseded: Vec<PathBuf>,
}

impl Inventory {
    fn look_at_frame(&mut self, path: PathBuf, number: usize, keeping: Keeping) {
        if self.state.is_none() {
            let is_readable = match keeping {
                Keeping::InMemory => frame::read(&path).map(drop),
                Keeping::InFile => frame::read_outline(&path, number).map(drop),
            };
            match is_readable.and_then(|()| state::read(&path, keeping)) {
                Ok(state) if state.slabs < self.rows => self.state = Some(state),
                Ok(_) => return self.superseded.push(path),
                Err(error) => return self.damaged.push((path, error)),
            }
        }
        match frame::read_outline(&path, number) {
            Ok(outline) => self.frames.push(outline),
            Err(error) => self.damaged.push((path, error)),
        }
    }

    fn look_at_checkpoint(&mut self, path: PathBuf, keeping: Keeping) {
        if !path.exists() {
            return;
        }
        let useful = self.state.as_ref().map_or(0, |state| state.slabs + 1)..self.rows;
        match state::read(&path, keeping) {
            Ok(state) if useful.contains(&state.slabs) => self.state = Some(state),
            Ok(_) => self.superseded.push(path),
            Err(error) => self.damaged.push((path, error)),
        }
    }
}
