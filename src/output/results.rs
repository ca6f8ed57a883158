//! A result: a folder, which a run may still be writing, or frames in memory.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::SystemTime;

use super::frame;
use super::layout::{self, Contents};
use super::record::Frame;
use super::series::{Header, Series};
use crate::error::{Error, Result};

/// A result, as it was when it was opened.
#[derive(Clone, Debug)]
pub struct Results {
    pub dir: PathBuf,
    pub series: Series,
    /// In the order of time.
    pub frames: Vec<Entry>,
    /// Why each frame that is left out of `frames` could not be opened.
    pub unreadable: Vec<Error>,
    /// When each frame's file was written, by its number.
    written: BTreeMap<usize, SystemTime>,
    /// The frames themselves, if there is no folder.
    held: Vec<Arc<Frame>>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Entry {
    /// The number in its file name. One that was set aside leaves a gap.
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
        let series = Series::read(&series)?;
        let (mut frames, mut unreadable, mut written) = (Vec::new(), Vec::new(), BTreeMap::new());
        for number in Contents::of(dir)?.frames {
            let path = dir.join(layout::frame(number));
            written.extend(modified(&path).map(|time| (number, time)));
            match frame::read_time(&path) {
                Ok(time) => frames.push(Entry { number, time }),
                Err(error) => unreadable.push(error),
            }
        }
        Ok(Self { dir: dir.to_owned(), series, frames, unreadable, written, held: Vec::new() })
    }

    pub fn in_memory(header: Header) -> Self {
        Self {
            // Messages call a result by its folder.
            dir: "the result".into(),
            series: Series::new(header),
            frames: Vec::new(),
            unreadable: Vec::new(),
            written: BTreeMap::new(),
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
        let path = self.dir.join(layout::frame(number));
        if self.written.get(&number).is_some_and(|&time| modified(&path) != Some(time)) {
            let message = format!("{} has changed since it was opened", self.dir.display());
            return Err(Error::input(message).with_help("open it again"));
        }
        if self.held.is_empty() && path.exists() {
            return frame::read(&path);
        }
        let error = Error::input(format!("{} has no frame {number}", self.dir.display()));
        Err(match (self.frames.first(), self.frames.last()) {
            (Some(first), Some(last)) => {
                error.with_help(format!("its frames go from {} to {}", first.number, last.number))
            }
            _ => error,
        })
    }
}

fn modified(path: &Path) -> Option<SystemTime> {
    path.metadata().ok()?.modified().ok()
}
