//! `tenside sweep`.

use std::fs;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::PathBuf;
use std::time::Duration;

use super::claims::{self, Claim, Task};
use super::job::{self, Checkpoints};
use super::launch::Launch;
use super::signals::is_interrupted;
use super::team::threads_among;
use super::{Plugins, SceneArgs, show, tell, tell_notes};
use crate::error::{Error, Result};
use crate::job::{Destination, Mode};
use crate::output::table::{csv_number, csv_text, write_csv};
use crate::output::{Hold, Row, Series, file};
use crate::simulation::Engine;

const MOST_CASES: usize = 100_000;
/// In a case's folder: `done`, or why it failed.
const STATUS: &str = "status.txt";
const TABLE: &str = "sweep.csv";
const DONE: &str = "done";
/// How long to wait before looking again at a task that may have been killed.
const PATIENCE: Duration = Duration::from_millis(250);

/// Run a scene for every combination of some parameters, and gather one table
///
/// Finished cases are skipped and interrupted ones resume, so the same command can be repeated.
/// Any number of processes may run it on one folder, and each case goes to one of them.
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
    let launch = Launch::from_environment();
    args.scene.threads = args.scene.threads.or_else(|| threads_among(launch.local_ranks));
    let (cases, engine) = (cases(&args)?, Engine::new(plugins()));
    // A mistake that every case has is one in the command or the scene.
    match cases.iter().find_map(|case| case.scene.read(&engine).ok()) {
        Some(scene) => tell_notes(&scene),
        None => _ = cases[0].scene.read(&engine)?,
    }
    let dir = args.output.clone().unwrap_or_else(|| args.scene.default_folder("-sweep"));
    fs::create_dir_all(&dir).map_err(|cause| file::cannot("create the folder", &dir, &cause))?;

    let task = Task::join(&dir, &launch).map_err(|cause| file::cannot("write in", &dir, &cause))?;
    let failures = run_claimed(&cases, &task, |case, folder| run_case(case, folder, &args, plugins))?;
    gather(&task.folder, &args.vary, &cases)?;
    tell(format_args!("the table is in {}", dir.join(TABLE).display()));
    match failures {
        _ if is_interrupted() => Err(Error::run("the sweep was interrupted")
            .with_help("repeat the command, without --force, to go on")),
        1.. if !launch.has_peers => Err(Error::run(format!("{failures} of the cases failed"))
            .with_help("the table's `status` column says why")),
        _ => Ok(()),
    }
}

/// Runs each case that this task can claim, until all are run or with other tasks. Gives the number that failed.
fn run_claimed(
    cases: &[Case],
    task: &Task,
    run: impl Fn(&Case, &Hold) -> Result<&'static str>,
) -> Result<usize> {
    let dir = task.folder.dir();
    let cannot_share = |cause: std::io::Error| file::cannot("claim cases in", dir, &cause);
    let (mut left, mut failures) = (Vec::from_iter(0..cases.len()), 0);
    loop {
        let (mut taken, mut in_doubt) = (Vec::new(), Vec::new());
        for &index in left.iter().take_while(|_| !is_interrupted()) {
            let case = &cases[index];
            task.folder.check()?;
            match task.claim(&dir.join(&case.name)).map_err(cannot_share)? {
                Claim::Taken => taken.push(index),
                Claim::InDoubt => in_doubt.push(index),
                Claim::Won(folder) => {
                    let outcome = run(case, &folder);
                    let is_cut_short = outcome.is_err() && is_interrupted();
                    let state =
                        outcome.as_deref().unwrap_or(if is_cut_short { "interrupted" } else { "failed" });
                    tell(format_args!("[{}/{}] {}: {state}", index + 1, cases.len(), case.name));
                    if let (Err(error), false) = (&outcome, is_cut_short) {
                        show(error);
                        failures += 1;
                    }
                    if is_cut_short { claims::release(&folder) } else { claims::settle(&folder) }
                        .map_err(cannot_share)?;
                }
            }
        }
        left = match (taken.len() + in_doubt.len() < left.len(), in_doubt.is_empty()) {
            _ if is_interrupted() => return Ok(failures),
            // While it worked, another task may have been killed.
            (true, _) => [taken, in_doubt].concat(),
            (false, true) => return Ok(failures),
            (false, false) => {
                std::thread::sleep(PATIENCE);
                in_doubt
            }
        };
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

fn run_case(case: &Case, folder: &Hold, args: &Args, plugins: Plugins) -> Result<&'static str> {
    folder.remove(STATUS)?;
    let destination = Destination {
        dir: folder.dir(),
        mode: if args.force { Mode::Replace } else { Mode::Resume },
        checkpoints: args.checkpoints.interval(),
        claim: Some(folder),
    };
    let solve = || {
        let engine = Engine::new(plugins());
        let scene = case.scene.read(&engine)?;
        job::run(engine, scene, destination, || Engine::new(plugins()))
    };
    let outcome =
        catch_unwind(AssertUnwindSafe(solve)).unwrap_or_else(|_| Err(Error::run("a system panicked")));
    if outcome.is_ok() || !is_interrupted() {
        let status = outcome.as_ref().map_or_else(|error| format!("failed: {error}"), |_| DONE.to_owned());
        folder.write(STATUS, |out| writeln!(out, "{status}"))?;
    }
    outcome.map(|summary| if summary.timings.is_some() { DONE } else { "skipped, as it was finished" })
}

/// Writes a line for every case, whoever runs it. Another task may replace the table at the same time with what it
/// has read earlier, so each writes until it finds nothing new.
fn gather(folder: &Hold, axes: &[Axis], cases: &[Case]) -> Result<()> {
    let status = |case: &Case| {
        fs::read_to_string(folder.dir().join(&case.name).join(STATUS))
            .map_or("unfinished".to_owned(), |status| status.trim().to_owned())
    };
    let mut written = Vec::new();
    loop {
        let statuses: Vec<String> = cases.iter().map(status).collect();
        if statuses == written {
            return Ok(());
        }
        write_table(folder, axes, cases, &statuses)?;
        written = statuses;
    }
}

fn write_table(folder: &Hold, axes: &[Axis], cases: &[Case], statuses: &[String]) -> Result<()> {
    let read = |(case, status): (&Case, &String)| -> (String, Row) {
        let row = (status == DONE)
            .then(|| Series::of_folder(&folder.dir().join(&case.name)).ok()?.last_row())
            .flatten();
        (status.clone(), row.unwrap_or_default())
    };
    let outcomes: Vec<_> = cases.iter().zip(statuses).map(read).collect();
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
    let names: Vec<String> = names.chain(columns.iter().map(|path| path.join("/"))).collect();
    folder.write(TABLE, |out| write_csv(out, &names, cases.iter().zip(&outcomes).map(line))).map(drop)
}
