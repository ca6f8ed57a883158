//! The check that the level set which the scene gives moves as the flow does.
//!
//! It looks ahead over the whole run, so that `tenside check` warns too.

use bevy_ecs::prelude::*;
use nalgebra::Vector3;

use super::markers::{Marker, carry_markers, place_markers};
use super::source::GivenLevelSet;
use crate::fields::Locator;
use crate::geometry::describe;
use crate::mesh::Mesh;
use crate::parallel;
use crate::scene::{self, Motion, Scene};
use crate::text::number;
use crate::world::{Reports, Setup, Velocity};

/// Markers are placed at this many times, so that they also find drops that appear later.
const COHORTS: usize = 6;
/// Markers in each cohort, in 2D and in 3D.
const COHORT_SIZES: [usize; 2] = [32, 128];
/// There is about a step per slab. The least keeps clear of round periods, and the most keeps `check` quick.
const LEAST_STEPS: usize = 37;
const MOST_STEPS: usize = 10_007;
/// The share of all markers that must go astray. Fewer may have met a corner.
const QUORUM: f64 = 0.03;

/// How far a marker may drift: shares of the spacing that resolves the scene, and of the way that it has come.
#[derive(Clone, Copy)]
struct Allowance {
    of_spacing: f64,
    of_travel: f64,
    /// That of the coarsest grid of data, or zero.
    grid_spacing: f64,
}

impl Allowance {
    const FORMULAS: Self = Self { of_spacing: 0.1, of_travel: 1e-3, grid_spacing: 0.0 };
    /// Data are interpolated, so they agree only roughly.
    const DATA: Self = Self { of_spacing: 0.5, of_travel: 0.05, grid_spacing: 0.0 };
    /// A segmented image places the interface only to a pixel, both where a marker starts and where it ends.
    const MASK: Self = Self { of_spacing: 2.0, ..Self::DATA };

    fn of(scene: &Scene, source: &GivenLevelSet, velocity: &Velocity) -> Self {
        let allowance = match (source, &scene.velocity) {
            (GivenLevelSet::Data(data), _) if data.field.is_distance || data.field.is_two_valued() => {
                Self::MASK
            }
            (GivenLevelSet::Data(_) | GivenLevelSet::Surfaces { .. }, _) | (_, scene::Velocity::Data(_)) => {
                Self::DATA
            }
            _ => Self::FORMULAS,
        };
        Self { grid_spacing: source.grid_spacing().max(velocity.grid_spacing), ..allowance }
    }

    fn for_marker(self, marker: &Marker) -> f64 {
        self.of_spacing * marker.size.max(self.grid_spacing) + self.of_travel * marker.travel
    }

    /// How far to look for the interface: beyond what is allowed, but not as far as another part of it.
    fn reach(self, marker: &Marker) -> f64 {
        2.0 * self.of_spacing * marker.size.max(self.grid_spacing)
    }
}

/// The equations take the interface to move with the flow. This warns if the scene's level set does not, where
/// that is used after t = 0 or looks as if it were.
pub fn check_motion<const D: usize>(
    (setup, source, velocity, reports): (Res<Setup>, Res<GivenLevelSet>, Res<Velocity>, Res<Reports>),
) {
    let scene = &*setup.scene;
    if scene.keeps_a_distance() {
        if !source.is_steady() {
            reports.warn("slip", || {
                "the level set depends on time, but the flow or `speed` moves the interface, so only t = 0 is used"
                    .to_owned()
            });
        }
        return;
    }
    let matters = match scene.interface.motion {
        Motion::Prescribed => !scene.species.is_empty() && !scene.interface.is_absent(),
        Motion::Advected => scene.manufactured || !source.is_steady(),
    };
    if !matters || velocity.has_normal_part() || source.is_steady() && velocity.at_rest {
        return;
    }
    let slabs = (scene.time.end / scene.time.slab_length()) as usize;
    let check = Check {
        mesh: &setup.mesh,
        locator: &setup.locator,
        source: &source,
        velocity: &velocity,
        allowance: Allowance::of(scene, &source, &velocity),
        end: scene.time.end,
        steps: (slabs + 1).clamp(LEAST_STEPS, MOST_STEPS),
    };
    if let Some((point, time)) = check.find_slip::<D>() {
        let place = format!("{}, t = {}", describe(point.into(), D), number(time));
        reports.warn("slip", || slip_warning(scene, &source, &place));
    }
}

