//! PETSc's Krylov methods and preconditioners, for a run on several ranks.
//!
//! Each rank assembles its own rows whole. PETSc gets a copy of those to make its preconditioner from, and calls back for
//! the products, which also hold the multipliers.

mod bindings;
mod krylov;
mod options;
mod rows;
mod saddle;
mod stages;

use std::io::Write;
use std::sync::LazyLock;

pub use saddle::FieldSplit;
pub use stages::solver;

/// PETSc, from its start to its end. Every solver must be dropped before it is.
pub struct Petsc {
    /// The names among the user's options.
    given: Vec<String>,
}

/// Why PETSc cannot serve.
pub enum Unfit {
    /// Its numbers or indices are not those that the bindings pass.
    Numbers,
    /// The option of this name asks for none. A residual has the units of an error only once it is preconditioned.
    NoPreconditioner(String),
}

impl Petsc {
    /// MPI must be running. `options` win over those in `PETSC_OPTIONS`. Collective.
    pub fn start(options: &str) -> Result<Self, Unfit> {
        let given = words(options);
        bindings::start(&given);
        if !bindings::has_our_numbers() {
            return Err(Unfit::Numbers);
        }
        let in_force = bindings::all_options().to_lowercase();
        let asks_for_none = |pair: &&[&str]| pair[0].ends_with("pc_type") && pair[1] == "none";
        if let Some(pair) = words(&in_force).windows(2).find(asks_for_none) {
            return Err(Unfit::NoPreconditioner(pair[0].to_owned()));
        }
        LazyLock::force(&options::ARE_TUNED);
        let is_name =
            |word: &&str| word.strip_prefix('-').is_some_and(|rest| rest.starts_with(char::is_alphabetic));
        Ok(Self { given: given.into_iter().filter(is_name).map(str::to_owned).collect() })
    }

    /// Those of the user's options that nothing has asked for.
    pub fn unused_options(&self) -> impl Iterator<Item = &String> {
        self.given.iter().filter(|name| !bindings::is_option_used(name))
    }

    /// Collective.
    pub fn finish(self) {
        bindings::finish();
    }
}

/// As in `PETSC_OPTIONS`, what stands in double quotes is one word.
fn words(options: &str) -> Vec<&str> {
    let mut words = Vec::new();
    for (index, part) in options.split('"').enumerate() {
        match index % 2 {
            0 => words.extend(part.split_whitespace()),
            _ => words.push(part),
        }
    }
    words
}

/// An error may reach one rank alone while the others wait inside PETSc. All that can be done then is to abort them all.
fn give_up(complaint: &str) -> ! {
    /// Time for the first rank to say so and have the others ended, if it has the error too.
    const PATIENCE: std::time::Duration = std::time::Duration::from_secs(5);
    use mpi::traits::Communicator;
    let world = mpi::topology::SimpleCommunicator::world();
    if world.rank() != 0 {
        std::thread::sleep(PATIENCE);
    }
    let cure = "check the options given to PETSc, and the memory of each rank; what was saved is intact";
    let _ = writeln!(std::io::stderr(), "  × PETSc has failed: {complaint}\n  help: {cure}");
    world.abort(1)
}
