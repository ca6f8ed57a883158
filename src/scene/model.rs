//! A scene after reading: names resolved, parameters substituted, defaults filled in.

use std::sync::Arc;

use super::Fluids;
use super::data::{DataField, Earlier, Surfaces};
use super::names::Names;
pub use crate::cut::Region;
use crate::error::Origin;
use crate::formula::{Expr, Var};
use crate::mesh::{BoxMesh, RawMesh};
use crate::ranks::Ranks;

/// The most quadrature times that a slab can have.
pub const MAX_TIMES: usize = 8;

/// Everything that defines a run.
#[derive(Clone, Debug)]
pub struct Scene {
    /// The file's text, decoded.
    pub text: String,
    /// The `NAME=VALUE` overrides, as given.
    pub overrides: Vec<String>,
    pub dimension: usize,
    pub mesh: MeshSource,
    pub space: Spatial,
    pub time: Time,
    /// The times in `events`, and those together with the formulas' jumps.
    pub listed_events: Vec<f64>,
    pub events: Vec<Event>,
    pub interface: Interface,
    pub velocity: Velocity,
    /// With these the velocity is solved for.
    pub fluids: Option<Fluids>,
    /// Bulk species in the file's order, then surface species.
    pub species: Vec<Species>,
    pub couplings: Vec<Coupling>,
    pub reactions: Vec<Reaction>,
    pub manufactured: bool,
    pub form: Formulation,
    pub conservation: Conservation,
    pub stabilization: Stabilization,
    pub penalized_faces: PenalizedFaces,
    pub solver: Solver,
    /// Simulated time between frames.
    pub frame_interval: Option<f64>,
    pub remarks: Remarks,
    /// What a formula that is given later may use.
    pub(super) names: Arc<Names>,
    /// Of the data that a program has replaced. The run keeps them, to trace the level set back through them.
    pub(super) bytes_of_past_velocities: usize,
}

/// What the reader has to tell the user.
#[derive(Clone, Debug, Default)]
pub struct Remarks {
    /// How it has understood a file.
    pub notes: Vec<String>,
    /// What may make the result wrong.
    pub warnings: Vec<String>,
}

/// An expression in x, y, z and t, with the text it came from. In a rate, `Var::Input(s)` is species `s`.
#[derive(Clone, Debug)]
pub struct Formula {
    pub expr: Expr,
    /// What the user calls it, such as "the diffusivity of `u_B`".
    pub label: String,
    pub origin: Origin,
}

#[derive(Clone, Debug)]
pub enum MeshSource {
    Box(BoxMesh),
    /// A mesh from a file, split uniformly `refinements` times.
    File {
        mesh: Arc<RawMesh>,
        refinements: u32,
    },
}

#[derive(Clone, Copy, Debug)]
pub struct Spatial {
    pub degree: usize,
    /// x is the radius and y the axis.
    pub is_axisymmetric: bool,
}

#[derive(Clone, Copy, Debug)]
pub struct Time {
    pub end: f64,
    /// The step that was asked for. Slabs are `end / slabs` long, which may be less.
    pub step: f64,
    pub slabs: usize,
    /// Points of the Gauss–Lobatto rule: 2 is the trapezoidal rule and 3 is Simpson's.
    pub points: usize,
    pub degree: usize,
    /// The relative error in time that slabs are chosen for. `step` is then the longest.
    pub tolerance: Option<f64>,
}

/// A time at which a slab ends, with the nearest times on either side of what jumps there.
#[derive(Clone, Copy, Debug)]
pub struct Event {
    pub time: f64,
    pub before: f64,
    pub after: f64,
}

/// The least and greatest value of a species. An open end is infinite.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Bounds {
    pub low: f64,
    pub high: f64,
}

impl Bounds {
    pub const OPEN: Self = Self { low: f64::NEG_INFINITY, high: f64::INFINITY };
    pub const EMPTY: Self = Self { low: f64::INFINITY, high: f64::NEG_INFINITY };

    /// The least range that holds this one and a value. NaN changes nothing.
    pub fn including(self, value: f64) -> Self {
        Self { low: self.low.min(value), high: self.high.max(value) }
    }

    /// The least range that holds both.
    pub fn joined(self, other: Self) -> Self {
        Self { low: self.low.min(other.low), high: self.high.max(other.high) }
    }

    /// The least that holds every rank's. Collective.
    pub fn of_all(self, ranks: &Ranks) -> Self {
        Self { low: ranks.min(self.low), high: ranks.max(self.high) }
    }

    /// The same, with an end that is zero but for rounding made zero.
    pub fn without_rounding(self) -> Self {
        let cleaned = |end: f64, other: f64| {
            if end.abs() < 1e-12 * other.abs() && other.is_finite() { 0.0 } else { end }
        };
        Self { low: cleaned(self.low, self.high), high: cleaned(self.high, self.low) }
    }

