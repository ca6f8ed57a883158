//! `tenside plot`: pictures of a result.

use std::path::{Path, PathBuf};

use clap::{Parser, value_parser};
use nalgebra::Vector3;

use super::select::{self, Moment};
use crate::error::{Error, Result};
use crate::output::curve::curves;
use crate::output::slice::Plane;
use crate::output::{BOTH_SIDES, COMPONENTS, Field, Frame, Results};
use crate::plot::{self, Camera, Chart, Currents, Figure, Format, Line, Span, View};

const GIF_WIDTH: u16 = 900;
const SPEED: &str = "speed";

const EXAMPLES: &str = "\
Examples:
  tenside plot DIR                             the last frame, as a PNG in DIR
  tenside plot DIR --time 0.5 -o drop.svg      an earlier one, as SVG
  tenside plot DIR --gif                       every frame, with fixed colours
  tenside plot DIR --profile                   surface species along the interface
  tenside plot DIR --series mass               the mass of each species over time
  tenside plot DIR --drop-frame --zoom 3       streamlines around a drop, as it sees them
  tenside plot DIR --species pressure --flow arrows
  tenside plot DIR --slice y=0 --view 30,20    in 3D";

/// Draw a frame, a profile or a series as PNG, SVG or GIF, and print the file's path
#[derive(Debug, Parser)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// The folder that `tenside run` wrote, or is writing
    dir: PathBuf,
    /// The picture, ending in .png, .svg or .gif [default: a file in DIR]
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    #[command(flatten)]
    moment: Moment,
    /// The species to show, or a flow's pressure, speed or velocity_x [default: the first outside, inside and on
    /// the surface]
    #[arg(long, value_name = "NAME", num_args = 1..)]
    species: Vec<String>,
    /// How to draw a flow [default: streamlines]
    #[arg(long, value_enum, value_name = "STYLE", conflicts_with_all = ["profile", "series"])]
    flow: Option<Currents>,
    /// Take the drop's mean velocity out of the flow
    #[arg(long, conflicts_with_all = ["profile", "series"])]
    drop_frame: bool,
    /// Show only this many times the size of the interface, around it
    #[arg(long, value_name = "SIZES", value_parser = parse_zoom, conflicts_with_all = ["profile", "series"])]
    zoom: Option<f64>,
    /// Plot surface species against the length along the interface
    #[arg(long)]
    profile: bool,
    /// Plot columns of the series against time, such as mass_error, u_B/max, or mass for every species
    #[arg(long, value_name = "NAME", num_args = 1..)]
    #[arg(conflicts_with_all = ["profile", "gif", "time", "frame", "species", "slice"])]
    series: Vec<String>,
    /// Give the series a logarithmic axis
    #[arg(long, requires = "series")]
    log: bool,
    /// Animate all frames, with ranges that are fixed over time
    #[arg(long, conflicts_with_all = ["time", "frame"])]
    gif: bool,
    /// Frames per second of a GIF
    #[arg(long, value_name = "N", default_value_t = 10, value_parser = value_parser!(u16).range(1..=50))]
    fps: u16,
    /// In 3D, the plane of the slice, such as y=0.25 [default: z through the middle of the interface]
    #[arg(long, value_name = "AXIS=VALUE")]
    slice: Option<Plane>,
    /// In 3D, the direction from which the surface is seen, in degrees
    #[arg(long, value_name = "AZIMUTH,ELEVATION", default_value = "-60,25", allow_hyphen_values = true)]
    view: Camera,
    /// The width in pixels [default: 1800, and 900 for a GIF]
    #[arg(long, value_name = "PIXELS", value_parser = value_parser!(u16).range(100..=8000))]
    width: Option<u16>,
}

fn parse_zoom(text: &str) -> Result<f64, &'static str> {
    text.trim().parse().ok().filter(|zoom: &f64| *zoom >= 1.0).ok_or("expected a number of 1 or more")
}

/// Lays out the picture of a frame.
type Artist<'a> = Box<dyn Fn(&Frame) -> Result<Figure> + 'a>;

