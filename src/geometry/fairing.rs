//! How far the points of a curve or surface stand out from a smooth one, by moving least squares.

use std::collections::HashMap;

use nalgebra::{Matrix6, Vector3, Vector6};

/// Keeps the fit regular where its points leave a term open, as those of a curve do.
const RIDGE: f64 = 1e-9;

/// A point that stands for a part of a curve or surface.
#[derive(Clone, Copy, serde::Serialize, serde::Deserialize)]
pub struct SurfacePoint {
    pub position: Vector3<f64>,
    /// The part's normal, times its length or area.
    pub area: Vector3<f64>,
    /// The radius within which the surface should be smooth.
    pub radius: f64,
}

/// The points, sorted into cubes as wide as the largest radius.
pub struct Fairing<'a> {
    points: &'a [SurfacePoint],
    width: f64,
    cubes: HashMap<Vector3<i64>, Vec<u32>>,
}

impl<'a> Fairing<'a> {
    pub fn new(points: &'a [SurfacePoint]) -> Self {
        let width = points.iter().map(|point| point.radius).fold(0.0, f64::max);
        let mut fairing = Self { points, width, cubes: HashMap::new() };
        for (point, index) in points.iter().zip(0..) {
            fairing.cubes.entry(fairing.cube_of(point)).or_default().push(index);
        }
        fairing
    }

    fn cube_of(&self, point: &SurfacePoint) -> Vector3<i64> {
        point.position.map(|coordinate| (coordinate / self.width).floor() as i64)
    }

    /// The height of a point above the quadric that fits its neighbours best. It is zero on any circle or sphere,
    /// and of fourth order in the radius on other smooth shapes.
    pub fn bump(&self, point: &SurfacePoint) -> f64 {
        let neighbours = self.neighbours(point);
        let mean_area: Vector3<f64> = neighbours.iter().map(|(other, nearness)| other.area * *nearness).sum();
        let Some(normal) = mean_area.try_normalize(0.0) else { return 0.0 };
        let first = normal.cross(&Vector3::ith(normal.iamin(), 1.0)).normalize();
        let second = normal.cross(&first);
        let (mut matrix, mut load) = (Matrix6::zeros(), Vector6::zeros());
        for (other, nearness) in neighbours {
            let offset = (other.position - point.position) / point.radius;
            let (u, v, height) = (offset.dot(&first), offset.dot(&second), offset.dot(&normal));
            let terms = Vector6::new(1.0, u, v, offset.norm_squared(), u * v, u * u - v * v);
            let weighted = terms * (nearness * other.area.dot(&normal).max(0.0));
            matrix += weighted * terms.transpose();
            load += weighted * height;
        }
        matrix += Matrix6::identity() * (RIDGE * matrix[(0, 0)]);
        matrix.cholesky().map_or(0.0, |factors| -factors.solve(&load)[0] * point.radius)
    }

    /// The points within its radius, with weights that fall smoothly to zero. Those that face away belong to the
    /// other side of a thin part.
    fn neighbours(&self, point: &SurfacePoint) -> Vec<(&SurfacePoint, f64)> {
        let own = self.cube_of(point);
        let cubes = (0..27).map(|code| own + Vector3::new(code % 3 - 1, code / 3 % 3 - 1, code / 9 - 1));
        let weigh = |&index: &u32| {
            let other = &self.points[index as usize];
            let slack = 1.0 - (other.position - point.position).norm_squared() / point.radius.powi(2);
            (slack > 0.0 && other.area.dot(&point.area) > 0.0).then_some((other, slack * slack))
        };
        cubes.filter_map(|cube| self.cubes.get(&cube)).flatten().filter_map(weigh).collect()
    }
}
