//! The `interface` and `velocity` fields.

use super::data::{DataField, Layout};
use super::inputs::{Inputs, Quantity, source_of};
use super::names::Names;
use super::node::{Field, Node};
use super::{Formula, Initial, Interface, LevelSetSource, Motion, Range, Reinitialize, Scene, Velocity};
use crate::error::Result;
use crate::formula::Expr;

const LEVEL_SET: &str = "the level set";

pub fn read_interface(node: &Node, inputs: &mut Inputs) -> Result<Interface> {
    let [level_set, motion, reinitialize, speed] =
        node.fields("Interface", ["level_set", "motion", "reinitialize", "speed"])?;
    let chosen = motion.choice(&[("Advected", Motion::Advected), ("Prescribed", Motion::Prescribed)])?;
    let speed = speed.optional().map(|node| inputs.names.speed(node)).transpose()?;
    let node = level_set.required()?;
    let level_set = match source_of(node, &["Data", "Mask", "Stl", "Polygon", "Result"])? {
        Some("Data") => LevelSetSource::Data(inputs.data(node, Quantity::LevelSet)?),
        Some("Mask") => LevelSetSource::Data(inputs.mask(node)?),
        Some("Stl") => LevelSetSource::Surfaces(inputs.stl(node)?),
        Some("Polygon") => LevelSetSource::Surfaces(inputs.polygon(node)?),
        Some(_) => LevelSetSource::Surfaces(inputs.earlier_interface(node)?),
        None => LevelSetSource::Formula(inputs.names.formula(node, LEVEL_SET.to_owned(), Range::Any)?),
    };
    let motion = match (chosen, level_set.times().len() > 1) {
        (Some(Motion::Advected), true) => {
            let error = motion.required()?.error("an advected level set is read at t = 0 alone");
            return Err(error.with_help("use `motion: Prescribed` to follow the shapes in time"));
        }
        (None, true) => Motion::Prescribed,
        (chosen, _) => chosen.unwrap_or(Motion::Advected),
    };
    let reinitialize = read_reinitialize(reinitialize, motion, inputs.names)?;
    let speed = speed.filter(|speed| speed.expr.as_constant() != Some(0.0));
    Ok(Interface { level_set, motion, reinitialize, speed, origin: node.first_line() })
}

/// For a plain bulk problem, in which the whole mesh is outside.
pub fn no_interface(scene: &Node) -> Interface {
    let start = scene.origin.span.start;
    let origin = scene.name().map_or_else(|| scene.origin.at(start..start + 1), |name| name.origin.clone());
    let one = Formula { expr: Expr::constant(1.0), label: LEVEL_SET.to_owned(), origin: origin.clone() };
    let level_set = LevelSetSource::Formula(one);
    Interface {
        level_set,
        motion: Motion::Prescribed,
        reinitialize: Reinitialize::Never,
        speed: None,
        origin,
    }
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

pub fn read_velocity(field: Field, inputs: &mut Inputs) -> Result<Velocity> {
    let Some(node) = field.optional() else { return Ok(Velocity::Rest) };
    if source_of(node, &["Data"])?.is_some() {
        return inputs.data(node, Quantity::Velocity).map(Velocity::Data);
    }
    let components =
        node.per_axis(inputs.mesh.dimension())?.iter().zip(["x", "y", "z"]).map(|(item, axis)| {
            inputs.names.formula(item, format!("the {axis} component of the velocity"), Range::Any)
        });
    components.collect::<Result<_>>().map(Velocity::Formulas)
}

impl Scene {
    /// Whether a series of shapes moves the interface, with no velocity to say how.
    pub fn follows_shapes(&self) -> bool {
        self.interface.level_set.times().len() > 1 && matches!(self.velocity, Velocity::Rest)
    }

    /// Whether the interface's motion is worked out as the run goes. Its level set is then kept a distance, since it
    /// cannot be traced back to t = 0.
    pub fn keeps_a_distance(&self) -> bool {
        self.fluids.is_some() || self.interface.speed.is_some()
    }

    pub(super) fn check_speed(&self) -> Result<()> {
        let Some(speed) = &self.interface.speed else { return Ok(()) };
        let (finding, cure) = match self {
            _ if self.fluids.is_some() => {
                ("`flow`", "no fluid passes through its interface, so leave one of them out")
            }
            _ if self.manufactured => ("`manufactured`", "give each species its `source`"),
            _ if self.interface.motion == Motion::Prescribed => {
                ("a prescribed level set", "give the shape at t = 0 alone, and leave out `motion`")
            }
            _ if self.interface.reinitialize != Reinitialize::Auto => {
                ("`reinitialize`", "it keeps the level set a distance itself")
            }
            _ => return Ok(()),
        };
        Err(speed.origin.error(format!("`speed` cannot go with {finding}")).with_help(cure))
    }

    pub(super) fn data_fields(&self) -> impl Iterator<Item = &DataField> {
        let velocity = if let Velocity::Data(data) = &self.velocity { Some(data) } else { None };
        let level_set =
            if let LevelSetSource::Data(data) = &self.interface.level_set { Some(data) } else { None };
        let initial = self.species.iter().filter_map(|species| match &species.initial {
            Initial::Data(data, _) => Some(data),
            _ => None,
        });
        velocity.into_iter().chain(level_set).chain(initial).map(|data| &**data)
    }

    pub(super) fn has_data_on_mesh(&self) -> bool {
        self.data_fields().any(|data| matches!(data.layout, Layout::Mesh))
    }
}
