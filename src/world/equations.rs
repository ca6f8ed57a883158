//! The linear part of the slab's equations.

use std::ops::Range;

use bevy_ecs::prelude::*;
use multiversion::multiversion;
use nalgebra::{Matrix4, Vector4};

use super::{TimeMatrix, TimeScheme, TimeVector};
use crate::linear::{BlockMatrix, Strip, with_block_size};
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
    /// What a unit of each mode of this unknown carries out through the boundary during the slab.
    pub outflow: TimeVector,
}

/// One thread's rows of the equations. It ignores what is added to other rows, so each thread can simply
/// visit every element that touches its own, and the sums do not depend on the number of threads.
pub struct Writer<'a> {
    pub strip: Strip<'a>,
    pub load: &'a mut [f64],
    pub budgets: &'a mut [Budget],
    modes: usize,
}

impl Equations {
    pub fn writers(&mut self, ranges: Vec<Range<usize>>) -> impl Iterator<Item = Writer<'_>> {
        let (modes, mut load, mut budgets) =
            (self.matrix.size, Splitter(&mut self.load), Splitter(&mut self.budgets));
        self.matrix.strips(ranges).map(move |strip| {
            let rows = strip.rows.len();
            Writer { strip, load: load.take(rows * modes), budgets: budgets.take(rows), modes }
        })
    }
}

impl Writer<'_> {
    /// Calls `change` with the corner, load and budget of each of `rows` that is this writer's.
    #[inline]
    pub fn edit(&mut self, rows: &[usize], mut change: impl FnMut(usize, &mut [f64], &mut Budget)) {
        for (corner, row) in rows.iter().enumerate().filter(|(_, row)| self.strip.rows.contains(row)) {
            let local = row - self.strip.rows.start;
            change(corner, &mut self.load[local * self.modes..][..self.modes], &mut self.budgets[local]);
        }
    }

    /// Adds the load of a term that is tested at the slab's start, and brings no mass.
    #[inline]
    pub fn add_at_start(&mut self, rows: &[usize], scheme: &TimeScheme, in_space: impl Fn(usize) -> f64) {
        self.edit(rows, |corner, load, _| {
            load.iter_mut().zip(scheme.values[0]).for_each(|(load, mode)| *load += mode * in_space(corner));
        });
    }

    /// Adds `in_time` ⊗ `in_space` to the load, as mass that is supplied.
    #[inline]
    pub fn supply(&mut self, rows: &[usize], in_time: &TimeVector, in_space: &Vector4<f64>) {
        self.edit(rows, |corner, load, budget| {
            load.iter_mut().zip(in_time).for_each(|(load, factor)| *load += factor * in_space[corner]);
            budget.supplied += in_time[0] * in_space[corner];
        });
    }
}

impl Strip<'_> {
    /// Adds Σ `in_time` ⊗ `in_space` to the blocks of an element that lie in these rows.
    pub fn add_products(
        &mut self,
        modes: usize,
        rows: &[usize],
        columns: &[usize],
        in_time: &[TimeMatrix],
        in_space: &[Matrix4<f64>],
    ) {
        with_block_size!(modes, M => add_products::<M>(self, rows, columns, in_time, in_space));
    }
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn add_products<const M: usize>(
    strip: &mut Strip,
    rows: &[usize],
    columns: &[usize],
    in_time: &[TimeMatrix],
    in_space: &[Matrix4<f64>],
) {
    for (test, &row) in rows.iter().enumerate().take(4) {
        if !strip.rows.contains(&row) {
            continue;
        }
        let mut sums = [[[0.0; M]; M]; 4];
        for (in_time, in_space) in in_time.iter().zip(in_space) {
            for (trial, sum) in sums.iter_mut().enumerate() {
                let factor = in_space[(test, trial)];
                sum.as_flattened_mut()
                    .iter_mut()
                    .zip(in_time)
                    .for_each(|(sum, in_time)| *sum += factor * in_time);
            }
        }
        for (&column, sum) in columns.iter().zip(sums) {
            strip.block(row, column)[..M * M]
                .iter_mut()
                .zip(sum.as_flattened())
                .for_each(|(entry, sum)| *entry += sum);
        }
    }
}
