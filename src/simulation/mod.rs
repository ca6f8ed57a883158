//! A scene in its world, solved slab by slab.

mod steering;

use std::path::Path;

use bevy_app::{App, PluginGroup};
use bevy_ecs::prelude::*;
use bevy_ecs::system::RunSystemOnce;

use crate::error::{Error, Result};
use crate::geometry::with_dimension;
use crate::output::{Frame, Row, State};
use crate::ranks::Ranks;
use crate::scene::{ModelSignature, Scene};
use crate::systems::{FlowPlugin, Pace, Survey, frame, survey};
use crate::text::number;
use crate::world::{
    Begin, Clock, Commit, Failure, Models, Occasion, Refusal, Reports, Restore, RollBack, Save, SavedState,
    Series, Setup, Slab, Span, Timings, WorldPlugin,
};

/// A run in progress, for programs that drive tenside themselves. It writes no files.
///
/// ```
/// use tenside::prelude::*;
///
/// let mut simulation = Simulation::load(TensidePlugins, "scenes/shear.ron", &["n=20"])?;
/// simulation.run()?;
/// assert!(simulation.series().get("mass_error").unwrap() < 1e-12);
/// # Ok::<(), Error>(())
/// ```
pub struct Simulation {
    world: World,
    slabs: usize,
    /// It ends the run, whose last slab has been rolled back.
    failure: Option<Error>,
    last_refusal: Option<Error>,
}

/// Plugins that are built, and so know their models, but have no scene yet.
pub(crate) struct Engine {
    app: App,
    ranks: Ranks,
}

impl Engine {
    pub fn new(plugins: impl PluginGroup) -> Self {
        let mut app = App::empty();
        app.add_plugins(plugins);
        Self { app, ranks: Ranks::default() }
    }

    /// Makes the run one that these ranks share. All that it does is then collective.
    pub fn on(self, ranks: &Ranks) -> Self {
        Self { ranks: ranks.clone(), ..self }
    }

    pub fn ranks(&self) -> &Ranks {
        &self.ranks
    }

    pub fn models(&self) -> Vec<ModelSignature> {
        self.app.world().get_resource::<Models>().map(Models::signatures).unwrap_or_default()
    }

    /// Sets `scene` up at t = 0, or where `state` left off. It must have been read with [`Self::models`].
    pub fn start(self, scene: Scene, state: Option<State>) -> Result<Simulation> {
        let Self { mut app, ranks } = self;
        if !app.is_plugin_added::<WorldPlugin>() {
            return Err(Error::run("tenside's own plugins are missing")
                .with_help("add yours to `TensidePlugins.build()`"));
        }
        if let Some(fluids) = scene.fluids.as_ref().filter(|_| !app.is_plugin_added::<FlowPlugin>()) {
            return Err(fluids
                .origin
                .error("this program has no `FlowPlugin`")
                .with_help("enable it, or give a `velocity`"));
        }
        ranks.agree(scene.check_memory(&ranks))?;
        let (time, occasion) =
            state.as_ref().map_or((0.0, Occasion::Start), |state| (state.time, Occasion::Resume));
        app.insert_resource(Clock::opening(&scene, time, occasion))
            .insert_resource(Setup::new(scene, &ranks)?);
        app.init_resource::<Pace>();
        app.finish();
        app.cleanup();
        let mut simulation = Simulation {
            world: std::mem::take(app.world_mut()),
            slabs: 0,
            failure: None,
            last_refusal: None,
        };
        simulation.world.schedule_scope(Slab, |world, schedule| {
            schedule.initialize(world).map(drop).map_err(|error| {
                Error::run(format!(
                    "the plugins' systems cannot be ordered: {}",
                    error.to_string(schedule.graph(), world)
                ))
                .with_help(
                    "order them with `.before` and `.after`, as in `.after(Stage::Assemble.built_in())`",
                )
            })
        })?;
        if let Some(state) = state {
            simulation.slabs = state.slabs;
            simulation.world.insert_resource(SavedState::of(&ranks, state));
            simulation.world.run_schedule(Restore);
            simulation.world.insert_resource(SavedState::default());
        }
        match rayon::scope(|_| simulation.run_slab()) {
            Some(Failure::Final(error) | Failure::TooLong(_, error)) => Err(error),
            None => {
                simulation.world.insert_resource(Timings::default());
                ranks.take_traffic();
                Ok(simulation)
            }
        }
    }
}

impl Simulation {
    /// Reads a scene file and sets it up at t = 0. `overrides` are `NAME=VALUE`, as for `--set`.
    pub fn load(plugins: impl PluginGroup, path: impl AsRef<Path>, overrides: &[&str]) -> Result<Self> {
        let (engine, overrides) = (Engine::new(plugins), owned(overrides));
        let scene = Scene::read(path.as_ref(), &overrides, &engine.models())?;
        engine.start(scene, None)
    }

    /// As [`Self::load`], from a scene's text. Files that it names are relative to the working directory.
    pub fn parse(plugins: impl PluginGroup, text: &str, overrides: &[&str]) -> Result<Self> {
        let (engine, overrides) = (Engine::new(plugins), owned(overrides));
        let scene = Scene::parse(text, Path::new("scene.ron"), &overrides, &engine.models())?;
        engine.start(scene, None)
    }

    /// The time that the solution has reached.
    pub fn time(&self) -> f64 {
        self.world.resource::<Clock>().end()
    }

    /// The slabs solved so far.
    pub fn slabs(&self) -> usize {
        self.slabs
    }

    /// Whether it has reached the scene's `end`.
    pub fn is_finished(&self) -> bool {
        self.scene().next_stop(self.time()).is_none() && self.failure.is_none()
    }

