//! The threads that do a call's work.
//!
//! rayon's global pool would hang in a process that `multiprocessing` has forked, since its threads stay behind.

use std::process;

use pyo3::Python;
use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::error::{Error, Result};

/// As much as a main thread has, on which the command reads formulas.
const STACK_BYTES: usize = 8 << 20;

pub struct Workers {
    pool: ThreadPool,
    process: u32,
}

impl Workers {
    /// With a count of zero there is one for each core.
    pub fn new(count: usize) -> Result<Self> {
        let pool = ThreadPoolBuilder::new().num_threads(count).stack_size(STACK_BYTES).build();
        let pool = pool.map_err(|cause| {
            Error::run(format!("cannot start the threads: {cause}")).with_help("ask for fewer with `threads`")
        })?;
        Ok(Self { pool, process: process::id() })
    }

    /// Runs `task` while Python's other threads go on.
    pub fn run<T: Send>(&mut self, py: Python, task: impl FnOnce() -> Result<T> + Send) -> Result<T> {
        if self.process != process::id() {
            let own = Self::new(self.pool.current_num_threads())?;
            // Dropping the parent's would take locks that its threads may have held at the fork.
            std::mem::forget(std::mem::replace(self, own));
        }
        py.detach(|| self.pool.install(task))
    }
}
