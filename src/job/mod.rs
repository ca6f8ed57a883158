//! A simulation with the record of its rows, frames and warnings, in a folder or in memory.

mod remake;

use std::path::Path;
use std::time::{Duration, Instant};

use crate::error::{Error, Result};
use crate::memory;
use crate::output::{Header, Hold, Results, Resumed, Series, SharedFolder};
use crate::scene::Scene;
use crate::simulation::{Engine, Simulation};
use crate::summary::Summary;
use crate::text::number;
use remake::Remake;

/// The wall-clock time between checkpoints, unless the user chooses another.
pub const CHECKPOINT_SECONDS: u64 = 60;

/// What to do with a result that the folder holds already.
#[derive(Clone, Copy, PartialEq)]
pub enum Mode {
    New,
    Replace,
    Resume,
}

/// The folder that a job is to write.
#[derive(Clone, Copy)]
pub struct Destination<'a> {
    pub dir: &'a Path,
    pub mode: Mode,
    /// The wall-clock time between checkpoints.
    pub checkpoints: Duration,
    /// A sweep's hold on the folder, from before the scene was set up.
    pub claim: Option<&'a Hold>,
}

pub struct Job {
    pub simulation: Simulation,
    store: Store,
    began: Instant,
    last_save: Instant,
    /// The time of the latest frame, if it is known, and of the latest frame or checkpoint.
    framed: Option<f64>,
    saved: f64,
    /// Those that are recorded, but not yet taken.
    warnings: Vec<String>,
    pending: Option<Pending>,
}

/// The gap among the frames that a job's simulation is filling, and what is left to do after that.
struct Pending {
    remake: Remake,
    scene: Scene,
    resumed: Resumed,
}

enum Store {
    /// With the time between checkpoints.
    Folder(SharedFolder, Duration),
    Memory(Results),
}

pub enum Start {
    Ready(Box<Job>),
    /// The folder holds the whole run.
    Complete(Summary),
}

impl Job {
    pub fn in_memory(simulation: Simulation) -> Result<Self> {
        let Scene { text, overrides, .. } = simulation.scene();
        let header = Header { scene: text.clone(), overrides: overrides.clone(), ..Header::default() };
        let mut job = Self::new(simulation, Store::Memory(Results::in_memory(header)), None);
        job.open(true).map(|()| job)
    }

    /// `warn` is told of what has to be set aside for the run to resume.
    pub fn in_folder(
        engine: Engine,
        scene: Scene,
        to: Destination,
        warn: impl FnMut(String),
    ) -> Result<Start> {
        let header = Header {
            scene: scene.text.clone(),
            overrides: scene.overrides.clone(),
            physics: scene.physics(&engine.models()),
            end: Some(scene.time.end),
        };
        let ranks = &engine.ranks().clone();
        let check_claim = || to.claim.map_or(Ok(()), Hold::check);
        if to.mode != Mode::Resume {
            // The scene must prove sound before anything is removed for it.
            let simulation = engine.start(scene, None)?;
            check_claim()?;
            let folder = SharedFolder::create(ranks, to.dir, header, to.mode == Mode::Replace)?;
            let mut job = Box::new(Self::new(simulation, Store::Folder(folder, to.checkpoints), None));
            return job.open(true).map(|()| Start::Ready(job));
        }
        ranks.agree(if ranks.is_first() { check_not_past_end(to.dir, &scene) } else { Ok(()) })?;
        check_claim()?;
        let is_due = |start, end| scene.is_frame_due(start, end);
        let (folder, mut resumed) = SharedFolder::resume(ranks, to.dir, header, &is_due)?;
        resumed.warnings.drain(..).for_each(warn);
        if let (Some(state), Some(row)) = (&resumed.state, &resumed.last_row)
            && scene.next_stop(state.time).is_none()
            && resumed.is_framed
            && resumed.gaps.is_empty()
        {
            let summary = Summary::of_earlier(row.clone(), state.slabs);
            return folder.finish().map(|()| Start::Complete(summary));
        }
        Self::resume(engine, scene, Store::Folder(folder, to.checkpoints), resumed).map(Start::Ready)
    }

