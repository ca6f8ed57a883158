//! The `bulk` and `surface` fields.

use super::inputs::{Inputs, Quantity, source_of};
use super::names::{BUILT_IN, Names, check_name};
use super::node::{Field, Node, Text};
use super::{Bounds, Condition, Formula, Initial, MeshSource, Range, Reaction, Region, Scene, Species};
use crate::error::Result;
use crate::formula::Expr;

/// The names that result files put beside those of the species.
const IN_RESULTS: [&str; 4] = ["points", "cells", "side", "time"];
const WHOLE_BOUNDARY: &str = "all";
const INTERFACE: &str = "interface";
/// The first five are those of a surface species.
const FIELDS: [&str; 7] = ["diffusivity", "initial", "source", "exact", "bounds", "side", "boundary"];
const INITIAL_SOURCES: [&str; 2] = ["Data", "Result"];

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
        let [shared @ .., side, boundary] = node.fields("Species", FIELDS)?;
        let side = side.choice(&[("Outside", Region::Outside), ("Inside", Region::Inside)])?;
        let mut boundary = read_parts(boundary, mesh, &[INTERFACE], |node, part| {
            read_condition(node, &format!("of `{}` on `{part}`", name.value), names)
        })?;
        // A mesh's own part of that name keeps its meaning.
        let is_ours = mesh.part_names().iter().all(|part| part.0 != INTERFACE);
        let on_interface = boundary
            .extract_if(.., |(part, _)| is_ours && part == INTERFACE)
            .next()
            .map(|(_, condition)| condition);
        species.push(Species {
            boundary,
            on_interface,
            ..read_one(&name.value, side.unwrap_or(Region::Outside), shared, names)?
        });
    }
    for (name, node) in surface.entries()? {
        let fields = node.fields("Species", std::array::from_fn(|index| FIELDS[index]))?;
        species.push(read_one(&name.value, Region::Surface, fields, names)?);
    }
    species.iter().try_for_each(|own| check_inputs(own, &species))?;
    Ok(species)
}

/// Reads the initial values that come from files.
pub fn read_initial_data(
    bulk: Field,
    surface: Field,
    species: &mut [Species],
    inputs: &mut Inputs,
) -> Result<()> {
    for ((_, node), species) in bulk.entries()?.iter().chain(surface.entries()?).zip(species) {
        let [_, initial, ..] = node.fields("Species", FIELDS)?;
        let Some(node) = initial.optional() else { continue };
        species.initial = match source_of(node, &INITIAL_SOURCES)? {
            Some("Data") => Initial::Data(inputs.data(node, Quantity::InitialValue)?, node.first_line()),
            Some(_) => Initial::Earlier(inputs.earlier_species(node, species)?, node.first_line()),
            None => continue,
        };
    }
    Ok(())
}

/// Within a side, and on its outer walls, only that side's species have values.
fn check_inputs(own: &Species, all: &[Species]) -> Result<()> {
    let of_walls = own.boundary.iter().flat_map(|(_, condition)| condition.formulas());
    for formula in of_walls.chain([&own.diffusivity]).filter(|_| own.region != Region::Surface) {
        if let Some(other) =
            formula.expr.inputs().into_iter().map(|index| &all[index]).find(|it| it.region != own.region)
        {
            let error = formula
                .origin
                .error(format!("{} depends on `{}`, which does not live there", formula.label, other.name));
            return Err(error.with_help(format!("it may use the bulk species on the side of `{}`", own.name)));
        }
    }
    Ok(())
}

impl Scene {
    /// A flux through the interface is a reaction on it, and so may be as fast as any.
    pub(super) fn make_reactions_of_fluxes(&mut self) {
        for (index, species) in self.species.iter_mut().enumerate() {
            if let Some(rate) = species.on_interface.as_ref().and_then(|condition| condition.flux(index)) {
                self.reactions.push(Reaction { region: Region::Surface, rate, changes: vec![(index, 1.0)] });
                species.on_interface = None;
            }
        }
    }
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
        diffusivity: names.rate(
            diffusivity.required()?,
            format!("the diffusivity of `{name}`"),
            Range::NonNegative,
        )?,
        exact: exact.optional().map(|node| formula(node, "exact solution", Range::Any)).transpose()?,
        initial: Initial::Formula(match source_of(initial, &INITIAL_SOURCES)? {
            // It stands in until `read_initial_data`.
            Some(_) => {
                Formula { expr: Expr::constant(0.0), label: String::new(), origin: initial.origin.clone() }
            }
            None => formula(initial, "initial value", Range::Any)?,
        }),
        source: source.optional().map(|node| formula(node, "source", Range::Any)).transpose()?,
        bounds: bounds.optional().map_or(Ok(Bounds::OPEN), |node| read_bounds(node, name, names))?,
        boundary: Vec::new(),
        on_interface: None,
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

/// A condition for each part of the outer boundary that is named, or for one of the `other_parts`.
pub fn read_parts<T>(
    field: Field,
    mesh: &MeshSource,
    other_parts: &[&str],
    read: impl Fn(&Node, &str) -> Result<T>,
) -> Result<Vec<(String, T)>> {
    let (spellings, parts): (Vec<&str>, Vec<&str>) = mesh
        .part_names()
        .into_iter()
        .chain([&WHOLE_BOUNDARY].into_iter().chain(other_parts).map(|&part| (part, part)))
        .unzip();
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
    let rate = |node, what: &str, range| names.rate(node, format!("the {what} {place}"), range);
    Ok(match node.variant(&["Value", "Flux", "Robin", "Inflow"])? {
        "Value" => Condition::Value(formula(node.argument("value")?, "value", Range::Any)?),
        "Flux" => Condition::Flux(rate(node.argument("flux")?, "flux", Range::Any)?),
        "Inflow" => Condition::Inflow(formula(node.argument("value")?, "inflow value", Range::Any)?),
        _ => {
            let [transfer, value] = node.arguments(["transfer", "value"])?;
            Condition::Robin {
                transfer: rate(transfer.required()?, "transfer coefficient", Range::NonNegative)?,
                value: rate(value.required()?, "ambient value", Range::Any)?,
            }
        }
    })
}
