//! One run into one folder, saved so that it is never lost.

use std::path::Path;
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};

use super::signals::is_interrupted;
use super::summary::Summary;
use super::warn;
use crate::error::{Error, Result};
use crate::output::{Folder, Header, Results};
use crate::scene::Scene;
use crate::simulation::{Engine, Simulation};
use crate::text::number;

/// How a command treats the folder.
#[derive(Clone, Copy, PartialEq)]
pub enum Mode {
    New,
    Replace,
    Resume,
}

#[derive(Clone, Copy, clap::Args)]
pub struct Checkpoints {
    /// Seconds of wall-clock time between checkpoints
    #[arg(long = "checkpoint", value_name = "SECONDS", default_value = "60", value_parser = seconds)]
    interval: Duration,
}

fn seconds(text: &str) -> Result<Duration, &'static str> {
    text.parse()
        .ok()
        .and_then(|seconds| Duration::try_from_secs_f64(seconds).ok())
        .ok_or("expected a number of seconds, not negative")
}

/// A bar on a terminal, and nothing elsewhere.
pub fn progress_bar(scene: &Scene) -> ProgressBar {
    let style = ProgressStyle::with_template("{wide_bar} step {pos}/{len}, {eta} left")
        .unwrap_or_else(|_| ProgressStyle::default_bar());
    ProgressBar::new(scene.time.slabs as u64)
        .with_style(style)
        .with_finish(indicatif::ProgressFinish::AndClear)
}

pub fn show_progress(bar: &ProgressBar, simulation: &Simulation) {
    bar.set_position((simulation.time() / simulation.scene().time.slab_length()).round() as u64);
}

pub fn run(
    engine: Engine,
    scene: Scene,
    dir: &Path,
    mode: Mode,
    checkpoints: Checkpoints,
) -> Result<Summary> {
    is_interrupted();
    let header = Header {
        scene: scene.text.clone(),
        overrides: scene.overrides.clone(),
        physics: scene.physics(&engine.models()),
    };
    let (simulation, folder, is_fresh) = if mode == Mode::Resume {
        check_not_past_end(dir, &scene)?;
        let (folder, resumed) = Folder::resume(dir, header)?;
        resumed.warnings.iter().for_each(warn);
        if let (Some(state), Some(row)) = (&resumed.state, resumed.last_row)
            && scene.next_stop(state.time).is_none()
            && has_frame_at(dir, state.time)
        {
            return folder.finish().map(|()| Summary {
                row,
                slabs: state.slabs,
                seconds: 0.0,
                timings: None,
            });
        }
        let is_fresh = resumed.state.is_none();
        (engine.start(scene, resumed.state)?, folder, is_fresh)
    } else {
        // The scene must prove sound before anything is removed for it.
        (engine.start(scene, None)?, Folder::create(dir, header, mode == Mode::Replace)?, true)
    };
    let began = Instant::now();
    let bar = progress_bar(simulation.scene());
    let framed = Some(simulation.time()).filter(|&time| !is_fresh && has_frame_at(dir, time));
    let mut job = Job { simulation, folder, bar, last_save: began, framed };
    let outcome = job.solve(is_fresh, checkpoints);
    job.pass_on_warnings();
    let Job { simulation, folder, bar, .. } = job;
    bar.finish_and_clear();
    outcome.and(folder.finish())?;
    if !simulation.is_finished() {
        let message = format!(
            "interrupted at t = {}; the run is saved in {}",
            number(simulation.time()),
            dir.display()
        );
        return Err(Error::run(message).with_help(if mode == Mode::Replace {
            "repeat the command with --resume in place of --force to go on"
        } else {
            "repeat the command with --resume to go on"
        }));
    }
    Ok(Summary::of(&simulation, began.elapsed()))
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

struct Job {
    simulation: Simulation,
    folder: Folder,
    bar: ProgressBar,
    last_save: Instant,
    /// The time of the latest frame, if it is known.
    framed: Option<f64>,
}

impl Job {
    fn solve(&mut self, is_fresh: bool, checkpoints: Checkpoints) -> Result<()> {
        if is_fresh {
            self.folder.push_row(self.simulation.series().0.clone())?;
        }
        // A run that is resumed with `end` at its checkpoint lacks only the last frame.
        if is_fresh || self.simulation.is_finished() {
            self.save_frame()?;
        }
        let mut must_stop = false;
        while !self.simulation.is_finished() && !must_stop {
            self.pass_on_warnings();
            let start = self.simulation.time();
            if let Err(error) = self.simulation.step() {
                // The run's error matters more than a failure to save.
                let _ = self.save_last_good_frame();
                return Err(error);
            }
            self.folder.push_row(self.simulation.series().0.clone())?;
            must_stop = is_interrupted();
            if self.simulation.scene().is_frame_due(start, self.simulation.time()) {
                self.save_frame()?;
            } else if must_stop || self.last_save.elapsed() >= checkpoints.interval {
                self.folder.save_checkpoint(self.simulation.state())?;
                self.last_save = Instant::now();
            }
            show_progress(&self.bar, &self.simulation);
        }
        Ok(())
    }

    fn save_last_good_frame(&mut self) -> Result<()> {
        if self.framed == Some(self.simulation.time()) { Ok(()) } else { self.save_frame() }
    }

    fn save_frame(&mut self) -> Result<()> {
        self.pass_on_warnings();
        (self.last_save, self.framed) = (Instant::now(), Some(self.simulation.time()));
        self.folder.save_frame(self.simulation.frame()?, self.simulation.state())
    }

    fn pass_on_warnings(&mut self) {
        for warning in self.simulation.take_warnings() {
            self.bar.suspend(|| warn(&warning));
            self.folder.push_warning(warning);
        }
    }
}
