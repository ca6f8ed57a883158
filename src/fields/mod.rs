//! Functions of time and place that a scene or a plugin gives, sampled at any points.

mod data;
mod distance;
mod flow;
mod images;
mod locator;
mod nodal;
mod samplers;
mod seams;

pub use crate::mesh::Place;
pub use data::Interpolator;
pub use distance::SignedDistance;
pub use flow::{Detail, Flow};
pub use images::Images;
pub use locator::Locator;
pub use nodal::{NodalVelocity, Quadratics};
pub use samplers::{Differenced, Formulas, Sampled, Sampler, Succession, VelocityField};
pub use seams::velocity_jump;
