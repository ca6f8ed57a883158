//! The velocity that carries the interface through a slab.
//!
//! It is ⟨u⟩ at the closest point of the interface. That is constant along normals, so the level set stays a distance,
//! where the fluids' own velocity would soon shear it. The steps of BDF2 are taken along its paths: taken in place,
//! they would amplify ripples that slide by a third of a cell per step.

use std::sync::Arc;

use fixedbitset::FixedBitSet;
use nalgebra::{Matrix3, Vector3};

use super::closest::InterfaceVelocity;
use super::field::FlowField;
use super::interface::{Cut, InterfacePoint};
use super::model::Model;
use super::stepping::Bdf2Step;
use crate::graph::NONE;
use crate::parallel;

/// The layers of cells beside the interface that take their closest point's velocity, besides those that it may
/// cross. Further out, each node takes the mean of its nearer neighbours.
const CLOSE_LAYERS: f64 = 3.0;
/// The share of the interface that is taken to face each way, so that a flat one has no drift along itself.
const LEAST_FACING: f64 = 0.003;

/// wⁿ at each node. All that makes one is collective.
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

/// The velocity at some nodes, given that of the interface.
type AtNodes<'a, const D: usize> = &'a dyn Fn(&InterfaceVelocity<D>, &[u32]) -> Vec<Vector3<f64>>;

impl Carrier {
    /// ⟨u⟩ itself, where there is no step to take the mean over.
    pub fn of_instant<const D: usize>(model: &Model, cut: &Cut, field: &FlowField) -> Self {
        Self::from_closest::<D>(model, cut, field, [0.0; 2], &|interface, nodes| {
            on_interface(interface, nodes, |node| model.nodes.positions[node])
        })
    }

    /// The same moved on with the drift, which is exact for a drop that keeps its shape.
    pub fn forecast<const D: usize>(&self, model: &Model, step: &Bdf2Step) -> Vec<Vector3<f64>> {
        let (ownership, mut values) =
            (model.nodes.space.ownership(), vec![Vector3::zeros(); self.values.len()]);
        let own: Vec<u32> = ownership.own(values.len()).map(|node| node as u32).collect();
        let moved = model.nodes.beside::<D>(&self.values, &own, |_| self.drift * -step.stride);
        own.iter()
            .zip(moved)
            .for_each(|(&node, moved)| values[node as usize] = self.drift.lerp(&moved, step.trust()));
        model.walls.keep_within(&mut values);
        ownership.share(&mut values);
        values
    }

    /// `travel` is how far the interface goes in a step, and `shift` how far from a node its closest point is looked for.
    fn from_closest<const D: usize>(
        model: &Model,
        cut: &Cut,
        field: &FlowField,
        [travel, shift]: [f64; 2],
        at_nodes: AtNodes<D>,
    ) -> Self {
        let (space, ownership) = (&model.nodes.space, model.nodes.space.ownership());
        let sizes = cut.active.cut_cells.iter().map(|&cell| model.sizes[cell as usize]);
        let finest = model.ranks().min(sizes.fold(f64::INFINITY, f64::min));
        if finest.is_infinite() {
            return Self { values: Arc::new(field.velocities(1).collect()), drift: Vector3::zeros() };
        }
        let rim = cut.active.cut_cells.iter().flat_map(|&cell| space.dofs_of(cell as usize)).copied();
        let mut depths = vec![NONE; space.dof_count()];
        let mut layers = ownership.layers(rim, |node| space.neighbours().row(node), NONE - 1, &mut depths);
        layers.iter_mut().for_each(|layer| layer.retain(|&node| ownership.owns(node as usize)));
        let close_layers = (CLOSE_LAYERS + 2.0 * travel / finest) as usize;
        let (close, far) = layers.split_at(layers.len().min(close_layers.saturating_add(1)));

        let (close, mut values) = (close.concat(), vec![Vector3::zeros(); depths.len()]);
        let reach = (close_layers as f64 + 1.0) * model.mesh().whole.longest_edge + 2.0 * shift;
        let found = at_nodes(&InterfaceVelocity::new(model, cut, field, reach), &close);
        close.iter().zip(found).for_each(|(&node, value)| values[node as usize] = value);
        ownership.share(&mut values);
        for (layer, depth) in far.iter().zip(close_layers as u32 + 1..) {
            for node in layer.iter().map(|&node| node as usize) {
                let nearer =
                    space.neighbours().row(node).iter().filter(|&&other| depths[other as usize] < depth);
                let sum: nalgebra::Vector4<f64> = nearer.map(|&other| values[other as usize].push(1.0)).sum();
                values[node] = sum.xyz() / sum.w;
            }
            for (ghost, value) in ownership.tell_news(|node| (depths[node] == depth).then(|| values[node])) {
                values[ghost as usize] = value;
            }
        }
        model.walls.keep_within(&mut values);
        ownership.share(&mut values);

        let along_walls = layers[0].iter().filter_map(|&node| model.walls.along(node as usize));
        let along_walls = model.ranks().gather(along_walls.fold(Matrix3::identity(), |all, own| own * all));
        let drift =
            along_walls.into_iter().fold(fit_drift::<D>(model, cut, &values), |drift, along| along * drift);
        Self { values: Arc::new(values), drift }
    }
}

