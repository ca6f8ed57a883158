//! The cut geometry at the slab's end, as a frame.

mod seams;

use std::collections::HashMap;

use bevy_ecs::prelude::*;
use nalgebra::{Matrix3, Vector3};

use crate::cut::{Corner, Region, cut};
use crate::error::Result;
use crate::geometry::Simplex;
use crate::graph::NONE;
use crate::output::{BOTH_SIDES, COMPONENTS, Field, Frame, PRESSURE, Shape};
use crate::systems::flow::{FlowField, FlowState, Model};
use crate::world::{Band, Clock, Column, CutStatus, LevelSet, Phase, Setup, Solution};
use seams::Name;

/// A shape under construction, which gives each point one index.
struct Builder<'a> {
    setup: &'a Setup,
    solution: &'a Solution,
    shape: Shape,
    /// The species of the shape's first fields. The flow's follow them.
    species: Vec<usize>,
    flow: Option<(&'a Model, &'a FlowField)>,
    /// Points of cut cells, by their region and the two nodes that they lie between.
    /// One on a periodic side has a place on each, and the third part of the key tells those apart.
    between_nodes: HashMap<(usize, [u32; 2], usize), u32>,
    at_vertices: Vec<u32>,
    /// On several ranks, the vertex that each point goes with, and its name.
    names: Vec<(u32, Name)>,
}

/// On several ranks it is this one's part of the frame.
pub fn frame<const D: usize>(
    (setup, clock, band, solution): (Res<Setup>, Res<Clock>, Res<Band>, Res<Solution>),
    statuses: Query<&CutStatus>,
    levels: Query<&LevelSet>,
    (model, state): (Option<Res<Model>>, Option<Res<FlowState>>),
) -> Result<Frame> {
    let (mesh, statuses, time) = (&*setup.mesh, statuses.column(), clock.last());
    // After a roll-back the band is that of the refused attempt. It holds these cut cells too, at another time.
    let phase = |cell: usize| match statuses[cell].slab {
        Phase::Cut => Phase::of_cell(levels.column(), mesh, cell, time),
        side => side,
    };
    let mut bulk = Builder::new(&setup, &solution, D + 1, |region| region != Region::Surface);
    let mut surface = Builder::new(&setup, &solution, D, |region| region == Region::Surface);
    // A wall has vertices among its corners.
    surface.at_vertices.resize(mesh.vertices.len(), NONE);
    if let Some((model, state)) = model.as_deref().zip(state.as_deref()) {
        bulk.add_flow(model, &state.fields[0]);
    }
    let (has_flow, is_linear) = (bulk.flow.is_some(), mesh.degree == 1);
    let is_shown = |side: Region| has_flow || setup.holds_species(side);
    for side in [Region::Inside, Region::Outside].into_iter().filter(|&side| is_shown(side)) {
        bulk.at_vertices.resize(mesh.vertices.len(), NONE);
        let lattice = if is_linear && !has_flow { setup.space.element.lattice } else { mesh.nodes.lattice };
        let corner = |node: usize| Corner { barycentric: lattice.coordinates[node], nodes: [node; 2] };
        for cell in mesh.own_cells().filter(|&cell| phase(cell).is_within(side)) {
            lattice
                .children
                .iter()
                .for_each(|child| bulk.add::<D>((cell, 0), side, &child.map(corner)[..=D], None));
        }
    }
    for cell in band.own_cells(mesh).map(|cell| cell as usize).filter(|&cell| phase(cell) == Phase::Cut) {
        let (simplex, levels) =
            (mesh.simplex::<D>(cell), LevelSet::of_cell(levels.column(), mesh, cell, time));
        cut::<D>(&levels, |piece| match piece.region {
            Region::Surface => surface.add::<D>(
                (cell, piece.child_index),
                piece.region,
                piece.corners,
                Some(piece.normal(&simplex, &levels)),
            ),
            side if is_shown(side) && piece.measure(&simplex) > 0.0 => {
                bulk.add::<D>((cell, piece.child_index), side, piece.corners, None)
            }
            _ => {}
        });
    }
    Ok(Frame {
        time: clock.end(),
        dimension: D,
        is_axisymmetric: setup.scene.space.is_axisymmetric,
        bounds: mesh.whole.bounds.map(Into::into),
        bulk: bulk.finish()?,
        surface: surface.finish()?,
    })
}

fn side_of(region: Region) -> i8 {
    [-1, 1, 0][region as usize]
}

impl<'a> Builder<'a> {
    fn new(setup: &'a Setup, solution: &'a Solution, corners: usize, holds: impl Fn(Region) -> bool) -> Self {
        let own = setup.scene.species.iter().enumerate().filter(|(_, species)| holds(species.region));
        let (species, fields) = own
            .map(|(index, species)| {
                (
                    index,
                    Field { name: species.name.clone(), side: side_of(species.region), ..Field::default() },
                )
            })
            .unzip();
        Self {
            setup,
            solution,
            shape: Shape { corners, fields, ..Shape::default() },
            species,
            flow: None,
            between_nodes: HashMap::new(),
            at_vertices: Vec::new(),
            names: Vec::new(),
        }
    }

