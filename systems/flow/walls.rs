//! The flow's conditions on the outer boundary, as what they leave free at each node.

use std::collections::BTreeMap;

use nalgebra::{Matrix3, Vector3};

use super::vector_formula::VectorFormula;
use crate::error::Result;
use crate::fields::Quadratics;
use crate::graph::NONE;
use crate::mesh::{Facet, Mesh};
use crate::scene::{Fluids, Scene, WallCondition};

/// Facets whose normals have a larger cosine are one curved wall. The others meet at a corner.
const CREASE: f64 = 0.8;
/// Unit normals that leave less than this of a direction do not span it.
const UNSPANNED: f64 = 1e-3;
/// A facet within this share of its cell of x = 0 lies on the axis.
pub const ON_AXIS: f64 = 1e-6;

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    /// It has no slip, and perhaps the velocity with this index.
    Held(Option<usize>),
    Slip,
    Axis,
    Open,
}

pub struct Walls {
    /// For each facet of the boundary.
    pub kinds: Vec<Kind>,
    /// Sorted by node.
    pub constraints: Vec<Constraint>,
    node_to_constraint: Vec<u32>,
    /// For each of the scene's conditions.
    velocities: Vec<VectorFormula>,
    is_closed: bool,
}

/// The velocity at a node is its given part, and anything that `free` projects onto.
pub struct Constraint {
    pub node: u32,
    pub free: Matrix3<f64>,
    pub slips: bool,
    /// The given part is the sum of these matrices times the velocity with that index.
    parts: Vec<(usize, Matrix3<f64>)>,
}

impl Walls {
    pub fn new<const D: usize>(scene: &Scene, fluids: &Fluids, nodes: &Quadratics) -> Self {
        let mesh = &*nodes.space.mesh;
        let firsts = mesh.first_parts(fluids.boundary.iter().map(|(name, _)| name.as_str()));
        let kind_of =
            |(&facet, first): (&Facet, Option<usize>)| match first.map(|index| &fluids.boundary[index].1) {
                _ if scene.space.is_axisymmetric && is_on_axis(mesh, facet) => Kind::Axis,
                None | Some(WallCondition::NoSlip) => Kind::Held(None),
                Some(WallCondition::Velocity(_)) => Kind::Held(first),
                Some(WallCondition::Slip) => Kind::Slip,
                Some(WallCondition::Open) => Kind::Open,
            };
        let kinds: Vec<Kind> = mesh.boundary.iter().zip(firsts).map(kind_of).collect();

        let mut around: BTreeMap<u32, Vec<(Kind, Vector3<f64>)>> = BTreeMap::new();
        for (&facet, &kind) in mesh.boundary.iter().zip(&kinds).filter(|(_, kind)| **kind != Kind::Open) {
            let (area, normal) = mesh.simplex::<D>(facet.cell).facet(facet.opposite);
            nodes_on(nodes, facet)
                .for_each(|node| around.entry(node).or_default().push((kind, normal * area)));
        }
        let constraints: Vec<_> =
            around.into_iter().map(|(node, facets)| Constraint::new::<D>(node, &facets)).collect();
        let mut node_to_constraint = vec![NONE; nodes.positions.len()];
        constraints.iter().zip(0..).for_each(|(own, index)| node_to_constraint[own.node as usize] = index);
        let velocities =
            fluids.boundary.iter().map(|(_, wall)| VectorFormula::new(wall.velocity())).collect();
        let is_closed = mesh.ranks().all(!kinds.contains(&Kind::Open));
        Self { kinds, constraints, node_to_constraint, velocities, is_closed }
    }

    pub fn is_closed(&self) -> bool {
        self.is_closed
    }

    /// The facets that the interface may not meet.
    pub fn without_slip(&self, mesh: &Mesh) -> impl Iterator<Item = Facet> {
        let facets = mesh.boundary.iter().zip(&self.kinds);
        facets.filter(|(_, kind)| !matches!(kind, Kind::Slip | Kind::Axis)).map(|(&facet, _)| facet)
    }

