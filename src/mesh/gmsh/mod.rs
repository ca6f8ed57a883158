//! The reader of Gmsh files: versions 2.2 and 4.1, ASCII and binary.

mod contents;
mod cursor;
mod sections;
mod shapes;
#[cfg(test)]
mod tests;

use std::fs;
use std::path::Path;

use super::RawMesh;
use crate::error::{Error, Result};
use cursor::Cursor;

/// The largest file, in bytes.
pub const MAX_FILE_SIZE: u64 = 16_000_000_000;
/// The most cells, counting those on the boundary, and also the most nodes.
pub const MAX_CELLS: usize = 100_000_000;

const HOW_TO_EXPORT: &str = "export it from Gmsh in version 4.1 or 2.2: `gmsh -2 -format msh41 model.geo` \
                             (`-3` for a volume)";

/// Reads a mesh as triangles in the xy-plane, or as tetrahedra.
///
/// Physical groups of one dimension less become its parts, in order of their numbers.
pub fn read(path: &Path) -> Result<RawMesh> {
    let name = path.display().to_string();
    let unreadable = |why: String| Error::input(format!("cannot read the mesh {name}: {why}"));
    let metadata = fs::metadata(path).map_err(|error| unreadable(error.to_string()))?;
    if !metadata.is_file() {
        return Err(unreadable("it is not a file".to_owned()));
    }
    if metadata.len() > MAX_FILE_SIZE {
        let why = format!("it is larger than {} GB", MAX_FILE_SIZE / 1_000_000_000);
        return Err(unreadable(why).with_help("use a coarser mesh"));
    }
    parse(&fs::read(path).map_err(|error| unreadable(error.to_string()))?, &name)
}

fn parse(bytes: &[u8], name: &str) -> Result<RawMesh> {
    let binary = sections::is_binary(bytes);
    let text = (!binary).then(|| crate::text::decode(bytes));
    let bytes = match &text {
        Some(Ok(text)) => text.as_bytes(),
        Some(Err(why)) if !sections::has_format(bytes) => {
            return Err(Error::input(format!("{name} is not a Gmsh mesh: {why}")).with_help(HOW_TO_EXPORT));
        }
        // A mesh in text may be followed by a view in binary.
        _ => bytes,
    };
    sections::read(Cursor::new(bytes)).and_then(contents::Contents::into_mesh).map_err(|problem| {
        let place = match problem.offset {
            None => String::new(),
            Some(offset) if binary => format!(", byte {offset}"),
            Some(offset) => format!(", line {}", bytes[..offset].split(|&byte| byte == b'\n').count()),
        };
        Error::input(format!("{name}{place}: {}", problem.message)).with_help(problem.help)
    })
}

/// What is wrong with a file, and at which of its bytes.
struct Problem {
    offset: Option<usize>,
    message: String,
    help: &'static str,
}

type Parsed<T> = std::result::Result<T, Problem>;

impl Problem {
    fn at(offset: usize, message: impl Into<String>) -> Self {
        Self { offset: Some(offset), message: message.into(), help: HOW_TO_EXPORT }
    }

    fn with_help(self, help: &'static str) -> Self {
        Self { help, ..self }
    }
}
