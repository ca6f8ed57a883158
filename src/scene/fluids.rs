//! The `flow` field: the fluids whose velocity is solved for.

use super::names::Names;
use super::node::{Field, Node};
use super::species::read_parts;
use super::{Formula, MeshSource, Motion, Range, Scene, Velocity};
use crate::error::{Origin, Result};
use crate::formula::Var;

/// The names that results give to the flow's fields, beside those of the species.
const IN_RESULTS: [&str; 5] = ["velocity", "velocity_x", "velocity_y", "velocity_z", "pressure"];
const AXES: [&str; 3] = ["x", "y", "z"];

/// One formula per axis, or none for a vector that is left out.
pub type Components = Vec<Formula>;

#[derive(Clone, Debug)]
pub struct Fluids {
    /// Whether the equations are Navier and Stokes's, and not Stokes's alone.
    pub has_inertia: bool,
    /// Inside and outside. Without an interface they are the same.
    pub sides: [Fluid; 2],
    /// It may name species.
    pub tension: Option<Formula>,
    pub gravity: Components,
    /// Conditions by the name of a part of the outer boundary. Elsewhere there is no slip.
    pub boundary: Vec<(String, WallCondition)>,
    pub initial: Components,
    pub origin: Origin,
}

#[derive(Clone, Debug)]
pub struct Fluid {
    pub viscosity: f64,
    /// Zero if the scene needs none.
    pub density: f64,
    /// Per volume.
    pub force: Components,
    pub exact_velocity: Components,
    pub exact_pressure: Option<Formula>,
}

#[derive(Clone, Debug)]
pub enum WallCondition {
    NoSlip,
    /// No flow through it, and no shear on it.
    Slip,
    Velocity(Components),
    /// μ ∂u/∂n − p n is that of the fluid at rest.
    Open,
}

struct Reader<'a> {
    names: &'a Names,
    mesh: &'a MeshSource,
}

pub fn read(node: &Node, names: &Names, mesh: &MeshSource, has_interface: bool) -> Result<Fluids> {
    let reader = Reader { names, mesh };
    let [equations, inside, outside, tension, gravity, boundary, initial] =
        node.fields("Flow", ["equations", "inside", "outside", "tension", "gravity", "boundary", "initial"])?;
    let has_inertia = equations.choice(&[("Stokes", false), ("NavierStokes", true)])?.ok_or_else(|| {
        equations.missing().with_help("write `equations: Stokes` or `equations: NavierStokes`")
    })?;
    let gravity = reader.vector(gravity, "gravity")?;
    let needs_density = has_inertia || gravity.iter().any(|it| it.expr.as_constant() != Some(0.0));

    let outside = reader.fluid(outside.required()?, "outside", needs_density)?;
    let (inside, tension) = if has_interface {
        let missing = |_| tension.missing().with_help("write `tension: 0` if the interface has none");
        let tension =
            names.rate(tension.required().map_err(missing)?, "the tension".to_owned(), Range::NonNegative)?;
        (reader.fluid(inside.required()?, "inside", needs_density)?, Some(tension))
    } else if let Some(node) = inside.optional().or(tension.optional()) {
        return Err(node
            .error("the scene has no interface, so all of the fluid is outside")
            .with_help("add `interface: (level_set: \"…\")`, or leave out `inside` and `tension`"));
    } else {
        (outside.clone(), None)
    };

    let initial = reader.vector(initial, "the initial velocity")?;
    if let Some(moving) = initial.iter().find(|it| !has_inertia && it.expr.as_constant() != Some(0.0)) {
        return Err(moving
            .origin
            .error("Stokes flow has no inertia, and so no initial velocity")
            .with_help("leave out `initial`, or use `equations: NavierStokes`"));
    }
    let boundary = read_parts(boundary, mesh, &[], |node, part| reader.wall(node, part))?;
    let origin = node.first_line();
    Ok(Fluids { has_inertia, sides: [inside, outside], tension, gravity, boundary, initial, origin })
}

