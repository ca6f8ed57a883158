//! `tenside converge`.

use std::path::PathBuf;
use std::time::Instant;

use serde_json::{Value, json};

use super::job::{progress_bar, show_progress};
use super::launch::Launch;
use super::{Plugins, SceneArgs, select, warn};
use crate::error::{Error, Result};
use crate::output::table::Table;
use crate::output::{Field, Frame, PRESSURE, VELOCITY};
use crate::plot;
use crate::ranks::Ranks;
use crate::scene::Scene;
use crate::simulation::Engine;
use crate::summary::{Summary, aligned};
use crate::text::number;

/// Refine a scene again and again, and print its errors with their orders
#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    scene: SceneArgs,
    /// How many runs; the first is the scene as it stands
    #[arg(long, value_name = "N", default_value = "3", value_parser = clap::value_parser!(u32).range(2..=20))]
    levels: u32,
    /// What to halve from each level to the next
    #[arg(long, value_enum, default_value = "both")]
    refine: Refine,
    /// Compare each level with the one before, even where the scene has `exact`
    #[arg(long)]
    successive: bool,
    /// Print one JSON object
    #[arg(long, conflicts_with = "csv")]
    json: bool,
    /// Print CSV
    #[arg(long)]
    csv: bool,
    /// Also draw the errors on logarithmic axes, as PNG or SVG
    #[arg(long, value_name = "FILE")]
    plot: Option<PathBuf>,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Refine {
    Space,
    Time,
    Both,
}

const NORMS: [&str; 2] = ["l2", "l1"];

/// A species, or the flow's velocity or pressure.
struct Quantity {
    group: &'static str,
    name: String,
    /// Whether it is compared with an exact solution.
    is_exact: bool,
}

impl Quantity {
    fn all(scene: &Scene, is_successive: bool) -> Vec<Self> {
        let new = |group, name: &str, has_exact: bool| Self {
            group,
            name: name.to_owned(),
            is_exact: has_exact && !is_successive,
        };
        let of_flow = scene.fluids.iter().map(|fluids| &fluids.sides[1]).flat_map(|fluid| {
            [
                new("flow", VELOCITY, !fluid.exact_velocity.is_empty()),
                new("flow", PRESSURE, fluid.exact_pressure.is_some()),
            ]
        });
        scene
            .species
            .iter()
            .map(|species| new("species", &species.name, species.exact.is_some()))
            .chain(of_flow)
            .collect()
    }

    /// That of its error in the series. The flow has only L2.
    fn column(&self, norm: &str) -> String {
        match (self.group, norm) {
            ("flow", "l2") => format!("flow/{}_error", self.name),
            (group, _) => format!("{group}/{}/{norm}_error", self.name),
        }
    }

    /// Its norms, from those of each of a frame's fields.
    fn pick(&self, frame: &Frame, norms: &[[f64; 2]]) -> [f64; 2] {
        let is_own = |field: &Field| {
            if field.axis().is_some() { self.name == VELOCITY } else { self.name == field.name }
        };
        let own = frame.fields().zip(norms).filter(|(field, _)| is_own(field));
        own.fold([0.0; 2], |[l2, l1], (_, norms)| [norms[0].hypot(l2), l1 + norms[1]])
    }
}

struct Level {
    cells: usize,
    size: f64,
    step: f64,
    summary: Summary,
    /// For each quantity and norm. NaN where there is nothing to compare with.
    errors: Vec<[f64; 2]>,
    orders: Vec<[f64; 2]>,
}

pub fn run(args: Args, plugins: Plugins) -> Result<()> {
    args.plot.as_deref().map(plot::Format::of).transpose()?;
    let scene = args.scene.read(&Engine::new(plugins()))?;
    super::tell_notes(&scene);
    if let Launch { has_peers: true, is_first: true, .. } = Launch::from_environment() {
        warn(
            "`converge` does not share its runs among ranks, so each process does them all; use `run` for each level",
        );
    }
    if scene.species.is_empty() && scene.fluids.is_none() {
        return Err(Error::input("the scene has no species to compare")
            .with_help("add one, such as a surface species with `initial: 1`"));
    }
    let refined = |level: u32| {
        scene.refined(
            if args.refine == Refine::Time { 0 } else { level },
            if args.refine == Refine::Space { 0 } else { level },
        )
    };
    refined(args.levels - 1)?.check_memory(&Ranks::default())?;
    let quantities = Quantity::all(&scene, args.successive);
    let (mut levels, mut frame) = (Vec::new(), None);
    let outcome = (0..args.levels).try_for_each(|level| {
        levels.push(solve(Engine::new(plugins()), refined(level)?, &quantities, levels.last(), &mut frame)?);
        Ok(())
    });
    // What was solved before a failure is worth having.
    if !levels.is_empty() {
        select::print(|out| match (args.json, args.csv) {
            (true, _) => writeln!(
                out,
                "{}",
                json!({"levels": levels.iter().map(|level| level.to_json(&quantities)).collect::<Value>()})
            ),
            (_, true) => table(&levels, &quantities).write_csv(out),
            _ => write!(out, "{}", describe(&levels, &quantities)),
        })?;
    }
    outcome?;
    args.plot.map_or(Ok(()), |path| {
        let (label, along): (_, fn(&Level) -> f64) = if args.refine == Refine::Time {
            ("step", |level| level.step)
        } else {
            ("h", |level| level.size)
        };
        let curve = |index: usize, norm: usize| {
            let points = levels
                .iter()
                .map(|level| (along(level), level.errors[index][norm]))
                .filter(|(_, error)| *error > 0.0);
            (format!("{}, {}", quantities[index].name, NORMS[norm].to_uppercase()), points.collect())
        };
        plot::convergence(
            &path,
            label,
            &(0..quantities.len()).flat_map(|index| [curve(index, 0), curve(index, 1)]).collect::<Vec<_>>(),
        )
    })
}

