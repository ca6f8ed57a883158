//! The schedule that solves one slab.

use bevy_app::App;
use bevy_ecs::prelude::*;
use bevy_ecs::schedule::{LogLevel, ScheduleBuildSettings, ScheduleLabel};
use bevy_ecs::system::ScheduleSystem;

use super::entities::check_order;
use super::{Begin, Commit, RollBack, Series, Setup, Timings, has_length, proceeding, report};

/// Runs once per attempt at a slab. It also runs once at the start, as a slab of no length that only sets up and measures.
#[derive(ScheduleLabel, Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Slab;

/// Runs before a run is saved. Its systems write to [`SavedState`](super::SavedState).
#[derive(ScheduleLabel, Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Save;

/// Runs before a run is resumed. Its systems read from [`SavedState`](super::SavedState).
#[derive(ScheduleLabel, Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Restore;

/// The sets of [`Slab`], in order. Any of them may refuse the slab. The rest are then skipped, so `Measure`
/// sees solved slabs only, and `Output` only those that tenside accepts.
#[derive(SystemSet, Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Stage {
    /// Moves the level set to each quadrature time.
    Advect,
    /// Finds the cut elements and the band.
    Classify,
    /// Places quadrature points in the cut elements.
    Integrate,
    /// Chooses the faces that carry a ghost penalty.
    Stabilize,
    /// Builds the linear part of the slab's equations.
    Assemble,
    /// Solves them, with the couplings and reactions.
    Newton,
    /// Integrates the solution for the series.
    Measure,
    /// For plugins' own columns of the series.
    Output,
}

#[derive(SystemSet, Clone, Copy, Debug, PartialEq, Eq, Hash)]
struct BuiltIn(Stage);

/// Those of the built-in systems that make up the stage in any scene.
#[derive(SystemSet, Clone, Copy, Debug, PartialEq, Eq, Hash)]
struct Core(Stage);

/// Judges a measured slab, and may still refuse it. It lies between `Measure` and `Output`.
#[derive(SystemSet, Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Review;

impl Stage {
    pub(crate) const ALL: [Self; 8] = [
        Self::Advect,
        Self::Classify,
        Self::Integrate,
        Self::Stabilize,
        Self::Assemble,
        Self::Newton,
        Self::Measure,
        Self::Output,
    ];

    /// tenside's own systems in this stage, for a plugin's to run before or after.
    pub fn built_in(self) -> impl SystemSet {
        BuiltIn(self)
    }
}

pub(super) fn configure(app: &mut App) {
    let mut slab = Schedule::new(Slab);
    slab.set_build_settings(ScheduleBuildSettings {
        ambiguity_detection: LogLevel::Error,
        ..Default::default()
    });
    for (index, stage) in Stage::ALL.into_iter().enumerate() {
        slab.configure_sets((
            stage.run_if(proceeding),
            stage.built_in().in_set(stage),
            Core(stage).in_set(stage.built_in()),
        ));
        let lap = move |mut timings: ResMut<Timings>| timings.lap(stage);
        let between = (check_order.pipe(report), lap).chain().after(stage);
        let between = if stage == Stage::Measure { between.after(Review) } else { between };
        match Stage::ALL.get(index + 1) {
            Some(&next) => slab.add_systems(between.before(next)),
            None => slab.add_systems(between),
        };
    }
    let combine = |setup: Res<Setup>, mut series: ResMut<Series>| series.combine(setup.ranks());
    slab.add_systems(combine.pipe(report).after(Stage::Measure).before(Review).ambiguous_with_all());
    slab.configure_sets(Review.run_if(proceeding).after(Stage::Measure).before(Stage::Output));
    slab.configure_sets((Stage::Stabilize, Stage::Assemble).run_if(has_length));
    app.add_schedule(slab).init_schedule(Save).init_schedule(Restore);
    app.init_schedule(Begin).init_schedule(Commit).init_schedule(RollBack);
}

pub trait AddStage {
    /// Makes `systems` the built-in ones of `stage`. They run in order until one fails.
    fn add_stage<M>(
        &mut self,
        stage: Stage,
        systems: impl IntoScheduleConfigs<ScheduleSystem, M>,
    ) -> &mut Self;

    /// Adds built-in systems that run before those.
    fn add_before<M>(
        &mut self,
        stage: Stage,
        systems: impl IntoScheduleConfigs<ScheduleSystem, M>,
    ) -> &mut Self;

    /// Adds some that run after them, unless they have failed.
    fn add_after<M>(
        &mut self,
        stage: Stage,
        systems: impl IntoScheduleConfigs<ScheduleSystem, M>,
    ) -> &mut Self;
}

impl AddStage for App {
    fn add_stage<M>(
        &mut self,
        stage: Stage,
        systems: impl IntoScheduleConfigs<ScheduleSystem, M>,
    ) -> &mut Self {
        self.add_systems(Slab, systems.chain().distributive_run_if(proceeding).in_set(Core(stage)))
    }

    fn add_before<M>(
        &mut self,
        stage: Stage,
        systems: impl IntoScheduleConfigs<ScheduleSystem, M>,
    ) -> &mut Self {
        self.add_systems(Slab, systems.in_set(stage.built_in()).before(Core(stage)))
    }

    fn add_after<M>(
        &mut self,
        stage: Stage,
        systems: impl IntoScheduleConfigs<ScheduleSystem, M>,
    ) -> &mut Self {
        self.add_systems(Slab, systems.run_if(proceeding).in_set(stage.built_in()).after(Core(stage)))
    }
}
