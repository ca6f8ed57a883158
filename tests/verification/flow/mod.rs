//! Flows that are solved for.

mod closed_forms;
mod drops;
mod hard;
mod orders;
mod walls;
