//! The arrays that Python hands over with a scene. python/tenside/arrays.py makes these tuples, and names their parts.

use std::sync::Arc;

use numpy::{PyReadonlyArrayDyn, PyUntypedArrayMethods};
use pyo3::FromPyObject;

use crate::formats::Array;
use crate::formats::cf::{Attribute, Attributes, Coordinate, Labels, NumberType, Storage};
use crate::scene::GivenArray;

#[derive(FromPyObject)]
pub struct NamedArray<'py>(
    String,
    Variable<'py>,
    Vec<String>,
    Vec<(String, Vec<usize>, bool, Variable<'py>)>,
);

#[derive(FromPyObject)]
struct Variable<'py> {
    /// Contiguous and aligned.
    values: PyReadonlyArrayDyn<'py, f64>,
    stored_as: (char, u8),
    attributes: Vec<(String, GivenAttribute)>,
    is_netcdf: bool,
    is_unpacked: bool,
}

#[derive(FromPyObject)]
enum GivenAttribute {
    Text(String),
    Integers(Vec<i128>),
    Floats(Vec<f64>),
}

impl From<GivenAttribute> for Attribute {
    fn from(given: GivenAttribute) -> Self {
        match given {
            GivenAttribute::Text(text) => Self::Text(text),
            GivenAttribute::Integers(numbers) => {
                Self::Integers(numbers.into_iter().map(|it| it as f64).collect())
            }
            GivenAttribute::Floats(numbers) => Self::Floats(numbers),
        }
    }
}

impl Variable<'_> {
    fn copied(self) -> (Array, Storage) {
        let Self { values, stored_as, attributes, is_netcdf, is_unpacked } = self;
        let number = match stored_as {
            (kind @ ('i' | 'u'), bytes) => NumberType::Integer { bits: 8 * bytes, is_signed: kind == 'i' },
            ('f', 4) => NumberType::Single,
            _ => NumberType::Double,
        };
        let attributes = Attributes(attributes.into_iter().map(|(name, it)| (name, it.into())).collect());
        let array =
            Array { shape: values.shape().to_vec(), values: values.as_array().iter().copied().collect() };
        (array, Storage { number, attributes, is_netcdf, is_unpacked })
    }
}

pub fn copied(arrays: Vec<NamedArray>) -> Vec<GivenArray> {
    let copy = |NamedArray(name, variable, names, coordinates): NamedArray| {
        let coordinates = coordinates.into_iter().filter_map(|(name, axes, is_scale, variable)| {
            let (array, storage) = variable.copied();
            Coordinate::decoded(name, axes, array, storage, is_scale)
        });
        let labels = Labels { names, coordinates: coordinates.collect() };
        let (array, storage) = variable.copied();
        GivenArray { name, array: Arc::new(array), storage, labels }
    };
    arrays.into_iter().map(copy).collect()
}
