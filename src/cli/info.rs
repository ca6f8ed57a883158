//! `tenside info`: a summary of a result.

use std::io::{self, Write};
use std::path::PathBuf;

use serde_json::{Map, Value, json};

use super::{select, warn};
use crate::error::Result;
use crate::output::{BOTH_SIDES, Frame, Results};
use crate::plot::Span;
use crate::summary::row_as_json;
use crate::text::number;

/// Summarise a result: its frames, species, series and warnings
#[derive(Debug, clap::Args)]
pub struct Args {
    /// The folder that `tenside run` wrote, or is writing
    dir: PathBuf,
    /// Print one JSON object, which also holds the scene and the time of each frame
    #[arg(long)]
    json: bool,
}

pub fn run(args: Args) -> Result<()> {
    let results = select::open(&args.dir)?;
    let mut frames = results.frames.iter().rev().map(|entry| results.frame(entry.number));
    let last = frames.find_map(|frame| frame.inspect_err(|error| warn(error)).ok());
    select::print(|out| match args.json {
        true => writeln!(out, "{}", to_json(&results, last.as_ref())),
        false => describe(out, &results, last.as_ref()),
    })
}

fn place(side: i8) -> &'static str {
    match side {
        0 => "surface",
        BOTH_SIDES => "inside and outside",
        1.. => "outside",
        _ => "inside",
    }
}

/// The last row under the names that `run --json` gives it, and then what only a folder has.
fn to_json(results: &Results, last: Option<&Frame>) -> Value {
    let series = &results.series;
    let mut summary = row_as_json(&series.last_row().unwrap_or_default());
    let places = last.iter().flat_map(|frame| frame.fields()).map(|f| (f.name.clone(), json!(place(f.side))));
    let frames = results.frames.iter().map(|entry| json!({"number": entry.number, "time": entry.time}));
    let about = [
        ("slabs", json!(series.rows().saturating_sub(1))),
        ("dimension", json!(last.map(|frame| frame.dimension))),
        ("sides", Map::from_iter(places).into()),
        ("frames", frames.collect()),
        ("lost_frames", results.flaws.iter().flat_map(|flaw| flaw.numbers.clone()).collect()),
        ("columns", series.columns.iter().map(|column| column.name()).collect()),
        ("warnings", json!(series.warnings)),
        ("tenside_version", json!(series.version)),
        ("earlier_versions", json!(series.earlier_versions)),
        ("overrides", json!(series.header.overrides)),
        ("scene", json!(series.header.scene)),
    ];
    for (name, value) in about {
        summary[name] = value;
    }
    summary
}

fn describe(out: &mut dyn Write, results: &Results, last: Option<&Frame>) -> io::Result<()> {
    let series = &results.series;
    writeln!(out, "{}, written by tenside {}", results.dir.display(), series.versions().join(", then "))?;
    let mut line = |topic: &str, text: String| writeln!(out, "  {topic:<10} {text}");
    if !series.header.overrides.is_empty() {
        line("set", series.header.overrides.join(", "))?;
    }
    line("slabs", series.rows().saturating_sub(1).to_string())?;
    let times = results.frames.first().zip(results.frames.last());
    let times =
        times.map(|(first, last)| format!(", from t = {} to {}", number(first.time), number(last.time)));
    line("frames", format!("{}{}", results.frames.len(), times.unwrap_or_default()))?;
    if let Some(frame) = last {
        let (bulk, surface) = (frame.bulk.simplices().len(), frame.surface.simplices().len());
        line("last frame", format!("{}D, {bulk} bulk cells, {surface} surface cells", frame.dimension))?;
        let species = frame.fields().map(|field| format!("{} ({})", field.name, place(field.side)));
        let species = Vec::from_iter(species).join(", ");
        line("species", if species.is_empty() { "none".to_owned() } else { species })?;
    }
    for warning in &series.warnings {
        line("warning", warning.clone())?;
    }

    writeln!(out)?;
    let width = series.columns.iter().map(|column| column.name().chars().count()).fold(6, usize::max);
    let mut row = |name: &str, cells: [String; 4]| {
        writeln!(out, "  {name:<width$}{}", cells.map(|cell| format!("{cell:>14}")).concat())
    };
    row("", ["first", "last", "min", "max"].map(String::from))?;
    for column in &series.columns {
        let (Some(&first), Some(&last)) = (column.values.first(), column.values.last()) else { continue };
        let Span { min, max } = column.values.iter().copied().collect();
        row(&column.name(), [first, last, min, max].map(number))?;
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::output::samples;

    #[test]
    fn the_summaries_hold_the_last_row_and_the_frames() {
        let dir = tempfile::tempdir().unwrap();
        samples::write_result(dir.path(), |time| samples::layers(2, time));
        let results = Results::open(dir.path()).unwrap();
        let last = results.frame(2).unwrap();

        let json = to_json(&results, Some(&last));
        assert_eq!(json["species"], json!({"u_B": {"mass": 1.0}, "u_S": {"mass": 1.0}}));
        assert_eq!(json["sides"], json!({"u_B": "outside", "u_I": "inside", "u_S": "surface"}));
        assert_eq!((&json["slabs"], &json["frames"][1]), (&json!(4), &json!({"number": 1, "time": 0.5})));

        let mut text = Vec::new();
        describe(&mut text, &results, Some(&last)).unwrap();
        let text = Vec::from_iter(str::from_utf8(&text).unwrap().split_whitespace()).join(" ");
        assert!(text.contains("frames 3, from t = 0 to 1") && text.contains("u_B/mass 2 1 1 2"), "{text}");
    }
}