/// `frame` holds the last frame of the level before, and then of this one.
fn solve(
    engine: Engine,
    scene: Scene,
    quantities: &[Quantity],
    before: Option<&Level>,
    frame: &mut Option<Frame>,
) -> Result<Level> {
    let bar = progress_bar(&scene);
    let mut simulation = engine.start(scene, None)?;
    let began = Instant::now();
    while !simulation.is_finished() {
        simulation.step()?;
        show_progress(&bar, &simulation);
    }
    bar.finish_and_clear();
    simulation.take_warnings().iter().for_each(warn);
    let summary = Summary::of(&simulation, began.elapsed());

    let mut errors = vec![[f64::NAN; 2]; quantities.len()];
    if quantities.iter().any(|quantity| !quantity.is_exact) {
        let fine = simulation.frame()?;
        if let Some(coarse) = frame {
            let distances = [
                fine.bulk.distances_to(&coarse.bulk, fine.is_axisymmetric),
                fine.surface.distances_to(&coarse.surface, fine.is_axisymmetric),
            ]
            .concat();
            errors = quantities.iter().map(|quantity| quantity.pick(&fine, &distances)).collect();
        }
        *frame = Some(fine);
    }
    let scene = simulation.scene();
    for (errors, quantity) in errors.iter_mut().zip(quantities).filter(|(_, quantity)| quantity.is_exact) {
        *errors = NORMS.map(|norm| simulation.series().get(&quantity.column(norm)).unwrap_or(f64::NAN));
    }
    let order = |index: usize, norm: usize| {
        before.map_or(f64::NAN, |before| (before.errors[index][norm] / errors[index][norm]).log2())
    };
    let orders = (0..errors.len()).map(|index| [order(index, 0), order(index, 1)]).collect();
    Ok(Level {
        cells: scene.cell_count(),
        size: simulation.mean_cell_size(),
        step: scene.time.slab_length(),
        summary,
        errors,
        orders,
    })
}

impl Level {
    /// What `run --json` gives, with the errors of this study.
    fn to_json(&self, quantities: &[Quantity]) -> Value {
        let mut level = self.summary.to_json();
        (level["cells"], level["h"], level["step"]) = (json!(self.cells), json!(self.size), json!(self.step));
        for (index, Quantity { group, name, is_exact }) in quantities.iter().enumerate() {
            let own = &mut level[group][name];
            own["compared_with"] = json!(if *is_exact { "exact" } else { "previous" });
            for (norm, label) in NORMS.iter().enumerate() {
                own[format!("{label}_error")] = json!(self.errors[index][norm]);
                own[format!("{label}_order")] = json!(self.orders[index][norm]);
            }
        }
        level
    }
}

fn table(levels: &[Level], quantities: &[Quantity]) -> Table {
    let own = |Quantity { group, name, .. }: &Quantity| {
        ["l2_error", "l2_order", "l1_error", "l1_order"].map(|quantity| format!("{group}/{name}/{quantity}"))
    };
    let row = |level: &Level| {
        let own = level
            .errors
            .iter()
            .zip(&level.orders)
            .flat_map(|(errors, orders)| [errors[0], orders[0], errors[1], orders[1]]);
        [level.cells as f64, level.size, level.step].into_iter().chain(own).collect()
    };
    Table {
        names: ["cells", "h", "step"]
            .map(String::from)
            .into_iter()
            .chain(quantities.iter().flat_map(own))
            .collect(),
        rows: levels.iter().map(row).collect(),
    }
}

fn describe(levels: &[Level], quantities: &[Quantity]) -> String {
    let block = |(index, Quantity { name, is_exact, .. }): (usize, &Quantity)| {
        let mut rows =
            vec![["cells", "h", "step", "L2 error", "order", "L1 error", "order"].map(String::from).to_vec()];
        for level in levels {
            let cells = |norm: usize| {
                let (error, order) = (level.errors[index][norm], level.orders[index][norm]);
                [
                    error.is_finite().then(|| format!("{error:.3e}")),
                    order.is_finite().then(|| format!("{order:.2}")),
                ]
                .map(|cell| cell.unwrap_or("-".to_owned()))
            };
            rows.push(
                [level.cells.to_string(), number(level.size), number(level.step)]
                    .into_iter()
                    .chain(cells(0))
                    .chain(cells(1))
                    .collect(),
            );
        }
        format!(
            "{name}, compared with {}\n{}",
            if *is_exact { "`exact`" } else { "the level before" },
            aligned(&rows)
        )
    };
    quantities.iter().enumerate().map(block).collect::<Vec<_>>().join("\n")
}
