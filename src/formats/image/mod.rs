//! Label images in TIFF and PNG files: their stored values, and what the file says of their axes and colours.

mod description;
mod directory;
mod ome;
mod orientation;
mod page;
mod png;
mod tiff;

use std::collections::BTreeSet;
use std::path::Path;

use super::Array;
use crate::error::{Error, Result};

#[derive(Clone, Copy, PartialEq)]
pub enum Format {
    Png,
    Tiff,
}

pub struct Image {
    pub array: Array,
    /// One for each of the array's axes.
    pub axes: Vec<Axis>,
    pub display: Display,
    /// Its rows and columns were rearranged as its Orientation tag asks.
    pub is_turned: bool,
}

/// What an axis of an image stands for.
#[derive(Clone, Copy, PartialEq)]
pub enum Axis {
    /// Time, z, y or x, by its letter.
    Named(char),
    Unnamed,
    /// `is_default` if the file's writer calls an axis so when it is told nothing.
    Channels {
        is_default: bool,
    },
    /// The samples of a pixel, of which the first `colours` are not opacity.
    Samples {
        colours: usize,
        is_default: bool,
    },
}

/// How a viewer shows the stored values.
#[derive(Clone, Default)]
pub struct Display {
    /// Each index that is used, with its red, green and blue. It is empty without a palette.
    pub palette: BTreeSet<(usize, [u8; 3])>,
    pub is_white_zero: bool,
    /// It is from ImageJ or tifffile, which store a mask's values as they are, and say that white is zero by default.
    pub is_by_habit: bool,
}

/// It may refuse to read so many numbers.
type Admit<'a> = &'a dyn Fn(f64) -> Result<()>;

impl Format {
    /// By a file's first bytes, since endings vary.
    pub fn of(path: &Path) -> Option<Self> {
        let mut start = [0; 4];
        std::io::Read::read_exact(&mut std::fs::File::open(path).ok()?, &mut start).ok()?;
        match &start {
            b"\x89PNG" => Some(Self::Png),
            b"II*\0" | b"MM\0*" | b"II+\0" | b"MM\0+" => Some(Self::Tiff),
            _ => None,
        }
    }

    pub fn read(self, path: &Path, admit: Admit) -> Result<Image> {
        let read = || match self {
            Self::Png => png::read(&std::fs::read(path)?, admit),
            Self::Tiff => tiff::read(std::fs::read(path)?, admit),
        };
        read().map_err(|failure| match failure {
            Failure::Refused(error) => error,
            Failure::Unreadable(cause) => Error::input(format!("cannot read `{}`: {cause}", path.display()))
                .with_help(match self {
                    Self::Png => "if the file is damaged, copy or write it again",
                    Self::Tiff => {
                        "a TIFF must be whole, and plain or compressed with LZW, Deflate, PackBits or Group 4"
                    }
                }),
        })
    }
}

impl Display {
    /// Notes the colours of those `indices` that the palette has.
    fn add_colours(&mut self, palette: &[[u8; 3]], indices: &[f64]) {
        let used: BTreeSet<usize> = indices.chunk_by(|a, b| a == b).map(|run| run[0] as usize).collect();
        self.palette.extend(used.into_iter().filter_map(|index| Some((index, *palette.get(index)?))));
    }
}

enum Failure {
    /// The file is damaged, or beyond its decoder.
    Unreadable(String),
    Refused(Error),
}

type Decoded<T> = std::result::Result<T, Failure>;

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self::Refused(error)
    }
}

impl From<std::io::Error> for Failure {
    fn from(cause: std::io::Error) -> Self {
        Self::Unreadable(cause.to_string())
    }
}

impl From<::png::DecodingError> for Failure {
    fn from(cause: ::png::DecodingError) -> Self {
        Self::Unreadable(cause.to_string())
    }
}

impl From<::tiff::TiffError> for Failure {
    fn from(cause: ::tiff::TiffError) -> Self {
        Self::Unreadable(cause.to_string())
    }
}
