//! An approximate inverse of the Schur complement S = B A⁻¹ Bᵀ + C, after Cahouet and Chabard.

use crate::linear::krylov::Preconditioner;
use crate::linear::multilevel::Multilevel;
use crate::linear::vector::add;
use crate::linear::{BlockMatrix, Elements, Problem, Singular, Structure};
use crate::ranks::Ownership;

/// What S would be with viscosity alone, and with inertia alone. Its inverse is about the sum of theirs.
#[derive(Default)]
pub struct SchurModel {
    /// A mass matrix over the viscosity.
    pub viscous: BlockMatrix,
    /// A Laplacian over the density. It has no rows for Stokes flow.
    pub inertial: BlockMatrix,
    /// The volume that each pressure stands for.
    pub volumes: Vec<f64>,
}

pub struct SchurInverse {
    viscous: Multilevel,
    inertial: Multilevel,
    part: Vec<f64>,
}

impl SchurInverse {
    pub fn new(dimension: usize) -> Self {
        let linear = || Multilevel::new(Elements { dimension, degree: 1 });
        Self { viscous: linear(), inertial: linear(), part: Vec::new() }
    }

    pub fn prepare(
        &mut self,
        model: &SchurModel,
        rows: &Ownership,
        structure: Structure,
    ) -> Result<(), Singular> {
        self.viscous.prepare(Problem::new(&model.viscous, rows))?;
        if model.inertial.rows() > 0 {
            self.inertial
                .prepare(Problem { structure: Some(structure), ..Problem::new(&model.inertial, rows) })?;
        }
        Ok(())
    }

    pub fn apply(&mut self, model: &SchurModel, b: &[f64], x: &mut [f64]) {
        self.viscous.apply(&model.viscous, b, x);
        if model.inertial.rows() > 0 {
            self.part.resize(b.len(), 0.0);
            self.inertial.apply(&model.inertial, b, &mut self.part);
            add(x, 1.0, &self.part);
        }
    }
}

impl SchurModel {
    /// Takes its mean out of a pressure. Collective.
    pub fn centre(&self, rows: &Ownership, pressure: &mut [f64]) {
        let mean = self.per_volume(rows, |row| pressure[row] * self.volumes[row]);
        pressure.iter_mut().for_each(|pressure| *pressure -= mean);
    }

    /// Spreads the net flux evenly, which a closed vessel could not take in. Collective.
    pub fn balance(&self, rows: &Ownership, fluxes: &mut [f64]) {
        let density = self.per_volume(rows, |row| fluxes[row]);
        fluxes.iter_mut().zip(&self.volumes).for_each(|(flux, volume)| *flux -= density * volume);
    }

    fn per_volume(&self, rows: &Ownership, amount: impl Fn(usize) -> f64) -> f64 {
        let own = rows.own(self.volumes.len());
        let [amount, volume] =
            rows.ranks.sums([own.clone().map(amount).sum(), own.map(|row| self.volumes[row]).sum()]);
        amount / volume
    }
}
