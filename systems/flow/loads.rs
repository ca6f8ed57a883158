//! Gravity and the other forces on the fluids, at one time.

use nalgebra::{Matrix3, Vector3, Vector4};

use super::interface::{BulkPoints, Cut};
use super::model::Model;
use super::walls::{Kind, nodes_on};
use crate::error::Result;

pub struct Loads<'a> {
    model: &'a Model,
    time: f64,
    /// The mean gradient of the pressure, which bears the fluids' weight along periods where no wall does.
    bearing: Vector3<f64>,
    /// What of gravity makes the pressure at an open wall, and the least of its products with a place there.
    gravity: Vector3<f64>,
    top: f64,
}

/// The force per volume at some points.
pub enum Forces {
    Uniform(Vector3<f64>),
    AtEach(Vec<Vector3<f64>>),
}

impl Forces {
    #[inline(always)]
    pub fn at(&self, point: usize) -> Vector3<f64> {
        match self {
            Self::Uniform(force) => *force,
            Self::AtEach(forces) => forces[point],
        }
    }
}

impl<'a> Loads<'a> {
    pub fn new<const D: usize>(model: &'a Model, cut: &Cut, time: f64) -> Result<Self> {
        let (mesh, nodes) = (model.mesh(), &model.nodes);
        let mut loads = Self { model, time, bearing: Vector3::zeros(), gravity: Vector3::zeros(), top: 0.0 };
        if model.unheld != Matrix3::zeros() {
            let weigh = |side: usize, points: &BulkPoints| {
                // With inertia a net force has a meaning, so only the weight is borne.
                let forces = loads.sum_of(side, &points.positions, !model.fluids().has_inertia)?;
                Ok(points.weights.iter().zip(forces).map(|(&weight, force)| force.push(1.0) * weight).sum())
            };
            let total: Vector4<f64> = cut.integrate::<D, 4>(model, weigh)?;
            loads.bearing = model.unheld * total.xyz() / total.w;
        }
        if !model.walls.is_closed() {
            let gravity = model.gravity.at(time, &[mesh.whole.first_vertex.into()])?[0];
            loads.gravity = gravity - mesh.periods.projector() * gravity;
            let open = mesh.boundary.iter().zip(&model.walls.kinds).filter(|(_, kind)| **kind == Kind::Open);
            let places = open
                .flat_map(|(&facet, _)| nodes_on(nodes, facet))
                .map(|node| nodes.positions[node as usize]);
            loads.top = model
                .ranks()
                .min(places.map(|place| loads.gravity.dot(&place)).fold(f64::INFINITY, f64::min));
        }
        Ok(loads)
    }

    #[inline(always)]
    pub fn forces(&self, side: usize, points: &[[f64; 3]]) -> Result<Forces> {
        if let (Some(gravity), Some(force)) = (self.model.gravity.constant, self.model.forces[side].constant)
        {
            return Ok(Forces::Uniform(gravity * self.density(side) + force - self.bearing));
        }
        Ok(Forces::AtEach(
            self.sum_of(side, points, true)?.into_iter().map(|force| force - self.bearing).collect(),
        ))
    }

    /// That of a fluid at rest, which is zero at the highest point of the open walls.
    pub fn hydrostatic_pressure(&self, side: usize, place: Vector3<f64>) -> f64 {
        self.density(side) * (self.gravity.dot(&place) - self.top)
    }

    fn sum_of(&self, side: usize, points: &[[f64; 3]], with_force: bool) -> Result<Vec<Vector3<f64>>> {
        let mut sums = self.model.gravity.at(self.time, points)?;
        sums.iter_mut().for_each(|gravity| *gravity *= self.density(side));
        if with_force {
            sums.iter_mut()
                .zip(self.model.forces[side].at(self.time, points)?)
                .for_each(|(sum, force)| *sum += force);
        }
        Ok(sums)
    }

    fn density(&self, side: usize) -> f64 {
        self.model.fluids().sides[side].density
    }
}