    fn finish(mut self) -> Result<Shape> {
        if !self.setup.ranks().is_alone() {
            seams::join(&self.setup.mesh, &mut self.shape, &self.names)?;
        }
        Ok(self.shape)
    }

    fn add_flow(&mut self, model: &'a Model, field: &'a FlowField) {
        let names = [PRESSURE].into_iter().chain(COMPONENTS).take(1 + self.setup.dimension());
        self.shape.fields.extend(names.map(|name| Field {
            name: name.to_owned(),
            side: BOTH_SIDES,
            ..Field::default()
        }));
        self.flow = Some((model, field));
    }

    /// Adds a simplex with a positive orientation, which on the surface is the one that faces along `normal`.
    fn add<const D: usize>(
        &mut self,
        (cell, child): (usize, usize),
        region: Region,
        corners: &[Corner],
        normal: Option<Vector3<f64>>,
    ) {
        let (simplex, first) = (self.setup.mesh.simplex::<D>(cell), self.shape.cells.len());
        for corner in corners {
            let point = self.point((cell, child), &simplex, region, corner);
            self.shape.cells.push(point);
        }
        let edges =
            corners[1..].iter().map(|corner| simplex.point(&(corner.barycentric - corners[0].barycentric)));
        let mut axes = normal.into_iter().chain(edges);
        if Matrix3::from_columns(&[(); 3].map(|()| axes.next().unwrap_or(Vector3::z()))).determinant() < 0.0 {
            self.shape.cells.swap(first, first + 1);
        }
        self.shape.side.extend(normal.is_none().then_some(side_of(region)));
    }

    fn point<const D: usize>(
        &mut self,
        (cell, child): (usize, usize),
        simplex: &Simplex<D>,
        region: Region,
        corner: &Corner,
    ) -> u32 {
        let (mesh, next) = (&self.setup.mesh, self.shape.points.len() as u32);
        let place = simplex.point(&corner.barycentric);
        let from_node = if mesh.periods.is_empty() {
            place
        } else {
            place - mesh.node_position(mesh.nodes_of(cell)[corner.nodes[0]] as usize)
        };
        let image = mesh
            .periods
            .spans(&from_node)
            .fold(0, |image, span| 3 * image + (span.round() as isize).rem_euclid(3) as usize);
        let index = match corner.nodes {
            // A vertex lies on one side only.
            [node, same] if node == same && node <= D && image == 0 => {
                &mut self.at_vertices[mesh.cell_to_vertices[cell][node] as usize]
            }
            nodes => self
                .between_nodes
                .entry((region as usize, nodes.map(|node| mesh.nodes_of(cell)[node]), image))
                .or_insert(NONE),
        };
        if *index == NONE {
            *index = next;
            self.shape.points.push(place.into());
            if !mesh.ranks().is_alone() {
                let nodes = corner.nodes.map(|node| mesh.nodes_of(cell)[node] as usize);
                let name =
                    Name(side_of(region), nodes.map(|node| mesh.nodes.whole_parents(mesh, node)), image);
                self.names.push((mesh.nodes.parents(nodes[0])[0], name));
            }
            for (field, &species) in self.shape.fields.iter_mut().zip(&self.species) {
                let space = &*self.setup.space;
                let own = || {
                    self.solution.in_part(
                        self.setup,
                        species,
                        self.solution.parts.holding(cell as u32, child),
                    )
                };
                let (value, slopes) = match field.side == side_of(region) {
                    true if space.element.is_linear() => {
                        (space.element.value(&own(), &corner.barycentric), Default::default())
                    }
                    true => space.element.value_and_slopes(&own(), &corner.barycentric),
                    false => Default::default(),
                };
                field.values.push(value);
                field.gradients.extend(
                    (!space.element.is_linear()).then(|| <[f64; 3]>::from(simplex.gradients * slopes)),
                );
            }
            if let (Some((model, flow)), [pressure, components @ ..]) =
                (self.flow, &mut self.shape.fields[self.species.len()..])
            {
                let (side, place) = (region as usize, (cell, corner.barycentric));
                let (values, gradients) = (
                    flow.at::<D>(&model.nodes, side, place),
                    model.nodes.gradient::<D, 4>(&flow.0[side], place),
                );
                pressure.values.push(values.w);
                for (axis, component) in components.iter_mut().enumerate() {
                    component.values.push(values[axis]);
                    component.gradients.push(gradients.row(axis).transpose().into());
                }
            }
        }
        *index
    }
}
