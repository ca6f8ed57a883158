//! Initial values that jump, change within a cell as if they did, or have a peak that lies between the nodes.
//!
//! Interpolation would get their mass to first order at best. So each dof of such a cell takes the mean ∫ u φ / ∫ φ
//! instead, which keeps the mass and stays within the range of u.

use fixedbitset::FixedBitSet;

use super::given::Given;
use crate::cut::{CutQuadrature, Region};
use crate::features::Closeup;
use crate::fem::Local;
use crate::formula::Tape;
use crate::geometry::bounding_box;
use crate::mesh::refinement;
use crate::parallel;
use crate::scene::{Bounds, Species};
use crate::systems::geometry::Geometry;

/// A cell is sharp if the middle of an edge is off its ends' mean by this share of the range. A jump gives a half.
const SHARP: f64 = 0.3;
/// How often a sharp cell is halved, in 2D and 3D, if no formula tells where it needs that.
const HALVINGS: [usize; 2] = [3, 2];
/// All cells near features count as sharp if these shares would otherwise be missed: of the species' mass, or of the
/// features' own. Less than that is the error of any interpolation, and means would only smear.
const MISSED_MASS: [f64; 2] = [5e-3, 0.03];
/// The cells' misses may cancel, as those of a peak and a dip do. Their sizes may add up to this share of the features' mass.
const MISPLACED_MASS: f64 = 0.25;

/// Gives the range of the values that it has met.
pub fn average<const D: usize>(
    geometry: &Geometry,
    initial: &Given,
    (species, range): (&Species, Bounds),
    values: &mut [f64],
) -> Bounds {
    if initial.formula().is_some_and(|formula| formula.as_constant().is_some()) {
        return range;
    }
    let (mesh, region) = (geometry.mesh, species.region);
    let is_active = |&cell: &u32| geometry.statuses[cell as usize].slab.meets(region);
    let active: Vec<u32> = (0..mesh.cell_count() as u32).filter(is_active).collect();
    let (closeup, halved) = (initial.closeup(), geometry.quadrature.halved(D, mesh.degree, HALVINGS[D - 2]));
    let integrator = Integrator { geometry, initial, region, closeup: closeup.as_ref(), halved: &halved };

    let mut sharp = find_sharp::<D>(geometry, initial, range, values, &active);
    let range = integrator.take_means::<D>((&active, &sharp), range, values);
    let Some(closeup) = &closeup else { return range };
    geometry.parts.ownership.share(values);
    if !integrator.misses_features::<D>(closeup, &active, values) {
        return range;
    }
    sharp.extend(closeup.cells().filter(is_active).map(|cell| cell as usize));
    integrator.take_means::<D>((&active, &sharp), range, values)
}

/// The cells in which a comparison or the like may change, and those whose values are far from linear.
fn find_sharp<const D: usize>(
    geometry: &Geometry,
    initial: &Given,
    range: Bounds,
    values: &[f64],
    cells: &[u32],
) -> FixedBitSet {
    // The means of noise would be far smaller than its values.
    if initial.formula().is_some_and(|formula| formula.has_noise()) {
        return FixedBitSet::new();
    }
    let (mesh, edges) = (geometry.mesh, &refinement::edges(D)[D + 1..]);
    let switches = initial.formula().into_iter().flat_map(|formula| formula.switches());
    let states: Vec<Tape> = switches.map(|switch| Tape::new(&[switch.state])).collect();
    let may_switch = |cell: u32| {
        states.iter().any(|state| {
            let [min, max] = bounding_box(mesh.corners_of(cell as usize));
            let [low, high] = state.bounds(0.0, min.into(), max.into());
            low != high
        })
    };
    // A formula that is uniform but for rounding has no range to speak of.
    let limit = SHARP * (range.high - range.low).max(1e-6 * range.high.abs());
    let is_steep = |cell: u32, middles: &[f64]| {
        let at = |corner: usize| values[geometry.space.dofs_of(cell as usize)[corner] as usize];
        edges.iter().zip(middles).any(|(&[a, b], middle)| (middle - (at(a) + at(b)) / 2.0).abs() > limit)
    };
    let sharp = parallel::collect(cells, 200, |cells| {
        let (mut middles, mut found, mut sharp) = (Vec::new(), Vec::new(), Vec::new());
        for cells in cells.chunks(256) {
            middles.clear();
            for corners in cells.iter().map(|&cell| mesh.corners::<D>(cell as usize)) {
                middles.extend(edges.iter().map(|&[a, b]| <[f64; 3]>::from((corners[a] + corners[b]) / 2.0)));
            }
            initial.evaluate_unchecked(&middles, &mut found);
            let each = cells.iter().copied().zip(found.chunks(edges.len()));
            sharp.extend(
                each.filter(|&(cell, found)| may_switch(cell) || is_steep(cell, found)).map(|it| it.0),
            );
        }
        sharp
    });
    sharp.into_iter().map(|cell| cell as usize).collect()
}

