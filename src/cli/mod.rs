//! The command line.

mod check;
mod claims;
mod converge;
mod export;
mod info;
mod job;
mod launch;
mod models;
mod new;
pub mod plot;
mod run;
pub mod select;
mod signals;
mod sweep;
pub mod tables;
mod team;

use std::ffi::OsString;
use std::io::{IsTerminal, Write};
use std::num::NonZeroU16;
use std::path::PathBuf;
use std::process::ExitCode;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use bevy_app::{PluginGroup, PluginGroupBuilder};
use clap::{CommandFactory, Parser, Subcommand};

use crate::error::{Error, Result};
use crate::scene::Scene;
use crate::simulation::Engine;

/// Makes the plugins anew for each simulation.
type Plugins<'a> = &'a dyn Fn() -> PluginGroupBuilder;

/// Transport on and around moving interfaces
#[derive(Parser)]
#[command(
    name = "tenside",
    version,
    after_help = "Exit codes: 0 for success, 2 for bad input, 1 for a run that failed."
)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    New(new::Args),
    Check(check::Args),
    Run(run::Args),
    Converge(converge::Args),
    Sweep(sweep::Args),
    Info(info::Args),
    Plot(plot::Args),
    Export(export::Args),
    /// List the coupling models, with their formulas and parameters
    Models,
    /// Print a script that completes tenside's commands and options in a shell
    #[command(after_help = "For example, add this to ~/.bashrc:\n  source <(tenside completions bash)")]
    Completions {
        shell: clap_complete::Shell,
    },
}

/// What every command that reads a scene takes.
#[derive(Clone, clap::Args)]
struct SceneArgs {
    /// The scene file
    scene: PathBuf,
    /// Replace one of the scene's parameters with a number or formula
    #[arg(long = "set", value_name = "NAME=VALUE")]
    overrides: Vec<String>,
    /// Threads to use [default: one per core]
    #[arg(long, value_name = "N", value_parser = thread_count)]
    threads: Option<NonZeroU16>,
}

fn thread_count(text: &str) -> Result<NonZeroU16, &'static str> {
    text.parse()
        .ok()
        .filter(|count: &NonZeroU16| count.get() <= 1024)
        .ok_or("expected a whole number from 1 to 1024")
}

impl SceneArgs {
    fn read(&self, engine: &Engine) -> Result<Scene> {
        let ranks = engine.ranks();
        let threads = self.threads.or_else(|| team::threads_among(team::count_on_these_cores(ranks)));
        // This fails only if the program has set the threads up already, and then its choice stands.
        let _ = rayon::ThreadPoolBuilder::new()
            .num_threads(threads.map_or(0, |count| count.get().into()))
            .use_current_thread()
            .build_global();
        Scene::read_on(ranks, &self.scene, &self.overrides, &engine.models())
    }

    /// `results/NAME` for the scene `NAME.ron`, with `suffix` appended.
    fn default_folder(&self, suffix: &str) -> PathBuf {
        let mut name = self.scene.file_stem().unwrap_or_default().to_owned();
        name.push(suffix);
        PathBuf::from("results").join(name)
    }
}

/// The whole `tenside` command, with the given plugins. Return its result from `main`.
pub fn command_line<G: PluginGroup>(plugins: impl Fn() -> G) -> ExitCode {
    ExitCode::from(run_command(std::env::args_os(), &|| plugins().build()))
}

/// The same for these arguments, of which the first is the program. Gives the exit code.
pub fn run_command(arguments: impl IntoIterator<Item = OsString>, plugins: Plugins) -> u8 {
    // With a handler, a write beyond `ulimit -f` fails like any other instead of killing the process.
    #[cfg(unix)]
    let _ = signal_hook::flag::register(signal_hook::consts::SIGXFSZ, Arc::<AtomicBool>::default());
    let result = match Cli::parse_from(arguments).command {
        Command::New(args) => new::run(args),
        Command::Check(args) => return args.team.run(|ranks| check::run(&args, plugins, ranks)),
        Command::Run(args) => return args.team.run(|ranks| run::run(&args, plugins, ranks)),
        Command::Converge(args) => converge::run(args, plugins),
        Command::Sweep(args) => sweep::run(args, plugins),
        Command::Info(args) => info::run(args),
        Command::Plot(args) => plot::run(args),
        Command::Export(args) => export::run(args),
        Command::Models => models::run(plugins),
        Command::Completions { shell } => print_completions(shell),
    };
    exit_code(result)
}

fn exit_code(outcome: Result<()>) -> u8 {
    outcome.map_or_else(|error| show(&error), |()| 0)
}

fn print_completions(shell: clap_complete::Shell) -> Result<()> {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Cli::command(), "tenside", &mut script);
    select::print(|out| out.write_all(&script))
}

/// Prints an error with its text underlined, and gives its exit code.
fn show(error: &Error) -> u8 {
    let is_coloured = std::io::stderr().is_terminal() && std::env::var_os("NO_COLOR").is_none();
    tell(error.report(is_coloured));
    error.exit_code()
}

/// Another rank speaks for this one.
static IS_QUIET: AtomicBool = AtomicBool::new(false);

fn is_quiet() -> bool {
    IS_QUIET.load(Ordering::Relaxed)
}

/// Prints a line on stderr. A closed or full stderr is no reason to stop a run.
fn tell(line: impl std::fmt::Display) {
    if !is_quiet() {
        let _ = std::io::stderr().write_all(format!("{line}\n").as_bytes());
    }
}

fn tell_notes(scene: &Scene) {
    scene.remarks.notes.iter().for_each(|note| tell(format_args!("note: {note}")));
}

fn warn(warning: impl std::fmt::Display) {
    tell(format_args!("warning: {warning}"));
}
