//! From terms to element matrices. The species' cells, their band and boundary, and the level set all go through here.

use std::sync::Arc;

use super::form::{Integral, Points, Role, Term};
use crate::error::Result;
use crate::fem::{Element, Integrand, Local, Samples};

/// For each cell of a batch, some element matrices in a row. A *slot* is one of them, such as that of a term at one
/// time. The system gets their sum, each times a small matrix in time.
pub struct Assembler {
    /// The entries of one matrix.
    area: usize,
    slots: usize,
    integrands: Vec<Integrand>,
    matrices: Vec<f64>,
}

impl Assembler {
    pub fn new(element: &Element, slots: usize) -> Self {
        Self { area: element.width.pow(2), slots, integrands: Vec::new(), matrices: Vec::new() }
    }

    /// Starts on a batch, with matrices of zeros.
    pub fn begin(&mut self, cells: usize) {
        self.matrices.clear();
        self.matrices.resize(cells * self.slots * self.area, 0.0);
    }

    /// Sums an integral's terms at the points of the batch.
    pub fn evaluate(&mut self, integral: &Integral, at: &Points) -> Result<()> {
        self.evaluate_terms(&integral.terms, at)?;
        integral.check(at, &self.integrands)
    }

    /// The same for terms that belong to no species.
    pub fn evaluate_terms(&mut self, terms: &[Arc<dyn Term>], at: &Points) -> Result<()> {
        self.integrands.clear();
        self.integrands.resize(at.positions().len(), Integrand::default());
        terms.iter().try_for_each(|term| term.add(at, &mut self.integrands))
    }

    /// Whether that sum is zero everywhere.
    pub fn is_zero(&self) -> bool {
        self.integrands.iter().all(|integrand| *integrand == Integrand::default())
    }

    /// Adds its terms in u to a slot of each cell.
    pub fn integrate<const D: usize>(&mut self, samples: &Samples<D>, role: Role, slot: usize) {
        let (matrices, stride) = (&mut self.matrices[slot * self.area..], self.slots * self.area);
        match role {
            Role::Rate => samples.add_mass_matrices(&self.integrands, matrices, stride),
            _ => samples.add_matrices(&self.integrands, matrices, stride),
        }
    }

    /// The load that its other terms put on the cell at this place in the batch.
    #[inline(always)]
    pub fn load<const D: usize>(&self, samples: &Samples<D>, index: usize) -> Local {
        samples.load_of(index, &self.integrands)
    }

    /// All slots of that cell.
    #[inline(always)]
    pub fn matrices(&self, index: usize) -> &[f64] {
        &self.matrices[index * self.slots * self.area..][..self.slots * self.area]
    }

    #[inline(always)]
    pub fn matrix(&self, index: usize, slot: usize) -> &[f64] {
        &self.matrices(index)[slot * self.area..][..self.area]
    }
}
