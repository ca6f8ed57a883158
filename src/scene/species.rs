//! The `bulk` and `surface` fields.

use super::names::{BUILT_IN, Names, check_name};
use super::node::{Field, Node, Text};
use super::{Bounds, Condition, MeshSource, Range, Region, Species};
use crate::error::Result;

/// The names that result files put beside those of the species.
const IN_RESULTS: [&str; 4] = ["points", "cells", "side", "time"];
const WHOLE_BOUNDARY: &str = "all";

/// The species' names, in the order of `Scene::species`.
pub fn names<'a>(bulk: Field<'a>, surface: Field<'a>) -> Result<Vec<&'a str>> {
    let reserved = [&BUILT_IN[..], &IN_RESULTS].concat();
    let mut names = Vec::new();
    for (name, _) in bulk.entries()?.iter().chain(surface.entries()?) {
        check_name(name, "a species", &reserved)?;
        if names.contains(&name.value.as_str()) {
            let error = name.origin.error(format!("`{}` is a bulk species already", name.value));
            return Err(error.with_help("give each species a name of its own"));
        }
        names.push(&name.value);
    }
    Ok(names)
}

pub fn read(bulk: Field, surface: Field, names: &Names, mesh: &MeshSource) -> Result<Vec<Species>> {
    let mut species = Vec::new();
    for (name, node) in bulk.entries()? {
        let [shared @ .., side, boundary] = node
            .fields("Species", ["diffusivity", "initial", "source", "exact", "bounds", "side", "boundary"])?;
        let side = side.choice(&[("Outside", Region::Outside), ("Inside", Region::Inside)])?;
        species.push(Species {
            boundary: read_parts(boundary, mesh, |node, part| {
                read_condition(node, &format!("of `{}` on `{part}`", name.value), names)
            })?,
            ..read_one(&name.value, side.unwrap_or(Region::Outside), shared, names)?
        });
    }
    for (name, node) in surface.entries()? {
        let fields = node.fields("Species", ["diffusivity", "initial", "source", "exact", "bounds"])?;
        species.push(read_one(&name.value, Region::Surface, fields, names)?);
    }
    Ok(species)
}

/// The index of the species with this name.
pub fn find(name: &Text, species: &[Species]) -> Result<usize> {
    name.find_in(&species.iter().map(|species| species.name.as_str()).collect::<Vec<_>>(), "species")
}

fn read_one(name: &str, region: Region, fields: [Field; 5], names: &Names) -> Result<Species> {
    let [diffusivity, initial, source, exact, bounds] = fields;
    let formula = |node, what: &str, range| names.formula(node, format!("the {what} of `{name}`"), range);
    let Some(initial) = initial.optional().or(exact.optional()) else {
        return Err(initial
            .missing()
            .with_help(format!("give `{name}` an `initial` value or an `exact` solution")));
    };
    Ok(Species {
        name: name.to_owned(),
        region,
        diffusivity: formula(diffusivity.required()?, "diffusivity", Range::NonNegative)?,
        exact: exact.optional().map(|node| formula(node, "exact solution", Range::Any)).transpose()?,
        initial: formula(initial, "initial value", Range::Any)?,
        source: source.optional().map(|node| formula(node, "source", Range::Any)).transpose()?,
        bounds: bounds.optional().map_or(Ok(Bounds::OPEN), |node| read_bounds(node, name, names))?,
        boundary: Vec::new(),
    })
}

fn read_bounds(node: &Node, species: &str, names: &Names) -> Result<Bounds> {
    let form = "write `bounds: [0, 1]`, with `None` for an open end";
    let [low, high] = node.list().map_err(|error| error.with_help(form))? else {
        return Err(node.error("bounds have two entries, the least and the greatest value").with_help(form));
    };
    let end = |node: &Node, open: f64| match node.is("None") {
        true => Ok(open),
        false => names.constant(node, &format!("a bound of `{species}`"), Range::Any),
    };
    let bounds = Bounds { low: end(low, Bounds::OPEN.low)?, high: end(high, Bounds::OPEN.high)? };
    if bounds.low >= bounds.high {
        return Err(node
            .error(format!("the lower bound of `{species}` is not below the upper one"))
            .with_help(form));
    }
    Ok(bounds)
}

/// A condition for each part of the outer boundary that is named.
pub fn read_parts<T>(
    field: Field,
    mesh: &MeshSource,
    read: impl Fn(&Node, &str) -> Result<T>,
) -> Result<Vec<(String, T)>> {
    let (spellings, parts): (Vec<&str>, Vec<&str>) =
        mesh.part_names().into_iter().chain([(WHOLE_BOUNDARY, WHOLE_BOUNDARY)]).unzip();
    let mut conditions: Vec<(String, T)> = Vec::new();
    for (key, node) in field.entries()? {
        let part = parts[key.find_in(&spellings, "boundary part")?];
        if conditions.iter().any(|(other, _)| other == part) {
            return Err(key.origin.error(format!("the side `{part}` is given twice, under its two names")));
        }
        conditions.push((part.to_owned(), read(node, part)?));
    }
    // The first match wins, so the catch-all goes last.
    conditions.sort_by_key(|(part, _)| part == WHOLE_BOUNDARY);
    Ok(conditions)
}

fn read_condition(node: &Node, place: &str, names: &Names) -> Result<Condition> {
    let formula = |node, what: &str, range| names.formula(node, format!("the {what} {place}"), range);
    Ok(match node.variant(&["Value", "Flux", "Robin", "Inflow"])? {
        "Value" => Condition::Value(formula(node.argument("value")?, "value", Range::Any)?),
        "Flux" => Condition::Flux(formula(node.argument("flux")?, "flux", Range::Any)?),
        "Inflow" => Condition::Inflow(formula(node.argument("value")?, "inflow value", Range::Any)?),
        _ => {
            let [transfer, value] = node.arguments(["transfer", "value"])?;
            Condition::Robin {
                transfer: formula(transfer.required()?, "transfer coefficient", Range::NonNegative)?,
                value: formula(value.required()?, "ambient value", Range::Any)?,
            }
        }
    })
}
