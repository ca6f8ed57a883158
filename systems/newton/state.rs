//! From the last slab's solution to this slab's unknowns, and back.

use bevy_ecs::prelude::*;

use crate::error::Result;
use crate::parallel::{self, Splitter};
use crate::systems::Pace;
use crate::world::{Band, Clock, Equations, Parts, SavedState, Setup, Solution, TimeScheme, Unknowns};

/// The slab's unknowns: the modes of each row, and then the multipliers.
#[derive(Resource, Default)]
pub struct Iterate(pub Vec<f64>);

/// Continues each value along its trend. Fast kinetics leave wild trends, so with those it holds the values.
pub fn guess(
    (setup, clock, scheme, parts): (Res<Setup>, Res<Clock>, Res<TimeScheme>, Res<Parts>),
    equations: Res<Equations>,
    (unknowns, solution, pace): (Res<Unknowns>, Res<Solution>, Res<Pace>),
    mut iterate: ResMut<Iterate>,
) {
    let (modes, reach) = (scheme.modes, if pace.is_vigilant() { 0.0 } else { clock.length() / 2.0 });
    let values = &mut iterate.0;
    values.resize(unknowns.rows() * modes, 0.0);
    parallel::fill(&unknowns.even_ranges(), values, modes, |rows, values| {
        for (label, values) in unknowns.labels[rows].iter().zip(values.chunks_exact_mut(modes)) {
            let (dof, species) = (label[0], label[1] as usize);
            let origin = parts.origin(dof, setup.scene.species[species].region);
            let (value, rise) = origin.map_or((f64::NAN, 0.0), |dof| {
                (solution.values[species][dof], solution.trends[species][dof] * reach)
            });
            let guess = [value + rise, rise, 0.0, 0.0];
            values.iter_mut().zip(guess).for_each(|(value, guess)| *value = guess);
        }
    });

    // Rows that are new take the mean of their neighbours, layer by layer. Those of a new drop start at zero.
    let own_band = unknowns.band_rows.iter().map(|&row| row as usize).filter(|&row| unknowns.owns(row));
    let mut missing: Vec<usize> = own_band.filter(|row| values[row * modes].is_nan()).collect();
    loop {
        unknowns.ownership.share_blocks(values, modes);
        let mean = |&row: &usize| {
            let is_alike = |&other: &u32| unknowns.labels[other as usize][1] == unknowns.labels[row][1];
            let rows = equations.matrix.pattern.row(row).iter().copied().filter(is_alike);
            let known = rows.map(|other| values[other as usize * modes]).filter(|value| !value.is_nan());
            known.clone().sum::<f64>() / known.count() as f64
        };
        let means: Vec<f64> = missing.iter().map(mean).collect();
        if setup.ranks().all(means.iter().all(|mean| mean.is_nan())) {
            missing.iter().for_each(|row| values[row * modes] = 0.0);
            return unknowns.ownership.share_blocks(values, modes);
        }
        missing.iter().zip(means).for_each(|(row, mean)| values[row * modes] = mean);
        missing.retain(|row| values[row * modes].is_nan());
    }
}

/// The solution that the last call of [`accept`] replaced. The two take turns, which spares a copy per slab.
#[derive(Resource)]
pub struct Replaced {
    solution: Solution,
    /// It is the committed one, and the attempt under way has replaced it.
    is_committed: bool,
}

impl Replaced {
    pub fn new(setup: &Setup) -> Self {
        Self { solution: Solution::new(setup), is_committed: false }
    }

    pub fn solution(&self) -> &Solution {
        &self.solution
    }
}

pub fn commit(mut replaced: ResMut<Replaced>) {
    replaced.is_committed = false;
}

pub fn roll_back(mut replaced: ResMut<Replaced>, mut solution: ResMut<Solution>) {
    if std::mem::take(&mut replaced.is_committed) {
        std::mem::swap(&mut *solution, &mut replaced.solution);
    }
}

/// Keeps the values at the slab's end.
pub fn accept(
    (clock, scheme, band, unknowns): (Res<Clock>, Res<TimeScheme>, Res<Band>, Res<Unknowns>),
    (setup, parts, iterate): (Res<Setup>, Res<Parts>, Res<Iterate>),
    (mut solution, mut replaced): (ResMut<Solution>, ResMut<Replaced>),
) {
    std::mem::swap(&mut *solution, &mut replaced.solution);
    replaced.is_committed = true;
    let Solution { values, trends, band: own_band, parts: own_parts } = &mut *solution;
    *own_parts = parts.at_time(&setup.space, clock.last());
    let dof_count = setup.space.dof_count() + parts.copies.len();
    // Only dofs of the two bands since these arrays were written can have fallen inactive.
    for (values, trends) in values.iter_mut().zip(trends.iter_mut()) {
        for (own, unset) in [(&mut *values, f64::NAN), (&mut *trends, 0.0)] {
            own.truncate(setup.space.dof_count());
            own.resize(dof_count, unset);
        }
        for &dof in own_band.iter().chain(&replaced.solution.band) {
            (values[dof as usize], trends[dof as usize]) = (f64::NAN, 0.0);
        }
    }
    own_band.clone_from(&band.dofs);

    let slopes = scheme.slopes[clock.last()].map(|slope| slope / clock.length());
    let mut columns: Vec<_> =
        values.iter_mut().zip(trends).map(|(values, trends)| (Splitter(values), Splitter(trends))).collect();
    let shares = parallel::even_ranges(dof_count, 5).into_iter().map(|dofs| {
        let own: Vec<_> = columns
            .iter_mut()
            .map(|(values, trends)| (values.take(dofs.len()), trends.take(dofs.len())))
            .collect();
        (dofs, own)
    });
    parallel::map(shares, |(dofs, mut own)| {
        let [first, end] = [dofs.start, dofs.end]
            .map(|bound| unknowns.labels.partition_point(|label| (label[0] as usize) < bound));
        for (label, modes) in unknowns.labels[first..end]
            .iter()
            .zip(iterate.0[first * scheme.modes..].chunks_exact(scheme.modes))
        {
            let (place, (values, trends)) = (label[0] as usize - dofs.start, &mut own[label[1] as usize]);
            values[place] = modes.iter().sum();
            trends[place] = modes.iter().zip(slopes).map(|(mode, slope)| mode * slope).sum();
        }
    });
}

pub fn save(setup: Res<Setup>, solution: Res<Solution>, mut saved: ResMut<SavedState>) {
    let dofs = solution.parts.save(&setup.space, &mut saved);
    let by_species = (&dofs, solution.values.len());
    saved.put_layers("concentrations", by_species, |species, dof| solution.values[species][dof]);
    saved.put_layers("trends", by_species, |species, dof| solution.trends[species][dof]);
    saved.put_items("band_vertices", &dofs, &solution.band);
}

pub fn restore(setup: Res<Setup>, saved: Res<SavedState>, mut solution: ResMut<Solution>) -> Result<()> {
    let (parts, dofs) = Parts::restore(&setup.space, &saved)?;
    let by_species = (&dofs, setup.scene.species.len());
    *solution = Solution {
        values: saved.get_layers("concentrations", by_species)?,
        trends: saved.get_layers("trends", by_species)?,
        band: saved.get_items("band_vertices", &dofs)?,
        parts,
    };
    Ok(())
}