pub fn run(args: Args) -> Result<()> {
    let animated = args.is_animated()?;
    let results = select::open(&args.dir)?;
    let width = args.width.unwrap_or(if animated { GIF_WIDTH } else { plot::DEFAULT_WIDTH });
    let path_or = |name: String| args.output.clone().unwrap_or_else(|| args.dir.join(name));
    if !args.series.is_empty() {
        let path = path_or("series.png".into());
        plot::save(&series_chart(&args, &results)?.draw(), &path, width)?;
        return select::print_path(&path);
    }

    let numbers = args.moment.frames(&results, animated)?;
    let (kind, artist) = match args.profile {
        true => ("profile", profile_artist(&args, &results, &numbers)?),
        false => ("frame", field_artist(&args, &results, &numbers)?),
    };
    let draw = |index: usize| {
        artist(&if args.profile {
            results.frame(numbers[index])?
        } else {
            args.frame(&results, numbers[index])?
        })
    };
    let path =
        path_or(if animated { format!("{kind}s.gif") } else { format!("{kind}_{:06}.png", numbers[0]) });
    if animated {
        plot::animate(&path, numbers.len(), &draw, width, args.fps)?;
    } else {
        plot::save(&draw(0)?, &path, width)?;
    }
    select::print_path(&path)
}

/// The last frame as `tenside plot` draws it by default, as the bytes of a PNG.
pub fn picture(results: &Results, width: u16) -> Result<Vec<u8>> {
    let args = Args::parse_from(["plot", "."]);
    let numbers = args.moment.frames(results, false)?;
    plot::png(&view_of(&args, results, &numbers)?.draw(&args.frame(results, numbers[0])?), width)
}

impl Args {
    /// A frame as it is drawn, with the speed of its flow as one more field.
    fn frame(&self, results: &Results, number: usize) -> Result<Frame> {
        let mut frame = results.frame(number)?;
        let has_flow = frame.fields().any(|field| field.axis().is_some());
        if !has_flow && (self.drop_frame || self.flow.is_some_and(|style| style != Currents::None)) {
            return Err(
                Error::input("the result holds no velocity").with_help("only a scene with `flow` saves one")
            );
        }
        for field in frame.bulk.fields.iter_mut().filter(|_| self.drop_frame) {
            let Some(axis) = field.axis() else { continue };
            let of_drop = drop_velocity(results, axis, frame.time)?;
            field.values.iter_mut().for_each(|value| *value -= of_drop);
        }
        if let Some(velocities) =
            frame.bulk.velocities().filter(|_| frame.fields().all(|field| field.name != SPEED))
        {
            let values = velocities.into_iter().map(|velocity| Vector3::from(velocity).norm()).collect();
            let first = frame.bulk.fields.partition_point(|field| field.side != BOTH_SIDES);
            frame.bulk.fields.insert(
                first,
                Field { name: SPEED.to_owned(), side: BOTH_SIDES, values, gradients: Vec::new() },
            );
        }
        Ok(frame.mirrored())
    }

    fn is_animated(&self) -> Result<bool> {
        let Some(path) = &self.output else { return Ok(self.gif) };
        match Format::of(path)? {
            Format::Gif => Ok(!self.moment.is_given()),
            _ if self.gif => Err(not_a_gif(path)),
            _ => Ok(false),
        }
    }
}

fn drop_velocity(results: &Results, axis: usize, time: f64) -> Result<f64> {
    let row = select::times(&results.series)?.values.partition_point(|&other| other < time);
    let value =
        results.series.column(&["drop", COMPONENTS[axis]]).and_then(|column| column.values.get(row).copied());
    value.ok_or_else(|| Error::input("the result has no drop").with_help("leave --drop-frame out"))
}

fn not_a_gif(path: &Path) -> Error {
    Error::input(format!("--gif cannot write {}", path.display())).with_help("end the name with .gif")
}

