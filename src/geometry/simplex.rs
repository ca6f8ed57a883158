//! A triangle or tetrahedron, and the linear functions on it.

use nalgebra::{Matrix3x4, Vector3, Vector4};

/// A point that is outside a simplex by less than this share of it is on its face.
pub const ON_FACE: f64 = 1e-9;

/// In 2D the fourth corner and gradient are zero.
#[derive(Clone, Copy, Debug, serde::Serialize, serde::Deserialize)]
pub struct Simplex<const D: usize> {
    pub corners: [Vector3<f64>; 4],
    /// The gradients of the barycentric coordinates, which are the basis functions, as columns.
    pub gradients: Matrix3x4<f64>,
    pub volume: f64,
}

impl<const D: usize> Simplex<D> {
    #[inline(always)]
    pub fn new(corners: [Vector3<f64>; 4]) -> Self {
        let (a, b) = (corners[1] - corners[0], corners[2] - corners[0]);
        let (normals, determinant) = if D == 2 {
            (
                [Vector3::new(b.y, -b.x, 0.0), Vector3::new(-a.y, a.x, 0.0), Vector3::zeros()],
                a.x * b.y - a.y * b.x,
            )
        } else {
            let c = corners[3] - corners[0];
            ([b.cross(&c), c.cross(&a), a.cross(&b)], a.cross(&b).dot(&c))
        };
        let scale = determinant.recip();
        let [first, second, third] = [normals[0] * scale, normals[1] * scale, normals[2] * scale];
        let gradients = Matrix3x4::from_columns(&[-(first + second + third), first, second, third]);
        Self { corners, gradients, volume: determinant.abs() * if D == 2 { 0.5 } else { 1.0 / 6.0 } }
    }

    #[inline(always)]
    pub fn point(&self, barycentric: &Vector4<f64>) -> Vector3<f64> {
        (1..=D).fold(self.corners[0] * barycentric[0], |sum, corner| {
            sum + self.corners[corner] * barycentric[corner]
        })
    }

    #[inline(always)]
    pub fn barycentric(&self, point: &Vector3<f64>) -> Vector4<f64> {
        self.slopes(&(point - self.corners[0])) + Vector4::x()
    }

    /// The derivative of each basis function along `direction`.
    #[inline(always)]
    pub fn slopes(&self, direction: &Vector3<f64>) -> Vector4<f64> {
        let slope = |corner: usize| {
            (1..D).fold(self.gradients[(0, corner)] * direction[0], |sum, axis| {
                sum + self.gradients[(axis, corner)] * direction[axis]
            })
        };
        Vector4::new(slope(0), slope(1), slope(2), if D == 3 { slope(3) } else { 0.0 })
    }

    /// The measure and outward normal of the facet opposite a corner.
    #[inline(always)]
    pub fn facet(&self, opposite: usize) -> (f64, Vector3<f64>) {
        let gradient = self.gradients.column(opposite);
        let length = gradient.norm();
        (D as f64 * self.volume * length, gradient / -length)
    }
}
