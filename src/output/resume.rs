//! Winding a result folder back to its latest whole state.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use miette::Diagnostic;

use super::census::{self, Census, own_label};
use super::frame::{self, Outline};
use super::gaps::{self, Gap, IsFrameDue};
use super::hold::Hold;
use super::layout::{self, Contents};
use super::record::{Row, State};
use super::series::{FrameList, Header, Series};
use super::stamp::Label;
use super::state::{self, Keeping};
use super::xdmf;
use crate::error::{Error, Result};

/// Where a resumed run takes up.
#[derive(Clone, Debug, Default, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct Resumed {
    /// `None` if the run starts afresh. Otherwise the series ends with this state's row.
    pub state: Option<State>,
    /// That row, so that a run that had finished can report again.
    pub last_row: Option<Row>,
    /// Whether the state is a frame's, and not a checkpoint's.
    pub is_framed: bool,
    /// The frames before that state which must be made again.
    pub gaps: Vec<Gap>,
    /// What was found missing or damaged, to show to the user. The result keeps a note of what was set aside.
    pub warnings: Vec<String>,
}

/// Leaves in the folder what an unbroken run had written at its latest usable state, but for the gaps. A refusal changes
/// nothing.
pub fn rewind(
    folder: &Hold,
    header: Header,
    keeping: Keeping,
    is_due: IsFrameDue,
) -> Result<(Series, Vec<Outline>, Resumed)> {
    let (dir, contents) = (folder.dir(), Contents::of(folder.dir())?);
    if contents.results.is_empty() {
        contents.partial.iter().try_for_each(|name| folder.remove(name))?;
        return Ok((Series::new(header), Vec::new(), Resumed::default()));
    }
    let mut series = Series::of_folder(dir).map_err(|error| {
        let cure = "a run cannot resume without its series; start again with --force";
        if error.help().is_some() { error } else { error.with_help(cure) }
    })?;
    check_physics(dir, &series.header, &header)?;

    let census = Census::of(dir, &series, &contents.frames);
    let inventory = Inventory::of(dir, &series, &census, keeping);
    let mut resumed = Resumed { state: inventory.latest_state(dir, keeping)?, ..Resumed::default() };
    for (name, error) in &inventory.unfit {
        resumed.warnings.push(format!("{error}; it was set aside as {}", folder.set_aside(name)?.display()));
    }
    contents.partial.iter().chain(&inventory.superseded).try_for_each(|name| folder.remove(name))?;
    match &resumed.state {
        Some(state) => {
            series.header = header;
            series.resize(state.slabs + 1);
            resumed.is_framed = inventory.states.values().any(|other| other.slabs == state.slabs);
            resumed.gaps = gaps::find(&series, &inventory.states, census.count, is_due);
            series.frames = Some(list_frames(&series, &inventory.states, &resumed.gaps));
        }
        None => {
            series = Series::new(header);
            resumed
                .warnings
                .push(format!("{} has no state to resume from, so the run starts afresh", dir.display()));
        }
    }
    resumed.warnings.iter().for_each(|warning| series.warn(warning.clone()));
    resumed.warnings.extend(census::warnings(&census.missing(dir), "this run mends that"));
    resumed.last_row = series.last_row();
    series.write(folder)?;
    xdmf::write(folder, &inventory.outlines)?;
    Ok((series, inventory.outlines, resumed))
}

/// The frames that stay, and those that are to be made again.
fn list_frames(series: &Series, whole: &BTreeMap<usize, State>, gaps: &[Gap]) -> FrameList {
    let lost = gaps.iter().flat_map(|gap| &gap.frames).map(|frame| frame.slabs);
    let mut rows: Vec<usize> = whole.values().map(|state| state.slabs).chain(lost).collect();
    rows.sort_unstable();
    let first_stamped_row = series.frames.as_ref().map_or(usize::MAX, |frames| frames.first_stamped_row);
    FrameList { rows, first_stamped_row: first_stamped_row.min(series.rows()) }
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

/// What the frames and the checkpoint are good for, once all their numbers have been checked.
#[derive(Default)]
struct Inventory {
    /// The states of the frames that stay, by their numbers. Their arrays are left in the files.
    states: BTreeMap<usize, State>,
    outlines: Vec<Outline>,
    /// The file with the latest state, and its label.
    latest: Option<(String, Label)>,
    /// The files that are damaged or another run's.
    unfit: Vec<(String, Error)>,
    /// Whole, but beyond the series, so the run will make them again; or a checkpoint that a frame follows.
    superseded: Vec<String>,
}

impl Inventory {
    fn of(dir: &Path, series: &Series, census: &Census, keeping: Keeping) -> Self {
        let unfit = census.unfit.iter().map(|(&number, error)| (layout::frame(number), error.clone()));
        let mut inventory = Self { unfit: unfit.collect(), ..Self::default() };
        for (&number, &label) in &census.whole {
            let name = layout::frame(number);
            match inspect_frame(&dir.join(&name), number, label, keeping) {
                Ok((state, outline)) if state.slabs < series.rows() => {
                    inventory.states.insert(number, state);
                    inventory.outlines.push(outline);
                    inventory.latest = Some((name, label));
                }
                Ok(_) => inventory.superseded.push(name),
                Err(error) => inventory.unfit.push((name, error)),
            }
        }
        inventory.look_at_checkpoint(dir, series);
        inventory
    }

    fn look_at_checkpoint(&mut self, dir: &Path, series: &Series) {
        let (name, path) = (layout::CHECKPOINT.to_owned(), dir.join(layout::CHECKPOINT));
        if !path.exists() {
            return;
        }
        let useful = self.states.values().next_back().map_or(0, |state| state.slabs + 1)..series.rows();
        let read = |label| Ok((label, state::read(&path, label, Keeping::InFile)?));
        match own_label(&path, series).and_then(read) {
            Ok((label, state)) if useful.contains(&state.slabs) => self.latest = Some((name, label)),
            Ok(_) => self.superseded.push(name),
            Err(error) => self.unfit.push((name, error)),
        }
    }

    fn latest_state(&self, dir: &Path, keeping: Keeping) -> Result<Option<State>> {
        self.latest.as_ref().map(|(name, label)| state::read(&dir.join(name), *label, keeping)).transpose()
    }
}

fn inspect_frame(path: &Path, number: usize, label: Label, keeping: Keeping) -> Result<(State, Outline)> {
    let outline = state::read_if_unchanged(path, label, |root| {
        // A frame without a stamp has no checksums either. If memory allows, see whether its arrays fit together.
        if !label.is_stamped() && keeping == Keeping::InMemory {
            frame::read(root)?;
        }
        frame::check_values(root)?;
        frame::read_outline(root, number)
    })?;
    Ok((state::read(path, label, Keeping::InFile)?, outline))
}