fn series_chart(args: &Args, results: &Results) -> Result<Chart> {
    let times = &select::times(&results.series)?.values;
    let columns = select::columns(&results.series, &args.series)?;
    // A last name that all share goes on the axis, and the rest of each name in the legend.
    let last_name =
        columns[0].path.last().filter(|&name| columns.iter().all(|c| c.path.last() == Some(name)));
    let mut lines = Vec::new();
    for column in &columns {
        let mut path = &column.path[usize::from(column.path.len() > 2 && column.path[0] == "species")..];
        if last_name.is_some() && columns.len() > 1 && path.len() > 1 {
            path = &path[..path.len() - 1];
        }
        let points = times.iter().zip(&column.values).map(|(&time, &value)| [time, value]).collect();
        lines.push(Line { name: path.join(" "), points });
    }
    let y_label =
        if let [only] = &lines[..] { only.name.clone() } else { last_name.cloned().unwrap_or_default() };
    let chart = Chart { x_label: "t".into(), y_label, lines, log: [false, args.log], ..Chart::default() };
    if args.log && chart.data_spans()[1].is_empty() {
        return Err(Error::input("no value is positive, so a logarithmic axis would be empty")
            .with_help("leave --log out"));
    }
    Ok(chart)
}

fn profile_artist<'a>(args: &'a Args, results: &Results, numbers: &[usize]) -> Result<Artist<'a>> {
    let first = results.frame(numbers[0])?;
    if first.surface.fields.is_empty() {
        return Err(Error::input("the result has no surface species, so it has no profile"));
    }
    let plane = select::plane(args.slice, &first)?;
    let mut spans = [Span::default(); 2];
    for &number in numbers {
        let seen = profile_chart(&results.frame(number)?, plane, &args.species)?.data_spans();
        spans = [0, 1].map(|axis| spans[axis].union(seen[axis]));
    }
    Ok(Box::new(move |frame| Ok(Chart { spans, ..profile_chart(frame, plane, &args.species)? }.draw())))
}

fn profile_chart(frame: &Frame, plane: Plane, names: &[String]) -> Result<Chart> {
    let slice = plane.slice(frame);
    let (fields, curves) = (select::surface_species(&slice, names)?, curves(&slice.surface));
    let mut lines = Vec::new();
    for field in &fields {
        for (index, curve) in curves.iter().enumerate() {
            let name =
                if curves.len() > 1 { format!("{}, curve {index}", field.name) } else { field.name.clone() };
            let points = curve.arc.iter().zip(&curve.points).map(|(&arc, &point)| [arc, field.values[point]]);
            lines.push(Line { name, points: points.collect() });
        }
    }
    Ok(Chart {
        title: View::title(frame.time, (frame.dimension == 3).then_some(plane)),
        x_label: "arc length".into(),
        y_label: if let [only] = fields[..] { only.name.clone() } else { "concentration".into() },
        lines,
        ..Chart::default()
    })
}

fn field_artist<'a>(args: &Args, results: &Results, numbers: &[usize]) -> Result<Artist<'a>> {
    let view = view_of(args, results, numbers)?;
    Ok(Box::new(move |frame| Ok(view.draw(frame))))
}

/// A view with room for all that these frames show.
fn view_of(args: &Args, results: &Results, numbers: &[usize]) -> Result<View> {
    let first = args.frame(results, numbers[0])?;
    let species = one_per_side(&first, &args.species)?.into_iter().map(|f| (f.name.clone(), Span::default()));
    let plane = select::plane(args.slice, &first)?;
    let mut view = View {
        species: species.collect(),
        plane,
        camera: args.view,
        interface: Default::default(),
        zoom: args.zoom,
        largest: 0.0,
        currents: args.flow.unwrap_or(Currents::Streamlines),
        fastest: 0.0,
    };
    for &number in numbers {
        let frame = args.frame(results, number)?;
        let (bounds, slice) = (select::interface_bounds(&frame), plane.slice(&frame));
        let speeds =
            slice.bulk.velocities().into_iter().flatten().map(|velocity| Vector3::from(velocity).norm());
        view.fastest = speeds.fold(view.fastest, f64::max);
        view.largest = bounds.iter().map(|span| span.length()).fold(view.largest, f64::max);
        view.interface = [0, 1, 2].map(|axis| view.interface[axis].union(bounds[axis]));
        for shape in [&slice.bulk, &frame.surface] {
            for (name, span) in &mut view.species {
                let Some(field) = shape.fields.iter().find(|field| field.name == *name) else { continue };
                let points = shape.simplices_on(field.side).flatten();
                points.for_each(|&point| span.include(field.values[point as usize]));
            }
        }
    }
    Ok(view)
}

