//! `tenside check`.

use serde_json::{Map, json};

use super::team::TeamArgs;
use super::{Plugins, SceneArgs, select};
use crate::cut::Region;
use crate::error::Result;
use crate::memory;
use crate::ranks::Ranks;
use crate::scene::{PenalizedFaces, Scene, Stabilization};
use crate::simulation::Engine;
use crate::summary::aligned;
use crate::systems::{CONVECTIVE_PECLET, FlowNumbers, Survey};
use crate::text::number;

/// Validate a scene without running it, and say what a run would take
#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    scene: SceneArgs,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    pub team: TeamArgs,
}

pub fn run(args: &Args, plugins: Plugins, ranks: &Ranks) -> Result<()> {
    let engine = Engine::new(plugins()).on(ranks);
    let scene = args.scene.read(&engine)?;
    let mut simulation = engine.start(scene, None)?;
    let (survey, warnings) = (simulation.survey()?, simulation.take_warnings());
    let scene = simulation.scene();
    let (bytes, advice) = (scene.estimated_memory(), advise(scene, &survey));
    let peclet_numbers = scene.species.iter().map(|species| &species.name).zip(&survey.peclet_numbers);
    if args.json {
        let finite = |(name, number): (&String, &f64)| (name.clone(), json!(number.min(f64::MAX)));
        let mut report = json!({
            "dimension": scene.dimension,
            "cells": scene.cell_count(),
            "cut_cells": survey.cut_cells,
            "slabs": scene.time.slabs,
            "step": scene.time.slab_length(),
            "events": events_in_run(scene),
            "unknowns": survey.unknowns,
            "memory_bytes": bytes.round(),
            "cells_crossed_per_slab": {"interface": survey.interface_crossing, "flow": survey.flow_crossing},
            "cell_peclet": peclet_numbers.map(finite).collect::<Map<_, _>>(),
            "warnings": warnings,
            "advice": advice,
            "notes": scene.remarks.notes,
        });
        if let Some(FlowNumbers { unknowns, length, speed, reynolds, cell_reynolds, capillary, .. }) =
            &survey.flow
        {
            report["flow"] = json!({
                "unknowns": unknowns,
                "length": length,
                "speed": speed,
                "reynolds": reynolds,
                "cell_reynolds": cell_reynolds,
                "capillary": capillary,
            });
        }
        return select::print(|out| writeln!(out, "{report}"));
    }
    let peclet_numbers: Vec<String> =
        peclet_numbers.map(|(name, number)| format!("{number:.2} for {name}")).collect();
    let lines = [
        (
            "cells",
            format!("{} in {}D, of which {} are cut", scene.cell_count(), scene.dimension, survey.cut_cells),
        ),
        ("slabs", describe_slabs(scene)),
        ("unknowns", format!("{} per slab", survey.unknowns)),
        ("estimated memory", format!("{:.0} MB", bytes / 1e6)),
        (
            "cells crossed per slab",
            format!(
                "{:.2} by the interface, {:.2} by the flow",
                survey.interface_crossing, survey.flow_crossing
            ),
        ),
        ("cell Péclet number", peclet_numbers.join(", ")),
    ];
    let lines = lines
        .into_iter()
        .chain(survey.flow.iter().flat_map(describe_flow))
        .filter(|(_, value)| !value.is_empty());
    let lines: Vec<_> = lines.map(|(name, value)| vec![name.to_owned(), value]).collect();
    select::print(|out| {
        write!(out, "{} is valid\n{}", args.scene.scene.display(), aligned(&lines))?;
        scene.remarks.notes.iter().try_for_each(|note| writeln!(out, "note: {note}"))?;
        warnings.iter().try_for_each(|warning| writeln!(out, "warning: {warning}"))?;
        advice.iter().try_for_each(|advice| writeln!(out, "advice: {advice}"))
    })
}

fn describe_flow(flow: &FlowNumbers) -> [(&'static str, String); 4] {
    let rounded = |value: f64| number(format!("{value:.2e}").parse().unwrap_or(value));
    let reynolds =
        |reynolds: f64| format!("{}, and {} for a cell", rounded(reynolds), rounded(flow.cell_reynolds));
    [
        ("the flow's unknowns", flow.unknowns.to_string()),
        ("expected speed", format!("{}, over a length of {}", rounded(flow.speed), rounded(flow.length))),
        ("Reynolds number", flow.reynolds.map_or("0, since there is no density".to_owned(), reynolds)),
        ("capillary number", flow.capillary.map(rounded).unwrap_or_default()),
    ]
}

fn describe_slabs(scene: &Scene) -> String {
    let (count, length) = (scene.time.slabs, number(scene.time.slab_length()));
    let slabs = match scene.time.tolerance {
        None => format!("{count} of length {length}"),
        Some(_) => format!("{count} or more, of length {length} or less"),
    };
    match events_in_run(scene).len() {
        0 => slabs,
        events => format!("{slabs}, cut at {events} event{}", if events == 1 { "" } else { "s" }),
    }
}

fn events_in_run(scene: &Scene) -> Vec<f64> {
    scene.events.iter().map(|event| event.time).filter(|&time| 0.0 < time && time < scene.time.end).collect()
}

fn advise(scene: &Scene, survey: &Survey) -> Vec<String> {
    let (mut advice, step) = (Vec::new(), scene.time.slab_length());
    if survey.interface_crossing > 1.0 {
        let shorter = number(step / survey.interface_crossing);
        advice.push(format!(
            "the interface crosses more than a cell per slab, \
             so the error in time may dominate; try a step of {shorter}"
        ));
    } else if survey.flow_crossing > 0.0 && survey.flow_crossing < 0.02 {
        advice.push(
            "the flow crosses a small part of a cell per slab; \
             unless diffusion or kinetics need this step, a longer one will do"
                .to_owned(),
        );
    }
    let is_stabilized = match scene.penalized_faces {
        PenalizedFaces::Auto => scene.stabilization == Stabilization::Scaled,
        other => other == PenalizedFaces::All,
    };
    for (species, _) in
        scene.species.iter().zip(&survey.peclet_numbers).filter(|(_, number)| **number > CONVECTIVE_PECLET)
    {
        advice.push(match is_stabilized || species.region == Region::Surface {
            true => format!(
                "convection dominates `{}`: it is stabilised, \
                 but layers thinner than a cell will be smeared, and without `bounds` may overshoot",
                species.name
            ),
            false => format!(
                "convection dominates `{}`, which may oscillate; \
                 use `stabilization: Scaled` or `penalized_faces: All`",
                species.name
            ),
        });
    }
    let has_inertia = scene.fluids.as_ref().is_some_and(|fluids| fluids.has_inertia);
    if survey.flow.as_ref().is_some_and(|flow| !has_inertia && flow.reynolds > Some(1.0)) {
        advice.push(
            "the Reynolds number is above 1, so inertia matters; use `equations: NavierStokes`".to_owned(),
        );
    }
    if scene.estimated_memory() > 0.7 * memory::available() {
        advice.push("the run needs most of this machine's memory".to_owned());
    }
    advice
}
