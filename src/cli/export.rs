//! `tenside export`: a result's numbers as CSV, and its frames as VTU.

use std::path::PathBuf;

use super::select::{self, Moment};
use super::tables;
use crate::error::{Error, Result};
use crate::output::slice::Plane;
use crate::output::table::Table;
use crate::output::{Field, Results, Shape, file, vtu};

const EXAMPLES: &str = "\
Examples:
  tenside export DIR                              the whole series, as CSV on standard output
  tenside export DIR --series mass -o mass.csv    the mass of each species
  tenside export DIR --probe 0.5,0 --probe 0,0.8  the species at two points, in every frame
  tenside export DIR --profile --time 0.5         surface species along the interface
  tenside export DIR --vtu --all                  every frame, as VTU files in DIR";

/// Write the series, point probes or surface profiles as CSV, or frames as VTU
#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// The folder that `tenside run` wrote, or is writing
    dir: PathBuf,
    /// The file, ending in .csv or .vtu [default: standard output for CSV, a file in DIR for VTU]
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Columns of the series, such as mass_error, u_B/max, or mass for every species [default: all]
    #[arg(long, value_name = "NAME", num_args = 0.., group = "what")]
    series: Option<Vec<String>>,
    /// The species at a point, in every frame; may be repeated. Outside a species' domain its cell is empty
    #[arg(long, value_name = "X,Y[,Z]", value_parser = parse_point, allow_hyphen_values = true, group = "what")]
    probe: Vec<Coordinates>,
    /// Give a probe each species at the closest point of its domain, with the distance to that point
    #[arg(long, requires = "probe")]
    nearest: bool,
    /// Surface species along each curve of the interface, in the last frame
    #[arg(long, group = "what")]
    profile: bool,
    /// The cut geometry and its species, in the last frame
    #[arg(long, group = "what")]
    vtu: bool,
    #[command(flatten)]
    moment: Moment,
    /// Take every frame. VTU files then get the frames' numbers in their names
    #[arg(long, conflicts_with_all = ["time", "frame"])]
    all: bool,
    /// The species to write [default: all]
    #[arg(long, value_name = "NAME", num_args = 1..)]
    species: Vec<String>,
    /// In 3D, the plane of the profile, such as y=0.25 [default: z through the middle of the interface]
    #[arg(long, value_name = "AXIS=VALUE", requires = "profile")]
    slice: Option<Plane>,
}

/// An alias, since clap would take a `Vec` here for a list of values.
type Coordinates = Vec<f64>;

fn parse_point(text: &str) -> Result<Coordinates, &'static str> {
    let point: Option<Vec<f64>> =
        text.split(',').map(|x| x.trim().parse().ok().filter(|x: &f64| x.is_finite())).collect();
    point.filter(|point| (2..=3).contains(&point.len())).ok_or("expected 2 or 3 numbers, such as 0.5,-0.25")
}

pub fn run(args: Args) -> Result<()> {
    let as_vtu = args.is_vtu()?;
    let results = select::open(&args.dir)?;
    if as_vtu {
        return write_frames(&args, &results);
    }
    let frames = |all: bool| args.moment.frames(&results, all);
    let table = match (args.profile, args.probe.is_empty()) {
        (true, _) => tables::profiles(&results, &frames(args.all)?, &args.species, args.slice)?,
        (false, false) => tables::probes(&results, &frames(true)?, &args.species, &args.probe, args.nearest)?,
        (false, true) => series_table(&args, &results)?,
    };
    match &args.output {
        Some(path) => file::write(path, |out| table.write_csv(out)).and_then(|_| select::print_path(path)),
        None => select::print(|out| table.write_csv(out)),
    }
}

impl Args {
    fn is_vtu(&self) -> Result<bool> {
        let Some(path) = &self.output else { return Ok(self.vtu) };
        let table = self.series.is_some() || self.profile || !self.probe.is_empty();
        match path.extension().map(|ending| ending.to_string_lossy().to_lowercase()).as_deref() {
            Some("vtu") if !table => Ok(true),
            Some("csv") if !self.vtu => Ok(false),
            _ => Err(Error::input(format!("cannot export this to {}", path.display())).with_help(
                "end the name with .csv for a series, probes or a profile, and with .vtu for a frame",
            )),
        }
    }
}

