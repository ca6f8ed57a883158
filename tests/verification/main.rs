//! Whole runs, checked against mathematics and against independent methods.

mod account;
mod boundaries;
mod fast_exchange;
mod geometry;
mod isotherms;
mod kinetics;
mod level_set;
mod meshes;
mod models;
mod motion;
mod networks;
mod paper;
mod plugins;
mod released;
mod sharp;
mod sliding;
mod solver;
mod space;
mod step_control;
mod support;
mod time;
mod transaction;
mod walls;
