//! Transport on and around moving interfaces, by the space-time cut finite element method.

mod cli;
mod error;
mod formula;
mod geometry;
mod mesh;
mod output;
mod plot;
mod scene;
mod text;
