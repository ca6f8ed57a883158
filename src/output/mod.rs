//! Result folders: what is in them, and how they are written and read.

pub mod curve;
mod difference;
pub mod file;
mod folder;
mod frame;
mod h5;
mod layout;
mod pieces;
pub mod probe;
mod record;
mod results;
mod resume;
mod saver;
mod series;
mod shared;
pub mod slice;
mod state;
pub mod table;
pub mod vtu;
mod xdmf;

#[cfg(test)]
pub mod samples;
#[cfg(test)]
mod tests;

pub use record::*;
pub use results::Results;
pub use series::{Column, Header, Series};
pub use shared::SharedFolder;
pub use state::StateFile;
