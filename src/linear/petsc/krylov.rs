//! PETSc's Krylov methods, in the norm that tenside weighs errors by.

use super::rows::Numbering;
use super::{bindings, options};
use crate::linear::gmres::{Method, Outcome};
use crate::linear::vector::add;
use crate::linear::{Accuracy, Layout};
use crate::ranks::Ranks;

/// The cycles after which a solve has stalled.
const MOST_CYCLES: usize = 4;
/// An unknown whose error does not count has this share of the least scale of the others. A multiplier, which is a share of a
/// mass, has this scale.
const FAINT: f64 = 1e-3;
/// Rounding may leave the true residual this far above the one that the method has kept track of.
const SLACK: f64 = 2.0;

pub struct Ksp {
    prefix: String,
    restart: usize,
}

/// What PETSc is to solve, in its own vectors. All ranks together have `total` entries.
struct System<'a> {
    operator: &'a mut dyn FnMut(&[f64], &mut [f64]),
    ranks: &'a Ranks,
    total: usize,
    tolerance: f64,
}

impl Ksp {
    pub fn new(prefix: &str, restart: usize) -> Self {
        Self { prefix: prefix.to_owned(), restart }
    }

    fn most_iterations(&self) -> usize {
        MOST_CYCLES * self.restart
    }

    /// Takes PETSc's word that it has converged.
    fn solve_once(&self, system: &mut System, load: &[f64], solution: &mut [f64]) -> Outcome {
        let limits = (system.tolerance, self.most_iterations());
        let (iterations, converged) =
            bindings::solve(&self.prefix, system.operator, (load, solution, system.total), limits);
        Outcome { iterations, converged }
    }

    /// The user's options can make PETSc stop early, or misjudge its residual, as an inner iteration does. So the residual is
    /// formed anew, and solved for until it is small.
    fn solve_checked(&self, system: &mut System, load: &[f64], solution: &mut [f64]) -> Outcome {
        let (mut residual, mut change, mut iterations) = (load.to_vec(), vec![0.0; load.len()], 0);
        loop {
            let round = self.solve_once(system, &residual, &mut change);
            iterations += round.iterations;
            add(solution, 1.0, &change);
            (system.operator)(solution, &mut residual);
            residual.iter_mut().zip(load).for_each(|(product, load)| *product = load - *product);
            let size = system.ranks.sum(residual.iter().map(|entry| entry * entry).sum()).sqrt();
            let converged = size <= SLACK * system.tolerance;
            let is_stuck = !round.converged || round.iterations == 0 || !size.is_finite();
            if converged || is_stuck || iterations >= self.most_iterations() {
                return Outcome { iterations, converged };
            }
        }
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
        let system = &mut System { operator: &mut packed_operator, ranks, total, tolerance };
        let outcome = match *options::ARE_TUNED {
            true => self.solve_checked(system, &load, &mut solution),
            false => self.solve_once(system, &load, &mut solution),
        };
        packing.unpack(&solution, x);
        outcome
    }
}
