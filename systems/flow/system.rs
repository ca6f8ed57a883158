//! The equations of one step, and how each thread adds to its rows of them.

use std::ops::Range;

use arrayvec::ArrayVec;
use nalgebra::Matrix4;

use super::active::{ActiveMesh, FacePenalties, Numbering};
use super::functional::{ElementForm, cell_width, side_width};
use super::ghost::Ghost;
use crate::fem::quadratic::{MOST_NODES, node_count};
use crate::geometry::Simplex;
use crate::linear::{CouplingRows, LocalRows, Saddle, SchurModel, combine};
use crate::parallel::{self, Splitter};
use crate::scene::Fluid;

#[derive(Default)]
pub struct System {
    pub saddle: Saddle,
    pub model: SchurModel,
    pub load: Vec<f64>,
}

/// One thread's rows.
pub struct Writer<'a> {
    numberings: &'a [Numbering<'a>; 2],
    momentum: LocalRows<'a>,
    gradient: CouplingRows<'a>,
    load: &'a mut [f64],
    stabilization: LocalRows<'a>,
    viscous: LocalRows<'a>,
    inertial: Option<LocalRows<'a>>,
    volumes: &'a mut [f64],
}

impl System {
    /// Becomes zeros, on the patterns that the cells and the penalised faces give.
    pub fn reshape(
        &mut self,
        numberings: &[Numbering; 2],
        active: &ActiveMesh,
        faces: &[FacePenalties; 2],
        has_inertia: bool,
    ) {
        let ([velocity, pressure], Self { saddle, model, load }) = (numberings, self);
        let dimension = velocity.space.mesh.dimension;
        velocity.couple(velocity, active, &faces[0], &mut saddle.momentum.pattern);
        velocity.couple(pressure, active, &[], &mut saddle.gradient.pattern);
        pressure.couple(pressure, active, &faces[1], &mut saddle.stabilization.pattern);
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

    pub fn writers<'a>(&'a mut self, numberings: &'a [Numbering<'a>; 2]) -> Vec<Writer<'a>> {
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
            Writer {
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
            combine(&mut part.values, 1.0, &[count], &[&self.saddle.stabilization.values]);
        }
    }
}

impl Writer<'_> {
    /// Whether a cell has some of these rows.
    #[inline(always)]
    pub fn touches(&self, cell: usize, mut sides: Range<usize>) -> bool {
        let [velocity, pressure] = self.numberings;
        sides.any(|side| {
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
            let nodes: ArrayVec<usize, MOST_NODES> = velocity.rows_in(cell, trial_side).collect();
            let corners: ArrayVec<usize, 4> = pressure.rows_in(cell, trial_side).collect();
            for test_side in sides.clone() {
                for (test, row) in
                    velocity.rows_in(cell, test_side).enumerate().filter(|(_, row)| own.contains(row))
                {
                    let first = test_side * side_width(D) + test * D;
                    let entry = |a: usize, column: usize| {
                        element.matrix[(first + a) * cell_width(D) + trial_side * side_width(D) + column]
                    };
                    for (trial, &column) in nodes.iter().enumerate() {
                        let block = &mut self.momentum.block(row, column)[..D * D];
                        (0..D).for_each(|b| (0..D).for_each(|a| block[b * D + a] += entry(a, trial * D + b)));
                    }
                    for (corner, &column) in corners.iter().enumerate() {
                        let vector = &mut self.gradient.entry(row, column)[..D];
                        (0..D).for_each(|a| vector[a] += entry(a, node_count(D) * D + corner));
                    }
                    if test_side == trial_side {
                        (0..D).for_each(|a| self.load[(row - own.start) * D + a] += element.load[first + a]);
                    }
                }
            }
        }
    }

    /// `field` is 0 for the velocity and 1 for the pressure.
    pub fn add_ghost<const D: usize>(&mut self, field: usize, side: usize, factor: f64, ghost: &Ghost) {
        let rows = ghost.dofs.iter().map(|&dof| self.numberings[field].row(dof, side));
        let matrix = if field == 0 { &mut self.momentum } else { &mut self.stabilization };
        for (row, entries) in rows.clone().zip(&ghost.matrix) {
            for (column, entry) in
                rows.clone().zip(entries).take(if matrix.rows.contains(&row) { usize::MAX } else { 0 })
            {
                matrix.block(row, column).iter_mut().step_by(D + 1).for_each(|sum| *sum += factor * entry);
            }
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
        let rows = self.numberings[1].rows_in(cell, side).enumerate();
        let (own, volume) = (self.viscous.rows.clone(), mass.sum());
        for (test, row) in rows.clone().filter(|(_, row)| own.contains(row)) {
            self.volumes[row - own.start] += mass.column(test).sum();
            for (trial, column) in rows.clone() {
                self.viscous.block(row, column)[0] += mass[(test, trial)] / (2.0 * fluid.viscosity);
                if let Some(inertial) = &mut self.inertial {
                    let slopes = simplex.gradients.column(test).dot(&simplex.gradients.column(trial));
                    inertial.block(row, column)[0] += volume * slopes / (fluid.density * rate);
                }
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