pub fn slip_warning(scene: &Scene, source: &GivenLevelSet, place: &str) -> String {
    let finding = match source {
        GivenLevelSet::Formula { .. } => "the level set's formula does not move with the velocity",
        _ => "the level set's data do not move with the velocity",
    };
    let mut matching = "give a `velocity` whose normal part is the interface's speed".to_owned();
    if !matches!(source, GivenLevelSet::Formula { .. }) && !source.is_steady() {
        matching += ", with data at times close enough to interpolate between";
    }
    match scene.interface.motion {
        Motion::Prescribed => format!(
            "{finding}, as the equations assume: the two part near {place}; \
             {matching}, or use `motion: Advected` to let the flow move the interface"
        ),
        Motion::Advected if scene.manufactured => {
            format!("{finding}, as the manufactured sources assume: the two part near {place}; {matching}")
        }
        Motion::Advected => format!(
            "the level set mentions `t`, but an advected one is read at t = 0 alone, and {finding}: \
             the two part near {place}; to follow the formula, add `motion: Prescribed` and {matching}"
        ),
    }
}

struct Check<'a> {
    mesh: &'a Mesh,
    locator: &'a Locator,
    source: &'a GivenLevelSet,
    velocity: &'a Velocity,
    allowance: Allowance,
    end: f64,
    steps: usize,
}

impl Check<'_> {
    /// A place and time at which the interface and the flow part.
    fn find_slip<const D: usize>(&self) -> Option<(Vector3<f64>, f64)> {
        let cohorts: [_; COHORTS] = std::array::from_fn(|cohort| {
            let step = cohort * self.steps / (COHORTS - 1);
            (step, place_markers(self.mesh, self.source, self.time(step), COHORT_SIZES[D - 2]))
        });
        // The others may not know where a mesh from a file ends.
        if !self.mesh.ranks().is_first() {
            return None;
        }
        // Only going back in time shows a drop that comes from nowhere.
        let forward: Vec<usize> = (0..=self.steps).collect();
        let backward = forward.iter().rev().copied().collect();
        parallel::map([forward, backward], |steps| self.follow::<D>(&cohorts, &steps))
            .into_iter()
            .flatten()
            .next()
    }

    /// Carries each cohort through the `steps` that follow its own, until enough markers have gone astray.
    fn follow<const D: usize>(
        &self,
        cohorts: &[(usize, Vec<Marker>)],
        steps: &[usize],
    ) -> Option<(Vector3<f64>, f64)> {
        let bounds = self.mesh.whole.bounds;
        let is_in_box = |point: Vector3<f64>| {
            (0..D).all(|axis| (bounds[0][axis]..=bounds[1][axis]).contains(&point[axis]))
        };
        let is_in_mesh = |marker: &Marker| self.locator.holds(marker.point.into());
        let (mut markers, mut placed, mut astray) = (Vec::new(), 0, 0);
        for pair in steps.windows(2) {
            for (_, cohort) in cohorts.iter().filter(|(step, _)| *step == pair[0]) {
                markers.extend(cohort);
                placed += cohort.len();
            }
            let times = [self.time(pair[0]), self.time(pair[1])];
            let reach = |marker: &Marker| self.allowance.reach(marker);
            carry_markers::<D>(self.source, self.velocity, times, reach, &mut markers);
            markers.iter_mut().for_each(|marker| marker.point = self.mesh.periods.wrap(marker.point));
            markers.retain(|marker| is_in_box(marker.point));
            let is_astray = |marker: &mut Marker| marker.drift.abs() > self.allowance.for_marker(marker);
            for marker in markers.extract_if(.., is_astray).filter(is_in_mesh) {
                astray += 1;
                if astray as f64 > (QUORUM * placed as f64).max(1.0) {
                    return Some((marker.point, times[0].max(times[1])));
                }
            }
        }
        None
    }

    fn time(&self, step: usize) -> f64 {
        self.end * step as f64 / self.steps as f64
    }
}
