//! Simplices, and searches and fits among points.
//!
//! Points always have three coordinates, with z = 0 in 2D. The dimension `D` sets how many corners count.

mod closed;
mod fairing;
mod nearest;
mod simplex;
mod voxels;

use nalgebra::Vector3;

pub use closed::{ClosedSurface, Holes};
pub use fairing::{Fairing, SurfacePoint};
pub use nearest::{Hit, Nearest};
pub use simplex::{ON_FACE, Simplex};
pub use voxels::Voxels;

/// Evaluates `$body` with the dimension as the constant `$D`.
macro_rules! with_dimension {
    ($dimension:expr, $D:ident => $body:expr) => {
        if $dimension == 2 {
            const $D: usize = 2;
            $body
        } else {
            const $D: usize = 3;
            $body
        }
    };
}
pub(crate) use with_dimension;

/// The least and greatest coordinates of some points.
pub fn bounding_box(points: impl Iterator<Item = Vector3<f64>>) -> [Vector3<f64>; 2] {
    let empty = [f64::INFINITY, f64::NEG_INFINITY].map(Vector3::repeat);
    points.fold(empty, |[min, max], point| [min.inf(&point), max.sup(&point)])
}

/// A point as messages show it.
pub fn describe(point: [f64; 3], dimension: usize) -> String {
    let coordinates: Vec<String> =
        point[..dimension].iter().map(|&value| crate::text::number(value)).collect();
    format!("({})", coordinates.join(", "))
}
