//! A run that Python advances in short stretches, between which it handles signals, warnings and progress.

use std::path::PathBuf;
use std::time::{Duration, Instant};

use numpy::PyArray2;
use pyo3::prelude::*;
use pyo3::types::PyDict;

use super::arrays::{NamedArray, copied};
use super::frames;
use super::record::Record;
use super::workers::Workers;
use crate::error::{Error, Result};
use crate::job::{CHECKPOINT_SECONDS, Destination, Job, Mode, Start};
use crate::output::{Hold, Results};
use crate::scene::Scene;
use crate::simulation::Engine;
use crate::summary::Summary;
use crate::systems::TensidePlugins;

const CHECKPOINTS: Duration = Duration::from_secs(CHECKPOINT_SECONDS);

#[pyclass(module = "tenside._core")]
pub struct Session {
    workers: Workers,
    /// It is absent once a folder is closed, and `summary` is there instead if all was saved.
    job: Option<Box<Job>>,
    summary: Option<Summary>,
    folder: Option<PathBuf>,
    /// Tells that folder from another that has taken its name.
    hold: Option<Hold>,
    notes: Vec<String>,
    warnings: Vec<String>,
}

fn open(job: &mut Option<Box<Job>>) -> Result<&mut Job> {
    job.as_deref_mut().ok_or_else(|| Error::run("the run is closed"))
}

#[pymethods]
impl Session {
    /// `scene` is a path and, unless it is to be read from there, its text.
    #[new]
    fn start(
        py: Python,
        scene: (PathBuf, Option<String>),
        overrides: Vec<String>,
        arrays: Vec<NamedArray>,
        output: Option<(PathBuf, String)>,
        threads: usize,
    ) -> Result<Self> {
        let ((path, text), arrays) = (scene, copied(arrays));
        let (mut workers, mut notes, mut warnings) = (Workers::new(threads)?, Vec::new(), Vec::new());
        let start = workers.run(py, || {
            let (engine, text) =
                (Engine::new(TensidePlugins), text.map_or_else(|| Scene::read_text(&path), Ok)?);
            let scene = Scene::parse_with((&text, &path), &overrides, &engine.models(), &arrays, None)?;
            drop(arrays);
            notes.clone_from(&scene.remarks.notes);
            let Some((folder, if_exists)) = &output else {
                return Ok(Start::Ready(Box::new(Job::in_memory(engine.start(scene, None)?)?)));
            };
            let mode = match if_exists.as_str() {
                "replace" => Mode::Replace,
                "resume" => Mode::Resume,
                _ => Mode::New,
            };
            let destination = Destination { dir: folder, mode, checkpoints: CHECKPOINTS, claim: None };
            Job::in_folder(engine, scene, destination, |warning| warnings.push(warning))
        })?;
        let (job, summary) = match start {
            Start::Ready(job) => (Some(job), None),
            Start::Complete(summary) => (None, Some(summary)),
        };
        let hold = job.as_ref().and_then(|job| job.hold().cloned());
        Ok(Self { workers, job, summary, folder: output.map(|(folder, _)| folder), hold, notes, warnings })
    }

    /// The time reached, the end, and the slabs so far.
    fn clock(&mut self) -> Result<(f64, f64, usize)> {
        let simulation = &open(&mut self.job)?.simulation;
        Ok((simulation.time(), simulation.scene().time.end, simulation.slabs()))
    }

    fn has_reached(&self, time: f64) -> bool {
        self.job.as_ref().is_none_or(|job| job.simulation.has_reached(time))
    }

    /// Solves one slab toward `until`, and more while `seconds` last.
    fn advance(&mut self, py: Python, until: f64, seconds: f64) -> Result<()> {
        let began = Instant::now();
        self.workers.run(py, || {
            if let Some(job) = self.job.take_if(|job| job.has_filled_gap()) {
                self.job = Some(job.go_on(Engine::new(TensidePlugins))?);
            }
            let job = open(&mut self.job)?;
            while !job.simulation.has_reached(until) && !job.has_filled_gap() {
                job.simulation.aim_at(until)?;
                job.step()?;
                if began.elapsed().as_secs_f64() >= seconds {
                    break;
                }
            }
            Ok(())
        })
    }

    fn set_velocity(&mut self, py: Python, text: &str, arrays: Vec<NamedArray>) -> Result<()> {
        let (job, arrays, engine) = (open(&mut self.job)?, copied(arrays), || Engine::new(TensidePlugins));
        self.workers.run(py, || {
            let time = job.simulation.time();
            let scene = job.simulation.scene().with_velocity(text, &arrays, time)?;
            self.notes.extend_from_slice(&scene.remarks.notes);
            if time > 0.0 {
                return job.simulation.take_velocity_of(scene, engine);
            }
            job.start_again(engine().start(scene, None)?)
        })
    }

    fn take_remarks(&mut self) -> (Vec<String>, Vec<String>) {
        self.warnings.extend(self.job.iter_mut().flat_map(|job| job.take_warnings()));
        (std::mem::take(&mut self.notes), std::mem::take(&mut self.warnings))
    }

    fn nodes<'py>(&mut self, py: Python<'py>) -> PyResult<(Bound<'py, PyArray2<f64>>, usize)> {
        let scene = open(&mut self.job)?.simulation.scene();
        Ok((frames::rows(py, &scene.mesh_nodes())?, scene.dimension))
    }

    fn summary(&mut self) -> Result<String> {
        Ok(open(&mut self.job)?.summary().to_json().to_string())
    }

    fn frame<'py>(&mut self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        let job = open(&mut self.job)?;
        frames::of_frame(py, &self.workers.run(py, || job.simulation.frame())?)
    }

    /// Saves a run into its folder, and lets go of that.
    fn close(&mut self, py: Python) -> Result<()> {
        if let Some(job) = self.job.take_if(|_| self.folder.is_some()) {
            // A job that stops while it makes lost frames again is behind its folder.
            let is_behind = job.is_remaking();
            self.summary = Some(self.workers.run(py, || job.finish())?).filter(|_| !is_behind);
        }
        Ok(())
    }

    /// What is in memory so far, or in the closed folder.
    fn record(&mut self, py: Python) -> Result<Record> {
        self.workers.run(py, || {
            let Some(folder) = self.folder.as_ref().filter(|_| self.job.is_none()) else {
                let job = open(&mut self.job)?;
                let results = job.results_so_far()?.ok_or_else(|| Error::run("the folder is still open"))?;
                return Ok(Record::new(results, &job.summary()));
            };
            let results = Results::open(folder);
            self.hold.as_ref().map_or(Ok(()), Hold::check)?;
            Ok(match &self.summary {
                Some(summary) => Record::new(results?, summary),
                None => Record::of_saved(results?),
            })
        })
    }
}
