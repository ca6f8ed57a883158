//! The Orientation tag of TIFF and Exif, which says where the first stored row and column are shown.

use super::page::Page;
use crate::formats::Array;

#[derive(Clone, Copy, Default, PartialEq)]
pub struct Orientation {
    /// The stored rows are shown as columns.
    is_transposed: bool,
    reverses_rows: bool,
    reverses_columns: bool,
}

impl Orientation {
    pub fn of_tag(tag: Option<u16>) -> Self {
        let tag = tag.unwrap_or(1);
        Self {
            is_transposed: matches!(tag, 5..=8),
            reverses_rows: matches!(tag, 3 | 4 | 6 | 7),
            reverses_columns: matches!(tag, 2 | 3 | 7 | 8),
        }
    }

    pub fn turns(self) -> bool {
        self != Self::default()
    }

    /// Brings the top row and the left column first, in an array that ends with the axes of `page`.
    pub fn apply(self, array: Array, page: &Page) -> Array {
        let mut axes: Vec<(usize, bool)> = (0..array.shape.len()).map(|axis| (axis, false)).collect();
        let mut long = (0..axes.len()).rev().filter(|&axis| array.shape[axis] > 1);
        if page.samples > 1 && !page.is_planar {
            long.next();
        }
        let (Some(columns), Some(rows)) = (long.next(), long.next()) else { return array };
        (axes[rows].1, axes[columns].1) = (self.reverses_rows, self.reverses_columns);
        if self.is_transposed {
            axes.swap(rows, columns);
        }
        array.rearranged(&axes)
    }
}
