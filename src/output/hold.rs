//! Writing into one folder, and never into another that has taken its name.
//!
//! HDF5 opens files by their paths, so a handle on the folder would not serve. Instead the folder is checked before each
//! change. A file is drafted under a name that no other run uses, so even a folder that is swapped between the check
//! and the renaming loses nothing: it has no such draft.

use std::fs::{self, File, Metadata};
use std::hash::{BuildHasher, RandomState};
use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::file::{self, Draft};
use super::layout;
use crate::error::{Error, Result};

/// A folder, known by a file in it. While that file is open, no other can have its number in the file system.
#[derive(Clone)]
pub struct Hold {
    dir: PathBuf,
    marker: PathBuf,
    file: Arc<File>,
    draft_suffix: String,
}

impl Hold {
    /// `file` is open, and has the path `marker` within `dir`.
    pub fn new(dir: &Path, marker: impl AsRef<Path>, file: File) -> Self {
        let draft_suffix = layout::draft_suffix(RandomState::new().hash_one(std::process::id()));
        Self { dir: dir.to_owned(), marker: dir.join(marker), file: Arc::new(file), draft_suffix }
    }

    pub fn dir(&self) -> &Path {
        &self.dir
    }

    pub fn marker(&self) -> &File {
        &self.file
    }

    /// Fails if the folder's path has stopped leading to it.
    pub fn check(&self) -> Result<()> {
        let is_same =
            || Ok::<_, io::Error>(is_one_file(&self.file.metadata()?, &fs::metadata(&self.marker)?));
        // Any other failure says nothing about the folder, and is left for a write to report.
        let gone = [ErrorKind::NotFound, ErrorKind::NotADirectory, ErrorKind::StaleNetworkFileHandle];
        if is_same().unwrap_or_else(|cause| !gone.contains(&cause.kind())) {
            return Ok(());
        }
        let message = format!(
            "{} was moved, deleted or replaced during the run, which writes nothing more there",
            self.dir.display()
        );
        Err(Error::run(message)
            .with_help("a moved folder keeps what was saved, and can be resumed under its new name"))
    }

    /// As [`file::write`], for a file of the folder.
    pub fn write(&self, name: &str, fill: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<u64> {
        self.replace(name, |draft| draft.write(fill))
    }

    /// Replaces a file of the folder with the draft that `fill` has filled.
    pub(super) fn replace<T>(&self, name: &str, fill: impl FnOnce(&Draft) -> Result<T>) -> Result<T> {
        let draft = self.change(|| Draft::new(&self.dir.join(name), &self.draft_suffix))?;
        let filled = self.change(|| fill(&draft))?;
        self.change(|| draft.commit()).map(|()| filled)
    }

    /// Removes a file if it is there.
    pub fn remove(&self, name: &str) -> Result<()> {
        self.change(|| file::remove(&self.dir.join(name)))
    }

    /// Moves a file out of the way, and gives its new path.
    pub(super) fn set_aside(&self, name: &str) -> Result<PathBuf> {
        self.change(|| layout::set_aside(&self.dir.join(name)))
    }

    /// Acts on the folder if it is still there. If it goes meanwhile, that is the cause of a failure.
    pub(super) fn change<T>(&self, act: impl FnOnce() -> Result<T>) -> Result<T> {
        self.check()?;
        act().or_else(|error| self.check().and(Err(error)))
    }
}

#[cfg(unix)]
fn is_one_file(a: &Metadata, b: &Metadata) -> bool {
    use std::os::unix::fs::MetadataExt;
    (a.dev(), a.ino()) == (b.dev(), b.ino())
}

#[cfg(not(unix))]
fn is_one_file(a: &Metadata, b: &Metadata) -> bool {
    a.created().ok() == b.created().ok()
}
