//! Which of a result's frames are there, and which are missing, damaged or another run's.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;
use std::path::Path;

use serde::{Deserialize, Serialize};

use super::series::Series;
use super::stamp::Label;
use super::{h5, layout, xdmf};
use crate::error::{Error, Result};

/// Of more flaws than this, the rest are only counted.
const MOST_TOLD: usize = 10;

/// Frames in a row that cannot be used, and why.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Flaw {
    pub numbers: Range<usize>,
    pub error: Error,
}

/// The frames of a folder by their numbers, as far as their labels tell.
#[derive(Default)]
pub struct Census {
    pub whole: BTreeMap<usize, Label>,
    /// The files that are damaged, or are not the frames that their names say.
    pub unfit: BTreeMap<usize, Error>,
    /// How many frames the run is known to have written.
    pub count: usize,
}

impl Census {
    /// `found` has the numbers of the files that the folder listed.
    pub fn of(dir: &Path, series: &Series, found: &[usize]) -> Self {
        let count =
            series.frames.as_ref().map_or_else(|| xdmf::count_frames(dir), |frames| frames.rows.len());
        let mut census = Self { count, ..Self::default() };
        // A listing can skip a file that a run adds meanwhile.
        let unbroken = (0..).take_while(|&number| dir.join(layout::frame(number)).exists());
        for number in unbroken.chain(found.iter().copied()).collect::<BTreeSet<_>>() {
            match census.identify(&dir.join(layout::frame(number)), number, series) {
                Ok(label) => {
                    census.whole.insert(number, label);
                    census.count = census.count.max(number + 1);
                }
                Err(error) => _ = census.unfit.insert(number, error),
            }
        }
        census
    }

    fn identify(&self, path: &Path, number: usize, series: &Series) -> Result<Label> {
        let label = own_label(path, series)?;
        let (row, listed) = (label.row_in(series), series.frame_rows());
        let is_in_place = match listed.get(number) {
            Some(&listed) => row == listed,
            None => {
                let last_whole = self.whole.last_key_value().map(|(&number, it)| (number, it.row_in(series)));
                let last_listed = listed.iter().copied().enumerate().next_back();
                let (earlier_number, earlier_row) = last_whole.max(last_listed).unwrap_or_default();
                // Each frame between them has a row of its own.
                row >= earlier_row + (number - earlier_number)
            }
        };
        if is_in_place {
            return Ok(label);
        }
        Err(Error::input(format!(
            "{} is not frame {number} of this run, but a frame of another time",
            path.display()
        )))
    }

    /// The numbers that have no file.
    pub fn missing(&self, dir: &Path) -> Vec<Flaw> {
        let has_file = |number: &usize| self.whole.contains_key(number) || self.unfit.contains_key(number);
        let flaw = |numbers: Range<usize>| {
            let first = dir.join(layout::frame(numbers.start));
            let message = match numbers.len() {
                1 => format!("{} is missing", first.display()),
                _ => format!(
                    "the frames from {} to {} are missing",
                    first.display(),
                    layout::frame(numbers.end - 1)
                ),
            };
            Flaw { numbers, error: Error::input(message) }
        };
        stretches((0..self.count).filter(|number| !has_file(number))).into_iter().map(flaw).collect()
    }

    /// All that cannot be used, in the order of the numbers.
    pub fn flaws(&self, dir: &Path) -> Vec<Flaw> {
        let mut flaws = self.missing(dir);
        flaws.extend(
            self.unfit
                .iter()
                .map(|(&number, error)| Flaw { numbers: number..number + 1, error: error.clone() }),
        );
        flaws.sort_by_key(|flaw| flaw.numbers.start);
        flaws
    }
}

/// The label of a frame or checkpoint, unless another run wrote it.
pub fn own_label(path: &Path, series: &Series) -> Result<Label> {
    let label = h5::read(path, Label::read)?;
    if label.belongs_to(series) {
        return Ok(label);
    }
    Err(Error::input(format!(
        "{} belongs to another run than the folder's {}",
        path.display(),
        layout::SERIES
    )))
}

/// A warning for each flaw, followed by what comes of it.
pub fn warnings(flaws: &[Flaw], outlook: &str) -> Vec<String> {
    let (told, rest) = flaws.split_at(flaws.len().min(MOST_TOLD));
    let more: usize = rest.iter().map(|flaw| flaw.numbers.len()).sum();
    let more = (more > 0).then(|| format!("{more} of the later frames cannot be used either"));
    told.iter()
        .map(|flaw| flaw.error.to_string())
        .chain(more)
        .map(|what| format!("{what}; {outlook}"))
        .collect()
}

/// Rising numbers, as ranges of those that follow one another.
pub fn stretches(numbers: impl Iterator<Item = usize>) -> Vec<Range<usize>> {
    let mut stretches: Vec<Range<usize>> = Vec::new();
    for number in numbers {
        match stretches.last_mut() {
            Some(last) if last.end == number => last.end += 1,
            _ => stretches.push(number..number + 1),
        }
    }
    stretches
}