    #[inline]
    pub fn clamp(self, value: f64) -> f64 {
        value.max(self.low).min(self.high)
    }
}

#[derive(Clone, Debug)]
pub struct Interface {
    pub level_set: LevelSetSource,
    pub motion: Motion,
    pub reinitialize: Reinitialize,
    /// Along the outward normal, on top of the velocity. [`Scene::curvature`] is one of its inputs.
    pub speed: Option<Formula>,
    /// The text of `level_set`.
    pub origin: Origin,
}

#[derive(Clone, Debug)]
pub enum LevelSetSource {
    Formula(Formula),
    Data(Arc<DataField>),
    Surfaces(Arc<Surfaces>),
}

impl LevelSetSource {
    /// Those at which it has a shape. A formula has none.
    pub fn times(&self) -> &[f64] {
        match self {
            Self::Formula(_) => &[],
            Self::Data(data) => &data.times,
            Self::Surfaces(surfaces) => &surfaces.times,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Motion {
    Advected,
    Prescribed,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Reinitialize {
    Never,
    /// When the gradient has degraded.
    Auto,
    /// At the start, and then at this interval of simulated time.
    Every(f64),
}

#[derive(Clone, Debug)]
pub enum Velocity {
    Rest,
    /// One per axis.
    Formulas(Vec<Formula>),
    Data(Arc<DataField>),
}

#[derive(Clone, Debug)]
pub struct Species {
    pub name: String,
    pub region: Region,
    /// It may depend on species.
    pub diffusivity: Formula,
    pub initial: Initial,
    pub source: Option<Formula>,
    pub exact: Option<Formula>,
    pub bounds: Bounds,
    /// Conditions by the name of a part of the outer boundary. Elsewhere there is no diffusive flux.
    pub boundary: Vec<(String, Condition)>,
    /// A `Value` or `Inflow` on the interface. A flux there is among the scene's reactions.
    pub on_interface: Option<Condition>,
}

/// A species at t = 0. Each kind has its text.
#[derive(Clone, Debug)]
pub enum Initial {
    Formula(Formula),
    Data(Arc<DataField>, Origin),
    Earlier(Arc<Earlier>, Origin),
}

/// A condition on a boundary whose outward normal is n. `Flux` and `Robin` may depend on species.
#[derive(Clone, Debug)]
pub enum Condition {
    /// u = g.
    Value(Formula),
    /// k ∂u/∂n = g, so a positive g brings mass in.
    Flux(Formula),
    /// k ∂u/∂n = transfer (value − u).
    Robin { transfer: Formula, value: Formula },
    /// Where the flow enters it carries this value, and elsewhere there is no diffusive flux.
    Inflow(Formula),
}

/// An exchange at the rate f: the surface species gains f and the bulk species loses `damkohler` f.
#[derive(Clone, Debug)]
pub struct Coupling {
    pub law: Law,
    pub bulk: usize,
    pub surface: usize,
    pub damkohler: f64,
    /// The text of `model`.
    pub origin: Origin,
}

#[derive(Clone, Debug)]
pub enum Law {
    /// An index into the models that the scene was read with, and its parameters in the model's order.
    Model {
        index: usize,
        parameters: Vec<Formula>,
    },
    Formula(Formula),
}

/// A reaction in one bulk region or on the surface, where it may involve bulk species too.
#[derive(Clone, Debug)]
pub struct Reaction {
    pub region: Region,
    pub rate: Formula,
    /// The net stoichiometry: each species gains this multiple of the rate.
    pub changes: Vec<(usize, f64)>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Formulation {
    /// The paper's weak form.
    Advective,
    /// The time derivative and convection act on the test function, so mass balances by itself.
    Conservative,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Conservation {
    Balance,
    Constant,
    Exact,
    Off,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Stabilization {
    Scaled,
    Fixed { bulk: f64, surface: f64 },
}

/// Which faces the bulk penalty acts on.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum PenalizedFaces {
    /// `Band`, and with `Scaled` also wherever convection dominates.
    Auto,
    /// The faces of the cells that the interface sweeps.
    Band,
    All,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Solver {
    /// Iterative, with the direct solver for small systems and as the fallback.
    Auto,
    Direct,
}

/// What the reader must know of a coupling model.
#[derive(Clone, Debug)]
pub struct ModelSignature {
    pub name: &'static str,
    /// The rate, as `tenside models` prints it.
    pub formula: &'static str,
    pub parameters: Vec<Parameter>,
}

/// A parameter that a coupling model declares.
#[derive(Clone, Copy, Debug)]
pub struct Parameter {
    pub(crate) name: &'static str,
    pub(crate) meaning: &'static str,
    pub(crate) range: Range,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Range {
    Any,
    NonNegative,
    Positive,
}

impl Parameter {
    /// A parameter that may have either sign.
    pub const fn any(name: &'static str, meaning: &'static str) -> Self {
        Self { name, meaning, range: Range::Any }
    }

    /// A parameter that may be zero but not negative.
    pub const fn non_negative(name: &'static str, meaning: &'static str) -> Self {
        Self { name, meaning, range: Range::NonNegative }
    }

    /// A parameter that must be above zero.
    pub const fn positive(name: &'static str, meaning: &'static str) -> Self {
        Self { name, meaning, range: Range::Positive }
    }
}

impl Range {
    /// What is wrong with `value`, worded to follow "is".
    pub fn complaint(self, value: f64) -> Option<&'static str> {
        match self {
            _ if value.is_nan() => Some("not a number"),
            _ if value.is_infinite() => Some("infinite"),
            Self::NonNegative if value < 0.0 => Some("negative"),
            Self::Positive if value <= 0.0 => Some("not positive"),
            _ => None,
        }
    }
}

impl Scene {
    /// A flow that draws the interface out steepens the level set far more than the species. In the plane, where
    /// that costs little, degree 2 therefore gets a cubic one. A flow that is solved for is quadratic, and its tension
    /// could not smooth the ripples of a cubic one. An interface that moves along its normal has a quadratic velocity too.
    pub fn level_set_degree(&self) -> usize {
        match (self.dimension, self.space.degree) {
            (_, degree) if self.keeps_a_distance() || self.follows_shapes() => degree.min(2),
            (2, 2) => 3,
            (_, degree) => degree,
        }
    }

    /// What stands for the interface's curvature in its speed.
    pub fn curvature(&self) -> Var {
        Var::Input(self.species.len() + 1)
    }

    /// The velocity's formulas, which are zero if it has none.
    pub fn velocity_components(&self) -> Vec<Expr> {
        match &self.velocity {
            Velocity::Formulas(formulas) => formulas.iter().map(|formula| formula.expr.clone()).collect(),
            Velocity::Rest | Velocity::Data(_) => vec![Expr::constant(0.0); self.dimension],
        }
    }
}

impl Species {
    /// Those on the outer boundary and on the interface.
    pub fn conditions(&self) -> impl Iterator<Item = &Condition> {
        self.boundary.iter().map(|(_, condition)| condition).chain(&self.on_interface)
    }

    /// The species that its diffusivity and its walls' fluxes depend on.
    pub fn inputs_of_transport(&self) -> Vec<usize> {
        let formulas = self.conditions().flat_map(Condition::formulas).chain([&self.diffusivity]);
        formulas.flat_map(|formula| formula.expr.inputs()).collect()
    }

    pub fn diffuses_linearly(&self) -> bool {
        self.diffusivity.expr.inputs().is_empty()
    }

    pub fn is_fixed_on_interface(&self) -> bool {
        matches!(self.on_interface, Some(Condition::Value(_)))
    }
}

impl Condition {
    /// What it lets in of the species that it belongs to, if that is a formula.
    pub fn flux(&self, species: usize) -> Option<Formula> {
        match self {
            Self::Flux(flux) => Some(flux.clone()),
            Self::Robin { transfer, value } => Some(Formula {
                expr: &transfer.expr * (&value.expr - Expr::var(Var::Input(species))),
                ..value.clone()
            }),
            Self::Value(_) | Self::Inflow(_) => None,
        }
    }

    /// Whether its own formulas name species.
    pub fn is_nonlinear(&self) -> bool {
        self.formulas().any(|formula| !formula.expr.inputs().is_empty())
    }

    pub fn formulas(&self) -> impl Iterator<Item = &Formula> {
        let transfer = if let Self::Robin { transfer, .. } = self { Some(transfer) } else { None };
        transfer.into_iter().chain([self.datum()])
    }

    /// Its value or flux.
    pub fn datum(&self) -> &Formula {
        match self {
            Self::Value(datum)
            | Self::Flux(datum)
            | Self::Inflow(datum)
            | Self::Robin { value: datum, .. } => datum,
        }
    }
}

impl Interface {
    /// Whether the scene leaves the interface out, which makes the level set a constant.
    pub fn is_absent(&self) -> bool {
        matches!(&self.level_set, LevelSetSource::Formula(formula) if formula.expr.as_constant().is_some())
    }
}

impl Coupling {
    /// The species that it depends on or changes.
    pub fn species(&self) -> Vec<usize> {
        let inputs = if let Law::Formula(rate) = &self.law { rate.expr.inputs() } else { Vec::new() };
        [inputs, vec![self.bulk, self.surface]].concat()
    }
}

impl Reaction {
    /// The species that it depends on or changes.
    pub fn species(&self) -> Vec<usize> {
        self.changes.iter().map(|&(species, _)| species).chain(self.rate.expr.inputs()).collect()
    }
}