    /// The index of a node's constraint, if it has one.
    #[inline]
    pub fn index_at(&self, node: usize) -> Option<usize> {
        Some(self.node_to_constraint[node]).filter(|&index| index != NONE).map(|index| index as usize)
    }

    /// The given part of the velocity, for each constraint. Collective.
    pub fn given(&self, nodes: &Quadratics, time: f64) -> Result<Vec<Vector3<f64>>> {
        let mut given = vec![Vector3::zeros(); self.constraints.len()];
        for (index, velocity) in self.velocities.iter().enumerate() {
            let parts = self
                .constraints
                .iter()
                .enumerate()
                .flat_map(|(place, own)| own.parts.iter().map(move |part| (place, part)));
            let own: Vec<_> = parts.filter(|(_, part)| part.0 == index).collect();
            let position =
                |&(place, _): &(usize, _)| nodes.positions[self.constraints[place].node as usize].into();
            let values = velocity.at(time, &own.iter().map(position).collect::<Vec<_>>());
            let values = nodes.space.mesh.ranks().agree(values)?;
            own.iter()
                .zip(values)
                .for_each(|(&(place, (_, weights)), value)| given[place] += weights * value);
        }
        Ok(given)
    }

    /// The projection along the slip walls at a node, if it is on one.
    pub fn along(&self, node: usize) -> Option<Matrix3<f64>> {
        self.index_at(node).map(|index| &self.constraints[index]).filter(|own| own.slips).map(|own| own.free)
    }

    /// Makes a velocity at the nodes run along the slip walls.
    pub fn keep_within(&self, values: &mut [Vector3<f64>]) {
        for Constraint { node, free, .. } in self.constraints.iter().filter(|own| own.slips) {
            values[*node as usize] = free * values[*node as usize];
        }
    }

    /// The constraints at this rank's own nodes.
    pub fn own_constraints(&self, nodes: &Quadratics) -> impl Iterator<Item = &Constraint> + Clone {
        self.constraints.iter().filter(|own| nodes.space.ownership().owns(own.node as usize))
    }
}

impl Constraint {
    /// Each wall at the node decides the velocity across itself, so that none leaks at a corner. Along them all, it is
    /// the mean of those without slip. `facets` have their normals times their areas.
    fn new<const D: usize>(node: u32, facets: &[(Kind, Vector3<f64>)]) -> Self {
        let across = |own: &Vector3<f64>| {
            let alike = facets
                .iter()
                .map(|(_, other)| other)
                .filter(|other| other.normalize().dot(&own.normalize()) > CREASE);
            let normal = alike.sum::<Vector3<f64>>().normalize();
            normal * normal.transpose()
        };
        let all: Matrix3<f64> = facets.iter().map(|(_, normal)| across(normal)).sum();
        let inverse = all.pseudo_inverse(UNSPANNED).unwrap_or_default();
        let along = Matrix3::from_diagonal(&Vector3::from_fn(|axis, _| f64::from(axis < D))) - inverse * all;
        let held = facets.iter().filter(|(kind, _)| matches!(kind, Kind::Held(_))).count();
        let part = |(kind, normal): &(Kind, Vector3<f64>)| match *kind {
            Kind::Held(Some(index)) => Some((index, inverse * across(normal) + along / held as f64)),
            _ => None,
        };
        let free = if held == 0 { along } else { Matrix3::zeros() };
        Self { node, free, slips: held == 0, parts: facets.iter().filter_map(part).collect() }
    }
}

pub fn nodes_on(nodes: &Quadratics, facet: Facet) -> impl Iterator<Item = u32> {
    let is_on =
        move |&(local, _): &(usize, &u32)| nodes.space.element.lattice.is_on_facet(local, facet.opposite);
    nodes.space.dofs_of(facet.cell).iter().enumerate().filter(is_on).map(|(_, &node)| node)
}

fn is_on_axis(mesh: &Mesh, facet: Facet) -> bool {
    let mut corners = mesh.corners_of(facet.cell).enumerate();
    corners.all(|(corner, place)| corner == facet.opposite || place.x < ON_AXIS * mesh.cell_size(facet.cell))
}
