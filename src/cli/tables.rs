//! The species at points and along the interface, as tables.

use super::select;
use crate::error::{Error, Result};
use crate::output::curve::curves;
use crate::output::probe::Probe;
use crate::output::slice::{AXES, Plane};
use crate::output::table::Table;
use crate::output::{Frame, Results};

/// A probe this near to a species' domain is in it, as a share of the largest coordinate of the mesh.
const ON_DOMAIN: f64 = 1e-12;

/// A row for each point in each of these frames. Beyond its domain a species is NaN, or the `nearest` value.
pub fn probes(
    results: &Results,
    frames: &[usize],
    species: &[String],
    points: &[Vec<f64>],
    nearest: bool,
) -> Result<Table> {
    let mut table = Table::default();
    for &number in frames {
        let frame = results.frame(number)?;
        let fields = select::species(&frame, species)?;
        table.names = ["time"].iter().chain(&AXES[..frame.dimension]).map(|&name| name.into()).collect();
        for field in &fields {
            table.names.push(field.name.clone());
            table.names.extend(nearest.then(|| format!("{}/distance", field.name)));
        }
        let probes = [&frame.bulk, &frame.surface].map(Probe::new);
        let reach = ON_DOMAIN * frame.bounds.as_flattened().iter().fold(0.0, |size, x| x.abs().max(size));
        for coordinates in points {
            let point = point_in(&frame, coordinates)?;
            let mut row = [&[frame.time], &point[..frame.dimension]].concat();
            for field in &fields {
                let sample = probes[usize::from(field.side == 0)].sample(field, point);
                let sample = sample.filter(|sample| nearest || sample.distance <= reach);
                row.push(sample.map_or(f64::NAN, |sample| sample.value));
                row.extend(nearest.then(|| sample.map_or(f64::NAN, |sample| sample.distance)));
            }
            table.rows.push(row);
        }
    }
    Ok(table)
}

fn point_in(frame: &Frame, coordinates: &[f64]) -> Result<[f64; 3]> {
    // A 2D frame's own points have a third coordinate, which is 0.
    if coordinates.len() != frame.dimension && !matches!(coordinates, [_, _, 0.0]) {
        return Err(Error::input(format!(
            "the probe {coordinates:?} does not fit a {}D result",
            frame.dimension
        ))
        .with_help(format!("give it as {}", AXES[..frame.dimension].join(","))));
    }
    Ok([0, 1, 2].map(|axis| coordinates.get(axis).copied().unwrap_or(0.0)))
}

/// A row for each point of the interface in each of these frames, of which there is at least one.
pub fn profiles(
    results: &Results,
    frames: &[usize],
    species: &[String],
    slice: Option<Plane>,
) -> Result<Table> {
    let plane = select::plane(slice, &results.frame(frames[0])?)?;
    let mut table = Table::default();
    for &number in frames {
        let frame = results.frame(number)?;
        let slice = plane.slice(&frame);
        let fields = select::surface_species(&slice, species)?;
        let names = ["time", "curve", "arc"].iter().chain(&AXES[..frame.dimension]).map(|&name| name.into());
        table.names = names.chain(fields.iter().map(|field| field.name.clone())).collect();
        for (index, curve) in curves(&slice.surface).iter().enumerate() {
            for (&point, &arc) in curve.points.iter().zip(&curve.arc) {
                let mut row = vec![frame.time, index as f64, arc];
                row.extend(&slice.surface.points[point][..frame.dimension]);
                row.extend(fields.iter().map(|field| field.values[point]));
                table.rows.push(row);
            }
        }
    }
    Ok(table)
}
