//! The equations of one step, and how each thread adds to its rows of them.

use std::ops::Range;

use nalgebra::{Matrix4, Vector3, Vector4};

use super::active::{ActiveMesh, FacePenalties, Numbering};
use super::functional::{ElementForm, cell_width, side_width};
use super::ghost::Ghost;
use crate::fem::quadratic::node_count;
use crate::geometry::Simplex;
use crate::graph::Graph;
use crate::linear::{CouplingRows, LocalRows, Saddle, SchurModel, add};
use crate::mesh::Vicinity;
use crate::parallel::{self, Splitter};
use crate::scene::Fluid;

#[derive(Default)]
pub struct FlowEquations {
    pub saddle: Saddle,
    pub model: SchurModel,
    pub load: Vec<f64>,
}

/// One thread's rows.
pub struct OwnRows<'a> {
    numberings: &'a [Numbering<'a>; 2],
    momentum: LocalRows<'a>,
    gradient: CouplingRows<'a>,
    load: &'a mut [f64],
    stabilization: LocalRows<'a>,
    viscous: LocalRows<'a>,
    inertial: Option<LocalRows<'a>>,
    volumes: &'a mut [f64],
}

impl FlowEquations {
    /// Becomes zeros, on the patterns that the cells and the penalised faces give.
    pub fn reshape(
        &mut self,
        numberings: &[Numbering; 2],
        node_to_vertices: &Graph,
        active: &ActiveMesh,
        faces: &[FacePenalties; 2],
        has_inertia: bool,
    ) {
        let ([velocity, pressure], Self { saddle, model, load }) = (numberings, self);
        let dimension = velocity.space.mesh.dimension;
        velocity.couple(
            (velocity, velocity.space.neighbours()),
            active,
            &faces[0],
            saddle.momentum.pattern_mut(),
        );
        velocity.couple((pressure, node_to_vertices), active, &[], &mut saddle.gradient.pattern);
        // The model's matrices share this pattern, which would otherwise be copied.
        (model.viscous, model.inertial) = Default::default();
        pressure.couple(
            (pressure, pressure.space.neighbours()),
            active,
            &faces[1],
            saddle.stabilization.pattern_mut(),
        );
        saddle.momentum.reshape(dimension);
        saddle.gradient.reset(dimension);
        saddle.stabilization.reshape(1);
        saddle.stabilization.values.fill(0.0);
        model.viscous.clone_from(&saddle.stabilization);
        if has_inertia {
            model.inertial.clone_from(&saddle.stabilization);
        }
        for (values, length) in
            [(&mut model.volumes, pressure.count()), (load, dimension * velocity.count() + pressure.count())]
        {
            values.clear();
            values.resize(length, 0.0);
        }
    }

    pub fn writers<'a>(&'a mut self, numberings: &'a [Numbering<'a>; 2]) -> Vec<OwnRows<'a>> {
        let Self { saddle: Saddle { momentum, gradient, stabilization, .. }, model, load } = self;
        let (dimension, of_velocity) =
            (momentum.size, parallel::balanced_ranges(&momentum.pattern.starts, 100));
        // Nodes and vertices are numbered alike, so like shares of them lie in the same cells.
        let share = |row: usize| row * stabilization.rows() / momentum.rows();
        let of_pressure: Vec<_> = of_velocity.iter().map(|rows| share(rows.start)..share(rows.end)).collect();
        let (mut load, mut volumes) = (Splitter(load), Splitter(&mut model.volumes));
        let mut inertial =
            (model.inertial.rows() > 0).then(|| model.inertial.split_rows(of_pressure.clone()));
        let velocities = momentum.split_rows(of_velocity.clone()).zip(gradient.split_rows(of_velocity));
        let pressures =
            stabilization.split_rows(of_pressure.clone()).zip(model.viscous.split_rows(of_pressure.clone()));
        let writer = |((mut momentum, gradient), (stabilization, viscous)): (
            (LocalRows<'a>, _),
            (LocalRows<'a>, _),
        )| {
            momentum.clear();
            OwnRows {
                numberings,
                load: load.take(dimension * momentum.rows.len()),
                volumes: volumes.take(stabilization.rows.len()),
                inertial: inertial.as_mut().and_then(Iterator::next),
                momentum,
                gradient,
                stabilization,
                viscous,
            }
        };
        velocities.zip(pressures).map(writer).collect()
    }

    /// Where C outweighs the rest, the inverses of the model's parts must add up to its own.
    pub fn add_stabilization_to_model(&mut self) {
        let SchurModel { viscous, inertial, .. } = &mut self.model;
        let count = if inertial.rows() > 0 { 2.0 } else { 1.0 };
        for part in [viscous, inertial].into_iter().filter(|part| part.rows() > 0) {
            add(&mut part.values, count, &self.saddle.stabilization.values);
        }
    }
}

