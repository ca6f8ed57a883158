//! Whole runs, checked against mathematics and against independent methods.

mod boundaries;
mod geometry;
mod isotherms;
mod level_set;
mod meshes;
mod models;
mod motion;
mod paper;
mod plugins;
mod released;
mod sliding;
mod solver;
mod space;
mod support;
mod time;
mod transaction;
mod walls;
