//! A dataset's attributes, dimension scales and auxiliary coordinates.

use hdf5::types::{
    FixedAscii, FixedUnicode, FloatSize, TypeDescriptor, VarLenArray, VarLenAscii, VarLenUnicode,
};
use hdf5::{H5Type, Location, ObjectReference1, ReferencedObject};

use super::Dataset;
use crate::formats::cf::{Attribute, Attributes, Coordinate, Labels, NumberType, Storage};

/// The bytes that are read of a fixed string.
const LONGEST_TEXT: usize = 1024;

impl Dataset {
    pub fn storage(&self) -> Storage {
        let number = match self.kind {
            TypeDescriptor::Integer(bytes) => NumberType::Integer { bits: 8 * bytes as u8, is_signed: true },
            TypeDescriptor::Unsigned(bytes) => {
                NumberType::Integer { bits: 8 * bytes as u8, is_signed: false }
            }
            TypeDescriptor::Float(FloatSize::U4) => NumberType::Single,
            _ => NumberType::Double,
        };
        Storage {
            number,
            attributes: attributes(&self.inner),
            is_netcdf: self.is_netcdf(),
            is_unpacked: false,
        }
    }

    pub fn labels(&self) -> Labels {
        let (scales, labels) = (self.scales(), texts(&self.inner, "DIMENSION_LABELS"));
        let mut found = Labels::default();
        for (axis, own) in scales.iter().enumerate() {
            let label = labels.get(axis).filter(|label| !label.is_empty());
            let name = label.cloned().or_else(|| own.first().map(short_name)).unwrap_or_default();
            // A label may name the dataset of its coordinates, in place of a scale.
            let labelled = label.filter(|_| own.is_empty()).and_then(|label| self.neighbour(label));
            let with_values = own.iter().chain(&labelled).filter(|scale| !is_bare_dimension(scale));
            found
                .coordinates
                .extend(with_values.filter_map(|scale| self.coordinate(scale, vec![axis], true)));
            found.names.push(name);
        }
        for name in texts(&self.inner, "coordinates").join(" ").split_whitespace() {
            found.coordinates.extend(self.auxiliary_coordinate(name, &scales));
        }
        found
    }

    /// Each version of the library leaves one of these marks or more.
    fn is_netcdf(&self) -> bool {
        let has_id = |dataset: &hdf5::Dataset| dataset.attr("_Netcdf4Dimid").is_ok();
        self.inner.file().is_ok_and(|file| file.attr("_NCProperties").is_ok())
            || self.inner.attr("_Netcdf4Coordinates").is_ok()
            || has_id(&self.inner)
            || self.scales().iter().flatten().any(|scale| has_id(scale) || is_bare_dimension(scale))
    }

    /// Those that are attached to each axis.
    fn scales(&self) -> Vec<Vec<hdf5::Dataset>> {
        let lists: Vec<VarLenArray<ObjectReference1>> =
            self.inner.attr("DIMENSION_LIST").and_then(|list| list.read_raw()).unwrap_or_default();
        let follow = |reference: &ObjectReference1| match self.inner.dereference(reference) {
            Ok(ReferencedObject::Dataset(scale)) => Some(scale),
            _ => None,
        };
        let of_axis = |axis: usize| {
            lists.get(axis).into_iter().flat_map(|list| list.iter()).filter_map(follow).collect()
        };
        (0..self.inner.ndim()).map(of_axis).collect()
    }

    /// The dataset of this name in its own group, or in the nearest one above.
    fn neighbour(&self, name: &str) -> Option<hdf5::Dataset> {
        let (file, path) = (self.inner.file().ok()?, self.inner.name());
        let groups = path.rmatch_indices('/').map(|(end, _)| &path[..end]);
        groups.chain([""]).find_map(|group| file.dataset(&format!("{group}/{name}")).ok())
    }

    /// Its axes are found by the scales that it shares with this dataset.
    fn auxiliary_coordinate(&self, name: &str, scales: &[Vec<hdf5::Dataset>]) -> Option<Coordinate> {
        let auxiliary = Self::new(name, self.neighbour(name)?)?;
        let axis_of = |own: &Vec<hdf5::Dataset>| {
            let path = own.first()?.name();
            scales.iter().position(|others| others.iter().any(|other| other.name() == path))
        };
        let axes = auxiliary.scales().iter().map(axis_of).collect::<Option<_>>()?;
        self.coordinate(&auxiliary.inner, axes, false)
    }

    /// There is none if the dataset holds no numbers, or does not fit those axes.
    fn coordinate(&self, dataset: &hdf5::Dataset, axes: Vec<usize>, is_scale: bool) -> Option<Coordinate> {
        let (name, shape) = (short_name(dataset), self.shape());
        let fits = dataset.shape().into_iter().eq(axes.iter().map(|&axis| shape[axis]));
        let dataset = Self::new(&name, dataset.clone()).filter(|_| fits)?;
        Coordinate::decoded(name, axes, dataset.read().ok()?, dataset.storage(), is_scale)
    }
}

fn short_name(dataset: &hdf5::Dataset) -> String {
    dataset.name().rsplit('/').next().unwrap_or_default().to_owned()
}

/// netCDF keeps a dimension without coordinates as a scale whose values mean nothing.
fn is_bare_dimension(scale: &hdf5::Dataset) -> bool {
    texts(scale, "NAME").concat().contains("not a netCDF variable")
}

/// Those that hold numbers or text.
fn attributes(place: &Location) -> Attributes {
    let read = |name: &str| {
        let attribute = place.attr(name).ok()?;
        match attribute.dtype().ok()?.to_descriptor().ok()? {
            TypeDescriptor::Float(_) => attribute.read_raw().ok().map(Attribute::Floats),
            TypeDescriptor::Integer(_) | TypeDescriptor::Unsigned(_) => {
                attribute.read_raw().ok().map(Attribute::Integers)
            }
            TypeDescriptor::Boolean => {
                Some(Attribute::Text(attribute.read_raw::<bool>().ok()?.first()?.to_string()))
            }
            _ => Some(Attribute::Text(texts(place, name).join(" "))),
        }
    };
    let names = place.attr_names().unwrap_or_default();
    Attributes(names.into_iter().filter_map(|name| Some((name.clone(), read(&name)?))).collect())
}

/// The strings of an attribute, in any of HDF5's forms.
fn texts(place: &Location, name: &str) -> Vec<String> {
    fn read<T: H5Type>(attribute: &hdf5::Attribute, bytes: fn(&T) -> &[u8]) -> Option<Vec<String>> {
        let strings = attribute.read_raw::<T>().ok()?;
        Some(strings.iter().map(|string| crate::text::decode(bytes(string)).unwrap_or_default()).collect())
    }
    let Ok(attribute) = place.attr(name) else { return Vec::new() };
    let found = match attribute.dtype().and_then(|dtype| dtype.to_descriptor()) {
        Ok(TypeDescriptor::VarLenUnicode) => read(&attribute, VarLenUnicode::as_bytes),
        Ok(TypeDescriptor::VarLenAscii) => read(&attribute, VarLenAscii::as_bytes),
        Ok(TypeDescriptor::FixedAscii(_)) => read(&attribute, FixedAscii::<LONGEST_TEXT>::as_bytes),
        Ok(TypeDescriptor::FixedUnicode(_)) => read(&attribute, FixedUnicode::<LONGEST_TEXT>::as_bytes),
        _ => None,
    };
    found.unwrap_or_default()
}
