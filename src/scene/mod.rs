//! Scene files: from RON text to a checked [`Scene`].

pub mod data;
mod model;

pub use model::*;
