//! Datasets of HDF5 files, with what netCDF-4 and MATLAB add to them.

mod metadata;

use std::fs::TryLockError;
use std::io::Read;
use std::path::Path;

use hdf5::filters::Filter;
use hdf5::types::TypeDescriptor;

use super::Array;
use crate::error::{Error, Result, did_you_mean};

const OLDER_FORMAT: &str =
    "write it without `libver=\"latest\"`, or convert it with `h5repack --low=0 --high=1`";

/// How files of other formats start, what those are, and the cure.
const OTHER_FORMATS: [(&[u8], &str, &str); 5] = [
    (b"CDF", "a netCDF-3 file", "convert it with `nccopy -k nc4`, or write it with `format=\"NETCDF4\"`"),
    (b"MATLAB 5", "a MAT-file from before version 7.3", "write it with `save(…, '-v7.3')`"),
    (b"\x93NUMPY", "a NumPy array", "write it with h5py"),
    (b"\x89PNG", "an image", "read a segmented image with `Mask`"),
    (b"II*\0", "an image", "read a segmented image with `Mask`"),
];

#[derive(Clone)]
pub struct File(hdf5::File);

/// A dataset of numbers or booleans.
pub struct Dataset {
    pub name: String,
    inner: hdf5::Dataset,
    kind: TypeDescriptor,
}

impl File {
    pub fn open(path: &Path) -> Result<Self> {
        let (shown, mut start) = (path.display(), Vec::new());
        let unreadable = |cause| Error::input(format!("cannot read `{shown}`: {cause}"));
        let plain = std::fs::File::open(path).map_err(unreadable)?;
        (&plain).take(8).read_to_end(&mut start).map_err(unreadable)?;
        if let Some((_, format, cure)) = OTHER_FORMATS.iter().find(|(magic, ..)| start.starts_with(magic)) {
            return Err(
                Error::input(format!("cannot open `{shown}` as HDF5: it is {format}")).with_help(*cure)
            );
        }
        // HDF5's own lock would fail on a file system that has none.
        if let Err(TryLockError::WouldBlock) = plain.try_lock_shared() {
            let error = Error::input(format!("another program has `{shown}` open for writing"));
            return Err(error.with_help("close it there first, so that it is whole"));
        }
        let file = hdf5::File::with_options().with_fapl(|access| access.file_locking(false)).open(path);
        file.map(Self).map_err(|cause| {
            let error = Error::input(format!("cannot open `{shown}` as HDF5: {}", root_cause(&cause)));
            error.with_help(
                "check that it is a whole HDF5 file, and that the program which wrote it has closed it",
            )
        })
    }

    pub fn dataset(&self, name: &str) -> Result<Dataset> {
        let inner = self.0.dataset(name).map_err(|cause| self.explain_absence(name, &cause))?;
        Dataset::new(name, inner).ok_or_else(|| {
            Error::input(format!("`{name}` does not hold plain numbers")).with_help("save it as f32 or f64")
        })
    }

    fn explain_absence(&self, name: &str, cause: &hdf5::Error) -> Error {
        let (file, cause) = (self.0.filename(), root_cause(cause));
        if self.0.link_exists(name) && self.0.group(name).is_err() {
            let (major, minor, patch) = hdf5::library_version();
            return match cause.contains("version") {
                true => Error::input(format!(
                    "`{name}` is in a newer format than HDF5 {major}.{minor}.{patch} reads: {cause}"
                ))
                .with_help(OLDER_FORMAT),
                false => Error::input(format!("cannot open `{name}` in `{file}`: {cause}"))
                    .with_help("if it is a link, its target must be there too"),
            };
        }
        let help =
            did_you_mean(name.trim_start_matches('/'), self.dataset_paths().iter().map(String::as_str));
        Error::input(format!("there is no dataset `{name}` in `{file}`")).with_help(help)
    }

    /// The datasets nearest the root. The search is bounded, since links can form loops.
    fn dataset_paths(&self) -> Vec<String> {
        const MOST: usize = 100;
        let (mut groups, mut datasets) = (vec![String::new()], Vec::new());
        for index in 0..MOST {
            let Some(prefix) = groups.get(index).cloned() else { break };
            let members = self.0.group(&format!("/{prefix}")).and_then(|group| group.member_names());
            for member in members.into_iter().flatten().take(MOST - datasets.len()) {
                let path = format!("{prefix}{member}");
                if self.0.group(&path).is_ok() { groups.push(path + "/") } else { datasets.push(path) }
            }
        }
        datasets
    }
}

impl Dataset {
    fn new(name: &str, inner: hdf5::Dataset) -> Option<Self> {
        use TypeDescriptor::{Boolean, Enum, Float, Integer, Unsigned};
        let kind = inner.dtype().and_then(|dtype| dtype.to_descriptor()).ok()?;
        let holds_numbers = matches!(kind, Float(_) | Integer(_) | Unsigned(_) | Enum(_) | Boolean);
        holds_numbers.then(|| Self { name: name.to_owned(), inner, kind })
    }

    pub fn shape(&self) -> Vec<usize> {
        self.inner.shape()
    }

    pub fn is_boolean(&self) -> bool {
        self.kind == TypeDescriptor::Boolean
    }

    pub fn is_from_matlab(&self) -> bool {
        self.inner.attr("MATLAB_class").is_ok()
    }

    /// Its numbers as they are stored. [`Self::storage`] says what they stand for.
    pub fn read(&self) -> Result<Array> {
        let values = match self.kind {
            TypeDescriptor::Boolean => {
                self.inner.read_raw::<bool>().map(|flags| flags.into_iter().map(f64::from).collect())
            }
            _ => self.inner.read_raw::<f64>(),
        };
        Ok(Array { shape: self.shape(), values: values.map_err(|cause| self.explain_failure(&cause))? })
    }

    fn explain_failure(&self, cause: &hdf5::Error) -> Error {
        let name = &self.name;
        let Some(filter) = self.inner.filters().into_iter().find(|filter| !filter.is_available()) else {
            let error = Error::input(format!("cannot read `{name}`: {}", root_cause(cause)));
            return error.with_help("if the file is damaged, copy or write it again");
        };
        let filter = match filter {
            Filter::Deflate(_) => "gzip".to_owned(),
            Filter::SZip(..) => "szip".to_owned(),
            other => match other.id() {
                307 => "bzip2".to_owned(),
                32001 | 32026 => "Blosc".to_owned(),
                32004 => "LZ4".to_owned(),
                32015 => "Zstandard".to_owned(),
                id => format!("filter {id}"),
            },
        };
        Error::input(format!("`{name}` is compressed with {filter}, which this HDF5 library lacks"))
            .with_help("save it with lzf or gzip, or point HDF5_PLUGIN_PATH to the filter")
    }
}

/// The innermost of HDF5's messages. The outer ones only say what it was doing.
fn root_cause(error: &hdf5::Error) -> String {
    error.stack().and_then(|stack| Some(stack.last()?.desc().to_owned())).unwrap_or_else(|| error.to_string())
}
