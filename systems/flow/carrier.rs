//! The velocity that carries the interface through a slab.
//!
//! It is ⟨u⟩ at the closest point of the interface. That is constant along normals, so the level set stays a distance,
//! where the fluids' own velocity would soon shear it. The steps of BDF2 are taken along its paths: taken in place,
//! they would amplify ripples that slide by a third of a cell per step.

use std::sync::Arc;

use fixedbitset::FixedBitSet;
use nalgebra::{Matrix3, Vector3};

use super::field::FlowField;
use super::interface::{Cut, InterfacePoint};
use super::model::Model;
use super::stepping::Bdf2Step;
use super::weak_form::velocity_shares;
use crate::fields::Quadratics;
use crate::geometry::with_dimension;
use crate::graph::NONE;
use crate::parallel;

/// The layers of cells beside the interface that take their closest point's velocity, besides those that it may
/// cross. Further out, each node takes the mean of its nearer neighbours.
const CLOSE_LAYERS: f64 = 3.0;
/// The share of the interface that is taken to face each way, so that a flat one has no drift along itself.
const LEAST_FACING: f64 = 0.003;

/// wⁿ at each node.
#[derive(Clone, Default)]
pub struct Carrier {
    pub values: Arc<Vec<Vector3<f64>>>,
    /// That of the frame in which the interface moves least.
    pub drift: Vector3<f64>,
}

/// A step as the last carrier foresees it.
pub struct Forecast<'a> {
    pub model: &'a Model,
    pub step: Bdf2Step,
    pub last: &'a Carrier,
    /// The velocity that the interface is predicted with.
    pub values: &'a [Vector3<f64>],
}

impl Carrier {
    /// ⟨u⟩ itself, where there is no step to take the mean over.
    pub fn of_instant<const D: usize>(model: &Model, cut: &Cut, field: &FlowField) -> Self {
        Self::from_closest(model, cut, field, 0.0, |node| {
            on_interface::<D>(model, cut, field, model.nodes.positions[node])
        })
    }

    /// The same moved on with the drift, which is exact for a drop that keeps its shape.
    pub fn forecast<const D: usize>(&self, model: &Model, step: &Bdf2Step) -> Vec<Vector3<f64>> {
        let at_node = |node: usize| {
            let moved = model.nodes.beside::<D>(&self.values, node, self.drift * -step.stride);
            self.drift.lerp(&moved, step.trust())
        };
        let parts = parallel::map(parallel::even_ranges(self.values.len(), 100), |nodes| {
            nodes.map(at_node).collect::<Vec<_>>()
        });
        let mut values = parts.concat();
        model.walls.keep_within(&mut values);
        values
    }

    /// `travel` is how far the interface goes in a step.
    fn from_closest(
        model: &Model,
        cut: &Cut,
        field: &FlowField,
        travel: f64,
        at_node: impl Fn(usize) -> Vector3<f64> + Sync,
    ) -> Self {
        let nodes = &*model.nodes;
        let Some(finest) =
            cut.active.cut_cells.iter().map(|&cell| model.sizes[cell as usize]).reduce(f64::min)
        else {
            return Self { values: Arc::new(field.velocities(1).collect()), drift: Vector3::zeros() };
        };
        let Layers { order, depths } = Layers::around(nodes, &cut.active.cut_cells);
        let close_layers = (CLOSE_LAYERS + 2.0 * travel / finest) as u32;
        let (close, far) =
            order.split_at(order.partition_point(|&node| depths[node as usize] <= close_layers));
        let mut values = vec![Vector3::zeros(); depths.len()];
        let found =
            parallel::collect(close, 500, |close| close.iter().map(|&node| at_node(node as usize)).collect());
        close.iter().zip(found).for_each(|(&node, value)| values[node as usize] = value);
        for node in far.iter().map(|&node| node as usize) {
            let nearer = nodes
                .space
                .neighbours()
                .row(node)
                .iter()
                .filter(|&&other| depths[other as usize] < depths[node]);
            let sum: nalgebra::Vector4<f64> = nearer.map(|&other| values[other as usize].push(1.0)).sum();
            values[node] = sum.xyz() / sum.w;
        }
        model.walls.keep_within(&mut values);
        let on_rim = order.iter().take_while(|&&node| depths[node as usize] == 0);
        let drift =
            on_rim.fold(fit_drift(model, cut, &values), |drift, &node| model.walls.along(node, drift));
        Self { values: Arc::new(values), drift }
    }
}

