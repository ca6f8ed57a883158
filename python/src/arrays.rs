//! The arrays that Python hands over with a scene.

use std::sync::Arc;

use numpy::{PyReadonlyArrayDyn, PyUntypedArrayMethods};

use crate::formats::Array;
use crate::formats::hdf5::Dimension;
use crate::scene::GivenArray;

/// Its name, its values, and each axis's name and coordinates if it has those.
pub type NamedArray<'py> = (String, PyReadonlyArrayDyn<'py, f64>, Vec<(String, Vec<f64>)>);

pub fn copied(arrays: Vec<NamedArray>) -> Vec<GivenArray> {
    let copy = |(name, values, axes): NamedArray| GivenArray {
        name,
        array: Arc::new(Array {
            shape: values.shape().to_vec(),
            values: values.as_array().iter().copied().collect(),
        }),
        dimensions: axes.into_iter().map(|(name, coordinates)| Dimension { name, coordinates }).collect(),
    };
    arrays.into_iter().map(copy).collect()
}