struct Integrator<'a> {
    geometry: &'a Geometry<'a>,
    initial: &'a Given<'a>,
    region: Region,
    closeup: Option<&'a Closeup<'a>>,
    halved: &'a CutQuadrature,
}

/// ∫ u φ and ∫ φ over what a part has of the species' region, and the range of u there.
struct Moments {
    part: u32,
    masses: Local,
    weights: Local,
    range: Bounds,
}

impl Integrator<'_> {
    /// Sets the dofs of the sharp cells, and widens the range by the values that it meets. Collective.
    fn take_means<const D: usize>(
        &self,
        (active, sharp): (&[u32], &FixedBitSet),
        mut range: Bounds,
        values: &mut [f64],
    ) -> Bounds {
        let (Geometry { mesh, space, parts, .. }, mut sums) = (self.geometry, vec![[0.0; 2]; values.len()]);
        let mut dofs = FixedBitSet::with_capacity(values.len());
        dofs.extend(sharp.ones().flat_map(|cell| space.dofs_of(cell)).map(|&dof| dof as usize));
        let is_needed = |&cell: &u32| space.dofs_of(cell as usize).iter().any(|&dof| dofs[dof as usize]);
        for own in self.moments::<D>(active.iter().copied().filter(is_needed), sharp) {
            range = range.joined(own.range);
            for (shape, &dof) in parts.dofs(space, own.part, self.region).iter().enumerate() {
                let [mass, weight] = &mut sums[dof as usize];
                (*mass, *weight) = (*mass + own.masses[shape], *weight + own.weights[shape]);
            }
        }
        let range = range.of_all(mesh.ranks());
        let is_sharp = |&dof: &usize| dofs[parts.original(dof as u32) as usize] && sums[dof][1] > 0.0;
        for dof in (0..values.len()).filter(is_sharp) {
            // Some weights of a bent piece are negative.
            values[dof] = range.clamp(sums[dof][0] / sums[dof][1]);
        }
        range
    }

    /// Whether the function with these coefficients has the wrong mass near the features. Collective.
    fn misses_features<const D: usize>(&self, closeup: &Closeup, active: &[u32], values: &[f64]) -> bool {
        let (Geometry { mesh, space, parts, .. }, mut range) = (self.geometry, Bounds::EMPTY);
        let (own, mut sums) = (active.iter().copied().filter(|&cell| mesh.owns(cell as usize)), [0.0; 5]);
        for own in self.moments::<D>(own, &FixedBitSet::new()) {
            let (mass, measure): (f64, f64) = (own.masses.iter().sum(), own.weights.iter().sum());
            sums[0] += mass.abs();
            if closeup.has(parts.cell(own.part)) {
                let dofs = parts.dofs(space, own.part, self.region).iter();
                let miss =
                    dofs.zip(&own.weights).map(|(&dof, weight)| values[dof as usize] * weight).sum::<f64>()
                        - mass;
                sums[1..]
                    .iter_mut()
                    .zip([mass, measure, miss, miss.abs()])
                    .for_each(|(sum, term)| *sum += term);
                range = range.joined(own.range);
            }
        }
        let ([total, mass, measure, missed, misplaced], range) =
            (mesh.ranks().sums(sums), range.of_all(mesh.ranks()));
        // That of a peak above its background, or of a dip below it.
        let own_mass = (mass - range.low * measure).min(range.high * measure - mass);
        missed.abs() > (MISSED_MASS[0] * total).min(MISSED_MASS[1] * own_mass)
            || misplaced > MISPLACED_MASS * own_mass
    }

    fn moments<const D: usize>(&self, cells: impl Iterator<Item = u32>, sharp: &FixedBitSet) -> Vec<Moments> {
        let (geometry, parts) = (self.geometry, self.geometry.parts_of(cells).collect::<Vec<_>>());
        parallel::collect(&parts, 10_000, |parts| {
            let (mut samples, mut values) = (geometry.samples::<D>(), Vec::new());
            let of_part = |&part: &u32| {
                let cell = geometry.parts.cell(part);
                geometry.select(&mut samples, [part]);
                match self.closeup.filter(|closeup| closeup.has(cell)) {
                    Some(closeup) => geometry.cover_finely(&mut samples, closeup, self.region, 0),
                    None if sharp.contains(cell as usize) => {
                        geometry.cover_afresh(&mut samples, self.halved, self.region, 0)
                    }
                    None => geometry.cover_afresh(&mut samples, geometry.quadrature, self.region, 0),
                }
                self.initial.evaluate_unchecked(&samples.positions, &mut values);
                // The discrete region reaches slightly beyond the true one, where the formula need not hold.
                let where_sound =
                    |point: usize, value: f64| if values[point].is_finite() { value } else { 0.0 };
                Moments {
                    part,
                    masses: samples.load(0, |point| where_sound(point, values[point])),
                    weights: samples.load(0, |point| where_sound(point, 1.0)),
                    range: values
                        .iter()
                        .copied()
                        .filter(|value| value.is_finite())
                        .fold(Bounds::EMPTY, Bounds::including),
                }
            };
            parts.iter().map(of_part).collect()
        })
    }
}
