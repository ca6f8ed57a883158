//! The velocity, behind the one interface that any source of it must offer.

use std::sync::Arc;

use bevy_app::App;
use bevy_ecs::prelude::*;
use nalgebra::Vector3;

use super::{Reports, Setup};
use crate::cut::Region;
use crate::error::{Error, Result};
use crate::fields::{
    Detail, Differenced, Flow, Formulas, NodalVelocity, Sampled, Sampler, Succession, VelocityField,
};
use crate::geometry::{describe, with_dimension};
use crate::mesh::Periods;
use crate::scene::{self, Formula, Range};
use crate::text::number;

/// Lets a plugin supply the velocity.
pub trait SetVelocity {
    /// Uses this velocity. The scene must then give none.
    fn set_velocity(&mut self, field: impl VelocityField) -> &mut Self;
}

#[derive(Resource)]
struct Supplied(Arc<dyn VelocityField>);

impl SetVelocity for App {
    fn set_velocity(&mut self, field: impl VelocityField) -> &mut Self {
        if self.world().contains_resource::<Velocity>() {
            let error = Error::run("a plugin sets the velocity too late");
            self.world()
                .resource::<Reports>()
                .fail(error.with_help("call `set_velocity` in `Plugin::build`"));
        }
        self.insert_resource(Supplied(Arc::new(field)))
    }
}

/// The velocities that a program has replaced, each with the time up to which it held.
#[derive(Resource, Clone, Default)]
pub struct PastVelocities(Vec<(f64, Arc<dyn Sampler>)>);

impl PastVelocities {
    /// Those of `world`, and its present one if that has held for a while before `time`.
    pub fn until(time: f64, world: &World) -> Self {
        let mut past = world.get_resource::<Self>().cloned().unwrap_or_default();
        if past.0.last().map_or(0.0, |&(until, _)| until) < time {
            past.0.push((time, world.resource::<Velocity>().latest.clone()));
        }
        past
    }
}

#[derive(Resource)]
pub struct Velocity {
    source: Arc<dyn Sampler>,
    /// The scene's own, which differs from `source` if there are [`PastVelocities`].
    latest: Arc<dyn Sampler>,
    /// To blame for a value that is not finite.
    formulas: Vec<Formula>,
    dimension: usize,
    is_axisymmetric: bool,
    periods: Periods,
    pub at_rest: bool,
    /// A program sets it as the run goes, so nothing is known of later times.
    pub is_steered: bool,
    /// That of its data's grid, or zero.
    pub grid_spacing: f64,
    kind: Kind,
    /// Unless it is [`Kind::Given`], those of the bulk inside and outside. Its own is then the interface's.
    sides: Vec<Self>,
}

enum Kind {
    Given,
    /// The fluids' velocities have a kink where they meet, and the interface's is carried out along the normals. All
    /// three are known for the slab under way only.
    Solved,
    /// The interface also moves through the bulk, along its normal. That part is known in the slab's band only.
    WithNormalPart(Option<NodalVelocity>),
}

impl Velocity {
    pub fn new(setup: &Setup, world: &World) -> Self {
        let dimension = setup.mesh.dimension;
        let formulas = match &setup.scene.velocity {
            scene::Velocity::Formulas(formulas) => formulas.clone(),
            _ => Vec::new(),
        };
        let mut grid_spacing = 0.0;
        let (latest, at_rest): (Arc<dyn Sampler>, _) = match (
            &setup.scene.velocity,
            world.get_resource::<Supplied>(),
        ) {
            (given, Some(Supplied(field))) => {
                if !matches!(given, scene::Velocity::Rest)
                    || setup.scene.manufactured
                    || setup.scene.fluids.is_some()
                {
                    let error = Error::input(
                        "a plugin supplies the velocity, so the scene can neither give one nor be manufactured",
                    );
                    world.resource::<Reports>().fail(
                        error.with_help("leave out `velocity`, `flow` and `manufactured`, or the plugin"),
                    );
                }
                (Arc::new(Differenced::new(field.clone(), &setup.mesh)), false)
            }
            (scene::Velocity::Data(field), None) => {
                let data = setup.interpolator(field);
                grid_spacing = data.grid_spacing();
                (Arc::new(Sampled(data, dimension)), false)
            }
            _ => {
                let components = setup.scene.velocity_components();
                (
                    Arc::new(Formulas::new(&components)),
                    components.iter().all(|component| component.as_constant() == Some(0.0)),
                )
            }
        };
        let (source, at_rest): (Arc<dyn Sampler>, _) = match world.get_resource::<PastVelocities>() {
            Some(past) => (Arc::new(Succession { earlier: past.0.clone(), latest: latest.clone() }), false),
            None => (latest.clone(), at_rest),
        };
        let of_kind = |kind: Kind, sides: Vec<Self>| Self {
            source: source.clone(),
            latest: latest.clone(),
            formulas: formulas.clone(),
            dimension,
            is_axisymmetric: setup.scene.space.is_axisymmetric,
            periods: setup.mesh.periods.clone(),
            at_rest: at_rest && matches!(kind, Kind::Given),
            is_steered: world.contains_resource::<PastVelocities>(),
            grid_spacing,
            kind,
            sides,
        };
        let sides = |kind: fn() -> Kind| vec![of_kind(kind(), Vec::new()), of_kind(kind(), Vec::new())];
        if setup.scene.fluids.is_some() {
            of_kind(Kind::Solved, sides(|| Kind::Solved))
        } else if setup.scene.interface.speed.is_some() || setup.scene.follows_shapes() && at_rest {
            of_kind(Kind::WithNormalPart(None), sides(|| Kind::Given))
        } else {
            of_kind(Kind::Given, Vec::new())
        }
    }

