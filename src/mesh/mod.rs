//! Simplex meshes.

pub mod gmsh;
mod raw;

pub use raw::RawMesh;
