//! Result folders: what is in them, and how they are written and read.

pub mod curve;
mod difference;
pub mod file;
mod folder;
mod frame;
mod h5;
mod layout;
pub mod probe;
mod record;
mod results;
mod resume;
mod saver;
mod series;
pub mod slice;
pub mod table;
pub mod vtu;
mod xdmf;

#[cfg(test)]
pub mod samples;
#[cfg(test)]
mod tests;

pub use folder::Folder;
pub use record::*;
pub use results::Results;
pub use series::{Column, Header, Series};
