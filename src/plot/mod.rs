//! Pictures of results, as PNG, SVG and GIF.
//!
//! `chart` and `view` lay out a [`Figure`], which is a list of marks. `raster` and `svg` draw it.

mod chart;
mod currents;
mod encode;
mod figure;
mod panel;
mod raster;
mod scale;
mod solid;
mod svg;
mod view;

#[cfg(test)]
mod tests;

pub use chart::{Chart, Line, convergence};
pub use currents::Currents;
pub use encode::{DEFAULT_WIDTH, Format, animate, png, save};
pub use figure::Figure;
pub use scale::Span;
pub use solid::Camera;
pub use view::View;