impl<'a> OwnRows<'a> {
    pub fn vicinity(&self) -> Vicinity<'a> {
        let [velocity, pressure] = self.numberings;
        let vertices = |of: &'a Numbering, rows: &Range<usize>| {
            of.labels[rows.clone()].iter().map(|label| of.space.least_vertex(label[0] as usize))
        };
        let own = vertices(velocity, &self.momentum.rows).chain(vertices(pressure, &self.viscous.rows));
        velocity.space.mesh.vicinity(own)
    }

    /// Whether a cell has some of these rows, and some that this rank owns.
    #[inline(always)]
    pub fn touches(&self, cell: usize, mut sides: Range<usize>) -> bool {
        let [velocity, pressure] = self.numberings;
        velocity.space.mesh.needs(cell)
            && sides.any(|side| {
                velocity.rows_in(cell, side).any(|row| self.momentum.rows.contains(&row))
                    || pressure.rows_in(cell, side).any(|row| self.viscous.rows.contains(&row))
            })
    }

    /// Adds the momentum's rows. The continuity's mirror them.
    #[inline(always)]
    pub fn add_element<const D: usize>(
        &mut self,
        cell: usize,
        sides: Range<usize>,
        element: &ElementForm<D>,
    ) {
        let ([velocity, pressure], own) = (self.numberings, self.momentum.rows.clone());
        for trial_side in sides.clone() {
            let (nodes, corners) = (
                padded::<16>(velocity.rows_in(cell, trial_side)),
                padded::<4>(pressure.rows_in(cell, trial_side)),
            );
            for test_side in sides.clone() {
                for (test, row) in
                    velocity.rows_in(cell, test_side).enumerate().filter(|(_, row)| own.contains(row))
                {
                    let first = test_side * side_width(D) + test * D;
                    let entries: [&[f64]; D] = std::array::from_fn(|a| {
                        &element.matrix[(first + a) * cell_width(D) + trial_side * side_width(D)..]
                            [..side_width(D)]
                    });
                    let (offsets, blocks) =
                        (self.momentum.pattern.offsets(row, nodes), self.momentum.row(row));
                    for (trial, &offset) in offsets[..node_count(D)].iter().enumerate() {
                        let block =
                            &mut blocks.as_chunks_mut::<D>().0.as_chunks_mut::<D>().0[offset as usize];
                        // Reading all of it before writing any lets the compiler use vectors.
                        let mut sum = *block;
                        (0..D).for_each(|b| (0..D).for_each(|a| sum[b][a] += entries[a][trial * D + b]));
                        *block = sum;
                    }
                    let (offsets, vectors) =
                        (self.gradient.pattern.offsets(row, corners), self.gradient.row(row));
                    for (corner, &offset) in offsets[..=D].iter().enumerate() {
                        let vector = &mut vectors[offset as usize * D..][..D];
                        (0..D).for_each(|a| vector[a] += entries[a][node_count(D) * D + corner]);
                    }
                    if test_side == trial_side {
                        (0..D).for_each(|a| self.load[(row - own.start) * D + a] += element.load[first + a]);
                    }
                }
            }
        }
    }

    /// `field` is 0 for the velocity and 1 for the pressure.
    #[inline(always)]
    pub fn add_ghost<const D: usize>(&mut self, field: usize, side: usize, factor: f64, ghost: &Ghost) {
        let rows = ghost.dofs.iter().map(|&dof| self.numberings[field].row(dof, side));
        let (matrix, size) = if field == 0 { (&mut self.momentum, D) } else { (&mut self.stabilization, 1) };
        let (columns, own) = (padded::<16>(rows.clone()), matrix.rows.clone());
        for (row, entries) in rows.zip(&ghost.matrix).filter(|(row, _)| own.contains(row)) {
            let (offsets, blocks) = (matrix.pattern.offsets(row, columns), matrix.row(row));
            for (&offset, entry) in offsets[..ghost.dofs.len()].iter().zip(entries) {
                (0..size)
                    .for_each(|axis| blocks[(offset as usize * size + axis) * size + axis] += factor * entry);
            }
        }
    }

    /// Adds factor G(known, v) to the load, for a velocity that is known at each row.
    pub fn load_ghost<const D: usize>(
        &mut self,
        side: usize,
        factor: f64,
        ghost: &Ghost,
        known: &[Vector3<f64>],
    ) {
        let (rows, own) =
            (ghost.dofs.iter().map(|&dof| self.numberings[0].row(dof, side)), &self.momentum.rows);
        for (row, entries) in rows.clone().zip(&ghost.matrix).filter(|(row, _)| own.contains(row)) {
            let sum: Vector3<f64> =
                rows.clone().zip(entries).map(|(column, &entry)| known[column] * entry).sum();
            (0..D).for_each(|axis| self.load[(row - own.start) * D + axis] += factor * sum[axis]);
        }
    }

    /// Adds a fluid's part of a cell to the model of the Schur complement. `mass` is that of the linear functions on it.
    #[inline(always)]
    pub fn add_to_model<const D: usize>(
        &mut self,
        cell: usize,
        side: usize,
        (simplex, mass): (&Simplex<D>, &Matrix4<f64>),
        (fluid, rate): (&Fluid, f64),
    ) {
        let (rows, own) = (self.numberings[1].rows_in(cell, side), self.viscous.rows.clone());
        let (columns, fluidity, mobility) =
            (padded::<4>(rows.clone()), 0.5 / fluid.viscosity, mass.sum() / (fluid.density * rate));
        for (test, row) in rows.enumerate().filter(|(_, row)| own.contains(row)) {
            let offsets = self.viscous.pattern.offsets(row, columns);
            let add = |sums: &mut [f64], entries: Vector4<f64>| {
                (0..=D).for_each(|trial| sums[offsets[trial] as usize] += entries[trial])
            };
            self.volumes[row - own.start] += mass.column(test).sum();
            add(self.viscous.row(row), mass.column(test) * fluidity);
            if let Some(inertial) = &mut self.inertial {
                add(inertial.row(row), simplex.slopes(&simplex.gradients.column(test).into()) * mobility);
            }
        }
    }

    /// Adds to its Laplacian a penalty on the sum of these multiples of the pressures inside and outside.
    pub fn add_jump_to_model(&mut self, cell: usize, signs: [f64; 2], penalty: &Matrix4<f64>) {
        let (pressure, Some(inertial)) = (&self.numberings[1], &mut self.inertial) else { return };
        let of_side = |side: usize| {
            pressure.rows_in(cell, side).enumerate().map(move |(corner, row)| (signs[side], corner, row))
        };
        let (rows, own) =
            ((0..2).filter(|&side| signs[side] != 0.0).flat_map(of_side), inertial.rows.clone());
        for (test_sign, test, row) in rows.clone().filter(|(.., row)| own.contains(row)) {
            for (trial_sign, trial, column) in rows.clone() {
                inertial.block(row, column)[0] += test_sign * trial_sign * penalty[(test, trial)];
            }
        }
    }
}

#[inline(always)]
fn padded<const N: usize>(rows: impl Iterator<Item = usize>) -> [i32; N] {
    let mut all = [0; N];
    all.iter_mut().zip(rows).for_each(|(place, row)| *place = row as i32);
    all
}
