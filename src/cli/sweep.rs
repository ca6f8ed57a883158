//! `tenside sweep`.

use std::fs::{self, File};
use std::num::NonZeroU16;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::{Path, PathBuf};

use super::job::{self, Checkpoints, Mode};
use super::share::Share;
use super::{Plugins, SceneArgs, show, tell};
use crate::error::{Error, Result};
use crate::output::table::{csv_number, csv_text, write_csv};
use crate::output::{Results, Row, file};
use crate::simulation::Engine;

const MOST_CASES: usize = 100_000;
/// In a case's folder: `done`, or why it failed.
const STATUS: &str = "status.txt";
const DONE: &str = "done";

/// Run a scene for every combination of some parameters, and gather one table
///
/// Finished cases are skipped and interrupted ones resume, so the same command can be repeated.
/// Under mpirun, srun or a Slurm array, each rank or task takes its share.
#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    scene: SceneArgs,
    /// A parameter and its values
    #[arg(long, value_name = "NAME=V1,V2,...", required = true, value_parser = Axis::parse)]
    vary: Vec<Axis>,
    /// The folder for the cases and sweep.csv [default: results/NAME-sweep for the scene NAME.ron]
    #[arg(short, long, value_name = "DIR")]
    output: Option<PathBuf>,
    /// Run every case anew
    #[arg(long)]
    force: bool,
    #[command(flatten)]
    checkpoints: Checkpoints,
}

#[derive(Clone)]
struct Axis {
    name: String,
    values: Vec<String>,
}

impl Axis {
    fn parse(text: &str) -> Result<Self, String> {
        let (name, list) = text.split_once('=').ok_or("expected a name and its values, as in Pe=1,10,100")?;
        let mut depth = 0;
        let is_separator = |letter: char| {
            depth += i32::from(letter == '(') - i32::from(letter == ')');
            letter == ',' && depth == 0
        };
        let values: Vec<String> = list.split(is_separator).map(|value| value.trim().to_owned()).collect();
        match values
            .iter()
            .enumerate()
            .find(|&(index, value)| value.is_empty() || values[..index].contains(value))
        {
            Some((_, value)) if value.is_empty() => Err("a value is missing".to_owned()),
            Some((_, value)) => Err(format!("{value} is given twice")),
            None => Ok(Self { name: name.trim().to_owned(), values }),
        }
    }
}

/// One point of the grid.
struct Case {
    values: Vec<String>,
    scene: SceneArgs,
    /// The name of its folder.
    name: String,
}

pub fn run(mut args: Args, plugins: Plugins) -> Result<()> {
    let share = Share::from_environment()?;
    if share.local_ranks > 1 {
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        args.scene.threads =
            args.scene.threads.or(NonZeroU16::new((cores / share.local_ranks).clamp(1, 1024) as u16));
    }
    let (cases, engine) = (cases(&args)?, Engine::new(plugins()));
    // A mistake that every case has is one in the command or the scene.
    if cases.iter().all(|case| case.scene.read(&engine).is_err()) {
        cases[0].scene.read(&engine)?;
    }
    let dir = args.output.clone().unwrap_or_else(|| args.scene.default_folder("-sweep"));
    fs::create_dir_all(&dir).map_err(|cause| file::cannot("create the folder", &dir, &cause))?;

    let mut failures = 0;
    for (index, case) in
        cases.iter().enumerate().skip(share.index).step_by(share.count).take_while(|_| !job::is_interrupted())
    {
        let outcome = run_case(case, &dir.join(&case.name), &args, plugins);
        let report =
            |state: &str| tell(format_args!("[{}/{}] {}: {state}", index + 1, cases.len(), case.name));
        match outcome {
            Ok(state) => report(state),
            Err(_) if job::is_interrupted() => report("interrupted"),
            Err(error) => {
                report("failed");
                show(&error);
                failures += 1;
            }
        }
    }
    let table = gather(&dir, &args.vary, &cases)?;
    tell(format_args!("the table is in {}", table.display()));
    match failures {
        _ if job::is_interrupted() => Err(Error::run("the sweep was interrupted")
            .with_help("repeat the command, without --force, to go on")),
        1.. if !share.has_peers => Err(Error::run(format!("{failures} of the cases failed"))
            .with_help("the table's `status` column says why")),
        _ => Ok(()),
    }
}

