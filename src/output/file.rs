//! Writing a file so that it is either whole or not there.

use std::borrow::Cow;
use std::fs;
use std::io::{self, BufWriter, ErrorKind, Write};
use std::path::{Path, PathBuf};

use crate::error::{Error, Result};

/// Ends the name of a file while it is being written.
pub(super) const PARTIAL: &str = ".partial";

/// Replaces `path` with what `fill` writes, and gives its size. A failure leaves the old file as it was.
pub fn write(path: &Path, fill: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<u64> {
    let draft = Draft::new(path, PARTIAL)?;
    let size = draft.write(fill)?;
    draft.commit().map(|()| size)
}

/// Writes a file that must not be there yet. A failure leaves none.
pub fn create(path: &Path, contents: &[u8]) -> io::Result<fs::File> {
    let mut file = fs::File::create_new(path)?;
    // A network file system may tell of a full disk only when it is asked to sync.
    let written = file.write_all(contents).and_then(|()| file.sync_all());
    written.inspect_err(|_| _ = fs::remove_file(path)).map(|()| file)
}

/// A file under a name of its own, which is removed unless it is committed.
pub(super) struct Draft {
    destination: PathBuf,
    path: PathBuf,
    file: fs::File,
    is_committed: bool,
}

impl Draft {
    pub fn new(destination: &Path, suffix: &str) -> Result<Self> {
        let path = with_suffix(destination, suffix);
        remove(&path)?;
        let file = fs::File::create_new(&path).map_err(|cause| cannot("write", destination, &cause))?;
        Ok(Self { destination: destination.to_owned(), path, file, is_committed: false })
    }

    /// Puts what `fill` writes on the disk, and gives its size.
    pub fn write(&self, fill: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<u64> {
        self.write_by_path(|_, file| {
            let mut writer = BufWriter::new(file);
            fill(&mut writer)?;
            writer.flush()
        })
    }

    /// The same for a library that opens the file itself. `fill` gets the empty file and its path.
    pub fn write_by_path(&self, fill: impl FnOnce(&Path, &fs::File) -> io::Result<()>) -> Result<u64> {
        // Without the sync, a power cut could keep the new name and lose the contents.
        let written = fill(&self.path, &self.file).and_then(|()| self.file.sync_all());
        let size = written.and_then(|()| Ok(self.file.metadata()?.len()));
        size.map_err(|cause| cannot("write", &self.destination, &cause))
    }

    pub fn commit(mut self) -> Result<()> {
        fs::rename(&self.path, &self.destination)
            .map_err(|cause| cannot("write", &self.destination, &cause))?;
        self.is_committed = true;
        Ok(())
    }
}

impl Drop for Draft {
    fn drop(&mut self) {
        if !self.is_committed {
            // Emptying it frees the space even if a library still has it open.
            let _ = self.file.set_len(0);
            let _ = fs::remove_file(&self.path);
        }
    }
}

/// Removes a file if it is there.
pub(super) fn remove(path: &Path) -> Result<()> {
    match fs::remove_file(path) {
        Err(cause) if path.symlink_metadata().is_ok() => Err(cannot("remove", path, &cause)),
        _ => Ok(()),
    }
}

pub(super) fn with_suffix(path: &Path, suffix: &str) -> PathBuf {
    let mut name = path.as_os_str().to_owned();
    name.push(suffix);
    name.into()
}

pub fn is_out_of_room(cause: &io::Error) -> bool {
    matches!(cause.kind(), ErrorKind::StorageFull | ErrorKind::QuotaExceeded | ErrorKind::FileTooLarge)
}

/// The error for something that the file system would not do.
pub fn cannot(action: &str, path: &Path, cause: &io::Error) -> Error {
    let message = format!("cannot {action} {}: {cause}", path.display());
    match cause.kind() {
        _ if is_out_of_room(cause) => {
            Error::run(message).with_help("make room on the disk; what was saved before is intact")
        }
        ErrorKind::PermissionDenied | ErrorKind::ReadOnlyFilesystem => {
            Error::run(message).with_help("change its permissions, or choose another place with -o")
        }
        ErrorKind::NotFound | ErrorKind::NotADirectory => {
            Error::run(message).with_help("check that the folder exists, or choose another place with -o")
        }
        _ => Error::run(message),
    }
}

/// A user's text, fit for an XML attribute or element.
pub fn xml_text(text: &str) -> String {
    let escape = |letter: char| -> Cow<str> {
        match letter {
            '&' => "&amp;".into(),
            '<' => "&lt;".into(),
            '>' => "&gt;".into(),
            '"' => "&quot;".into(),
            // XML has no way to write these.
            '\0'..='\u{1f}' | '\u{fffe}' | '\u{ffff}' => "\u{fffd}".into(),
            _ => letter.to_string().into(),
        }
    };
    text.chars().map(escape).collect()
}
