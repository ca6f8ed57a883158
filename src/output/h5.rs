//! The little of HDF5 that results need: whole files, arrays, attributes, and names that stay text.

use std::io::{self, Seek, Write};
use std::path::Path;

use hdf5::plist::FileAccessBuilder;
use hdf5::types::VarLenUnicode;
use hdf5::{Dataset, File, Group, H5Type, Location};

use super::file::Draft;
use crate::error::{Error, Result};

const PAGE: usize = 1 << 16;
/// The values that are read at once for a checksum.
pub const CHUNK: usize = 1 << 20;
pub const CHECKSUM: &str = "checksum";

/// Fills a draft with the HDF5 file that `fill` makes, and gives its size.
///
/// HDF5 does not recover from a write that fails while it closes something. So the file is built in
/// memory and reaches the disk in one flush, and is closed only if that worked.
pub fn write(draft: &Draft, fill: impl FnOnce(&Group) -> hdf5::Result<()>) -> Result<u64> {
    write_with(draft, |access| access.core_options(PAGE, true).write_tracking(PAGE), fill)
}

/// The same for a file that may not fit in memory.
pub fn write_large(draft: &Draft, fill: impl FnOnce(&Group) -> hdf5::Result<()>) -> Result<u64> {
    write_with(draft, |access| access.sec2().sieve_buf_size(0), fill)
}

fn write_with(
    draft: &Draft,
    driver: fn(&mut FileAccessBuilder) -> &mut FileAccessBuilder,
    fill: impl FnOnce(&Group) -> hdf5::Result<()>,
) -> Result<u64> {
    draft.write_by_path(|partial, mut plain| {
        let file = File::with_options()
            // The 1.8 format has checksums on its metadata, and every reader knows it.
            .with_fapl(|access| driver(access).libver_v18().file_locking(false))
            .create(partial)
            .map_err(io_error)?;
        if let Err(error) = fill(&file).and_then(|()| file.flush()) {
            std::mem::forget(file);
            // HDF5 does not always pass the system's reason on, so ask the system again.
            plain.seek(io::SeekFrom::End(0))?;
            plain.write_all(&[0; PAGE])?;
            return Err(io_error(error));
        }
        file.close().map_err(io_error)
    })
}

/// The system's own reason, where HDF5's long message quotes its number.
fn io_error(error: hdf5::Error) -> io::Error {
    let message = error.to_string();
    let code = message.split_once("errno = ").and_then(|(_, rest)| rest.split(',').next()?.parse().ok());
    code.map_or_else(|| io::Error::other(message), io::Error::from_raw_os_error)
}

/// Reads from `path` without locking it.
pub fn read<T>(path: &Path, take: impl FnOnce(&Group) -> hdf5::Result<T>) -> Result<T> {
    std::fs::File::open(path)
        .map_err(|cause| Error::input(format!("cannot read {}: {cause}", path.display())))?;
    let file = File::with_options().with_fapl(|access| access.file_locking(false)).open(path);
    file.and_then(|file| take(&file))
        .map_err(|cause| Error::input(format!("{} is damaged: {cause}", path.display())))
}

pub fn put_array<T: H5Type>(group: &Group, name: &str, shape: &[usize], data: &[T]) -> hdf5::Result<Dataset> {
    let dataset = group.new_dataset::<T>().no_chunk().shape(shape).create(name)?;
    dataset.write_raw(data)?;
    Ok(dataset)
}

pub fn put_number<T: H5Type>(place: &Location, name: &str, value: T) -> hdf5::Result<()> {
    place.new_attr::<T>().create(name)?.write_scalar(&value)
}

pub fn put_numbers<T: H5Type>(place: &Location, name: &str, shape: &[usize], data: &[T]) -> hdf5::Result<()> {
    place.new_attr::<T>().shape(shape).create(name)?.write_raw(data)
}

pub fn put_text(place: &Location, name: &str, text: &str) -> hdf5::Result<()> {
    place.new_attr::<VarLenUnicode>().create(name)?.write_scalar(&unicode(text))
}

pub fn put_texts(place: &Location, name: &str, texts: &[String]) -> hdf5::Result<()> {
    let texts: Vec<VarLenUnicode> = texts.iter().map(|text| unicode(text)).collect();
    put_numbers(place, name, &[texts.len()], &texts)
}

