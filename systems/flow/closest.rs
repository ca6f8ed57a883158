//! The fluids' mean velocity ⟨u⟩ at the closest point of the interface, on whichever rank that lies.

use std::sync::Arc;

use nalgebra::Vector3;
use serde::{Deserialize, Serialize};

use super::field::FlowField;
use super::interface::{Cut, PieceCorner};
use super::model::Model;
use super::weak_form::velocity_shares;
use crate::fem::quadratic::{self, MOST_NODES};
use crate::geometry::Simplex;
use crate::mesh::Sheet;

/// The closest point lies within this share of a cell of that on the flat pieces.
const MOST_SLIDE: f64 = 0.25;

pub struct InterfaceVelocity<const D: usize> {
    sheet: Sheet,
    /// For each of the sheet's pieces its cell, and for each of their corners the smooth normal.
    cells: Vec<Arc<CutCell<D>>>,
    normals: Vec<Vector3<f64>>,
}

#[derive(Serialize, Deserialize)]
struct CutCell<const D: usize> {
    simplex: Simplex<D>,
    size: f64,
    /// At its nodes.
    velocities: [Vector3<f64>; MOST_NODES],
}

impl<const D: usize> InterfaceVelocity<D> {
    /// For points within `reach` of the interface. Collective.
    pub fn new(model: &Model, cut: &Cut, field: &FlowField, reach: f64) -> Self {
        let (mesh, shares) = (model.mesh(), velocity_shares(model.fluids()));
        let of_pieces = |corners: &[PieceCorner]| {
            let (cell, mut velocities) = (corners[0].place.0, [Vector3::zeros(); MOST_NODES]);
            for (velocity, &node) in velocities.iter_mut().zip(model.nodes.space.dofs_of(cell)) {
                *velocity = (0..2).map(|side| field.0[side][node as usize].xyz() * shares[side]).sum();
            }
            let own = CutCell { simplex: mesh.simplex::<D>(cell), size: mesh.cell_size(cell), velocities };
            std::iter::repeat_n(Arc::new(own), corners.len() / D)
        };
        let sheet = Sheet::new(mesh, &cut.positions, |piece| cut.owns(piece), reach);
        Self {
            cells: sheet
                .bring(cut.corners.chunk_by(|a, b| a.place.0 == b.place.0).flat_map(of_pieces).collect(), 1),
            normals: sheet.bring(cut.corners.iter().map(|corner| corner.smooth_normal).collect(), D),
            sheet,
        }
    }

    pub fn closest_to(&self, point: Vector3<f64>) -> Vector3<f64> {
        let Some((hit, image)) = self.sheet.find(point) else { return Vector3::zeros() };
        let (corners, cell) = (|| (hit.cell * D..).zip(hit.weights).take(D), &self.cells[hit.cell]);
        let foot: Vector3<f64> =
            corners().map(|(corner, weight)| Vector3::from(self.sheet.corners[corner]) * weight).sum();
        let normal =
            corners().map(|(corner, weight)| self.normals[corner] * weight).sum::<Vector3<f64>>().normalize();
        // A flat piece is tilted against the true interface, which moves the foot along it.
        let offset = image - foot;
        let slide = (offset - normal * normal.dot(&offset)).cap_magnitude(MOST_SLIDE * cell.size);
        let shapes = quadratic::values::<D>(&cell.simplex.barycentric(&(foot + slide)));
        cell.velocities.iter().zip(shapes).map(|(velocity, shape)| velocity * shape).sum()
    }
}
