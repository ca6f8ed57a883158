//! Result folders: what is in them, and how they are written and read.

mod census;
pub mod curve;
mod difference;
pub mod file;
mod folder;
mod frame;
mod gaps;
mod h5;
mod hold;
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
mod stamp;
mod state;
pub mod table;
pub mod vtu;
mod xdmf;

#[cfg(test)]
pub mod samples;
#[cfg(test)]
mod tests;

pub use gaps::{Gap, LostFrame};
pub use hold::Hold;
pub use record::*;
pub use results::Results;
pub use resume::Resumed;
pub use series::{Column, Header, Series};
pub use shared::SharedFolder;
pub use state::StateFile;
