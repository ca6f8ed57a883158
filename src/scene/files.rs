//! The files that a scene consists of.

use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use super::node::Node;
use crate::error::{Error, Result, did_you_mean};

/// The file that `node` names, relative to the scene's folder.
pub fn named_by(node: &Node, folder: &Path) -> Result<PathBuf> {
    let path = folder.join(&node.text()?.value);
    check(&path, |message| node.error(message))?;
    Ok(path)
}

/// Checks that `path` is a regular file, since reading a device or a pipe might never end.
pub fn check(path: &Path, error: impl Fn(String) -> Error) -> Result<()> {
    let shown = path.display();
    match path.metadata() {
        Ok(metadata) if metadata.is_file() => Ok(()),
        Ok(metadata) if metadata.is_dir() => Err(error(format!("`{shown}` is a directory, not a file"))),
        Ok(_) => Err(error(format!("`{shown}` is a device or a pipe, not a regular file"))),
        Err(cause) if cause.kind() == ErrorKind::NotFound => {
            Err(error(format!("there is no file `{shown}`")).with_help(suggestion(path)))
        }
        Err(cause) => Err(error(format!("cannot read `{shown}`: {cause}"))),
    }
}

fn suggestion(path: &Path) -> String {
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    let Ok(entries) = folder.read_dir() else { return format!("there is no folder `{}`", folder.display()) };
    let name_of = |path: &Path| path.file_name().unwrap_or_default().to_string_lossy().into_owned();
    let mut siblings: Vec<String> = entries
        .flatten()
        .map(|entry| entry.path())
        .filter(|other| other.extension() == path.extension() || other.file_stem() == path.file_stem())
        .filter(|other| other.is_file())
        .map(|other| name_of(&other))
        .collect();
    if siblings.is_empty() {
        return format!("nothing like it is in `{}`", folder.display());
    }
    let name = name_of(path);
    siblings.sort_by_cached_key(|other| (strsim::damerau_levenshtein(&name, other), other.clone()));
    did_you_mean(&name, siblings.iter().take(8).map(String::as_str))
}
