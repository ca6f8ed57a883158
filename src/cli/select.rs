//! What `info`, `plot` and `export` share: choosing frames, species and columns, and printing.

use std::io::{self, ErrorKind, Write};
use std::path::Path;

use crate::error::{Error, Result, did_you_mean};
use crate::output::slice::{AXES, Plane};
use crate::output::{Column, Field, Frame, Results, Series};
use crate::plot::Span;

#[derive(Debug, clap::Args)]
pub struct Moment {
    /// Take the frame nearest to this time
    #[arg(long, value_name = "T", conflicts_with = "frame", allow_hyphen_values = true)]
    pub time: Option<f64>,
    /// Take the frame with this number, counted from 0
    #[arg(long, value_name = "N")]
    pub frame: Option<usize>,
}

impl Moment {
    pub fn is_given(&self) -> bool {
        self.time.is_some() || self.frame.is_some()
    }

    /// The number of the frame that was asked for. If none was, those of `all` frames or else of the last.
    pub fn frames(&self, results: &Results, all: bool) -> Result<Vec<usize>> {
        if let Some(number) = self.frame {
            return Ok(vec![number]);
        }
        let (Some(first), Some(last)) = (results.frames.first(), results.frames.last()) else {
            results.check_last_is_whole()?;
            return Err(Error::input(format!("{} has no frames", results.dir.display())));
        };
        let Some(time) = self.time else {
            return Ok(if all {
                results.frames.iter().map(|entry| entry.number).collect()
            } else {
                vec![last.number]
            });
        };
        let nearest =
            results.frames.iter().min_by(|a, b| (a.time - time).abs().total_cmp(&(b.time - time).abs()));
        let nearest = *nearest.unwrap_or(last);
        results.check_none_is_nearer(time, nearest)?;
        // Enough for a time that was typed with few digits.
        let slack = 1e-3 * first.time.abs().max(last.time.abs());
        if !(first.time - slack..=last.time + slack).contains(&time) {
            return Err(Error::input(format!("{} has no frame near t = {time:?}", results.dir.display()))
                .with_help(format!("its frames go from t = {:?} to {:?}", first.time, last.time)));
        }
        Ok(vec![nearest.number])
    }
}

/// Opens a result, and warns of the frames that are left out.
pub fn open(dir: &Path) -> Result<Results> {
    let results = Results::open(dir)?;
    results.flaw_warnings().iter().for_each(super::warn);
    Ok(results)
}

/// The named species, or all of them if there are no names.
pub fn species<'a>(frame: &'a Frame, names: &[String]) -> Result<Vec<&'a Field>> {
    let find = |name: &String| {
        frame.fields().find(|field| field.name == *name).ok_or_else(|| {
            let known = frame.fields().map(|field| field.name.as_str());
            Error::input(format!("the result has no species `{name}`")).with_help(did_you_mean(name, known))
        })
    };
    if names.is_empty() { Ok(frame.fields().collect()) } else { names.iter().map(find).collect() }
}

/// Like [`species`], for a profile along the interface.
pub fn surface_species<'a>(frame: &'a Frame, names: &[String]) -> Result<Vec<&'a Field>> {
    let (surface, bulk): (Vec<_>, Vec<_>) = species(frame, names)?.into_iter().partition(|f| f.side == 0);
    match bulk.first() {
        Some(field) if !names.is_empty() => {
            Err(Error::input(format!("`{}` lives in the bulk, so it has no profile", field.name))
                .with_help("name a surface species, or leave --species out"))
        }
        _ => Ok(surface),
    }
}

/// The columns whose names end with any of `names`, so `mass` stands for every species' mass.
pub fn columns<'a>(series: &'a Series, names: &[String]) -> Result<Vec<&'a Column>> {
    let endings =
        |column: &Column| Vec::from_iter((0..column.path.len()).map(|i| column.path[i..].join("/")));
    let mut chosen = Vec::new();
    for name in names {
        let before = chosen.len();
        chosen.extend(series.columns.iter().filter(|column| endings(column).contains(name)));
        if chosen.len() == before {
            let mut known: Vec<String> = series.columns.iter().flat_map(endings).collect();
            known.sort();
            known.dedup();
            return Err(Error::input(format!("the series has no column `{name}`"))
                .with_help(did_you_mean(name, known.iter().map(String::as_str))));
        }
    }
    Ok(chosen)
}

pub fn times(series: &Series) -> Result<&Column> {
    series.column(&["time"]).ok_or_else(|| Error::input("the series has no times"))
}

/// The box around the interface, which is empty if there is none.
pub fn interface_bounds(frame: &Frame) -> [Span; 3] {
    [0, 1, 2].map(|axis| frame.surface.points.iter().map(|point| point[axis]).collect())
}

/// The plane that was asked for, or else the one of constant z through the middle of the interface.
pub fn plane(asked: Option<Plane>, frame: &Frame) -> Result<Plane> {
    let domain = |axis: usize| Span::new(frame.bounds[0][axis], frame.bounds[1][axis]);
    let Some(Plane { axis, at }) = asked else {
        let interface = interface_bounds(frame)[2];
        let span = if interface.is_empty() { domain(2) } else { interface };
        // Rounded, so that a drop at the origin is sliced at 0 and not at 1e-17.
        let step = 10_f64.powf((domain(2).length().log10() - 3.0).floor()).max(f64::MIN_POSITIVE);
        let at = ((span.at(0.5) / step).round() * step + 0.0).min(domain(2).max).max(domain(2).min);
        return Ok(Plane { axis: 2, at });
    };
    if frame.dimension == 2 {
        return Err(Error::input("a 2D result cannot be sliced").with_help("leave --slice out"));
    }
    let Span { min, max } = domain(axis);
    if !(min..=max).contains(&at) {
        return Err(Error::input(format!("the plane {} = {at:?} misses the mesh", AXES[axis]))
            .with_help(format!("{} goes from {min:?} to {max:?}", AXES[axis])));
    }
    Ok(Plane { axis, at })
}

/// Writes to standard output. A reader that stops early, such as `head`, is no error.
pub fn print(fill: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
    if super::is_quiet() {
        return Ok(());
    }
    let mut out = io::stdout().lock();
    match fill(&mut out).and_then(|()| out.flush()) {
        Err(cause) if cause.kind() != ErrorKind::BrokenPipe => {
            Err(Error::run(format!("cannot write to standard output: {cause}")))
        }
        _ => Ok(()),
    }
}

/// Tells where a file was written.
pub fn print_path(path: &Path) -> Result<()> {
    print(|out| writeln!(out, "{}", path.display()))
}
