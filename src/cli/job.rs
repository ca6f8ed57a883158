//! One run into one folder, with a progress bar, until its end or a signal.

use std::time::Duration;

use indicatif::{ProgressBar, ProgressStyle};

use super::signals::is_interrupted;
use super::warn;
use crate::error::{Error, Result};
use crate::job::{CHECKPOINT_SECONDS, Destination, Job, Mode, Start};
use crate::scene::Scene;
use crate::simulation::{Engine, Simulation};
use crate::summary::Summary;
use crate::text::number;

#[derive(Clone, Copy, clap::Args)]
pub struct Checkpoints {
    /// Seconds of wall-clock time between checkpoints
    #[arg(long = "checkpoint", value_name = "SECONDS", default_value_t = CHECKPOINT_SECONDS as f64, value_parser = seconds)]
    seconds: f64,
}

impl Checkpoints {
    pub fn interval(self) -> Duration {
        Duration::from_secs_f64(self.seconds)
    }
}

fn seconds(text: &str) -> Result<f64, &'static str> {
    text.parse()
        .ok()
        .filter(|&seconds| Duration::try_from_secs_f64(seconds).is_ok())
        .ok_or("expected a number of seconds, not negative")
}

/// A bar on a terminal, and nothing elsewhere.
pub fn progress_bar(scene: &Scene) -> ProgressBar {
    let style = ProgressStyle::with_template("{wide_bar} step {pos}/{len}, {eta} left")
        .unwrap_or_else(|_| ProgressStyle::default_bar());
    if super::is_quiet() { ProgressBar::hidden() } else { ProgressBar::new(scene.time.slabs as u64) }
        .with_style(style)
        .with_finish(indicatif::ProgressFinish::AndClear)
}

pub fn show_progress(bar: &ProgressBar, simulation: &Simulation) {
    bar.set_position((simulation.time() / simulation.scene().time.slab_length()).round() as u64);
}

/// `engine` is the one that read the scene. A run that makes lost frames again needs more, from `new_engine`.
pub fn run(
    engine: Engine,
    scene: Scene,
    to: Destination,
    new_engine: impl Fn() -> Engine,
) -> Result<Summary> {
    is_interrupted();
    let mut job = match Job::in_folder(engine, scene, to, warn)? {
        Start::Ready(job) => job,
        Start::Complete(summary) => return Ok(summary),
    };
    let mut outcome = solve(&mut job);
    while job.has_filled_gap() && !job.simulation.ranks().any(is_interrupted()) {
        job = job.go_on(new_engine())?;
        outcome = solve(&mut job);
    }
    let (time, is_finished) = (job.simulation.time(), job.simulation.is_finished());
    let summary = outcome.and(job.finish())?;
    if is_finished {
        return Ok(summary);
    }
    let message = format!("interrupted at t = {}; the run is saved in {}", number(time), to.dir.display());
    Err(Error::run(message).with_help(if to.mode == Mode::Replace {
        "repeat the command with --resume in place of --force to go on"
    } else {
        "repeat the command with --resume to go on"
    }))
}

/// Goes on until the end of the run or of a gap among its frames, an error or a signal.
fn solve(job: &mut Job) -> Result<()> {
    let bar = progress_bar(job.simulation.scene());
    let (mut outcome, mut must_stop) = (Ok(()), false);
    loop {
        job.take_warnings().into_iter().for_each(|warning| bar.suspend(|| warn(warning)));
        if must_stop || job.has_filled_gap() || job.simulation.is_finished() {
            return outcome;
        }
        outcome = job.step();
        must_stop = outcome.is_err() || job.simulation.ranks().any(is_interrupted());
        show_progress(&bar, &job.simulation);
    }
}
