//! A result folder that a run is writing.

use std::fs::{self, File, TryLockError};
use std::path::Path;
use std::sync::mpsc::{self, SyncSender};
use std::thread::{self, JoinHandle};

use super::file;
use super::frame::Outline;
use super::gaps::IsFrameDue;
use super::hold::Hold;
use super::layout::{self, Contents};
use super::pieces::{Piece, Plan};
use super::record::Row;
use super::resume::{self, Resumed};
use super::saver::{Job, Saver, SharedSeries};
use super::series::{Header, Series};
use super::state::Keeping;
use crate::error::{Error, Result};

/// Saves, and pieces of one, that may wait while another is written. Each holds memory.
const QUEUE: usize = 1;

/// A result folder, held against other runs until it is finished or dropped.
///
/// Files are written in the background, so a failed save is the error of a later call, and of every
/// call after that. Dropping the folder also saves what is pending, but tells of no error.
pub struct Folder {
    series: SharedSeries,
    saver: Option<(SyncSender<Job>, JoinHandle<Result<()>>)>,
    outcome: Result<()>,
    lock: Lock,
}

impl Folder {
    /// Starts a new result. `force` removes an earlier one, and leaves all other files alone.
    pub fn create(dir: &Path, header: Header, force: bool) -> Result<Self> {
        let lock = Lock::take(dir)?;
        let contents = Contents::of(dir)?;
        if force {
            for name in contents.results.iter().chain(&contents.set_aside).rev() {
                lock.0.remove(name)?;
            }
        } else if !contents.results.is_empty() {
            return Err(Error::input(format!("{} already holds a result", dir.display()))
                .with_help("continue it with --resume, replace it with --force, or choose another with -o"));
        }
        contents.partial.iter().try_for_each(|name| lock.0.remove(name))?;
        Self::start(lock, Series::new(header), Vec::new())
    }

    /// Continues the result in `dir` from its latest whole state, or starts afresh if it has none.
    pub fn resume(
        dir: &Path,
        header: Header,
        keeping: Keeping,
        is_due: IsFrameDue,
    ) -> Result<(Self, Resumed)> {
        let lock = Lock::take(dir)?;
        let (series, frames, resumed) = resume::rewind(&lock.0, header, keeping, is_due)?;
        Ok((Self::start(lock, series, frames)?, resumed))
    }

    fn start(lock: Lock, mut series: Series, frames: Vec<Outline>) -> Result<Self> {
        let dir = lock.0.dir();
        lock.0.change(|| create_dir(&dir.join(layout::FRAMES)))?;
        series.frames.get_or_insert_default();
        let series = SharedSeries::new(series);
        let saver = Saver::new(lock.0.clone(), series.clone(), frames);
        let (queue, jobs) = mpsc::sync_channel(QUEUE);
        let thread = thread::Builder::new().name("output".into()).spawn(move || saver.run(&jobs));
        let thread = thread.map_err(|cause| file::cannot("start a thread to write", dir, &cause))?;
        Ok(Self { series, saver: Some((queue, thread)), outcome: Ok(()), lock })
    }

    pub fn hold(&self) -> &Hold {
        &self.lock.0
    }

    /// Fails if the saver has.
    pub fn check(&mut self) -> Result<()> {
        if self.saver.as_ref().is_none_or(|(_, thread)| thread.is_finished()) { self.stop() } else { Ok(()) }
    }

    /// Adds the row of t = 0 or of a slab. It reaches the disk with a later save.
    pub fn push_row(&mut self, row: Row) -> Result<()> {
        self.check()?;
        let mut series = self.series.lock();
        series.sign();
        series.push(row)
    }

    /// Keeps a warning with the result. One that is there already is not repeated.
    pub fn push_warning(&mut self, warning: String) {
        self.series.lock().warn(warning);
    }

    /// Saves the next frame, or a checkpoint in place of the last. Gives the queue for its pieces, which must then be dropped.
    ///
    /// The row of its slab must have been pushed. Before a checkpoint, a frame that is due must have been saved too, since a
    /// run that resumes from there goes on with the next slab.
    /// A frame that is made again has the number of the lost one that it stands `in_place_of`.
    pub fn save(&mut self, plan: Plan, in_place_of: Option<usize>) -> Result<SyncSender<Piece>> {
        self.outcome.clone()?;
        if plan.slabs >= self.series.lock().rows() {
            return Err(Error::run(format!(
                "the state after slab {} was saved before its row of the series",
                plan.slabs
            )));
        }
        self.series.lock().sign();
        let (queue, pieces) = mpsc::sync_channel(QUEUE);
        self.send(Job { plan: Box::new(plan), pieces, in_place_of }).map(|()| queue)
    }

    /// Waits until everything is on the disk.
    pub fn finish(mut self) -> Result<()> {
        self.stop()
    }

    fn send(&mut self, job: Job) -> Result<()> {
        let sent = self.saver.as_ref().is_some_and(|(queue, _)| queue.send(job).is_ok());
        if sent { Ok(()) } else { self.stop() }
    }

    fn stop(&mut self) -> Result<()> {
        if let Some((queue, thread)) = self.saver.take() {
            drop(queue);
            self.outcome = thread.join().unwrap_or_else(|_| Err(Error::run("the output thread panicked")));
        }
        self.outcome.clone()
    }
}

impl Drop for Folder {
    fn drop(&mut self) {
        let _ = self.stop();
    }
}

/// The system's lock on a folder, which ends with the process however that ends.
///
/// Its file stays: removing it would let two runs lock two different files of the one name.
struct Lock(Hold);

impl Lock {
    fn take(dir: &Path) -> Result<Self> {
        if dir.to_str().is_none() {
            return Err(Error::input(format!("HDF5 cannot open {}, which is not UTF-8", dir.display()))
                .with_help("choose another folder with -o"));
        }
        create_dir(dir)?;
        let file = File::options().write(true).create(true).truncate(false).open(dir.join(layout::LOCK));
        let file = file.map_err(|cause| file::cannot("write in", dir, &cause))?;
        match file.try_lock() {
            Err(TryLockError::WouldBlock) => {
                Err(Error::input(format!("another run is writing to {}", dir.display()))
                    .with_help("wait for it to end, or choose another folder with -o"))
            }
            // Some cluster file systems have no locks, which is no reason not to run there.
            Ok(()) | Err(TryLockError::Error(_)) => Ok(Self(Hold::new(dir, layout::LOCK, file))),
        }
    }
}

impl Drop for Lock {
    fn drop(&mut self) {
        // Closing is not enough while a child process that is being started shares the file.
        let _ = self.0.marker().unlock();
    }
}

fn create_dir(dir: &Path) -> Result<()> {
    if dir.is_file() {
        return Err(Error::input(format!("{} is a file, not a folder", dir.display()))
            .with_help("choose another folder with -o"));
    }
    fs::create_dir_all(dir).map_err(|cause| file::cannot("create the folder", dir, &cause))
}