    /// Starts before the first gap among the frames, or else at the latest state.
    fn resume(engine: Engine, scene: Scene, store: Store, mut resumed: Resumed) -> Result<Box<Self>> {
        if !resumed.gaps.is_empty() {
            let (remake, simulation) = Remake::start(engine, scene.clone(), resumed.gaps.remove(0))?;
            let pending = Some(Pending { remake, scene, resumed });
            return Ok(Box::new(Self { pending, ..Self::new(simulation, store, None) }));
        }
        let is_fresh = resumed.state.is_none();
        let mut simulation = engine.start(scene, resumed.state)?;
        if let Some(row) = resumed.last_row {
            simulation.recall(row);
        }
        let framed = resumed.is_framed.then(|| simulation.time());
        let mut job = Box::new(Self::new(simulation, store, framed));
        job.open(is_fresh).map(|()| job)
    }

    /// Whether its simulation is one that makes lost frames again.
    pub fn is_remaking(&self) -> bool {
        self.pending.is_some()
    }

    /// Whether it has made the frames of a gap again, and must [`Self::go_on`] before its next step.
    pub fn has_filled_gap(&self) -> bool {
        self.pending.as_ref().is_some_and(|pending| pending.remake.is_done())
    }

    /// Leaps to the next gap, or to the latest state.
    pub fn go_on(self, engine: Engine) -> Result<Box<Self>> {
        let Self { simulation, store, began, pending, .. } = self;
        // Two simulations may not fit in memory.
        drop(simulation);
        let Pending { scene, resumed, .. } =
            pending.ok_or_else(|| Error::run("the run has no gap to go on from"))?;
        let mut job = Self::resume(engine, scene, store, resumed)?;
        job.began = began;
        Ok(job)
    }

    /// Its folder, on the first rank.
    pub fn hold(&self) -> Option<&Hold> {
        let Store::Folder(folder, _) = &self.store else { return None };
        folder.hold()
    }

    /// Replaces the simulation of a job in memory. Its warnings stay.
    pub fn start_again(&mut self, simulation: Simulation) -> Result<()> {
        self.record_warnings();
        if let Store::Memory(results) = &mut self.store {
            results.clear();
        }
        self.simulation = simulation;
        self.open(true)
    }

    fn new(simulation: Simulation, store: Store, framed: Option<f64>) -> Self {
        let (began, saved) = (Instant::now(), simulation.time());
        Self {
            simulation,
            store,
            began,
            last_save: began,
            framed,
            saved,
            warnings: Vec::new(),
            pending: None,
        }
    }

    fn open(&mut self, is_fresh: bool) -> Result<()> {
        if is_fresh {
            self.record_row()?;
        }
        // A run that is resumed with `end` at its checkpoint lacks only the last frame.
        let lacks_frame = self.simulation.is_finished() && self.framed.is_none();
        if is_fresh || lacks_frame { self.save_frame() } else { Ok(()) }
    }

    /// Solves and records one slab.
    pub fn step(&mut self) -> Result<()> {
        if let (Some(Pending { remake, .. }), Store::Folder(folder, _)) = (&mut self.pending, &mut self.store)
        {
            let warning = remake.step(&mut self.simulation, folder)?;
            warning.iter().for_each(|warning| folder.push_warning(warning.clone()));
            self.warnings.extend(warning);
            return Ok(());
        }
        let start = self.simulation.time();
        if let Err(error) = self.simulation.step() {
            // The run's error matters more than a failure to save its last good frame.
            let _ = (self.framed != Some(start)).then(|| self.save_frame());
            return Err(error);
        }
        self.record_row()?;
        match self.store {
            _ if self.simulation.scene().is_frame_due(start, self.simulation.time()) => self.save_frame(),
            Store::Folder(_, interval)
                if self.simulation.ranks().any(self.last_save.elapsed() >= interval) =>
            {
                self.save_checkpoint()
            }
            _ => Ok(()),
        }
    }

