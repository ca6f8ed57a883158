//! Measure: the series, integrated from the solution and the level set.

mod account;
mod centroid;
mod drop;
mod tally;

use bevy_app::{App, Plugin};
use bevy_ecs::prelude::*;

use crate::cut::{CutQuadrature, Region};
use crate::error::Result;
use crate::geometry::with_dimension;
use crate::scene::{Range, Spatial};
use crate::systems::geometry::GeometryQuery;
use crate::world::{
    AddStage, Clock, Coefficient, Commit, Ledger, Mirrors, Reports, Restore, Save, Series, Setup, Solution,
    Stage, Transactional, Velocity, report,
};
use centroid::Centroid;
use drop::Body;
use tally::{Counter, Tally};

/// Records the built-in columns of the [`Series`], and checks the mass against the ledger.
pub struct MeasurePlugin;

impl Plugin for MeasurePlugin {
    fn build(&self, app: &mut App) {
        app.add_systems(Save, (account::save, centroid::save).chain());
        app.add_systems(Restore, (account::restore.pipe(report), centroid::restore.pipe(report)));
        app.init_resource::<Centroid>().roll_back_resource::<Centroid>();
        app.add_systems(Commit, put_additions_last);
    }

    fn finish(&self, app: &mut App) {
        let setup = Setup::of(app);
        let compile = |formula| Coefficient::new(formula, Range::Any, setup.dimension());
        let Spatial { degree, is_axisymmetric } = setup.scene.space;
        app.insert_resource(ExactSolutions {
            of_species: setup
                .scene
                .species
                .iter()
                .map(|species| species.exact.as_ref().map(compile))
                .collect(),
            rule: CutQuadrature::new(setup.dimension(), setup.mesh.degree, 2 * degree + 2, is_axisymmetric),
        });
        with_dimension!(setup.dimension(), D => app.add_stage(Stage::Measure, measure::<D>.pipe(report)));
    }
}

/// These columns come after all others, so that a script which counts the columns of a table can ignore them.
fn put_additions_last(mut series: ResMut<Series>) {
    for column in
        ["mass_correction", "mass_unchecked"].into_iter().chain(centroid::COLUMNS).chain(drop::columns())
    {
        series.move_to_end(column);
    }
}

#[derive(Resource)]
struct ExactSolutions {
    of_species: Vec<Option<Coefficient>>,
    /// It integrates the square of the error's leading term, which is one degree above the species'.
    rule: CutQuadrature,
}

fn measure<const D: usize>(
    (clock, solution, exact, reports): (Res<Clock>, Res<Solution>, Res<ExactSolutions>, Res<Reports>),
    (geometry, velocity, mirrors): (GeometryQuery, Res<Velocity>, Res<Mirrors>),
    (mut ledger, mut centroid, mut series): (ResMut<Ledger>, ResMut<Centroid>, ResMut<Series>),
) -> Result<()> {
    let geometry = geometry.get().of(&solution);
    let counter = Counter::<D> { geometry: &geometry, solution: &solution, time: clock.last() };
    let census = counter.census();
    let enclosed = geometry.setup.ranks().sum(geometry.band.inside_moments().w)
        + census.measures[Region::Inside as usize];

    let [masses, sizes] = [|it: &Tally| it.mass, |it: &Tally| it.size]
        .map(|part| ledger.totals(census.tallies.iter().map(part)));
    account::check(
        &mut ledger,
        (geometry.setup, &clock, &reports, geometry.setup.is_still(&velocity)),
        &masses,
        &sizes,
    );

    series.set("time", clock.end());
    series.set("interface_measure", census.measures[Region::Surface as usize]);
    series.set("enclosed_volume", enclosed);
    account::record(&ledger, &mut series);
    if !geometry.setup.scene.interface.is_absent() {
        centroid.follow(&geometry, &census.insides, &clock);
        let centroid = centroid.record(geometry.setup, &mirrors, &mut series);
        let (slot, area) = (clock.last(), census.measures[Region::Surface as usize]);
        let (geometry, time) = (&geometry, clock.times()[slot]);
        Body {
            geometry,
            velocity: &velocity,
            mirrors: &mirrors,
            slot,
            time,
            centroid,
            volume: enclosed,
            area,
        }
        .record::<D>(&mut series);
    }
    for (index, (species, tally)) in geometry.setup.scene.species.iter().zip(&census.tallies).enumerate() {
        let mut record =
            |name: &str, value: f64| series.set(&format!("species/{}/{name}", species.name), value);
        let (min, max) = if tally.min <= tally.max { (tally.min, tally.max) } else { (0.0, 0.0) };
        record("mass", tally.mass);
        record("l2", tally.square.max(0.0).sqrt());
        record("min", min);
        record("max", max);
        if let Some(solution) = &exact.of_species[index] {
            let [error, square] = counter.errors(index, (solution, clock.end()), &exact.rule)?;
            record("l2_error", square.max(0.0).sqrt());
            record("l1_error", error);
        }
    }
    Ok(())
}
