//! `tenside run`.

use std::path::PathBuf;

use serde_json::json;

use super::job::{self, Checkpoints};
use super::team::TeamArgs;
use super::{Plugins, SceneArgs, select, tell, tell_notes};
use crate::error::Result;
use crate::job::{Destination, Mode};
use crate::ranks::{Ranks, Traffic};
use crate::simulation::Engine;
use crate::systems::ConditionPlugin;

/// Solve a scene and write its result folder
#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    scene: SceneArgs,
    /// The result folder [default: results/NAME for the scene NAME.ron]
    #[arg(short, long, value_name = "DIR")]
    output: Option<PathBuf>,
    /// Print the last row of the series as one JSON object
    #[arg(long)]
    json: bool,
    /// Go on from what the folder holds; `end` may have been raised
    #[arg(long, conflicts_with = "force")]
    resume: bool,
    /// Replace a result that the folder holds; other files stay
    #[arg(long)]
    force: bool,
    /// Record an estimate of each slab's condition number (slow)
    #[arg(long)]
    condition: bool,
    /// Print the time per stage and the iteration counts
    #[arg(long)]
    timings: bool,
    #[command(flatten)]
    checkpoints: Checkpoints,
    #[command(flatten)]
    pub team: TeamArgs,
}

pub fn run(args: &Args, plugins: Plugins, ranks: &Ranks) -> Result<()> {
    let new_engine =
        || Engine::new(if args.condition { plugins().add(ConditionPlugin) } else { plugins() }).on(ranks);
    let engine = new_engine();
    let scene = args.scene.read(&engine)?;
    tell_notes(&scene);
    let dir = args.output.clone().unwrap_or_else(|| args.scene.default_folder(""));
    let mode = match (args.resume, args.force) {
        (true, _) => Mode::Resume,
        (_, true) => Mode::Replace,
        _ => Mode::New,
    };
    let destination = Destination { dir: &dir, mode, checkpoints: args.checkpoints.interval(), claim: None };
    let summary = job::run(engine, scene, destination, new_engine)?;
    let mut json = summary.to_json();
    if args.timings {
        tell(summary.describe_timings());
        json["timings"] = summary.timings_as_json();
        if ranks.is_launched() {
            let Traffic { collectives, messages, bytes } = ranks.take_traffic();
            let [messages, bytes] = ranks.maxima([messages as f64, bytes as f64]).map(|count| count as usize);
            let count = ranks.count();
            tell(format_args!(
                "{count} ranks: {collectives} collective calls, and from one rank up to {messages} messages with {bytes} bytes\n"
            ));
            json["timings"]["ranks"] =
                json!({"count": count, "collectives": collectives, "messages": messages, "bytes": bytes});
        }
    }
    tell(summary.describe());
    let state = if summary.timings.is_some() { "is in" } else { "was already complete in" };
    tell(format_args!("{}; the result {state} {}", summary.progress(), dir.display()));
    if args.json { select::print(|out| writeln!(out, "{json}")) } else { Ok(()) }
}
