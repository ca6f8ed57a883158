//! A result: a folder, which a run may still be writing, or frames in memory.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::census::{self, Census, Flaw};
use super::layout::{self, Contents};
use super::record::Frame;
use super::series::{Header, Series};
use super::stamp::Label;
use super::{frame, state};
use crate::error::{Error, Result};

/// A result, as it was when it was opened.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Results {
    pub dir: PathBuf,
    pub series: Series,
    /// In the order of time.
    pub frames: Vec<Entry>,
    /// The frames that are left out of `frames`, in the order of their numbers.
    pub flaws: Vec<Flaw>,
    /// What each frame's file said of itself, by its number.
    labels: BTreeMap<usize, Label>,
    /// The frames themselves, if there is no folder.
    held: Vec<Arc<Frame>>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Entry {
    /// The number in its file name. One that is lost leaves a gap.
    pub number: usize,
    pub time: f64,
}

impl Results {
    pub fn open(dir: &Path) -> Result<Self> {
        let series = dir.join(layout::SERIES);
        if series.try_exists().is_ok_and(|exists| !exists) || dir.is_file() {
            let why = match (dir.is_dir(), dir.exists()) {
                (true, _) => "has no series.h5",
                (false, true) => "is a file",
                (false, false) => "does not exist",
            };
            return Err(Error::input(format!("{} is not a result folder: it {why}", dir.display()))
                .with_help("give the folder that `tenside run` wrote"));
        }
        let series = Series::of_folder(dir)?;
        let census = Census::of(dir, &series, &Contents::of(dir)?.frames);
        let frames = census.whole.iter().map(|(&number, label)| Entry { number, time: label.time }).collect();
        Ok(Self {
            dir: dir.to_owned(),
            series,
            frames,
            flaws: census.flaws(dir),
            labels: census.whole,
            held: Vec::new(),
        })
    }

    /// What to tell whoever opens it.
    pub fn flaw_warnings(&self) -> Vec<String> {
        census::warnings(&self.flaws, "resuming the run mends that")
    }

    /// Fails if a frame that cannot be used lies nearer to `time` than `chosen` does.
    pub fn check_none_is_nearer(&self, time: f64, chosen: Entry) -> Result<()> {
        let (rows, times) = (self.series.frame_rows(), self.series.times());
        let is_nearer = |number: usize| {
            let own = rows.get(number).and_then(|&row| times.get(row));
            own.is_some_and(|own| (own - time).abs() < (chosen.time - time).abs())
        };
        self.flaws.iter().find(|flaw| flaw.numbers.clone().any(is_nearer)).map_or(Ok(()), refuse)
    }

    /// Fails if a frame that cannot be used comes after all that can.
    pub fn check_last_is_whole(&self) -> Result<()> {
        let is_later = |flaw: &&Flaw| self.frames.last().is_none_or(|last| flaw.numbers.start > last.number);
        self.flaws.iter().find(is_later).map_or(Ok(()), refuse)
    }

    pub fn in_memory(header: Header) -> Self {
        Self {
            // Messages call a result by its folder.
            dir: "the result".into(),
            series: Series::new(header),
            frames: Vec::new(),
            flaws: Vec::new(),
            labels: BTreeMap::new(),
            held: Vec::new(),
        }
    }

    /// Adds a frame to a result in memory.
    pub fn hold(&mut self, frame: Frame) {
        self.frames.push(Entry { number: self.held.len(), time: frame.time });
        self.held.push(Arc::new(frame));
    }

    /// Forgets the rows and the frames of a result in memory.
    pub fn clear(&mut self) {
        (self.series.columns, self.frames, self.held) = Default::default();
    }

    /// About what its frames take, which differ little.
    pub fn held_bytes(&self) -> usize {
        self.held.last().map_or(0, |frame| self.held.len() * (frame.bulk.bytes() + frame.surface.bytes()))
    }

    /// The frame with this number in its file name.
    pub fn frame(&self, number: usize) -> Result<Frame> {
        if let Some(frame) = self.held.get(number) {
            return Ok(Frame::clone(frame));
        }
        if let Some(&label) = self.labels.get(&number) {
            return state::read_if_unchanged(&self.dir.join(layout::frame(number)), label, frame::read);
        }
        self.flaws.iter().find(|flaw| flaw.numbers.contains(&number)).map_or(Ok(()), refuse)?;
        let error = Error::input(format!("{} has no frame {number}", self.dir.display()));
        Err(match (self.frames.first(), self.frames.last()) {
            (Some(first), Some(last)) => {
                error.with_help(format!("its frames go from {} to {}", first.number, last.number))
            }
            _ => error,
        })
    }
}

fn refuse(flaw: &Flaw) -> Result<()> {
    Err(flaw
        .error
        .clone()
        .with_help("resume that run, which makes its lost frames again, or ask for another time"))
}