impl Forecast<'_> {
    /// û at the nodes of the cut cells: the new velocity that would confirm the forecast.
    pub fn confirming<const D: usize>(&self, cut: &Cut) -> Vec<Vector3<f64>> {
        let (Bdf2Step { length, stride, newness, .. }, nodes) = (self.step, &*self.model.nodes);
        let cells = cut
            .active
            .cut_cells
            .iter()
            .map(|&cell| cell as usize)
            .filter(|&cell| self.model.mesh().needs(cell));
        let rim: FixedBitSet =
            cells.flat_map(|cell| nodes.space.dofs_of(cell)).map(|&node| node as usize).collect();
        let rim: Vec<u32> = rim.ones().map(|node| node as u32).collect();
        let upstream = |values, time: f64| nodes.beside::<D>(values, &rim, |node| self.values[node] * -time);
        let (foreseen, last) =
            (upstream(self.values, length / 2.0), upstream(&self.last.values, length / 2.0 + stride));
        let mut values = vec![Vector3::zeros(); self.values.len()];
        for (&node, (foreseen, last)) in rim.iter().zip(foreseen.into_iter().zip(last)) {
            values[node as usize] = (foreseen - last * (1.0 - newness)) / newness;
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
        let shift = length / 2.0 * self.values.iter().map(Vector3::norm_squared).fold(0.0, f64::max).sqrt();
        Carrier::from_closest::<D>(
            model,
            cut,
            field,
            model.ranks().maxima([travel, shift]),
            &|interface, nodes| {
                let new = on_interface(interface, nodes, |node| {
                    model.nodes.positions[node] + self.values[node] * (length / 2.0)
                });
                let last =
                    model.nodes.beside::<D>(&self.last.values, nodes, |node| self.values[node] * -stride);
                last.iter().zip(new).map(|(last, new)| last.lerp(&new, newness)).collect()
            },
        )
    }
}

/// ⟨u⟩ at the closest point to a place for each node.
fn on_interface<const D: usize>(
    interface: &InterfaceVelocity<D>,
    nodes: &[u32],
    place: impl Fn(usize) -> Vector3<f64> + Sync,
) -> Vec<Vector3<f64>> {
    parallel::collect(nodes, 500, |nodes| {
        nodes.iter().map(|&node| interface.closest_to(place(node as usize))).collect()
    })
}

/// The translation whose normal part fits the velocity's best.
fn fit_drift<const D: usize>(model: &Model, cut: &Cut, values: &[Vector3<f64>]) -> Vector3<f64> {
    let (mut facing, mut load) = (Matrix3::zeros(), Vector3::zeros());
    for InterfacePoint { place, weight, normal, .. } in cut.own_points() {
        let velocity = model.nodes.value::<D, 3>(values, *place);
        facing += normal * normal.transpose() * *weight;
        load += normal * (weight * normal.dot(&velocity));
    }
    let (facing, load) = (model.ranks().sums(facing), model.ranks().sums(load));
    let inverse = (facing / facing.trace() + Matrix3::identity() * LEAST_FACING).try_inverse();
    inverse
        .filter(|_| facing.trace() > 0.0)
        .map_or(Vector3::zeros(), |inverse| inverse * load / facing.trace())
}