impl Reader<'_> {
    fn vector(&self, field: Field, what: &str) -> Result<Components> {
        let Some(node) = field.optional() else { return Ok(Vec::new()) };
        let component =
            |(item, axis)| self.names.formula(item, format!("the {axis} component of {what}"), Range::Any);
        node.per_axis(self.mesh.dimension())?.iter().zip(AXES).map(component).collect()
    }

    fn fluid(&self, node: &Node, side: &str, needs_density: bool) -> Result<Fluid> {
        let [viscosity, density, force, exact_velocity, exact_pressure] =
            node.fields("Fluid", ["viscosity", "density", "force", "exact_velocity", "exact_pressure"])?;
        let property =
            |node, what: &str| self.names.constant(node, &format!("the {what} {side}"), Range::Positive);
        let density = match density.optional() {
            Some(node) => property(node, "density")?,
            None if needs_density => return Err(density.missing().with_help("inertia and gravity need it")),
            None => 0.0,
        };
        let pressure = |node| self.names.formula(node, format!("the exact pressure {side}"), Range::Any);
        Ok(Fluid {
            viscosity: property(viscosity.required()?, "viscosity")?,
            density,
            force: self.vector(force, &format!("the force {side}"))?,
            exact_velocity: self.vector(exact_velocity, &format!("the exact velocity {side}"))?,
            exact_pressure: exact_pressure.optional().map(pressure).transpose()?,
        })
    }

    fn wall(&self, node: &Node, part: &str) -> Result<WallCondition> {
        let plain = match node.variant(&["NoSlip", "Slip", "Velocity", "Open"])? {
            "NoSlip" => WallCondition::NoSlip,
            "Slip" => WallCondition::Slip,
            "Open" => WallCondition::Open,
            _ => {
                let [velocity] = node.arguments(["velocity"])?;
                velocity.required()?;
                return self
                    .vector(velocity, &format!("the velocity on `{part}`"))
                    .map(WallCondition::Velocity);
            }
        };
        node.arguments([]).map(|_| plain)
    }
}

impl Fluids {
    /// Those that act while the run goes on.
    pub fn formulas(&self) -> impl Iterator<Item = &Formula> {
        let of_walls = self.boundary.iter().flat_map(|(_, wall)| wall.velocity());
        self.body_forces().chain(&self.tension).chain(of_walls)
    }

    pub fn body_forces(&self) -> impl Iterator<Item = &Formula> {
        self.gravity.iter().chain(self.sides.iter().flat_map(|fluid| &fluid.force))
    }
}

impl WallCondition {
    /// Its own, if it moves.
    pub fn velocity(&self) -> &[Formula] {
        if let Self::Velocity(components) = self { components } else { &[] }
    }
}

impl Scene {
    /// Refuses what cannot go with a flow that is solved for.
    pub(super) fn check_fluids(&self) -> Result<()> {
        let Some(fluids) = &self.fluids else { return Ok(()) };
        let refuse = |why: &str, cure: &str| Err(fluids.origin.error(why).with_help(cure));
        if !matches!(self.velocity, Velocity::Rest) {
            return refuse("`flow` takes the place of `velocity`", "leave one of them out");
        }
        if self.manufactured {
            return refuse(
                "a manufactured scene needs a formula for its velocity",
                "with `flow`, give each species its `source` and each fluid its `force`",
            );
        }
        if let Some(species) = self.species.iter().find(|it| IN_RESULTS.contains(&it.name.as_str())) {
            return refuse(
                &format!("the flow's results take the name `{}`", species.name),
                "rename that species",
            );
        }
        if fluids.tension.is_some() && self.interface.motion == Motion::Prescribed {
            return refuse("the flow moves the interface, so it cannot be prescribed", "leave out `motion`");
        }
        let [inside, outside] = &fluids.sides;
        if inside.exact_velocity.len() != outside.exact_velocity.len()
            || inside.exact_pressure.is_some() != outside.exact_pressure.is_some()
        {
            return refuse("only one fluid has an exact solution", "give it inside and outside alike");
        }
        let is_open = fluids.boundary.iter().any(|(_, wall)| matches!(wall, WallCondition::Open));
        let varies = |it: &&Formula| Var::AXES.iter().any(|&axis| it.expr.depends_on(axis));
        if let Some(gravity) = fluids.gravity.iter().find(varies).filter(|_| is_open) {
            return Err(gravity
                .origin
                .error("an `Open` wall has the hydrostatic pressure, which needs a uniform gravity")
                .with_help("give what varies as each fluid's `force`"));
        }
        let is_sideways = |it: &&Formula| it.expr.as_constant().is_some_and(|value| value != 0.0);
        if let Some(gravity) =
            fluids.gravity.first().filter(is_sideways).filter(|_| self.space.is_axisymmetric)
        {
            return Err(gravity
                .origin
                .error("in an axisymmetric scene x is the radius, so gravity would point at the axis from all sides")
                .with_help("the axis is y, as in `gravity: [0, -9.81]`"));
        }
        Ok(())
    }
}
