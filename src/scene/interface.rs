//! The `interface` and `velocity` fields.

use super::data::Layout;
use super::dataset::{Context, Quantity};
use super::names::Names;
use super::node::{Field, Node};
use super::{Formula, Interface, LevelSetSource, Motion, Range, Reinitialize, Scene, Velocity};
use crate::error::Result;
use crate::formula::Expr;

const LEVEL_SET: &str = "the level set";

pub fn read_interface(node: &Node, context: &Context) -> Result<Interface> {
    let [level_set, motion, reinitialize] =
        node.fields("Interface", ["level_set", "motion", "reinitialize"])?;
    let motion = motion.choice(&[("Advected", Motion::Advected), ("Prescribed", Motion::Prescribed)])?;
    let motion = motion.unwrap_or(Motion::Advected);
    let reinitialize = read_reinitialize(reinitialize, motion, context.names)?;
    let node = level_set.required()?;
    let level_set = if is_data(node)? {
        LevelSetSource::Data(context.read(node, Quantity::LevelSet(motion))?)
    } else {
        LevelSetSource::Formula(context.names.formula(node, LEVEL_SET.to_owned(), Range::Any)?)
    };
    Ok(Interface { level_set, motion, reinitialize, origin: node.origin.clone() })
}

/// For a plain bulk problem, in which the whole mesh is outside.
pub fn no_interface(scene: &Node) -> Interface {
    let start = scene.origin.span.start;
    let origin = scene.name().map_or_else(|| scene.origin.at(start..start + 1), |name| name.origin.clone());
    let one = Formula { expr: Expr::constant(1.0), label: LEVEL_SET.to_owned(), origin: origin.clone() };
    let level_set = LevelSetSource::Formula(one);
    Interface { level_set, motion: Motion::Prescribed, reinitialize: Reinitialize::Never, origin }
}

fn read_reinitialize(field: Field, motion: Motion, names: &Names) -> Result<Reinitialize> {
    let automatic = if motion == Motion::Advected { Reinitialize::Auto } else { Reinitialize::Never };
    let Some(node) = field.setting() else { return Ok(automatic) };
    match node.variant(&["Auto", "Never", "Every", "true", "false"])? {
        "Auto" | "true" => node.arguments([]).map(|_| automatic),
        "Never" | "false" => node.arguments([]).map(|_| Reinitialize::Never),
        _ if motion == Motion::Prescribed => Err(node
            .error("a prescribed level set is never reinitialized")
            .with_help("remove `reinitialize`, or use `motion: Advected`")),
        _ => names
            .constant(node.argument("interval")?, "the interval", Range::Positive)
            .map(Reinitialize::Every),
    }
}

pub fn read_velocity(field: Field, context: &Context) -> Result<Velocity> {
    let Some(node) = field.optional() else { return Ok(Velocity::Rest) };
    if is_data(node)? {
        return context.read(node, Quantity::Velocity).map(Velocity::Data);
    }
    let components =
        node.per_axis(context.mesh.dimension())?.iter().zip(["x", "y", "z"]).map(|(item, axis)| {
            context.names.formula(item, format!("the {axis} component of the velocity"), Range::Any)
        });
    components.collect::<Result<_>>().map(Velocity::Formulas)
}

/// Whether this is `Data(…)`. Any other name before a string is a misspelling of that, and not a formula.
fn is_data(node: &Node) -> Result<bool> {
    let is_meant = node.is("Data") || (node.name().is_some() && node.origin.text().contains('"'));
    Ok(is_meant && node.variant(&["Data"]).map(|_| true)?)
}

impl Scene {
    pub(super) fn has_data_on_mesh(&self) -> bool {
        matches!(&self.velocity, Velocity::Data(data) if matches!(data.layout, Layout::Mesh))
            || matches!(&self.interface.level_set, LevelSetSource::Data(data) if matches!(data.layout, Layout::Mesh))
    }
}
