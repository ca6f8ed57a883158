//! Scene files: from RON text to a checked [`Scene`].
//!
//! `syntax` makes a tree of `node`s, and `read` hands each field of it to the module of that name.

mod couplings;
pub mod data;
mod events;
mod files;
mod fluids;
mod footprint;
mod formulas;
mod inputs;
mod interface;
mod mesh;
mod model;
mod names;
mod networks;
mod node;
mod periodic;
mod physics;
mod reactions;
mod read;
mod space;
mod species;
mod steering;
mod syntax;
#[cfg(test)]
mod tests;
mod time;
mod walls;

pub use events::{TIME_ROUNDING, is_same_time};
pub use fluids::{Fluid, Fluids, WallCondition};
#[cfg(feature = "python")]
pub use inputs::GivenArray;
pub use model::*;
pub use time::crosses_multiple;
