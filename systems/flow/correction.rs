//! Turns the equations into those for the correction of a guess that fits the walls.

use super::active::Numbering;
use super::model::Model;
use super::system::FlowEquations;
use super::walls::{Constraint, Walls};
use super::weak_form::WeakForm;
use crate::linear::{add, negate};

/// The share of a whole cell's terms that is added to each diagonal, so that a speck of fluid or a free translation
/// leaves the matrix regular. It acts on the correction only, and so changes no answer.
const FLOOR: f64 = 1e-9;

impl FlowEquations {
    pub fn residual(&mut self, solution: &[f64]) -> Vec<f64> {
        let mut residual = vec![0.0; solution.len()];
        self.saddle.mirror_gradient();
        self.saddle.multiply(solution, &mut residual);
        negate(&mut residual);
        add(&mut residual, 1.0, &self.load);
        residual
    }

    /// Those of the velocity go to the band's rows, or to all if the fluid glides.
    pub fn add_floors<const D: usize>(
        &mut self,
        model: &Model,
        form: &WeakForm,
        numberings: &[Numbering; 2],
        band_rows: &[Vec<u32>; 2],
    ) {
        let scales = |field: usize, row: usize| {
            let dof = numberings[field].labels[row][0] as usize;
            let cell = numberings[field].space.cells_of(dof)[0] as usize;
            (FLOOR * model.setup.cell_measure(cell), model.sizes[cell])
        };
        let everywhere: Vec<u32> =
            (0..if model.is_gliding() { numberings[0].count() as u32 } else { 0 }).collect();
        for row in
            if model.is_gliding() { &everywhere } else { &band_rows[0] }.iter().map(|&row| row as usize)
        {
            let (volume, size) = scales(0, row);
            let least = form
                .fluids
                .sides
                .iter()
                .map(|fluid| form.resistance(fluid, size))
                .fold(f64::INFINITY, f64::min);
            self.saddle.momentum.add_to_diagonal(row, volume * least / (size * size));
        }
        for row in band_rows[1].iter().map(|&row| row as usize) {
            let (volume, size) = scales(1, row);
            let floor =
                volume / form.fluids.sides.iter().map(|fluid| form.resistance(fluid, size)).sum::<f64>();
            self.saddle.stabilization.add_to_diagonal(row, floor);
            self.model.viscous.add_to_diagonal(row, floor);
        }
        for row in 0..self.model.inertial.rows() {
            let (volume, size) = scales(1, row);
            let density: f64 = form.fluids.sides.iter().map(|fluid| fluid.density).sum();
            self.model.inertial.add_to_diagonal(row, volume / (density * form.rate * size * size));
        }
    }

    /// Keeps the correction to what the walls leave free.
    pub fn constrain<const D: usize>(&mut self, walls: &Walls, numbering: &Numbering, residual: &mut [f64]) {
        for Constraint { node, free, .. } in &walls.constraints {
            let free = free.fixed_view::<D, D>(0, 0).into_owned();
            for row in (0..2).filter_map(|side| numbering.find(*node, side)) {
                self.saddle.confine(row, &free, residual);
            }
        }
    }
}
