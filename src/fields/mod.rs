//! Functions of time and place that a scene or a plugin gives, sampled at any points.

mod data;
mod distance;
mod flow;
mod nodal;
mod samplers;

pub use data::Interpolator;
pub use distance::SignedDistance;
pub use flow::{Detail, Flow};
pub use nodal::{NodalVelocity, Place, Quadratics};
pub use samplers::{Differenced, Formulas, Sampled, Sampler, Succession, VelocityField};
