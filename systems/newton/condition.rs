//! The condition number of each slab's system, on request.

use bevy_app::{App, Plugin};
use bevy_ecs::prelude::*;

use crate::error::Error;
use crate::linear::condition_number;
use crate::world::{Equations, Reports, Series, Setup, Slab, Stage, Unknowns};

/// Adds the column `condition` to the series: an estimate of the Jacobian's condition number in the 2-norm.
///
/// It leaves out the multipliers, and scales each species so that its largest diagonal entry is 1, which
/// makes it free of units. It costs a direct factorisation per slab.
pub struct ConditionPlugin;

impl Plugin for ConditionPlugin {
    fn build(&self, _: &mut App) {}

    fn finish(&self, app: &mut App) {
        if !Setup::of(app).ranks().is_alone() {
            let error = Error::input("the condition number cannot be estimated on several ranks");
            return app
                .world()
                .resource::<Reports>()
                .fail(error.with_help("leave out --condition, or use one process"));
        }
        let has_equations = |unknowns: Res<Unknowns>| unknowns.rows() > 0;
        app.add_systems(
            Slab,
            record_condition.run_if(has_equations).in_set(Stage::Measure).after(Stage::Measure.built_in()),
        );
    }
}

fn record_condition(
    setup: Res<Setup>,
    unknowns: Res<Unknowns>,
    equations: Res<Equations>,
    mut series: ResMut<Series>,
) {
    let mut largest = vec![0.0_f64; setup.scene.species.len()];
    for (row, label) in unknowns.labels.iter().enumerate() {
        largest[label[1] as usize] = largest[label[1] as usize].max(equations.matrix.diagonal(row)[0].abs());
    }
    let scales: Vec<f64> =
        unknowns.labels.iter().map(|label| largest[label[1] as usize].sqrt().recip()).collect();
    // JSON has no infinity.
    series.set("condition", condition_number(&equations.matrix, &scales).min(f64::MAX));
}
