//! The linear part of the slab's equations.

use std::ops::Range;

use bevy_ecs::prelude::*;

use super::{TimeScheme, TimeVector};
use crate::fem::column_sums;
use crate::linear::{BlockMatrix, LocalRows};
use crate::parallel::Splitter;

/// matrix · u = load, before couplings and reactions.
#[derive(Resource, Default)]
pub struct Equations {
    pub matrix: BlockMatrix,
    pub load: Vec<f64>,
    pub budgets: Vec<Budget>,
}

/// One row's terms in the balance of mass. φ is the row's basis function.
#[derive(Clone, Copy, Default)]
pub struct Budget {
    /// ∫ φ at the slab's end.
    pub end_weight: f64,
    /// ∫ u φ at the slab's start.
    pub start_mass: f64,
    /// ∫ exact φ at the slab's end.
    pub exact_mass: f64,
    /// What sources and boundary data bring in during the slab.
    pub supplied: f64,
    /// What a unit of each mode of this unknown carries out through the boundary during the slab, or loses to a plugin's term.
    pub outflow: TimeVector,
}

/// One thread's rows of the equations. It ignores what is added to other rows, so each thread can simply
/// visit every element that touches its own, and the sums do not depend on the number of threads.
pub struct Writer<'a> {
    pub owned: LocalRows<'a>,
    pub load: &'a mut [f64],
    pub budgets: &'a mut [Budget],
    modes: usize,
}

impl Equations {
    pub fn writers(&mut self, ranges: Vec<Range<usize>>) -> impl Iterator<Item = Writer<'_>> {
        let (modes, mut load, mut budgets) =
            (self.matrix.size, Splitter(&mut self.load), Splitter(&mut self.budgets));
        self.matrix.split_rows(ranges).map(move |owned| {
            let rows = owned.rows.len();
            Writer { owned, load: load.take(rows * modes), budgets: budgets.take(rows), modes }
        })
    }
}

impl Writer<'_> {
    /// Calls `change` with the place, load and budget of each of `rows` that is this writer's.
    #[inline]
    pub fn edit(&mut self, rows: &[usize], mut change: impl FnMut(usize, &mut [f64], &mut Budget)) {
        for (shape, row) in rows.iter().enumerate().filter(|(_, row)| self.owned.rows.contains(row)) {
            let local = row - self.owned.rows.start;
            change(shape, &mut self.load[local * self.modes..][..self.modes], &mut self.budgets[local]);
        }
    }

    /// Adds the load of a term that is tested at the slab's start, and brings no mass.
    #[inline]
    pub fn add_at_start(&mut self, rows: &[usize], scheme: &TimeScheme, in_space: impl Fn(usize) -> f64) {
        self.edit(rows, |shape, load, _| {
            load.iter_mut().zip(scheme.values[0]).for_each(|(load, mode)| *load += mode * in_space(shape));
        });
    }

    /// Adds `in_time` ⊗ `in_space` to the load, as mass that is supplied.
    #[inline]
    pub fn supply(&mut self, rows: &[usize], in_time: &TimeVector, in_space: &[f64]) {
        self.edit(rows, |shape, load, budget| {
            load.iter_mut().zip(in_time).for_each(|(load, factor)| *load += factor * in_space[shape]);
            budget.supplied += in_time[0] * in_space[shape];
        });
    }

    /// Books what an element matrix takes from the mass as having left.
    #[inline]
    pub fn book_outflow(&mut self, rows: &[usize], in_time: &TimeVector, in_space: &[f64]) {
        let taken = column_sums(in_space, rows.len().next_multiple_of(4));
        self.edit(rows, |shape, _, budget| {
            budget.outflow.iter_mut().zip(in_time).for_each(|(sum, mode)| *sum += mode * taken[shape]);
        });
    }
}
