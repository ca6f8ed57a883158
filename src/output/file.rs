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
    replace(path, |_, file| {
        let mut writer = BufWriter::new(file);
        fill(&mut writer)?;
        writer.flush()
    })
}

/// Like [`write`], for a library that opens the file itself. `fill` gets an empty file and its name.
pub(super) fn replace(path: &Path, fill: impl FnOnce(&Path, &fs::File) -> io::Result<()>) -> Result<u64> {
    let partial = with_suffix(path, PARTIAL);
    remove(&partial)?;
    let file = fs::File::create_new(&partial).map_err(|cause| cannot("write", path, &cause))?;
    let commit = || {
        fill(&partial, &file)?;
        // Otherwise a power cut could keep the new name and lose the contents.
        file.sync_all()?;
        let size = file.metadata()?.len();
        fs::rename(&partial, path).map(|()| size)
    };
    commit().map_err(|cause| {
        // Emptying it frees the space even if the library still has it open.
        let _ = file.set_len(0);
        let _ = fs::remove_file(&partial);
        cannot("write", path, &cause)
    })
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

/// The error for something that the file system would not do.
pub fn cannot(action: &str, path: &Path, cause: &io::Error) -> Error {
    let message = format!("cannot {action} {}: {cause}", path.display());
    match cause.kind() {
        ErrorKind::StorageFull | ErrorKind::QuotaExceeded | ErrorKind::FileTooLarge => {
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
