//! Readers of other programs' files: arrays, images and surfaces.

pub mod cf;
pub mod hdf5;
pub mod image;
mod permute;
pub mod stl;

/// Numbers in C order, so with the last axis running fastest.
#[derive(Clone)]
pub struct Array {
    pub shape: Vec<usize>,
    pub values: Vec<f64>,
}

impl Array {
    /// A flat index as NumPy would write it.
    pub fn index(&self, mut flat: usize) -> String {
        let mut indices = Vec::new();
        for length in self.shape.iter().rev() {
            indices.insert(0, (flat % length).to_string());
            flat /= length;
        }
        format!("[{}]", indices.join(", "))
    }
}
