//! Reorders and reverses an array's axes.

use super::Array;

impl Array {
    /// The array whose axes are these of its own, each reversed or not. Any others must have length 1.
    pub fn rearranged(self, axes: &[(usize, bool)]) -> Self {
        let shape: Vec<usize> = axes.iter().map(|&(axis, _)| self.shape[axis]).collect();
        if axes.is_sorted() && axes.iter().all(|&(_, is_reversed)| !is_reversed) {
            return Self { shape, values: self.values };
        }
        let strides: Vec<usize> =
            axes.iter().map(|&(axis, _)| self.shape[axis + 1..].iter().product()).collect();
        let value = |mut flat: usize| {
            let mut source = 0;
            for ((&length, stride), &(_, is_reversed)) in shape.iter().zip(&strides).zip(axes).rev() {
                source += stride * if is_reversed { length - 1 - flat % length } else { flat % length };
                flat /= length;
            }
            self.values[source]
        };
        Self { values: (0..self.values.len()).map(value).collect(), shape }
    }
}
