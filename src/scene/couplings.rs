//! The `couplings` field.

use super::names::Names;
use super::node::{Field, Node};
use super::{Coupling, Formula, Law, ModelSignature, Range, Region, Species, species};
use crate::error::Result;

/// The model whose rate is written in the scene.
const FORMULA: &str = "formula";

pub fn read(node: &Node, names: &Names, species: &[Species], models: &[ModelSignature]) -> Result<Coupling> {
    let [model, bulk, surface, damkohler, parameters, rate] =
        node.fields("Coupling", ["model", "bulk", "surface", "damkohler", "parameters", "rate"])?;
    let model = model.required()?.text()?;
    let known: Vec<&str> = models.iter().map(|model| model.name).chain([FORMULA]).collect();
    let index = model.find_in(&known, "model")?;
    let bulk = read_partner(bulk.required()?, "bulk", species)?;
    let surface = read_partner(surface.required()?, "surface", species)?;
    let pair = format!("coupling of `{}` and `{}`", species[bulk].name, species[surface].name);

    let law = match (models.get(index), rate.optional()) {
        (None, _) => {
            let names = names.clone().with(parameters.entries()?)?;
            Law::Formula(names.rate(rate.required()?, format!("the rate of the {pair}"), Range::Any)?)
        }
        (Some(signature), None) => {
            Law::Model { index, parameters: read_parameters(parameters, node, signature, &pair, names)? }
        }
        (Some(signature), Some(rate)) => {
            let error = rate.error(format!("`{}` has a rate of its own", signature.name));
            return Err(error.with_help(format!("use `model: \"{FORMULA}\"` to give yours")));
        }
    };
    let damkohler =
        damkohler.optional().map(|node| names.constant(node, "the Damköhler number", Range::Positive));
    Ok(Coupling {
        law,
        bulk,
        surface,
        damkohler: damkohler.unwrap_or(Ok(1.0))?,
        origin: model.origin.clone(),
    })
}

fn read_partner(node: &Node, wanted: &str, species: &[Species]) -> Result<usize> {
    let index = species::find(node.text()?, species)?;
    let found = if species[index].region == Region::Surface { "surface" } else { "bulk" };
    if found != wanted {
        return Err(
            node.error(format!("`{}` is a {found} species, not a {wanted} species", species[index].name))
        );
    }
    Ok(index)
}

/// The values of a model's parameters, in the order in which it declares them.
fn read_parameters(
    field: Field,
    coupling: &Node,
    model: &ModelSignature,
    pair: &str,
    names: &Names,
) -> Result<Vec<Formula>> {
    let declared: Vec<&str> = model.parameters.iter().map(|parameter| parameter.name).collect();
    let mut values = vec![None; declared.len()];
    for (key, value) in field.entries()? {
        values[key.find_in(&declared, &format!("`{}` parameter", model.name))?] = Some(value);
    }
    let formulas = model.parameters.iter().zip(values).map(|(parameter, value)| {
        let value = value.ok_or_else(|| {
            let message = format!("`{}` needs the parameter `{}`", model.name, parameter.name);
            let help = format!("add \"{}\" ({}) to `parameters`", parameter.name, parameter.meaning);
            field.optional().unwrap_or(coupling).error(message).with_help(help)
        })?;
        names.formula(value, format!("`{}` in the {pair}", parameter.name), parameter.range)
    });
    formulas.collect()
}
