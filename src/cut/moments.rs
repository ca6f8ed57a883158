//! One small rule for all the flat pieces on one side of a cut.

use nalgebra::{Matrix4, Vector4};

use super::Piece;
use crate::fem::outer;

/// The integrals of 1, λ and λλᵀ over the pieces of a cell on one side of the interface.
#[derive(Default)]
pub struct PieceMoments {
    pub volume: f64,
    /// Moments are taken about a corner of the first piece, so that a sliver's do not cancel.
    origin: Option<Vector4<f64>>,
    first: Vector4<f64>,
    second: Matrix4<f64>,
}

impl PieceMoments {
    #[inline(always)]
    pub fn add<const D: usize>(&mut self, piece: &Piece, volume: f64) {
        let origin = *self.origin.get_or_insert(piece.corners[0].barycentric);
        let (mut sum, mut squares) = (Vector4::zeros(), Matrix4::zeros());
        for corner in &piece.corners[..=D] {
            let offset = corner.barycentric - origin;
            sum += offset;
            squares += outer(&offset, &offset);
        }
        self.volume += volume;
        self.first += sum * (volume / (D + 1) as f64);
        self.second += (squares + outer(&sum, &sum)) * (volume / ((D + 1) * (D + 2)) as f64);
    }

    /// D + 1 points of equal weight with the same moments, so as exact as the rule on all pieces would be.
    /// They form a regular simplex, stretched by the root of the pieces' covariance.
    #[inline(always)]
    pub fn points<const D: usize>(&self) -> [Vector4<f64>; 4] {
        let origin = self.origin.unwrap_or(Vector4::x());
        let mut points = [origin; 4];
        if self.volume <= 0.0 {
            return points;
        }
        let mean = self.first / self.volume;
        let mut covariance = self.second / self.volume - outer(&mean, &mean);
        let noise = 1e-15 * self.second.trace() / self.volume;
        points.iter_mut().for_each(|point| *point += mean);
        for axis in 1..=D {
            // Choosing pivots would let a rounding error move the points, and results with them.
            if covariance[(axis, axis)] <= noise {
                continue;
            }
            let mut direction = covariance.column(axis) / covariance[(axis, axis)].sqrt();
            covariance -= outer(&direction, &direction);
            // Barycentric coordinates must sum to 1 whatever was rounded.
            direction[0] = -(direction[1] + direction[2] + direction[3]);
            // Helmert's contrasts are the corners of a regular simplex.
            let step = direction * ((D + 1) as f64 / (axis * (axis + 1)) as f64).sqrt();
            points[..axis].iter_mut().for_each(|point| *point -= step);
            points[axis] += step * axis as f64;
        }
        points
    }
}
