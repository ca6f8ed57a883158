//! The thread that writes a result folder, and the order in which it writes.
//!
//! The series and the XDMF files grow with the run and are written whole, so writing them with each of
//! thousands of frames would cost far more than the frames. Each frame therefore pays off a part of the
//! last rewrite, and the next is due when that is paid, or when the thread has nothing else to do.
//! A run that is killed in between resumes from the last state that its series reaches.

use std::path::PathBuf;
use std::sync::mpsc::{Receiver, RecvTimeoutError};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use super::frame::Outline;
use super::pieces::{Piece, Plan};
use super::series::Series;
use super::{file, layout, xdmf};
use crate::error::Result;

/// The bytes of rewriting that each frame pays for, beyond a quarter of its own size.
const ALLOWANCE: u64 = 64 << 10;
const IDLE: Duration = Duration::from_secs(1);

/// A frame or a checkpoint, and the queue that its pieces come through.
pub type Job = (Box<Plan>, Receiver<Piece>);

/// The series, to which the run adds while the saver writes.
#[derive(Clone)]
pub struct SharedSeries(Arc<Mutex<Series>>);

impl SharedSeries {
    pub fn new(series: Series) -> Self {
        Self(Arc::new(Mutex::new(series)))
    }

    pub fn lock(&self) -> MutexGuard<'_, Series> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

pub struct Saver {
    dir: PathBuf,
    series: SharedSeries,
    frames: Vec<Outline>,
    /// What is left to pay of the last rewrite, in bytes.
    debt: u64,
    /// Whether there are frames that the series and the XDMF files do not reach.
    behind: bool,
    /// Whether a frame is later than the checkpoint, if there is one.
    checkpoint_is_stale: bool,
    /// The rows and warnings of the series as this thread last wrote it. Both only grow.
    written: Option<[usize; 2]>,
}

impl Saver {
    pub fn new(dir: PathBuf, series: SharedSeries, frames: Vec<Outline>) -> Self {
        Self { dir, series, frames, debt: 0, behind: false, checkpoint_is_stale: false, written: None }
    }

    /// Works until the queue is closed or a write fails.
    pub fn run(mut self, jobs: &Receiver<Job>) -> Result<()> {
        loop {
            let outcome = match jobs.recv_timeout(IDLE) {
                Ok((plan, pieces)) => match &plan.frame {
                    Some(frame) => self.save_frame(&plan, &frame.outline, pieces),
                    None => self.save_checkpoint(&plan, pieces),
                },
                Err(RecvTimeoutError::Timeout) if self.behind => self.catch_up(),
                Err(RecvTimeoutError::Timeout) => Ok(()),
                Err(RecvTimeoutError::Disconnected) => return self.catch_up(),
            };
            if outcome.is_err() {
                if self.behind {
                    // These files may still fit where a frame did not. The first error is the one to tell.
                    let _ = self.catch_up();
                }
                return outcome;
            }
        }
    }

    fn save_frame(&mut self, plan: &Plan, outline: &Outline, pieces: Receiver<Piece>) -> Result<()> {
        let due = self.debt == 0;
        if due {
            self.write_series()?;
        }
        let number = self.frames.last().map_or(0, |last| last.number + 1);
        let size = plan.write(&self.dir.join(layout::frame(number)), pieces.into_iter())?;
        self.frames.push(Outline { number, ..outline.clone() });
        (self.behind, self.checkpoint_is_stale) = (true, true);
        if due {
            self.publish_frames()?;
        }
        self.debt = self.debt.saturating_sub(ALLOWANCE + size / 4);
        Ok(())
    }

    fn save_checkpoint(&mut self, plan: &Plan, pieces: Receiver<Piece>) -> Result<()> {
        self.write_series()?;
        plan.write(&self.dir.join(layout::CHECKPOINT), pieces.into_iter())?;
        self.checkpoint_is_stale = false;
        self.publish_frames()
    }

    fn catch_up(&mut self) -> Result<()> {
        // A run that stopped before its first row leaves no result in the way of the next.
        if self.series.lock().rows() == 0 {
            return Ok(());
        }
        self.write_series()?;
        self.publish_frames()
    }

    fn write_series(&mut self) -> Result<()> {
        // A copy, so that the run does not wait for the disk.
        let series = self.series.lock().clone();
        let extent = Some([series.rows(), series.warnings.len()]);
        if self.written != extent {
            self.debt = series.write(&self.dir.join(layout::SERIES))?;
            self.written = extent;
        }
        Ok(())
    }

    /// What follows once the series reaches every frame.
    fn publish_frames(&mut self) -> Result<()> {
        if self.checkpoint_is_stale {
            file::remove(&self.dir.join(layout::CHECKPOINT))?;
        }
        if self.behind {
            self.debt += xdmf::write(&self.dir, &self.frames)?;
            self.behind = false;
        }
        Ok(())
    }
}