    /// Solves one slab. If that is refused it tries shorter ones, until one commits.
    pub fn step(&mut self) -> Result<()> {
        self.failure.clone().map_or(Ok(()), Err)?;
        self.try_until_commit().inspect_err(|error| self.failure = Some(error.clone()))
    }

    fn try_until_commit(&mut self) -> Result<()> {
        let (start, scene) = (self.time(), self.world.resource::<Setup>().scene.clone());
        self.world.resource::<Pace>().check_progress(&scene, start, self.last_refusal.as_ref())?;
        while let Some(span) = self.world.resource::<Pace>().next_slab(&scene, start) {
            match self.attempt(span) {
                None => {
                    self.world.resource_mut::<Pace>().accept(&scene, span);
                    self.world.resource_mut::<Timings>().slabs += 1;
                    self.slabs += 1;
                    break;
                }
                Some(Failure::Final(error)) => return Err(error),
                Some(Failure::TooLong(refusal, error)) => self.shorten(span, refusal, error)?,
            }
        }
        Ok(())
    }

    fn shorten(&mut self, span: Span, refusal: Refusal, error: Error) -> Result<()> {
        let (start, scene) = (self.time(), self.world.resource::<Setup>().scene.clone());
        if !self.world.resource_mut::<Pace>().refuse(&scene, start, span.length, refusal) {
            let (start, length) = (number(start), number(span.length));
            return Err(
                error.within(format!("the run stopped at t = {start}, even with a slab of only {length}"))
            );
        }
        self.world.resource_mut::<Timings>().halvings += 1;
        self.last_refusal = Some(error.clone());
        // Following fast kinetics or a tolerance is routine, and needs no word.
        if refusal == Refusal::Halve {
            let reports = self.world.resource::<Reports>();
            let notice =
                || format!("the slab from t = {} was halved, as later ones may be: {error}", number(start));
            reports.warn("halved", notice);
            reports.commit();
        }
        Ok(())
    }

    /// Solves all remaining slabs.
    pub fn run(&mut self) -> Result<()> {
        while !self.is_finished() {
            self.step()?;
        }
        Ok(())
    }

    /// The numbers recorded for the last slab.
    pub fn series(&self) -> &Series {
        self.world.resource()
    }

    /// Takes up the row that was saved for this time. The opening slab has another band, so its sums round otherwise.
    pub(crate) fn recall(&mut self, row: Row) {
        self.world.resource_mut::<Series>().row = row;
    }

    /// The warnings since this was last called.
    pub fn take_warnings(&mut self) -> Vec<String> {
        self.world.resource::<Reports>().take_warnings()
    }

    /// The entities and resources, for a plugin's results to be read from.
    pub fn world(&self) -> &World {
        &self.world
    }

    pub(crate) fn scene(&self) -> &Scene {
        &self.world.resource::<Setup>().scene
    }

    pub(crate) fn ranks(&self) -> &Ranks {
        self.world.resource::<Setup>().ranks()
    }

    pub(crate) fn mean_cell_size(&self) -> f64 {
        let mesh = &self.world.resource::<Setup>().mesh;
        (0..mesh.cell_count()).map(|cell| mesh.cell_size(cell)).sum::<f64>() / mesh.cell_count() as f64
    }

    pub(crate) fn timings(&self) -> &Timings {
        self.world.resource()
    }

    pub(crate) fn frame(&mut self) -> Result<Frame> {
        let frame = with_dimension!(self.scene().dimension, D => self.world.run_system_once(frame::<D>));
        frame.map_err(|error| Error::run(format!("a plugin removed something that frames need: {error}")))?
    }

    pub(crate) fn survey(&mut self) -> Result<Survey> {
        let survey = with_dimension!(self.scene().dimension, D => self.world.run_system_once(survey::<D>));
        survey
            .map_err(|error| Error::run(format!("a plugin removed something that a check needs: {error}")))?
    }

    pub(crate) fn state(&mut self) -> Result<State> {
        self.world.insert_resource(SavedState::new(self.ranks()));
        self.world.run_schedule(Save);
        let arrays = std::mem::take(&mut *self.world.resource_mut::<SavedState>()).into_arrays()?;
        Ok(State { time: self.time(), slabs: self.slabs, arrays, file: None })
    }

    /// Tries one slab as a transaction.
    fn attempt(&mut self, span: Span) -> Option<Failure> {
        // From inside the pool, handing work to another thread costs far less.
        rayon::scope(|_| {
            self.world.resource_mut::<Timings>().start();
            self.world.run_schedule(Begin);
            self.world.resource_scope(|world, mut clock: Mut<Clock>| {
                clock.advance(&world.resource::<Setup>().scene, world.resource(), span)
            });
            let failure = self.run_slab();
            if failure.is_some() {
                self.world.run_schedule(RollBack);
            }
            // What was warned of may explain an error.
            if matches!(failure, Some(Failure::TooLong(..))) {
                self.world.resource::<Reports>().roll_back();
            }
            failure
        })
    }

    /// Runs the stages, and commits unless one of them objects.
    fn run_slab(&mut self) -> Option<Failure> {
        let (ranks, world) = (self.ranks().clone(), &mut self.world);
        let combine_columns =
            |world: &mut World| world.resource_mut::<Series>().combine(&ranks).err().map(Failure::Final);
        world.insert_resource(Series::default());
        world.run_schedule(Slab);
        if let Some(failure) = world.resource::<Reports>().take_failure().or_else(|| combine_columns(world)) {
            return Some(failure);
        }
        world.run_schedule(Commit);
        world.resource::<Reports>().commit();
        combine_columns(world)
    }
}

fn owned(overrides: &[&str]) -> Vec<String> {
    overrides.iter().map(|&entry| entry.to_owned()).collect()
}
