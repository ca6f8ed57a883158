//! Keeps a species within its `bounds` at the end of each slab, and its mass nearby.
//!
//! First the values that are out of range are clipped. Then the mass which that has added or removed is settled with
//! the nearest dofs that have room. Both steps change a smooth solution by no more than its own error.

mod clip;
mod redistribute;

use bevy_ecs::prelude::*;

use crate::scene::Bounds;
use crate::systems::geometry::GeometryQuery;
use crate::systems::newton::ConnectedComponents;
use crate::text::number;
use crate::world::{Clock, Equations, Ledger, Reports, Solution, Unknowns};
use clip::Limits;
use redistribute::Debts;

/// More than this share of the mass, if it finds no room in one slab, is no error of the discretisation.
const OVERFLOW: f64 = 1e-3;

/// Interpolation may leave the range between the vertices of a cut cell.
pub fn clip_initial<const D: usize>(geometry: GeometryQuery, mut solution: ResMut<Solution>) {
    let geometry = geometry.get();
    let all = geometry.setup.scene.species.iter().zip(&mut solution.values);
    for (species, values) in all.filter(|(species, _)| species.bounds != Bounds::OPEN) {
        Limits::new::<D>(&geometry, species, 0).clip(values);
    }
}

pub fn enforce<const D: usize>(
    (clock, unknowns, equations, components): (
        Res<Clock>,
        Res<Unknowns>,
        Res<Equations>,
        Res<ConnectedComponents>,
    ),
    (geometry, reports): (GeometryQuery, Res<Reports>),
    (mut solution, mut ledger): (ResMut<Solution>, ResMut<Ledger>),
) {
    let geometry = geometry.get();
    for (index, (species, values)) in
        geometry.setup.scene.species.iter().zip(&mut solution.values).enumerate()
    {
        if species.bounds == Bounds::OPEN {
            continue;
        }
        let limits = Limits::new::<D>(&geometry, species, clock.last());
        let changes = limits.clip(values);
        if geometry.setup.ranks().all(changes.is_empty()) {
            continue;
        }
        let mut debts = Debts::new(&geometry, (&unknowns, &equations, &components), index, &changes);
        debts.settle_nearby(&limits, values);
        let [spread, unplaced] = debts.settle_in_components(&limits, values);

        let (weight, substance) = (ledger.mass_weights[index], ledger.species_to_substance[index]);
        let account = &mut ledger.accounts[substance];
        account.corrected += weight * (spread + unplaced.abs());
        account.expected += weight * unplaced;
        if weight * unplaced.abs() > OVERFLOW * account.scale {
            reports.warn("no room", || {
                format!(
                    "at t = {} the mass of `{}` no longer fits within its `bounds`, so the rest is cut off and counted in \
                     mass_correction; its sources or rates take it beyond them, so widen the bounds or remove them",
                    number(clock.end()),
                    species.name
                )
            });
        }
    }
}
