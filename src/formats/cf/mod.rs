//! What the CF conventions and the netCDF guide let an array say about itself, in a file or in Python.

mod attributes;
mod coordinates;
mod encoding;
mod units;

pub use attributes::{Attribute, Attributes};
pub use coordinates::{Coordinate, Dimension, Labels};
pub use encoding::{Encoding, NumberType, Storage};
pub use units::{TimeUnit, are_same_units, length_in};
