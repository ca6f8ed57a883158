//! Finite elements: shape functions, the spaces that they span, and the integrals of a weak form on one cell.

mod element;
mod integrand;
mod kernels;
pub mod quadratic;
pub mod rules;
mod samples;
mod shapes;
mod space;
#[cfg(test)]
mod tests;

pub use element::{Element, Local};
pub use integrand::Integrand;
pub use kernels::{add_gram, add_outer_products, column_sums, outer, product};
pub use samples::{BATCH, Samples};
pub use space::{Space, Stencil};
