//! The processes that a launcher has started for one command.

use std::num::NonZeroU16;

use super::launch::Launch;
use super::warn;
use crate::error::{Error, Result};
use crate::ranks::Ranks;
#[cfg(feature = "petsc")]
use crate::{linear::Petsc, linear::Unfit, ranks::AbortOnPanic, ranks::Mpi};

/// What the commands that can share their work among ranks take.
#[derive(clap::Args)]
pub struct TeamArgs {
    /// Under mpirun or srun, let each process do the command by itself
    #[arg(long)]
    alone: bool,
    /// Options for PETSc, in a run that mpirun or srun has started
    #[arg(long, value_name = "OPTIONS", allow_hyphen_values = true)]
    petsc: Option<String>,
}

const OTHER_BUILD: &str = "a build with the feature `petsc`, which `./dev mpi` makes";

impl TeamArgs {
    /// Runs `task` with the launch's ranks, and gives its exit code. The first rank shows an error for all.
    pub fn run(&self, task: impl FnOnce(&Ranks) -> Result<()>) -> u8 {
        let launch = Launch::from_environment();
        #[cfg(feature = "petsc")]
        if let Some(size) = launch.size.filter(|_| !self.alone) {
            return self.run_launched(size, task);
        }
        if launch.has_peers && !self.alone && launch.is_first {
            warn(format_args!(
                "this build cannot share a run among ranks, so each process does all of the command by itself; \
                 sharing needs {OTHER_BUILD}"
            ));
        }
        let outcome = match self.petsc {
            Some(_) => Err(Error::input("--petsc is for a run that PETSc solves")
                .with_help(format!("start it with mpirun or srun, without --alone, and from {OTHER_BUILD}"))),
            None => task(&Ranks::default()),
        };
        super::exit_code(outcome)
    }

    #[cfg(feature = "petsc")]
    fn run_launched(&self, size: usize, task: impl FnOnce(&Ranks) -> Result<()>) -> u8 {
        let Some((_universe, mpi)) = Mpi::start() else {
            return super::exit_code(Err(
                Error::run("this process has started MPI already").with_help("pass --alone")
            ));
        };
        // It is dropped before the universe, which would wait for the other ranks.
        let _abort = AbortOnPanic;
        let allows_threads = mpi.allows_threads();
        let ranks = Ranks::new(mpi);
        super::IS_QUIET.store(!ranks.is_first(), std::sync::atomic::Ordering::Relaxed);
        let solve = || {
            check_launch(&ranks, size)?;
            if !ranks.all(allows_threads) {
                return Err(Error::run("this MPI allows a process only one thread, but tenside has several")
                    .with_help("use an MPI that provides MPI_THREAD_FUNNELED, or pass --alone"));
            }
            let options = self.petsc.as_deref().unwrap_or_default();
            let petsc = ranks.agree(Petsc::start(options).map_err(explain))?;
            let outcome = task(&ranks);
            for name in petsc.unused_options().filter(|_| outcome.is_ok()) {
                warn(format_args!("PETSc has not used the option `{name}`"));
            }
            petsc.finish();
            outcome
        };
        super::exit_code(solve())
    }
}

#[cfg(feature = "petsc")]
fn explain(unfit: Unfit) -> Error {
    match unfit {
        Unfit::Numbers => {
            Error::run("this PETSc does not have real numbers in double precision and indices of 32 bits")
                .with_help("build tenside with one that does")
        }
        Unfit::NoPreconditioner(name) => {
            Error::input(format!("with `{name} none`, PETSc's residual would not show the error"))
                .with_help("name a preconditioner; the simplest is `jacobi`")
        }
    }
}

#[cfg(feature = "petsc")]
fn check_launch(ranks: &Ranks, size: usize) -> Result<()> {
    if ranks.count() != size {
        return Err(Error::run(format!("the launcher has started {size} processes, but MPI sees {}", ranks.count()))
            .with_help("use the launcher of the MPI that tenside was built with, as in `srun --mpi=pmix`, or pass --alone"));
    }
    let command: Vec<String> =
        std::env::args_os().skip(1).map(|it| it.to_string_lossy().into_owned()).collect();
    let first = ranks.first(ranks.is_first().then(|| command.clone()));
    if ranks.any(first != Some(command)) {
        return Err(Error::input("the ranks have different arguments, but would share one run")
            .with_help("give them the same, or pass --alone to let each do its own"));
    }
    Ok(())
}

/// The ranks that may use the same cores as this one, since a launcher may bind each to its own. Collective.
pub fn count_on_these_cores(ranks: &Ranks) -> usize {
    if ranks.is_alone() {
        return 1;
    }
    // Only Linux tells of the binding.
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let cores = status.lines().find(|line| line.starts_with("Cpus_allowed_list")).map(String::from);
    let place = (sysinfo::System::host_name(), cores);
    ranks.gather(place.clone()).iter().filter(|other| **other == place).count()
}

/// The threads for each of some processes that share this one's cores.
pub fn threads_among(processes: usize) -> Option<NonZeroU16> {
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    NonZeroU16::new((cores / processes).clamp(1, 1024) as u16).filter(|_| processes > 1)
}
