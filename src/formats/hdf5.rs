//! Datasets of HDF5 files, with what netCDF-4 and MATLAB add to them.

use std::fs::TryLockError;
use std::io::Read;
use std::path::Path;

use hdf5::filters::Filter;
use hdf5::types::{FixedAscii, FloatSize, TypeDescriptor, VarLenArray, VarLenAscii, VarLenUnicode};
use hdf5::{Location, ObjectReference1, ReferencedObject};

use super::Array;
use crate::error::{Error, Result, did_you_mean};

/// What netCDF writes for a missing float, if a variable has no `_FillValue` of its own.
const DEFAULT_FILL: f64 = 9.969_209_968_386_869e36;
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

/// What a file says of an axis of a dataset.
#[derive(Clone, Default)]
pub struct Dimension {
    pub name: String,
    /// Empty if it has none.
    pub coordinates: Vec<f64>,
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
        match inner.dtype().and_then(|dtype| dtype.to_descriptor()) {
            Ok(
                kind @ (TypeDescriptor::Float(_)
                | TypeDescriptor::Integer(_)
                | TypeDescriptor::Unsigned(_)
                | TypeDescriptor::Enum(_)
                | TypeDescriptor::Boolean),
            ) => Ok(Dataset { name: name.to_owned(), inner, kind }),
            _ => Err(Error::input(format!("`{name}` does not hold plain numbers"))
                .with_help("save it as f32 or f64")),
        }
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
    pub fn shape(&self) -> Vec<usize> {
        self.inner.shape()
    }

    pub fn is_boolean(&self) -> bool {
        self.kind == TypeDescriptor::Boolean
    }

    pub fn is_from_matlab(&self) -> bool {
        self.inner.attr("MATLAB_class").is_ok()
    }

    /// Its values as netCDF's attributes define them. Missing ones are NaN.
    pub fn read(&self) -> Result<Array> {
        let values = match self.kind {
            TypeDescriptor::Boolean => {
                self.inner.read_raw::<bool>().map(|flags| flags.into_iter().map(f64::from).collect())
            }
            _ => self.inner.read_raw::<f64>(),
        };
        let mut values = values.map_err(|cause| self.explain_failure(&cause))?;
        let (fills, first) = (self.fill_values(), |name: &str| self.numbers(name).first().copied());
        let (scale, offset) = (first("scale_factor").unwrap_or(1.0), first("add_offset").unwrap_or(0.0));
        let wrap = match self.kind {
            TypeDescriptor::Integer(bytes) if texts(&self.inner, "_Unsigned") == ["true"] => {
                f64::from(8 * bytes as u8).exp2()
            }
            _ => 0.0,
        };
        for value in &mut values {
            let unsigned = if *value < 0.0 { *value + wrap } else { *value };
            *value = if fills.contains(value) { f64::NAN } else { unsigned * scale + offset };
        }
        Ok(Array { shape: self.shape(), values })
    }

    /// Whether it says that some values may be missing.
    pub fn has_fill_value(&self) -> bool {
        ["_FillValue", "missing_value", "_Netcdf4Coordinates"]
            .iter()
            .any(|name| self.inner.attr(name).is_ok())
    }

    fn fill_values(&self) -> Vec<f64> {
        let given = self.numbers("_FillValue").into_iter().chain(self.numbers("missing_value"));
        let is_single = self.kind == TypeDescriptor::Float(FloatSize::U4);
        given
            .map(|fill| if is_single { f64::from(fill as f32) } else { fill })
            .chain([DEFAULT_FILL])
            .collect()
    }

    fn numbers(&self, attribute: &str) -> Vec<f64> {
        self.inner.attr(attribute).and_then(|attribute| attribute.read_raw()).unwrap_or_default()
    }

    /// One for each axis, from its dimension scales or labels.
    pub fn dimensions(&self) -> Vec<Dimension> {
        let scales: Vec<VarLenArray<ObjectReference1>> =
            self.inner.attr("DIMENSION_LIST").and_then(|list| list.read_raw()).unwrap_or_default();
        let labels = texts(&self.inner, "DIMENSION_LABELS");
        let of_scale = |axis: usize| {
            let ReferencedObject::Dataset(inner) = self.inner.dereference(scales.get(axis)?.first()?).ok()?
            else {
                return None;
            };
            let name = inner.name().rsplit('/').next()?.to_owned();
            let is_bare = texts(&inner, "NAME").concat().contains("not a netCDF variable");
            let scale = Self { name: name.clone(), kind: inner.dtype().ok()?.to_descriptor().ok()?, inner };
            let has_values = !is_bare && scale.shape() == [self.shape()[axis]];
            let coordinates = has_values.then(|| scale.read().ok()).flatten().map(|array| array.values);
            Some(Dimension { name, coordinates: coordinates.unwrap_or_default() })
        };
        let of_axis = |axis: usize| match (of_scale(axis).unwrap_or_default(), labels.get(axis)) {
            (scale, Some(label)) if !label.is_empty() => Dimension { name: label.clone(), ..scale },
            (scale, _) => scale,
        };
        (0..self.inner.ndim()).map(of_axis).collect()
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

/// The strings of an attribute, in any of HDF5's forms.
fn texts(place: &Location, name: &str) -> Vec<String> {
    fn read<T: hdf5::H5Type + ToString>(attribute: &hdf5::Attribute) -> Option<Vec<String>> {
        Some(attribute.read_raw::<T>().ok()?.iter().map(T::to_string).collect())
    }
    let Ok(attribute) = place.attr(name) else { return Vec::new() };
    read::<VarLenUnicode>(&attribute)
        .or_else(|| read::<VarLenAscii>(&attribute))
        .or_else(|| read::<FixedAscii<128>>(&attribute))
        .unwrap_or_default()
}

/// The innermost of HDF5's messages. The outer ones only say what it was doing.
fn root_cause(error: &hdf5::Error) -> String {
    error.stack().and_then(|stack| Some(stack.last()?.desc().to_owned())).unwrap_or_else(|| error.to_string())
}
