//! The names of the files in a result folder. Nothing else in it is ever touched.

use std::fs;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use super::file::{self, PARTIAL};
use crate::error::Result;

pub const SERIES: &str = "series.h5";
pub const CHECKPOINT: &str = "checkpoint.h5";
pub const FRAMES: &str = "frames";
pub const LOCK: &str = ".tenside.lock";
pub const BULK_XDMF: &str = "bulk.xdmf";
pub const SURFACE_XDMF: &str = "surface.xdmf";
/// Follows the name of a file that was set aside, and is followed by a count.
const DAMAGED: &str = ".damaged-";

/// The path of a frame within the folder.
pub fn frame(number: usize) -> String {
    format!("{FRAMES}/{number:06}.h5")
}

pub fn frame_number(name: &str) -> Option<usize> {
    let number = name.strip_prefix(FRAMES)?.strip_prefix('/')?.strip_suffix(".h5")?.parse().ok()?;
    (frame(number) == name).then_some(number)
}

fn is_result(name: &str) -> bool {
    [SERIES, CHECKPOINT, BULK_XDMF, SURFACE_XDMF].contains(&name) || frame_number(name).is_some()
}

/// Follows the name of a file while the run with this tag writes it.
pub fn draft_suffix(tag: u64) -> String {
    format!(".{tag:016x}{PARTIAL}")
}

/// The drafts of tenside 0.1.0 have no tag.
fn is_draft(name: &str) -> bool {
    let is_tagged = |(name, tag): (&str, &str)| {
        is_result(name) && tag.len() == 16 && u64::from_str_radix(tag, 16).is_ok()
    };
    name.strip_suffix(PARTIAL)
        .is_some_and(|name| is_result(name) || name.rsplit_once('.').is_some_and(is_tagged))
}

/// Our files in a folder, by their paths within it.
#[derive(Default)]
pub struct Contents {
    /// The series comes first, since the rest is of no use without it.
    pub results: Vec<String>,
    /// The numbers of the frames among the results, ascending.
    pub frames: Vec<usize>,
    pub partial: Vec<String>,
    pub set_aside: Vec<String>,
}

impl Contents {
    pub fn of(dir: &Path) -> Result<Self> {
        let mut names = names_in(dir)?;
        names.extend(names_in(&dir.join(FRAMES))?.iter().map(|name| format!("{FRAMES}/{name}")));
        names.sort_by_key(|name| name != SERIES);
        let mut contents = Self::default();
        for name in names {
            let was_set_aside = |(name, count): (&str, &str)| is_result(name) && count.parse::<u32>().is_ok();
            if is_result(&name) {
                contents.frames.extend(frame_number(&name));
                contents.results.push(name);
            } else if is_draft(&name) {
                contents.partial.push(name);
            } else if name.split_once(DAMAGED).is_some_and(was_set_aside) {
                contents.set_aside.push(name);
            }
        }
        contents.frames.sort_unstable();
        Ok(contents)
    }
}

fn names_in(dir: &Path) -> Result<Vec<String>> {
    let entries = fs::read_dir(dir).and_then(|entries| entries.collect::<Result<Vec<_>, _>>());
    match entries {
        Ok(entries) => Ok(entries.iter().filter_map(|entry| entry.file_name().into_string().ok()).collect()),
        Err(cause) if matches!(cause.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory) => {
            Ok(Vec::new())
        }
        Err(cause) => Err(file::cannot("list", dir, &cause)),
    }
}

/// Moves a damaged file out of the way, and gives its new name.
pub fn set_aside(path: &Path) -> Result<PathBuf> {
    let mut names = (1..).map(|count| file::with_suffix(path, &format!("{DAMAGED}{count}")));
    let aside = names.find(|name| !name.exists()).expect("the names do not run out");
    fs::rename(path, &aside).map_err(|cause| file::cannot("set aside", path, &cause))?;
    Ok(aside)
}
