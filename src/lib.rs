//! Transport on and around moving interfaces, by the space-time cut finite element method of Hansbo, Larson
//! and Zahedi.
//!
//! Most users need only the `tenside` command and a scene file. This library is for adding a coupling law or
//! a system of your own, and for driving a [`Simulation`](prelude::Simulation) from a program. A plugin gets
//! the whole command line by joining the plugin group:
//!
//! ```no_run
//! use tenside::prelude::*;
//!
//! fn irreversible(app: &mut App) {
//!     let rate = |bulk, _surface, [k]: [f64; 1]| Rate { value: k * bulk, by_bulk: k, by_surface: 0.0 };
//!     let parameters = [Parameter::non_negative("k", "sticking rate")];
//!     app.add_coupling(CouplingModel::new("irreversible", "k * u_B", parameters, rate));
//! }
//!
//! fn main() -> ExitCode {
//!     command_line(|| TensidePlugins.build().add(irreversible))
//! }
//! ```

#![cfg_attr(not(feature = "python"), allow(dead_code, reason = "some of it serves only the Python package"))]

mod cli;
mod cut;
mod error;
mod features;
mod fem;
mod fields;
mod formats;
mod formula;
mod geometry;
mod graph;
mod job;
mod lanes;
mod linear;
mod memory;
mod mesh;
mod output;
mod parallel;
mod plot;
pub mod prelude;
#[cfg(feature = "python")]
#[path = "../python/src/mod.rs"]
mod python;
mod ranks;
mod scene;
mod simulation;
mod summary;
#[path = "../systems/mod.rs"]
mod systems;
mod text;
mod world;

#[cfg(doctest)]
#[doc = include_str!("../docs/plugins.md")]
struct PluginGuide;

/// The entity-component-system library, for what the prelude leaves out.
pub use bevy_ecs;
