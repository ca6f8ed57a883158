//! How a level set cuts a cell, and how to integrate over the pieces.

mod curved;
mod cutter;
mod levels;
mod moments;
mod quadrature;
#[cfg(test)]
mod tests;

pub use cutter::{Corner, Piece, Region, cut, is_inside};
pub use levels::{CellLevels, WALL_LEVEL, is_on_wall};
pub use quadrature::{CutQuadrature, FineQuadrature, Point};
