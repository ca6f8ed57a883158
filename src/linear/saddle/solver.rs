//! What any solver of a saddle-point system does with its preconditioner.

use nalgebra::{Matrix3, Vector3};

use super::{Saddle, SchurModel};
use crate::linear::gmres::Method;
use crate::linear::vector::{add, is_finite, norm};
use crate::linear::{Accuracy, Layout, Rows, Singular, Structure, Work};
use crate::memory;
use crate::ranks::Ownership;

/// An error below this share of the whole solution, pressure included, is rounding.
const ROUNDING: f64 = 1e-13;
/// A solve is repeated if its tolerance turns out this many times too loose.
const SLACK: f64 = 3.0;
const MOST_ROUNDS: usize = 6;

#[derive(Clone, Copy)]
pub struct SaddleProblem<'a> {
    pub saddle: &'a Saddle,
    pub model: &'a SchurModel,
    /// Of the velocity's rows, and of the pressure's.
    pub structures: [Structure<'a>; 2],
    pub ownerships: [&'a Ownership; 2],
    /// No wall is open, so the pressure is known but for a constant.
    pub is_closed: bool,
    /// It projects onto the directions in which the velocity is known but for a constant.
    pub glides: Option<Matrix3<f64>>,
    /// Those of the norm, which make a velocity of the pressure.
    pub weights: &'a [f64],
    /// The error that may be left, relative to the velocity.
    pub tolerance: f64,
}

pub trait SaddleSolver: Send + Sync {
    /// Improves `x`, whose residual is given. Collective.
    fn solve(&mut self, problem: SaddleProblem, residual: &mut [f64], x: &mut [f64]) -> Result<(), Singular>;

    /// What it has done since it was last asked.
    fn take_work(&mut self) -> Work;
}

impl<'a> SaddleProblem<'a> {
    /// They take as much as those of a scalar problem with twice the unknowns. Collective.
    pub fn has_room_for_factors(&self) -> bool {
        let unknowns: usize =
            self.rows().iter().map(|rows| rows.ownership.total(rows.count) * rows.width).sum();
        memory::has_room_for_factors(
            &self.ownerships[0].ranks,
            self.saddle.momentum.size,
            2.0 * unknowns as f64,
        )
    }

    pub fn rows(&self) -> [Rows<'a>; 2] {
        let matrices = [&self.saddle.momentum, &self.saddle.stabilization];
        [0, 1].map(|it| Rows {
            ownership: self.ownerships[it],
            count: matrices[it].rows(),
            width: matrices[it].size,
        })
    }
}

/// The tolerance goes by the velocity, which is known only once it is solved for. So there may be several rounds.
pub fn refine(
    problem: SaddleProblem,
    method: &mut dyn Method,
    work: &mut Work,
    mut inverse: impl FnMut(&[f64], &mut [f64]),
    residual: &mut [f64],
    x: &mut [f64],
) -> Result<(), Singular> {
    let SaddleProblem { saddle, model, is_closed, weights, .. } = problem;
    let (velocities, rows @ [of_velocity, of_pressure]) = (saddle.momentum.unknowns(), problem.rows());
    let ranks = Layout(&rows).ranks();
    let mut precondition = |b: &mut [f64], x: &mut [f64]| {
        if is_closed {
            model.balance(of_pressure.ownership, &mut b[velocities..]);
        }
        inverse(b, x);
        if is_closed {
            model.centre(of_pressure.ownership, &mut x[velocities..]);
        }
        if let Some(directions) = &problem.glides {
            remove_mean(directions, of_velocity, &mut x[..velocities]);
        }
    };
    let allowed = |x: &[f64]| {
        problem.tolerance * norm(ranks, &weights[..velocities], &x[..velocities])
            + ROUNDING * norm(ranks, weights, x)
    };
    let (mut change, mut product) = (vec![0.0; x.len()], vec![0.0; x.len()]);
    for _ in 0..MOST_ROUNDS {
        precondition(residual, &mut change);
        let tolerance = allowed(x).max(problem.tolerance * norm(ranks, weights, &change));
        let mut operator = |x: &[f64], y: &mut [f64]| {
            saddle.multiply(x, &mut product);
            precondition(&mut product, y);
        };
        let outcome =
            method.solve(&mut operator, Layout(&rows), Accuracy { weights, tolerance }, &mut change);
        work.iterations += outcome.iterations;
        if !outcome.converged || !is_finite(ranks, &change) {
            return Err(Singular);
        }
        add(x, 1.0, &change);
        if tolerance <= SLACK * allowed(x) {
            return Ok(());
        }
        saddle.multiply(&change, &mut product);
        add(residual, -1.0, &product);
    }
    Err(Singular)
}

fn remove_mean(directions: &Matrix3<f64>, Rows { ownership, count, width }: Rows, velocities: &mut [f64]) {
    let sum = Vector3::from_fn(|axis, _| {
        if axis < width { ownership.own(count).map(|row| velocities[row * width + axis]).sum() } else { 0.0 }
    });
    let mean = directions * ownership.ranks.sums(sum) / ownership.total(count) as f64;
    velocities.iter_mut().zip((0..width).cycle()).for_each(|(velocity, axis)| *velocity -= mean[axis]);
}
