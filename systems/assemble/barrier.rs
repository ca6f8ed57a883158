//! Warns of a barrier in a diffusivity that the mesh does not resolve.
//!
//! Across layers it is their resistances 1 / k that add up. A polynomial cannot bend at each, so a cell conducts with
//! the mean of k, and a thin layer of low k all but vanishes. No quadrature can mend that.

use bevy_ecs::prelude::*;

use super::coefficients::Coefficients;
use crate::features::Closeup;
use crate::fem::BATCH;
use crate::geometry::describe;
use crate::systems::geometry::{Geometry, GeometryQuery};
use crate::text::number;
use crate::world::{Clock, Coefficient, Reports, Solution, Velocity};

/// The cells may lose this share of ∫ 1 / k before there is a warning.
const LOST_RESISTANCE: f64 = 0.05;
/// A perfect insulator counts as having this share of the greatest diffusivity.
const INSULATOR: f64 = 1e-12;

/// Looks at the start and at each frame.
pub fn warn_of_barriers<const D: usize>(
    (clock, coefficients, solution): (Res<Clock>, Res<Coefficients>, Res<Solution>),
    (geometry, velocity, reports): (GeometryQuery, Res<Velocity>, Res<Reports>),
) {
    let geometry = geometry.get().of(&solution);
    let (scene, time) = (&geometry.setup.scene, clock.end());
    for (species, own) in coefficients.0.iter().enumerate() {
        let Some(features) = &own.diffusivity_features else { continue };
        let may_have_changed = !own.diffusivity.is_steady() || !geometry.setup.is_still(&velocity);
        let is_due = clock.is_opening() || may_have_changed && scene.is_frame_due(clock.start(), time);
        let Some(closeup) = is_due.then(|| features.at(time)).flatten() else { continue };
        let cells = Cells { geometry: &geometry, clock: &clock, solution: &solution, closeup: &closeup };
        if let Some((share, place)) = cells.lost_resistance::<D>(species, &own.diffusivity) {
            reports.warn("thin barrier", || {
                format!(
                    "{} has a barrier near {} at t = {} that is too thin for the mesh: the cells miss {:.0} % of the \
                     resistance, so too much passes; use cells a tenth as wide as the barrier or a mesh that follows its \
                     edges, or make it an interface with a reaction across it",
                    scene.species[species].diffusivity.label,
                    describe(place, D),
                    number(time),
                    100.0 * share
                )
            });
        }
    }
}

struct Cells<'a> {
    geometry: &'a Geometry<'a>,
    clock: &'a Clock,
    solution: &'a Solution,
    closeup: &'a Closeup<'a>,
}

impl Cells<'_> {
    /// The share that is lost, if it is notable, and the least conducting point of the cell that loses most. Collective.
    fn lost_resistance<const D: usize>(
        &self,
        species: usize,
        diffusivity: &Coefficient,
    ) -> Option<(f64, [f64; 3])> {
        let ranks = self.geometry.mesh.ranks();
        let mut greatest = 0.0_f64;
        self.visit::<D>(species, diffusivity, |points| {
            greatest = points.iter().map(|it| it.1).fold(greatest, f64::max)
        });
        let least = INSULATOR * ranks.max(greatest);
        let (mut total, mut lost, mut worst) = (0.0, 0.0, (0.0, [0.0; 3]));
        self.visit::<D>(species, diffusivity, |points| {
            let integral = |power: i32| {
                points.iter().map(|(weight, k, _)| weight * k.max(least).powi(power)).sum::<f64>()
            };
            let loss = integral(-1) - integral(0).powi(2) / integral(1);
            (total, lost) = (total + integral(-1), lost + loss);
            if loss > worst.0 {
                worst = (loss, points.iter().min_by(|a, b| a.1.total_cmp(&b.1)).map_or(worst.1, |it| it.2));
            }
        });
        let [total, lost] = ranks.sums([total, lost]);
        let (_, place) = ranks.gather(worst).into_iter().max_by(|a, b| a.0.total_cmp(&b.0))?;
        (lost > LOST_RESISTANCE * total).then_some((lost / total, place))
    }

    /// Visits the points of each own cell that has some of the species' region: their weights, diffusivities and places.
    fn visit<const D: usize>(
        &self,
        species: usize,
        diffusivity: &Coefficient,
        mut visit: impl FnMut(&[(f64, f64, [f64; 3])]),
    ) {
        let Self { geometry, clock, solution, closeup } = *self;
        let (region, mut samples, mut values) =
            (geometry.setup.scene.species[species].region, geometry.samples::<D>(), Vec::new());
        let cells = geometry.mesh.own_cells().filter(|&cell| geometry.statuses[cell].slab.meets(region));
        for parts in geometry.parts_of(cells.map(|cell| cell as u32)).collect::<Vec<_>>().chunks(BATCH) {
            geometry.select(&mut samples, parts.iter().copied());
            geometry.cover_finely(&mut samples, closeup, region, clock.last());
            let owners: Vec<u32> = (0..parts.len())
                .flat_map(|index| samples.points_of(index).map(move |_| parts[index]))
                .collect();
            let value = |input: usize, point: usize| {
                samples.value(point, &solution.in_part(geometry.setup, input, owners[point]))
            };
            diffusivity.evaluate_with(clock.end(), &samples.positions, value, &mut values);
            for index in 0..parts.len() {
                let points = samples
                    .points_of(index)
                    .map(|it| (samples.weights[it].abs(), values[it], samples.positions[it]));
                let points: Vec<_> = points.filter(|&(weight, k, _)| weight > 0.0 && k.is_finite()).collect();
                if !points.is_empty() {
                    visit(&points);
                }
            }
        }
    }
}
