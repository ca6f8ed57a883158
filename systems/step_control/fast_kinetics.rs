//! Follows kinetics that are too fast for the scene's step.
//!
//! A long implicit slab does reach an equilibrium, but not always the one that the kinetics lead to. It may divide
//! a reactant wrongly between two products, overshoot zero, or come to rest on a state that is unstable. So slabs
//! are shortened until the transient is resolved, and lengthen again once it has passed.

use bevy_ecs::prelude::*;
use nalgebra::DMatrix;

use super::flaws::{Excursion, excursion};
use super::jumps::{Jump, Jumps};
use super::{Demand, Verdict};
use crate::systems::kinetics::{Activity, Kinetics, SLOW};
use crate::world::{Committed, Peaks, Refusal, Series};

/// Slabs start to shorten where the kinetics' share of the jump exceeds this share of a species' peak. For degree 1
/// that is a stiffness of about 0.55, and an error of 0.1 % in each slab.
const UNRESOLVED: f64 = 0.02;
/// They are then held to this share of its size, which leaves an error of about 3e-4 in each e-folding.
const RESOLVED: f64 = 3e-3;
/// Meanwhile at least this share of a jump counts in any species that reacts, such as a product.
const PRODUCTS_SHARE: f64 = 0.1;
/// A species below this share of its peak is resolved only to that level.
const FLOOR: f64 = 0.1;
/// A jump above this share of a species' size is the whole of a transient, and tells nothing of how fast that is.
const SATURATED: f64 = 0.3;
/// A reacting species may leave its range by this share of its peak, and then by twice as much in each slab. The
/// doubling lets through what is the mesh's doing, and no shorter slab would mend.
const EXCURSION: f64 = 1e-3;
/// The most e-foldings of an instability in one slab. From about 2 on, a slab damps what should grow.
const GROWTH: f64 = 0.5;
/// Species that change by less than this share of their size are at rest, stable or not.
const AT_REST: f64 = 1e-6;

pub fn follow(
    (jumps, peaks, kinetics): (Res<Jumps>, Res<Peaks>, Res<Kinetics>),
    (series, last_series): (Res<Series>, Res<Committed<Series>>),
    mut verdict: Verdict,
) {
    if kinetics.is_slow() {
        return;
    }
    let (scene, activity) = (verdict.setup.scene.clone(), &kinetics.activity);
    for (species, (own, &peak)) in jumps.0.iter().zip(&peaks.0).enumerate() {
        let name = &scene.species[species].name;
        let excursions =
            [&*series, &last_series.0].map(|series| excursion(series, name, kinetics.ranges[species]));
        let reacting = Reacting::new(own, peak, activity, species);
        let asked = [
            reacting.for_its_jump(verdict.pace.is_vigilant(), scene.time.degree),
            reacting.for_its_range(excursions),
        ];
        let least = kinetics.shortest_useful_slab(species) / verdict.clock.length();
        for demand in asked.into_iter().flatten() {
            verdict.give(demand.at_least(least), Refusal::FastKinetics, || format!("`{name}`"));
        }
    }
    let ratio = growth(activity, &jumps.0) / GROWTH;
    if ratio > 2.0 || verdict.pace.is_vigilant() {
        verdict.give(Demand::of(ratio, 1), Refusal::FastKinetics, || "an unstable state".to_owned());
    }
}

/// One species, and how fast it reacts.
struct Reacting<'a> {
    own: &'a Jump,
    peak: f64,
    /// Its stiffness where most of it is, and its largest anywhere.
    stiffness: f64,
    largest_stiffness: f64,
    reacts: bool,
}

impl<'a> Reacting<'a> {
    fn new(own: &'a Jump, peak: f64, activity: &Activity, species: usize) -> Self {
        let largest = activity.of_species[species];
        let stiffness =
            if own.amount > 0.0 { activity.turnovers[(species, species)] / own.amount } else { largest };
        let reacts = activity.turnovers.row(species).sum() > 0.0;
        Self { own, peak, stiffness, largest_stiffness: largest.max(stiffness), reacts }
    }

    fn for_its_jump(&self, is_vigilant: bool, degree: usize) -> Option<Demand> {
        let share = self.stiffness.clamp(if is_vigilant && self.reacts { PRODUCTS_SHARE } else { 0.0 }, 1.0);
        let (error, scale) = (self.own.jump * share, self.own.scale(self.peak, FLOOR));
        // Below 1 the stiffness itself falls with the slab's length.
        let mut demand =
            Demand::of(error / (RESOLVED * scale), degree + if share == self.stiffness { 2 } else { 1 });
        if error > SATURATED * scale {
            demand.factor = demand.factor.min(self.stiffness.recip());
        }
        (is_vigilant || self.stiffness > SLOW && error > UNRESOLVED * self.peak).then_some(demand)
    }

    fn for_its_range(&self, [now, before]: [Excursion; 2]) -> Option<Demand> {
        let allowed = 2.0 * before.distance + EXCURSION * self.peak.max(self.own.foreseen).max(now.size);
        (self.largest_stiffness > 2.0 * SLOW && now.distance > allowed)
            .then_some(Demand { factor: 0.3, refuses: true })
    }
}

/// How many times a disturbance would e-fold in the slab, by the eigenvalues of the kinetics' mean Jacobian.
fn growth(activity: &Activity, jumps: &[Jump]) -> f64 {
    /// Beside a fast decay, rounding can move a zero eigenvalue by this share of it.
    const ROUNDING: f64 = 1e-6;
    const MOST_SWEEPS: usize = 1000;
    let is_moving = |own: &Jump| own.jump.max((own.end - own.start).abs()) > AT_REST * own.start;
    // A species that is absent cannot grow from nothing.
    let present: Vec<usize> =
        (0..jumps.len()).filter(|&it| jumps[it].amount > 0.0 && jumps[it].start > 0.0).collect();
    if !present.iter().any(|&species| is_moving(&jumps[species])) {
        return 0.0;
    }
    let mean_slope = |row: usize, column: usize| {
        activity.slopes[(present[row], present[column])] / jumps[present[row]].measure
    };
    let mut jacobian = DMatrix::from_fn(present.len(), present.len(), mean_slope);
    nalgebra::linalg::balancing::balance_parlett_reinsch(&mut jacobian);
    let noise = ROUNDING * jacobian.amax();
    let Some(schur) = jacobian.try_schur(f64::EPSILON, MOST_SWEEPS) else { return 0.0 };
    schur.complex_eigenvalues().iter().map(|value| value.re).filter(|&rate| rate > noise).fold(0.0, f64::max)
}
