//! Reading a result folder, which a run may still be writing.

use std::path::{Path, PathBuf};

use super::frame;
use super::layout::{self, Contents};
use super::record::Frame;
use super::series::Series;
use crate::error::{Error, Result};

/// A result folder, as it was when it was opened.
#[derive(Debug)]
pub struct Results {
    pub dir: PathBuf,
    pub series: Series,
    /// In the order of time.
    pub frames: Vec<Entry>,
    /// Why each frame that is left out of `frames` could not be opened.
    pub unreadable: Vec<Error>,
}

/// A frame on the disk.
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
        let (mut frames, mut unreadable) = (Vec::new(), Vec::new());
        for number in Contents::of(dir)?.frames {
            match frame::read_time(&dir.join(layout::frame(number))) {
                Ok(time) => frames.push(Entry { number, time }),
                Err(error) => unreadable.push(error),
            }
        }
        Ok(Self { dir: dir.to_owned(), series, frames, unreadable })
    }

    /// The frame with this number in its file name.
    pub fn frame(&self, number: usize) -> Result<Frame> {
        let path = self.dir.join(layout::frame(number));
        if path.exists() {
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
