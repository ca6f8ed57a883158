//! Geometry that knows nothing of the world.

pub mod nearest;
