//! PETSc's Krylov methods, in the norm that tenside weighs errors by.

use super::rows::Numbering;
use super::{bindings, options};
use crate::linear::gmres::{Method, Outcome};
use crate::linear::{Accuracy, Layout};

/// The cycles after which a solve has stalled.
const MOST_CYCLES: usize = 4;
/// An unknown whose error does not count has this share of the least scale of the others. A multiplier, which is a share of a
/// mass, has this scale.
const FAINT: f64 = 1e-3;

pub struct Ksp {
    prefix: String,
    restart: usize,
}

impl Ksp {
    pub fn new(prefix: &str, restart: usize) -> Self {
        Self { prefix: prefix.to_owned(), restart }
    }
}

/// PETSc's vectors have each rank's own unknowns, times the roots of their weights. Each rank has the multipliers too.
struct Packing<'a> {
    layout: Layout<'a>,
    numberings: Vec<Numbering>,
    scales: Vec<f64>,
}

impl Packing<'_> {
    fn own_entries(&self, mut values: &[f64]) -> Vec<f64> {
        let mut own = Vec::with_capacity(values.len());
        for (rows, numbering) in self.layout.0.iter().zip(&self.numberings) {
            own.extend(numbering.pack(values));
            values = &values[rows.unknowns()..];
        }
        own.extend(values);
        own
    }

    fn pack(&self, values: &[f64], packed: &mut [f64]) {
        let scaled =
            self.own_entries(values).into_iter().zip(&self.scales).map(|(value, scale)| value * scale);
        packed.iter_mut().zip(scaled).for_each(|(packed, value)| *packed = value);
    }

    /// Collective.
    fn unpack(&self, packed: &[f64], values: &mut [f64]) {
        let own: Vec<f64> = packed.iter().zip(&self.scales).map(|(value, scale)| value / scale).collect();
        values.fill(0.0);
        let (mut own, mut rest) = (&own[..], &mut *values);
        for (rows, numbering) in self.layout.0.iter().zip(&self.numberings) {
            numbering.add(own, rest);
            (own, rest) = (&own[numbering.own_unknowns()..], &mut rest[rows.unknowns()..]);
        }
        rest.copy_from_slice(own);
        self.layout.share(values);
    }
}

impl Method for Ksp {
    fn solve(
        &mut self,
        operator: &mut dyn FnMut(&[f64], &mut [f64]),
        layout: Layout,
        Accuracy { weights, tolerance }: Accuracy,
        x: &mut [f64],
    ) -> Outcome {
        let (ranks, numberings) =
            (layout.ranks(), layout.0.iter().map(|&rows| Numbering::new(rows)).collect());
        let mut packing = Packing { layout, numberings, scales: Vec::new() };
        let mut scales: Vec<f64> = packing.own_entries(weights).into_iter().map(f64::sqrt).collect();
        let multipliers = x.len() - layout.0.iter().map(|rows| rows.unknowns()).sum::<usize>();
        let least = ranks.min(scales.iter().copied().filter(|&scale| scale > 0.0).fold(f64::MAX, f64::min));
        let (of_rows, of_multipliers) = {
            let first = scales.len() - multipliers;
            scales.split_at_mut(first)
        };
        of_rows
            .iter_mut()
            .filter(|scale| **scale == 0.0)
            .for_each(|scale| *scale = FAINT * least.min(1.0 / FAINT));
        of_multipliers.fill(FAINT / (ranks.count() as f64).sqrt());
        packing.scales = scales;

        let (mut load, mut solution) = (vec![0.0; packing.scales.len()], vec![0.0; packing.scales.len()]);
        packing.pack(x, &mut load);
        let (mut argument, mut product) = (vec![0.0; x.len()], vec![0.0; x.len()]);
        let mut packed_operator = |from: &[f64], to: &mut [f64]| {
            packing.unpack(from, &mut argument);
            operator(&argument, &mut product);
            packing.pack(&product, to);
        };
        options::set_defaults(&self.prefix, &[("ksp_gmres_restart", &self.restart.to_string())]);
        let total = packing.numberings.iter().map(|it| it.total).sum::<usize>() + multipliers * ranks.count();
        let limits = (tolerance, MOST_CYCLES * self.restart);
        let (iterations, converged) =
            bindings::solve(&self.prefix, &mut packed_operator, (&load, &mut solution, total), limits);
        packing.unpack(&solution, x);
        Outcome { iterations, converged }
    }
}