fn one_per_side<'a>(frame: &'a Frame, names: &[String]) -> Result<Vec<&'a Field>> {
    let mut shown: Vec<&Field> = Vec::new();
    for field in select::species(frame, names)? {
        match shown.iter().find(|other| (-1..=1).any(|side| other.lives_on(side) && field.lives_on(side))) {
            None => shown.push(field),
            Some(other) if names.is_empty() || other.name == field.name => {}
            Some(other) => {
                return Err(Error::input(format!(
                    "`{}` and `{}` would hide each other",
                    other.name, field.name
                ))
                .with_help("a picture shows one species outside, one inside and one on the surface"));
            }
        }
    }
    Ok(shown)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::output::samples;

    fn parse(dir: &Path, options: &str) -> Args {
        let options = options.split_whitespace().map(|option| option.replace("DIR", dir.to_str().unwrap()));
        Args::parse_from(["plot".into(), dir.display().to_string()].into_iter().chain(options))
    }

    fn result(dimension: usize) -> tempfile::TempDir {
        let dir = tempfile::tempdir().unwrap();
        samples::write_result(dir.path(), |time| samples::layers(dimension, time));
        dir
    }

    #[test]
    fn each_kind_of_picture_lands_under_its_name() {
        for dir in [result(2), result(3)] {
            for (options, name, start) in [
                ("", "frame_000002.png", &b"\x89PNG"[..]),
                ("--profile --time 0.4", "profile_000001.png", b"\x89PNG"),
                ("--series mass --log", "series.png", b"\x89PNG"),
                ("--species u_I -o DIR/a.SVG", "a.SVG", b"<svg"),
                ("--gif", "frames.gif", b"GIF89a"),
            ] {
                run(parse(dir.path(), &format!("{options} --width 200"))).unwrap();
                assert!(std::fs::read(dir.path().join(name)).unwrap().starts_with(start), "{options}");
            }
            let gif = std::fs::File::open(dir.path().join("frames.gif")).unwrap();
            let mut gif = gif::Decoder::new(gif).unwrap();
            assert_eq!(std::iter::from_fn(|| gif.read_next_frame().unwrap().map(drop)).count(), 3);
        }
    }

    #[test]
    fn colours_span_all_frames_and_only_the_species_own_side() {
        let dir = result(2);
        let view =
            view_of(&parse(dir.path(), "--species u_S u_B"), &Results::open(dir.path()).unwrap(), &[0, 2]);
        // 1 + 2x − 3y + t, with x = 0.1 on the surface and up to 1 outside.
        for ((_, span), max) in view.unwrap().species.iter().zip([5.2, 7.0]) {
            assert!((span.min + 1.8).abs() < 1e-12 && (span.max - max).abs() < 1e-12, "{span:?}");
        }
    }

    #[test]
    fn mistakes_are_named() {
        let dir = result(3);
        for (options, words) in [
            ("--species u_b", "no species `u_b`"),
            ("--series mas", "no column `mas`"),
            ("--time 7", "no frame near"),
            ("--time nan", "no frame near"),
            ("--frame 3", "no frame 3"),
            ("--slice x=2", "misses the mesh"),
            ("--profile --species u_B", "lives in the bulk"),
            ("-o DIR/series.h5", "picture format"),
            ("--gif -o DIR/a.png", "--gif cannot write"),
        ] {
            let error = run(parse(dir.path(), options)).unwrap_err();
            assert!(error.to_string().contains(words) && error.exit_code() == 2, "{error}");
        }
    }
}