fn unicode(text: &str) -> VarLenUnicode {
    text.replace('\0', "\u{fffd}").parse().expect("only NUL is refused")
}

pub fn number<T: H5Type>(place: &Location, name: &str) -> hdf5::Result<T> {
    place.attr(name)?.read_scalar()
}

pub fn has_attribute(place: &Location, name: &str) -> hdf5::Result<bool> {
    Ok(place.attr_names()?.iter().any(|other| other == name))
}

/// A dataset's values, which must match its checksum if it has one.
pub fn checked_values<T: H5Type + Copy + Into<f64>>(dataset: &Dataset) -> hdf5::Result<Vec<T>> {
    let (values, mut checksum) = (dataset.read_raw()?, Checksum::default());
    checksum.extend(&values);
    compare_checksum(dataset, checksum).map(|()| values)
}

/// Checks a dataset of one or two axes against its checksum, without holding all of it in memory.
pub fn check_values(dataset: &Dataset) -> hdf5::Result<()> {
    if !has_attribute(dataset, CHECKSUM)? {
        return Ok(());
    }
    let (rows, mut checksum) = (dataset.shape().first().copied().unwrap_or(0), Checksum::default());
    for first in (0..rows).step_by(CHUNK) {
        let part = first..rows.min(first + CHUNK);
        let (values, _) = match dataset.ndim() {
            1 => dataset.read_slice_1d::<f64, _>(part)?.into_raw_vec_and_offset(),
            _ => dataset.read_slice_2d::<f64, _>((part, ..))?.into_raw_vec_and_offset(),
        };
        checksum.extend(&values);
    }
    compare_checksum(dataset, checksum)
}

fn compare_checksum(dataset: &Dataset, found: Checksum) -> hdf5::Result<()> {
    if has_attribute(dataset, CHECKSUM)? && number::<u32>(dataset, CHECKSUM)? != found.value() {
        return Err(format!("{} does not match its checksum", dataset.name()).into());
    }
    Ok(())
}

/// The link name for a user's name: as in a URL, `%2F` stands for a `/`, and so on for whatever would
/// mean something to HDF5 or XDMF. A name among `taken` has its first letter written that way.
pub fn link_name(name: &str, taken: &[&str]) -> String {
    let reserved = name == "." || taken.contains(&name);
    let mut link = String::new();
    for (at, letter) in name.char_indices() {
        if matches!(letter, '%' | '/' | ':' | '"' | ' ') || letter.is_ascii_control() || (reserved && at == 0)
        {
            link += &format!("%{:02X}", u32::from(letter));
        } else {
            link.push(letter);
        }
    }
    link
}

/// Undoes [`link_name`].
pub fn user_name(link: &str) -> String {
    let mut pieces = link.split('%');
    let mut name = pieces.next().unwrap_or_default().to_owned();
    for piece in pieces {
        match piece
            .split_at_checked(2)
            .and_then(|(code, rest)| Some((u8::from_str_radix(code, 16).ok()?, rest)))
        {
            Some((code, rest)) => name.extend([char::from(code)].into_iter().chain(rest.chars())),
            None => name.extend(["%", piece]),
        }
    }
    name
}

/// A CRC-32 of named arrays. HDF5 checks its own metadata, but not the numbers.
#[derive(Clone, Default)]
pub struct Checksum(crc32fast::Hasher);

impl Checksum {
    pub fn of_state(time: f64, slabs: usize) -> Self {
        let mut checksum = Self::default();
        checksum.add("", &[time, slabs as f64]);
        checksum
    }

    pub fn add(&mut self, name: impl AsRef<[u8]>, values: &[f64]) {
        self.append(name, values.len(), &Self::default());
        self.extend(values);
    }

    /// As [`Self::add`], for values that another checksum was extended with.
    pub fn append(&mut self, name: impl AsRef<[u8]>, length: usize, of_values: &Self) {
        self.0.update(name.as_ref());
        self.0.update(&(length as u64).to_le_bytes());
        self.0.combine(&of_values.0);
    }

    pub fn extend<T: Copy + Into<f64>>(&mut self, values: &[T]) {
        for values in values.chunks(1024) {
            let bytes: Vec<[u8; 8]> = values.iter().map(|&value| f64::to_le_bytes(value.into())).collect();
            self.0.update(bytes.as_flattened());
        }
    }

    pub fn value(self) -> u32 {
        self.0.finalize()
    }
}
