//! The planes of symmetry that cut the drop.

use bevy_ecs::prelude::*;
use nalgebra::{Matrix3, Vector3};

/// Unit normals whose product is within this of 0 or 1 are at right angles or parallel.
const ROUNDING: f64 = 1e-6;

/// The slip walls that the interface meets at t = 0. They are at right angles to each other.
#[derive(Resource, Default)]
pub struct Mirrors(pub Vec<Mirror>);

#[derive(Clone, Copy, serde::Serialize, serde::Deserialize)]
pub struct Mirror {
    /// Out of the mesh.
    pub normal: Vector3<f64>,
    pub point: Vector3<f64>,
}

impl Mirrors {
    /// Each plane once. Two that face each other would make an endless body, and a curved wall is no mirror.
    pub fn among(facets: Vec<Mirror>) -> Self {
        let mut planes: Vec<Mirror> = Vec::new();
        for facet in facets {
            let cosines = || planes.iter().map(|plane| plane.normal.dot(&facet.normal));
            if cosines().any(|cosine| (ROUNDING..1.0 - ROUNDING).contains(&cosine.abs())) {
                return Self::default();
            }
            if cosines().all(|cosine| cosine < ROUNDING) {
                planes.push(facet);
            }
        }
        let is_faced = |own: &Mirror| planes.iter().any(|other| own.normal.dot(&other.normal) < -0.5);
        Self(planes.iter().copied().filter(|own| !is_faced(own)).collect())
    }

    /// How many copies of the mesh make up the whole.
    pub fn copies(&self) -> f64 {
        (self.0.len() as f64).exp2()
    }

    /// The mean of a point and its images.
    pub fn mean_place(&self, place: Vector3<f64>) -> Vector3<f64> {
        self.0
            .iter()
            .fold(place, |place, Mirror { normal, point }| place - normal * normal.dot(&(place - point)))
    }

    pub fn mean_vector(&self, vector: Vector3<f64>) -> Vector3<f64> {
        self.0.iter().fold(vector, |vector, Mirror { normal, .. }| vector - normal * normal.dot(&vector))
    }

    pub fn mean_tensor(&self, tensor: Matrix3<f64>) -> Matrix3<f64> {
        self.0.iter().fold(tensor, |tensor, Mirror { normal, .. }| {
            let reflection = Matrix3::identity() - normal * normal.transpose() * 2.0;
            (tensor + reflection * tensor * reflection) / 2.0
        })
    }
}
