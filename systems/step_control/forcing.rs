//! Whether the rule in time sees what the scene's formulas do. A pulse between its points leaves no trace in the
//! solution, so no estimate made from that could tell.

use std::collections::HashSet;

use bevy_ecs::prelude::*;

use super::{Demand, Verdict};
use crate::formula::{Expr, Signal, Var};
use crate::scene::{Formula, Scene};
use crate::text::number;
use crate::world::{Refusal, Reports, Setup, TimeScheme};

/// Without a tolerance, the rule may miss this share of ∫ |f| dt before there is a warning.
const UNRESOLVED: f64 = 0.02;
/// With one, each slab may miss this share of it, as the misses of several add up.
const SHARE_PER_SLAB: f64 = 0.1;
/// The run is examined in at most this many stretches.
const STRETCHES: usize = 256;

#[derive(Resource)]
pub struct Forcing(Vec<Course>);

/// The course in time of a formula, or of a part of it.
struct Course {
    signal: Signal,
    label: String,
    /// ∫ |f| dt from 0 to the start of each stretch, and to the end. Only a tolerance needs it.
    sums: Vec<f64>,
}

impl Forcing {
    pub fn new(setup: &Setup) -> Self {
        let (scene, [min, max]) = (&setup.scene, setup.mesh.whole.bounds);
        let parts = scene.formulas().flat_map(|formula| {
            formula.expr.parts_of_time_alone().into_iter().map(move |part| (part, formula))
        });
        let at_centre = scene
            .supplies()
            .filter_map(|formula| Some((at_point(formula, ((min + max) / 2.0).into())?, formula)));
        let mut seen = HashSet::new();
        let course = |(expr, formula): (Expr, &Formula)| {
            let (signal, width) = (Signal::new(&expr), scene.time.end / STRETCHES as f64);
            let stretches = 0..if scene.time.tolerance.is_some() { STRETCHES } else { 0 };
            let mut sums = vec![0.0];
            for index in stretches {
                sums.push(
                    sums[index] + signal.integrate([index, index + 1].map(|end| end as f64 * width)).absolute,
                );
            }
            Course { signal, label: formula.label.clone(), sums }
        };
        Self(parts.chain(at_centre).filter(|(expr, _)| seen.insert(expr.fingerprint())).map(course).collect())
    }

    /// The least share of its whole that any course has delivered by `time`.
    pub fn least_delivered(&self, scene: &Scene, time: f64) -> f64 {
        let width = scene.time.end / STRETCHES as f64;
        let stretch = ((time / width) as usize).min(STRETCHES - 1);
        let share = |course: &Course| {
            (course.sums[stretch] + course.signal.integrate([stretch as f64 * width, time]).absolute)
                / course.total()
        };
        self.0.iter().map(share).fold(1.0, f64::min)
    }
}

/// A formula at one place, for one whose pulse is no part of its own, as in exp(−x² − t²). An edge that merely
/// passes that place would look like a jump, so formulas with one are left out.
fn at_point(formula: &Formula, point: [f64; 3]) -> Option<Expr> {
    let switches = formula.expr.switches();
    if switches.iter().any(|switch| switch.state.depends_on(Var::T) && !switch.state.is_of_time_alone()) {
        return None;
    }
    let inputs = formula.expr.inputs().into_iter().map(|species| (Var::Input(species), 0.5));
    let fix = |expr: Expr, (var, value): (Var, f64)| expr.substitute(var, &Expr::constant(value));
    Some(Var::AXES.into_iter().zip(point).chain(inputs).fold(formula.expr.clone(), fix))
        .filter(Expr::is_of_time_alone)
}

impl Course {
    fn total(&self) -> f64 {
        self.sums[self.sums.len() - 1]
    }

    /// By how much the rule misses the integral over consecutive slabs with these ends, and ∫ |f| over them.
    fn miss(&self, scene: &Scene, scheme: &TimeScheme, ends: &[f64]) -> [f64; 2] {
        let within = |start: f64, end: f64| [scene.just_after(start), scene.just_before(end)];
        let by_rule = ends.windows(2).map(|slab| {
            let [start, end] = within(slab[0], slab[1]);
            let at =
                |point: f64| self.signal.at(if point == 1.0 { end } else { start + point * (end - start) });
            (end - start)
                * scheme
                    .points
                    .iter()
                    .zip(&scheme.weights)
                    .map(|(&point, weight)| weight * at(point))
                    .sum::<f64>()
        });
        let true_value = self.signal.integrate(within(ends[0], ends[ends.len() - 1]));
        [((by_rule.sum::<f64>() - true_value.signed).abs() - true_value.doubt).max(0.0), true_value.absolute]
    }
}

/// Warns before the run starts, since the slabs are known.
pub fn foresee(setup: Res<Setup>, scheme: Res<TimeScheme>, forcing: Res<Forcing>, reports: Res<Reports>) {
    let scene = &setup.scene;
    if forcing.0.is_empty() {
        return;
    }
    let ends: Vec<f64> = std::iter::successors(Some(0.0), |&time| scene.next_stop(time)).collect();
    let (slabs, stride) = (ends.len() - 1, (ends.len() - 1).div_ceil(STRETCHES));
    for course in &forcing.0 {
        let (mut missed, mut total, mut worst) = (0.0, 0.0, (0.0, 0.0));
        for stretch in (0..slabs).step_by(stride).map(|first| &ends[first..=slabs.min(first + stride)]) {
            let [miss, size] = course.miss(scene, &scheme, stretch);
            (missed, total) = (missed + miss, total + size);
            worst = if miss > worst.0 { (miss, stretch[0]) } else { worst };
        }
        if missed > UNRESOLVED * total {
            reports.warn("forcing", || {
                format!(
                    "{} varies faster than the slabs resolve, most after t = {}: they miss its integral in time by {:.0} %; \
                     set `tolerance` in `time`, as in `tolerance: 1e-4`, or shorten `step`",
                    course.label,
                    number(worst.1),
                    100.0 * missed / total
                )
            });
        }
    }
}

pub fn hold(scheme: Res<TimeScheme>, forcing: Res<Forcing>, mut verdict: Verdict) {
    let (scene, ends) = (verdict.setup.scene.clone(), [verdict.clock.start(), verdict.clock.end()]);
    let Some(tolerance) = scene.time.tolerance else { return };
    for course in &forcing.0 {
        let [miss, size] = course.miss(&scene, &scheme, &ends);
        let ratio = miss / (SHARE_PER_SLAB * tolerance * course.total().max(size));
        verdict.give(Demand::of(ratio, 2 * scene.time.points - 1), Refusal::AboveTolerance, || {
            course.label.clone()
        });
    }
}