    pub fn is_solved(&self) -> bool {
        matches!(self.kind, Kind::Solved)
    }

    pub fn has_normal_part(&self) -> bool {
        matches!(self.kind, Kind::WithNormalPart(_))
    }

    pub fn is_steady(&self) -> bool {
        matches!(self.kind, Kind::Given) && self.source.is_steady()
    }

    /// Whether the interface's is the same all through a slab.
    pub fn is_frozen(&self) -> bool {
        self.is_solved() || self.is_steady()
    }

    /// That of what lives in a region.
    #[inline]
    pub fn of(&self, region: Region) -> &Self {
        self.sides.get(region as usize).unwrap_or(self)
    }

    /// What transports the level set. A normal part shifts it instead.
    pub fn of_level_set(&self) -> &Self {
        if self.has_normal_part() { self.of(Region::Outside) } else { self }
    }

    pub fn set_normal_part(&mut self, part: NodalVelocity) {
        self.kind = Kind::WithNormalPart(Some(part));
    }

    /// That part alone, which is zero if there is none.
    pub fn sample_normal_part(&self, time: f64, points: &[[f64; 3]], cells: &[u32], detail: Detail) -> Flow {
        let mut flow = Flow::default();
        let values = flow.reshape(points.len(), self.dimension, detail);
        if let Kind::WithNormalPart(Some(part)) = &self.kind {
            part.sample(time, points, cells, detail, values);
        }
        flow
    }

    /// Takes up what was solved for.
    pub fn set(&mut self, region: Region, solved: NodalVelocity) {
        match self.sides.get_mut(region as usize) {
            Some(side) => side.source = Arc::new(solved),
            None => self.source = Arc::new(solved),
        }
    }

    /// Samples the velocity, finite or not.
    pub fn sample_unchecked(
        &self,
        time: f64,
        points: &[[f64; 3]],
        cells: &[u32],
        detail: Detail,
        flow: &mut Flow,
    ) {
        let values = flow.reshape(points.len(), self.dimension, detail);
        self.source.sample(time, &self.periods.wrap_all(points), cells, detail, values);
        if self.has_normal_part() {
            let part = self.sample_normal_part(time, points, cells, detail);
            values.iter_mut().zip(part.values()).for_each(|(value, part)| *value += part);
        }
    }

    pub fn sample(
        &self,
        time: f64,
        points: &[[f64; 3]],
        cells: &[u32],
        detail: Detail,
        flow: &mut Flow,
    ) -> Result<()> {
        self.sample_unchecked(time, points, cells, detail, flow);
        if flow.values().iter().fold(true, |finite, value| finite & value.is_finite()) {
            return Ok(());
        }
        let place = flow.values().iter().position(|value| !value.is_finite()).unwrap_or(0);
        let (output, point) = (place / points.len(), points[place % points.len()]);
        let (axis, complaint) = match output.checked_sub(self.dimension) {
            None => (output, Range::Any.complaint(flow.values()[place]).unwrap_or_default()),
            Some(derivative) => (derivative / self.dimension, "without a finite derivative"),
        };
        Err(match self.formulas.get(axis) {
            Some(formula) => formula.error_at(complaint, point, self.dimension, time),
            None => Error::input(format!(
                "the velocity is {complaint} at {}, t = {}",
                describe(point, self.dimension),
                number(time)
            ))
            .with_help("its data or its plugin must give a finite value there"),
        })
    }

    /// The rate at which the flow stretches a region: div β in the bulk, which needs [`Detail::Divergence`], or
    /// div_Γ β where there are normals, which needs [`Detail::Gradient`].
    pub fn stretching(&self, flow: &Flow, points: &[[f64; 3]], normals: &[Vector3<f64>]) -> Vec<f64> {
        // The fluids are incompressible. What their elements leave of div β would only make a uniform species ripple.
        if self.is_solved() && normals.is_empty() {
            return vec![0.0; points.len()];
        }
        let mut rates: Vec<f64> = match normals {
            [] => flow.component(self.dimension).to_vec(),
            _ => with_dimension!(self.dimension, D => {
                normals.iter().enumerate().map(|(point, normal)| flow.surface_divergence::<D>(point, normal)).collect()
            }),
        };
        if self.is_axisymmetric {
            let off_axis =
                rates.iter_mut().zip(flow.component(0)).zip(points).filter(|(_, point)| point[0] > 0.0);
            off_axis.for_each(|((rate, outward), point)| *rate += outward / point[0]);
        }
        rates
    }
}