impl Forecast<'_> {
    /// û at the nodes of the cut cells: the new velocity that would confirm the forecast.
    pub fn confirming<const D: usize>(&self, cut: &Cut) -> Vec<Vector3<f64>> {
        let (Bdf2Step { length, stride, newness, .. }, nodes) = (self.step, &*self.model.nodes);
        let mut values = vec![Vector3::zeros(); self.values.len()];
        let rim: FixedBitSet = cut
            .active
            .cut_cells
            .iter()
            .flat_map(|&cell| nodes.space.dofs_of(cell as usize))
            .map(|&node| node as usize)
            .collect();
        for node in rim.ones() {
            let upstream = |values, time: f64| nodes.beside::<D>(values, node, self.values[node] * -time);
            let (foreseen, last) =
                (upstream(self.values, length / 2.0), upstream(&self.last.values, length / 2.0 + stride));
            values[node] = (foreseen - last * (1.0 - newness)) / newness;
        }
        values
    }

    /// wⁿ, once the flow on the predicted interface is known.
    pub fn correct<const D: usize>(&self, cut: &Cut, field: &FlowField) -> Carrier {
        let (Bdf2Step { length, stride, newness, .. }, model) = (self.step, self.model);
        let normal_speed = |point: &InterfacePoint| {
            field.at::<D>(&model.nodes, 1, point.place).xyz().dot(&point.normal).abs()
        };
        let travel = length * cut.points.iter().map(normal_speed).fold(0.0, f64::max);
        Carrier::from_closest(model, cut, field, travel, |node| {
            let velocity = self.values[node];
            let new =
                on_interface::<D>(model, cut, field, model.nodes.positions[node] + velocity * (length / 2.0));
            model.nodes.beside::<D>(&self.last.values, node, velocity * -stride).lerp(&new, newness)
        })
    }
}

/// ⟨u⟩ at the closest point.
fn on_interface<const D: usize>(
    model: &Model,
    cut: &Cut,
    field: &FlowField,
    point: Vector3<f64>,
) -> Vector3<f64> {
    let Some(place) = cut.closest::<D>(model.mesh(), point) else { return Vector3::zeros() };
    let shares = velocity_shares(model.fluids());
    (0..2).map(|side| field.at::<D>(&model.nodes, side, place).xyz() * shares[side]).sum()
}

/// The translation whose normal part fits the velocity's best.
fn fit_drift(model: &Model, cut: &Cut, values: &[Vector3<f64>]) -> Vector3<f64> {
    let (mut facing, mut load) = (Matrix3::zeros(), Vector3::zeros());
    for InterfacePoint { place, weight, normal, .. } in &cut.points {
        let velocity =
            with_dimension!(model.mesh().dimension, D => model.nodes.value::<D, 3>(values, *place));
        facing += normal * normal.transpose() * *weight;
        load += normal * (weight * normal.dot(&velocity));
    }
    let inverse = (facing / facing.trace() + Matrix3::identity() * LEAST_FACING).try_inverse();
    inverse
        .filter(|_| facing.trace() > 0.0)
        .map_or(Vector3::zeros(), |inverse| inverse * load / facing.trace())
}

/// All nodes by their distance from the cut cells, in layers of cells.
struct Layers {
    order: Vec<u32>,
    depths: Vec<u32>,
}

impl Layers {
    fn around(nodes: &Quadratics, cut_cells: &[u32]) -> Self {
        let mut layers = Self { order: Vec::new(), depths: vec![NONE; nodes.space.dof_count()] };
        cut_cells.iter().for_each(|&cell| layers.reach(nodes.space.dofs_of(cell as usize), 0));
        let mut next = 0;
        while let Some(node) = layers.order.get(next).map(|&node| node as usize) {
            layers.reach(nodes.space.neighbours().row(node), layers.depths[node] + 1);
            next += 1;
        }
        layers
    }

    fn reach(&mut self, nodes: &[u32], depth: u32) {
        for &node in nodes {
            if self.depths[node as usize] == NONE {
                self.depths[node as usize] = depth;
                self.order.push(node);
            }
        }
    }
}