fn cases(args: &Args) -> Result<Vec<Case>> {
    let axes = &args.vary;
    if let Some((_, axis)) = axes
        .iter()
        .enumerate()
        .find(|&(index, axis)| axes[..index].iter().any(|other| other.name == axis.name))
    {
        return Err(Error::input(format!("`{}` is varied twice", axis.name))
            .with_help("list all its values in one --vary"));
    }
    if axes.iter().fold(1_usize, |count, axis| count.saturating_mul(axis.values.len())) > MOST_CASES {
        return Err(Error::input(format!("the sweep has more than {MOST_CASES} cases"))
            .with_help("split it into several"));
    }
    let extend = |grid: Vec<Vec<String>>, axis: &Axis| {
        grid.iter()
            .flat_map(|point| {
                axis.values.iter().map(move |value| [&point[..], std::slice::from_ref(value)].concat())
            })
            .collect()
    };
    let case = |values: Vec<String>| {
        let settings: Vec<String> =
            axes.iter().zip(&values).map(|(axis, value)| format!("{}={value}", axis.name)).collect();
        let scene =
            SceneArgs { overrides: [&args.scene.overrides[..], &settings].concat(), ..args.scene.clone() };
        Case { values, scene, name: folder_name(&settings.join(",")) }
    };
    Ok(axes.iter().fold(vec![Vec::new()], extend).into_iter().map(case).collect())
}

/// Writes what a path cannot hold as in a URL.
fn folder_name(settings: &str) -> String {
    let is_safe = |letter: char| letter.is_alphanumeric() || "=,._+-".contains(letter);
    let escape = |letter: char| letter.to_string().bytes().map(|byte| format!("%{byte:02X}")).collect();
    settings.chars().map(|letter| if is_safe(letter) { letter.to_string() } else { escape(letter) }).collect()
}

fn run_case(case: &Case, dir: &Path, args: &Args, plugins: Plugins) -> Result<&'static str> {
    let _ = fs::remove_file(dir.join(STATUS));
    let solve = || {
        let engine = Engine::new(plugins());
        let scene = case.scene.read(&engine)?;
        job::run(engine, scene, dir, if args.force { Mode::Replace } else { Mode::Resume }, args.checkpoints)
    };
    let outcome =
        catch_unwind(AssertUnwindSafe(solve)).unwrap_or_else(|_| Err(Error::run("a system panicked")));
    if outcome.is_ok() || !job::is_interrupted() {
        let status = outcome.as_ref().map_or_else(|error| format!("failed: {error}"), |_| DONE.to_owned());
        fs::create_dir_all(dir).map_err(|cause| file::cannot("create the folder", dir, &cause))?;
        file::write(&dir.join(STATUS), |out| writeln!(out, "{status}"))?;
    }
    outcome.map(|summary| if summary.timings.is_some() { DONE } else { "skipped, as it was finished" })
}

/// Writes a line for every case, whoever runs it. Ranks take turns, so the last to finish writes the whole table.
fn gather(dir: &Path, axes: &[Axis], cases: &[Case]) -> Result<PathBuf> {
    let turn =
        File::create(dir.join(".sweep.lock")).map_err(|cause| file::cannot("write in", dir, &cause))?;
    // Some cluster file systems have no locks. Repeating the command there completes the table.
    let _ = turn.lock();
    let read = |case: &Case| -> (String, Row) {
        let dir = dir.join(&case.name);
        let status = fs::read_to_string(dir.join(STATUS))
            .map_or("unfinished".to_owned(), |status| status.trim().to_owned());
        let row = (status == DONE).then(|| Results::open(&dir).ok()?.series.last_row()).flatten();
        (status, row.unwrap_or_default())
    };
    let outcomes: Vec<_> = cases.iter().map(read).collect();
    let mut columns: Vec<&Vec<String>> = Vec::new();
    for (path, _) in outcomes.iter().flat_map(|(_, row)| row) {
        columns.extend((!columns.contains(&path)).then_some(path));
    }
    let line = |(case, (status, row)): (&Case, &(String, Row))| {
        let setting = |value: &String| {
            if value.parse::<f64>().is_ok_and(f64::is_finite) { value.clone() } else { csv_text(value) }
        };
        let result = |column: &&Vec<String>| {
            csv_number(row.iter().find(|(path, _)| path == *column).map_or(f64::NAN, |&(_, value)| value))
        };
        case.values
            .iter()
            .map(setting)
            .chain([csv_text(status), csv_text(&case.name)])
            .chain(columns.iter().map(result))
            .collect()
    };
    let names = axes.iter().map(|axis| axis.name.clone()).chain(["status", "folder"].map(String::from));
    let (names, path): (Vec<String>, _) =
        (names.chain(columns.iter().map(|path| path.join("/"))).collect(), dir.join("sweep.csv"));
    file::write(&path, |out| write_csv(out, &names, cases.iter().zip(&outcomes).map(line)))?;
    Ok(path)
}