    /// The warnings since this was last called.
    pub fn take_warnings(&mut self) -> Vec<String> {
        self.record_warnings();
        std::mem::take(&mut self.warnings)
    }

    pub fn summary(&self) -> Summary {
        Summary::of(&self.simulation, self.began.elapsed())
    }

    /// What a job in memory has recorded, with the present frame as its last.
    pub fn results_so_far(&mut self) -> Result<Option<Results>> {
        self.record_warnings();
        let Store::Memory(results) = &self.store else { return Ok(None) };
        let mut results = results.clone();
        if self.framed != Some(self.simulation.time()) {
            results.hold(self.simulation.frame()?);
        }
        Ok(Some(results))
    }

    /// Waits until a folder holds the run as far as it has come.
    pub fn finish(mut self) -> Result<Summary> {
        self.record_warnings();
        let is_saved = self.is_remaking() || self.saved == self.simulation.time();
        let saved = if is_saved { Ok(()) } else { self.save_checkpoint() };
        let Self { simulation, store, began, .. } = self;
        if let Store::Folder(folder, _) = store {
            saved.and(folder.finish())?;
        }
        Ok(Summary::of(&simulation, began.elapsed()))
    }

    fn record_row(&mut self) -> Result<()> {
        let row = self.simulation.series().row.clone();
        match &mut self.store {
            Store::Folder(folder, _) => folder.push_row(row),
            Store::Memory(results) => results.series.push(row),
        }
    }

    fn record_warnings(&mut self) {
        for warning in self.simulation.take_warnings() {
            match &mut self.store {
                // The result has the warnings of these slabs already.
                _ if self.pending.is_some() => continue,
                Store::Folder(folder, _) => folder.push_warning(warning.clone()),
                Store::Memory(results) if results.series.warnings.contains(&warning) => continue,
                Store::Memory(results) => results.series.warnings.push(warning.clone()),
            }
            self.warnings.push(warning);
        }
    }

    fn save_frame(&mut self) -> Result<()> {
        self.record_warnings();
        (self.last_save, self.saved) = (Instant::now(), self.simulation.time());
        self.framed = Some(self.saved);
        let frame = self.simulation.frame()?;
        match &mut self.store {
            Store::Folder(folder, _) => folder.save(Some(frame), self.simulation.state()?),
            Store::Memory(results) => {
                results.hold(frame);
                check_frames_fit(results, self.simulation.scene())
            }
        }
    }

    fn save_checkpoint(&mut self) -> Result<()> {
        let Store::Folder(folder, _) = &mut self.store else { return Ok(()) };
        folder.save(None, self.simulation.state()?)?;
        (self.last_save, self.saved) = (Instant::now(), self.simulation.time());
        Ok(())
    }
}

fn check_frames_fit(results: &Results, scene: &Scene) -> Result<()> {
    if results.held_bytes() as f64 + scene.estimated_memory() <= memory::available() {
        return Ok(());
    }
    Err(Error::run(format!("the run's first {} frames have filled the memory", results.frames.len()))
        .with_help("write them to a folder, or raise `every`"))
}

/// Otherwise a later time's numbers would pass for those at `end`.
fn check_not_past_end(dir: &Path, scene: &Scene) -> Result<()> {
    let reached = Series::of_folder(dir).ok().and_then(|series| series.times().last().copied());
    match reached {
        Some(time) if time > scene.time.end + 1e-6 * scene.time.slab_length() => Err(Error::input(format!(
            "cannot resume {}: it has reached t = {}, which is past the end, {}",
            dir.display(),
            number(time),
            number(scene.time.end)
        ))
        .with_help("raise `end`, or start again with --force")),
        _ => Ok(()),
    }
}
