//! The thread that writes a result folder, and the order in which it writes.
//!
//! The series and the XDMF files grow with the run and are written whole, so writing them with each of
//! thousands of frames would cost far more than the frames. Each frame therefore pays off a part of the
//! last rewrite, and the next is due when that is paid, or when the thread has nothing else to do.
//! A run that is killed in between resumes from the last state that its series reaches.

use std::sync::mpsc::{Receiver, RecvTimeoutError};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use super::file::Draft;
use super::frame::Outline;
use super::hold::Hold;
use super::pieces::{Piece, Plan};
use super::series::Series;
use super::stamp::Stamp;
use super::{layout, xdmf};
use crate::error::Result;

/// The bytes of rewriting that each frame pays for, beyond a quarter of its own size.
const ALLOWANCE: u64 = 64 << 10;
const IDLE: Duration = Duration::from_secs(1);

/// A frame or a checkpoint to be written.
pub struct Job {
    pub plan: Box<Plan>,
    pub pieces: Receiver<Piece>,
    /// The number of a lost frame that this one replaces.
    pub in_place_of: Option<usize>,
}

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
    folder: Hold,
    series: SharedSeries,
    /// The frames that are there, in the order of their numbers.
    frames: Vec<Outline>,
    /// What is left to pay of the last rewrite, in bytes.
    debt: u64,
    /// Whether there are frames that the series and the XDMF files do not reach.
    behind: bool,
    /// Whether a frame is later than the checkpoint, if there is one.
    checkpoint_is_stale: bool,
    /// The rows, warnings and frames of the series as this thread last wrote it.
    written: Option<[usize; 3]>,
}

impl Saver {
    pub fn new(folder: Hold, series: SharedSeries, frames: Vec<Outline>) -> Self {
        Self { folder, series, frames, debt: 0, behind: false, checkpoint_is_stale: false, written: None }
    }

    /// Works until the queue is closed or a write fails.
    pub fn run(mut self, jobs: &Receiver<Job>) -> Result<()> {
        loop {
            let outcome = match jobs.recv_timeout(IDLE) {
                Ok(job) => self.save(job),
                Err(RecvTimeoutError::Timeout) if self.behind => self.catch_up(),
                // A run that has lost its folder should not work on until its next save.
                Err(RecvTimeoutError::Timeout) => self.folder.check(),
                Err(RecvTimeoutError::Disconnected) => {
                    return self.catch_up().and_then(|()| self.folder.check());
                }
            };
            if outcome.is_err() {
                // These files may still fit where a frame did not. The first error is the one to tell.
                let _ = self.catch_up();
                return outcome;
            }
        }
    }

    fn save(&mut self, Job { plan, pieces, in_place_of }: Job) -> Result<()> {
        let stamp = Stamp::of(&self.series.lock(), plan.slabs);
        let fill = |draft: &Draft| plan.write(draft, stamp, pieces.into_iter());
        let Some(frame) = &plan.frame else { return self.save_checkpoint(fill) };
        let due = self.debt == 0 && in_place_of.is_none();
        let number = in_place_of.unwrap_or_else(|| self.series.lock().frame_rows().len());
        let size = match in_place_of {
            Some(_) => self.folder.replace(&layout::frame(number), fill)?,
            None => self.add_frame(number, plan.slabs, due, fill)?,
        };
        let place = self.frames.partition_point(|other| other.number < number);
        self.frames.insert(place, Outline { number, ..frame.outline.clone() });
        self.behind = true;
        if due {
            self.publish_frames()?;
        }
        self.debt = self.debt.saturating_sub(ALLOWANCE + size / 4);
        Ok(())
    }

    /// A series that is `due` is written after the frame's draft and before its renaming. So it lists no frame that
    /// did not fit on the disk, and reaches each frame that a reader sees.
    fn add_frame(
        &mut self,
        number: usize,
        row: usize,
        due: bool,
        fill: impl FnOnce(&Draft) -> Result<u64>,
    ) -> Result<u64> {
        let written = self.folder.clone().replace(&layout::frame(number), |draft| {
            let size = fill(draft)?;
            self.series.lock().frames.get_or_insert_default().rows.push(row);
            if due {
                self.write_series()?;
            }
            Ok(size)
        });
        match written {
            Ok(_) => self.checkpoint_is_stale = true,
            Err(_) => self.series.lock().frames.get_or_insert_default().rows.truncate(number),
        }
        written
    }

    fn save_checkpoint(&mut self, fill: impl FnOnce(&Draft) -> Result<u64>) -> Result<()> {
        self.write_series()?;
        self.folder.replace(layout::CHECKPOINT, fill)?;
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
        let extent = Some([series.rows(), series.warnings.len(), series.frame_rows().len()]);
        if self.written != extent {
            self.debt = series.write(&self.folder)?;
            self.written = extent;
        }
        Ok(())
    }

    /// What follows once the series reaches every frame.
    fn publish_frames(&mut self) -> Result<()> {
        if self.checkpoint_is_stale {
            self.folder.remove(layout::CHECKPOINT)?;
        }
        if self.behind {
            self.debt += xdmf::write(&self.folder, &self.frames)?;
            self.behind = false;
        }
        Ok(())
    }
}
