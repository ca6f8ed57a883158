//! A simulation with the record of its rows, frames and warnings, in a folder or in memory.

use std::path::Path;
use std::time::{Duration, Instant};

use crate::error::{Error, Result};
use crate::memory;
use crate::output::{Header, Results, SharedFolder};
use crate::scene::Scene;
use crate::simulation::{Engine, Simulation};
use crate::summary::Summary;
use crate::text::number;

/// The wall-clock time between checkpoints, unless the user chooses another.
pub const CHECKPOINT_SECONDS: u64 = 60;

/// What to do with a result that the folder holds already.
#[derive(Clone, Copy, PartialEq)]
pub enum Mode {
    New,
    Replace,
    Resume,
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
        (engine, scene): (Engine, Scene),
        (dir, mode): (&Path, Mode),
        checkpoints: Duration,
        warn: impl FnMut(String),
    ) -> Result<Start> {
        let header = Header {
            scene: scene.text.clone(),
            overrides: scene.overrides.clone(),
            physics: scene.physics(&engine.models()),
        };
        let ranks = &engine.ranks().clone();
        let has_frame_at = |time: f64| ranks.any(ranks.is_first() && has_frame_at(dir, time));
        let (simulation, folder, is_fresh) = if mode == Mode::Resume {
            ranks.agree(if ranks.is_first() { check_not_past_end(dir, &scene) } else { Ok(()) })?;
            let (folder, resumed) = SharedFolder::resume(ranks, dir, header)?;
            resumed.warnings.into_iter().for_each(warn);
            if let (Some(state), Some(row)) = (&resumed.state, &resumed.last_row)
                && scene.next_stop(state.time).is_none()
                && has_frame_at(state.time)
            {
                let summary = Summary::of_earlier(row.clone(), state.slabs);
                return folder.finish().map(|()| Start::Complete(summary));
            }
            let is_fresh = resumed.state.is_none();
            let mut simulation = engine.start(scene, resumed.state)?;
            if let Some(row) = resumed.last_row {
                simulation.recall(row);
            }
            (simulation, folder, is_fresh)
        } else {
            // The scene must prove sound before anything is removed for it.
            (
                engine.start(scene, None)?,
                SharedFolder::create(ranks, dir, header, mode == Mode::Replace)?,
                true,
            )
        };
        let framed = Some(simulation.time()).filter(|&time| !is_fresh && has_frame_at(time));
        let mut job = Box::new(Self::new(simulation, Store::Folder(folder, checkpoints), framed));
        job.open(is_fresh).map(|()| Start::Ready(job))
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
        Self { simulation, store, began, last_save: began, framed, saved, warnings: Vec::new() }
    }

    fn open(&mut self, is_fresh: bool) -> Result<()> {
        if is_fresh {
            self.record_row()?;
        }
        // A run that is resumed with `end` at its checkpoint lacks only the last frame.
        if is_fresh || self.simulation.is_finished() { self.save_frame() } else { Ok(()) }
    }

    /// Solves and records one slab.
    pub fn step(&mut self) -> Result<()> {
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
        let saved = if self.saved == self.simulation.time() { Ok(()) } else { self.save_checkpoint() };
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
    let reached =
        Results::open(dir).ok().and_then(|results| results.series.column(&["time"])?.values.last().copied());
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

fn has_frame_at(dir: &Path, time: f64) -> bool {
    Results::open(dir).is_ok_and(|results| results.frames.iter().any(|frame| frame.time == time))
}