fn series_table(args: &Args, results: &Results) -> Result<Table> {
    if args.moment.is_given() || !args.species.is_empty() {
        return Err(Error::input("--time, --frame and --species do not apply to the series")
            .with_help("add --probe, --profile or --vtu, or name columns as in `--series u_B/mass`"));
    }
    let series = &results.series;
    let mut columns = match args.series.as_deref().unwrap_or_default() {
        [] => series.columns.iter().collect(),
        names => select::columns(series, names)?,
    };
    let times = select::times(series)?;
    columns.retain(|column| column.path != times.path);
    columns.insert(0, times);
    let row = |row: usize| columns.iter().map(|column| column.values[row]).collect();
    Ok(Table {
        names: columns.iter().map(|c| c.name()).collect(),
        rows: (0..series.rows()).map(row).collect(),
    })
}

fn write_frames(args: &Args, results: &Results) -> Result<()> {
    for number in args.moment.frames(results, args.all)? {
        let mut path = args.output.clone().unwrap_or_else(|| args.dir.join("frame.vtu"));
        if args.all || args.output.is_none() {
            let mut name = path.file_stem().unwrap_or_default().to_owned();
            name.push(format!("_{number:06}.vtu"));
            path.set_file_name(name);
        }
        let mut frame = results.frame(number)?;
        select::species(&frame, &args.species)?;
        let wanted = |field: &Field| args.species.is_empty() || args.species.contains(&field.name);
        frame.bulk.fields.retain(wanted);
        frame.surface.fields.retain(wanted);
        let mut shapes: Vec<&Shape> = vec![&frame.bulk, &frame.surface];
        shapes.retain(|shape| args.species.is_empty() || !shape.fields.is_empty());
        vtu::write(&path, frame.time, &shapes)?;
        select::print_path(&path)?;
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use clap::Parser;

    use super::*;
    use crate::output::samples;

    #[derive(Parser)]
    struct Command {
        #[command(flatten)]
        args: Args,
    }

    /// The CSV for a result with 1 + 2x − 3y + z/2 + t on both sides of x = 0.1, rounded to 9 places.
    fn export(dimension: usize, options: &str) -> Result<Vec<String>> {
        let dir = tempfile::tempdir().unwrap();
        samples::write_result(dir.path(), |time| samples::layers(dimension, time));
        let path = dir.path().join("out.csv");
        let start = ["export", dir.path().to_str().unwrap(), "-o", path.to_str().unwrap()];
        run(Command::parse_from(start.into_iter().chain(options.split_whitespace())).args)?;
        let round =
            |cell: &str| cell.parse().map_or(cell.into(), |x: f64| ((x * 1e9).round() / 1e9).to_string());
        let text = std::fs::read_to_string(path).unwrap();
        Ok(text.lines().map(|line| Vec::from_iter(line.split(',').map(round)).join(",")).collect())
    }

    #[test]
    fn the_series_starts_with_time() {
        assert_eq!(export(2, "").unwrap()[..2], ["time,species/u_B/mass,species/u_S/mass", "0,2,0"]);
        assert_eq!(export(2, "--series u_S/mass").unwrap()[5], "1,1");
    }

    #[test]
    fn a_probe_is_empty_outside_a_domain_unless_the_nearest_value_is_asked_for() {
        let rows = export(2, "--probe 0.5,0.2 --probe -1,0 --probe 0.1,0 --probe 3,0 --frame 1").unwrap();
        let expected = ["0.5,0.5,0.2,1.9,,", "0.5,-1,0,,-0.5,", "0.5,0.1,0,1.7,1.7,1.7", "0.5,3,0,,,"];
        assert_eq!((rows[0].as_str(), &rows[1..]), ("time,x,y,u_B,u_I,u_S", &expected.map(String::from)[..]));
        let rows = export(3, "--probe 0.5,0,0.4 --nearest --species u_S").unwrap();
        assert_eq!((rows.len(), rows[3].as_str()), (4, "1,0.5,0,0.4,2.4,0.4"));
    }

    #[test]
    fn a_profile_runs_along_the_interface_with_the_inside_on_its_left() {
        let rows = export(2, "--profile").unwrap();
        let ends = [&rows[0], &rows[1], &rows[rows.len() - 1]];
        assert_eq!(ends, ["time,curve,arc,x,y,u_S", "1,0,0,0.1,-1,5.2", "1,0,2,0.1,1,-0.8"]);
        assert_eq!(export(3, "--profile --slice z=0.4").unwrap().last().unwrap(), "1,0,2,0.1,1,0.4,-0.6");
    }

    #[test]
    fn mistakes_are_named() {
        for (options, words) in
            [("--probe 0,0,1", "2D result"), ("--vtu", "cannot export"), ("--time 1", "apply")]
        {
            let error = export(2, options).unwrap_err();
            assert!(error.to_string().contains(words), "{error}");
        }
    }
}
