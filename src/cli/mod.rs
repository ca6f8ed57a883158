//! The command line.

mod export;
mod info;
mod plot;
mod select;
