//! What a simulation hands over to be saved, as plain data.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::StateFile;

/// The cut geometry at one time, with the species on it.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Frame {
    pub time: f64,
    pub dimension: usize,
    /// It is the half plane of a body of revolution about the y axis.
    pub is_axisymmetric: bool,
    /// The corners of the box that holds the whole mesh.
    pub bounds: [[f64; 3]; 2],
    /// The sides that hold a species or a flow. It has no cells in a surface-only scene.
    pub bulk: Shape,
    /// Oriented so that normals point outside; in 2D the inside is to the left of a segment.
    pub surface: Shape,
}

/// Simplices that share their points, with a field per species.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Shape {
    pub points: Vec<[f64; 3]>,
    /// Points per cell: 2, 3 or 4.
    pub corners: usize,
    pub cells: Vec<u32>,
    /// Per cell of the bulk, −1 inside and 1 outside. The two sides share no point. Empty for the surface.
    pub side: Vec<i8>,
    pub fields: Vec<Field>,
    /// In one rank's part of a shape, each point's side. Its cells then name the points of all ranks in turn.
    pub point_sides: Vec<i8>,
}

/// The side of the flow's fields, which live inside and outside.
pub const BOTH_SIDES: i8 = 2;
/// Their names. Files have the velocity as one array of three columns.
pub const VELOCITY: &str = "velocity";
pub const COMPONENTS: [&str; 3] = ["velocity_x", "velocity_y", "velocity_z"];
pub const PRESSURE: &str = "pressure";

/// One species, the pressure or a component of the velocity, at the points of a [`Shape`].
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Field {
    pub name: String,
    /// The side it lives on, or 0 on the surface. On the other side its values are zero.
    pub side: i8,
    pub values: Vec<f64>,
    /// For a field of higher degree, its gradient at each point.
    pub gradients: Vec<[f64; 3]>,
}

impl Field {
    pub fn lives_on(&self, side: i8) -> bool {
        self.side == side || self.side == BOTH_SIDES && side != 0
    }

    /// Which component of the velocity it is, if it is one.
    pub fn axis(&self) -> Option<usize> {
        COMPONENTS.iter().position(|name| self.side == BOTH_SIDES && *name == self.name)
    }
}

/// Enough to resume a run: named arrays, whose meaning is up to the system that saved them.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct State {
    pub time: f64,
    /// Slabs solved so far, so the series has one row more than this.
    pub slabs: usize,
    /// On several ranks, each saves a stretch of these, and reads from `file` instead.
    pub arrays: BTreeMap<String, Vec<f64>>,
    pub file: Option<StateFile>,
}

/// One row of the series. A column is named by its path, such as `["species", "u_B", "mass"]`.
pub type Row = Vec<(Vec<String>, f64)>;
