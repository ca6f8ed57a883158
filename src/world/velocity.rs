//! The velocity, behind the one interface that any source of it must offer.

use std::sync::Arc;

use bevy_app::App;
use bevy_ecs::prelude::*;
use nalgebra::Vector3;

use super::{Interpolator, Reports, Setup};
use crate::error::{Error, Result};
use crate::formula::{Expr, Tape, Var};
use crate::geometry::{describe, with_dimension};
use crate::mesh::{Mesh, Periods};
use crate::scene::{self, Formula, Range};
use crate::text::number;

/// How much of the velocity is wanted.
#[derive(Clone, Copy, PartialEq)]
pub enum Detail {
    Value,
    Divergence,
    Gradient,
}

/// A velocity that a plugin supplies in place of the scene's.
pub trait VelocityField: Send + Sync + 'static {
    /// The velocity at a time and place, with z = 0 in 2D. It is also asked for slightly beyond the mesh, and for
    /// earlier times than the slab's.
    fn at(&self, time: f64, position: [f64; 3]) -> [f64; 3];

    /// Whether it is the same at all times, which spares much work.
    fn is_steady(&self) -> bool {
        false
    }
}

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

trait Sampler: Send + Sync {
    fn is_steady(&self) -> bool;

    /// Writes each component at all points, followed by the divergence or by each component's gradient.
    /// `cells` is either empty or names the cell of each point.
    fn sample(&self, time: f64, points: &[[f64; 3]], cells: &[u32], detail: Detail, out: &mut [f64]);
}

#[derive(Resource)]
pub struct Velocity {
    source: Box<dyn Sampler>,
    /// To blame for a value that is not finite.
    formulas: Vec<Formula>,
    dimension: usize,
    is_axisymmetric: bool,
    periods: Periods,
    pub at_rest: bool,
    /// That of its data's grid, or zero.
    pub grid_spacing: f64,
}

/// The velocity at a list of points.
#[derive(Default)]
pub struct Flow {
    values: Vec<f64>,
    count: usize,
    dimension: usize,
}

impl Velocity {
    pub fn new(setup: &Setup, world: &World) -> Self {
        let dimension = setup.mesh.dimension;
        let formulas = match &setup.scene.velocity {
            scene::Velocity::Formulas(formulas) => formulas.clone(),
            _ => Vec::new(),
        };
        let mut grid_spacing = 0.0;
        let (source, at_rest): (Box<dyn Sampler>, _) = match (
            &setup.scene.velocity,
            world.get_resource::<Supplied>(),
        ) {
            (given, Some(Supplied(field))) => {
                if !matches!(given, scene::Velocity::Rest) || setup.scene.manufactured {
                    let error = Error::input(
                        "a plugin supplies the velocity, so the scene can neither give one nor be manufactured",
                    );
                    world
                        .resource::<Reports>()
                        .fail(error.with_help("leave out `velocity` and `manufactured`, or the plugin"));
                }
                (Box::new(Differenced::new(field.clone(), &setup.mesh)), false)
            }
            (scene::Velocity::Data(field), None) => {
                let data = Interpolator::new(field.clone(), setup.mesh.clone());
                grid_spacing = data.grid_spacing();
                (Box::new(Sampled(data, dimension)), false)
            }
            _ => {
                let components = setup.scene.velocity_components();
                (
                    Box::new(Formulas::new(&components)),
                    components.iter().all(|component| component.as_constant() == Some(0.0)),
                )
            }
        };
        Self {
            source,
            formulas,
            dimension,
            is_axisymmetric: setup.scene.space.is_axisymmetric,
            periods: setup.mesh.periods.clone(),
            at_rest,
            grid_spacing,
        }
    }

    pub fn is_steady(&self) -> bool {
        self.source.is_steady()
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
        let derivatives = match detail {
            Detail::Value => 0,
            Detail::Divergence => 1,
            Detail::Gradient => self.dimension * self.dimension,
        };
        (flow.count, flow.dimension) = (points.len(), self.dimension);
        flow.values.resize((self.dimension + derivatives) * points.len(), 0.0);
        self.source.sample(time, &self.periods.wrap_all(points), cells, detail, &mut flow.values);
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
        if flow.values.iter().fold(true, |finite, value| finite & value.is_finite()) {
            return Ok(());
        }
        let place = flow.values.iter().position(|value| !value.is_finite()).unwrap_or(0);
        let (output, point) = (place / points.len(), points[place % points.len()]);
        let (axis, complaint) = match output.checked_sub(self.dimension) {
            None => (output, Range::Any.complaint(flow.values[place]).unwrap_or_default()),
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

impl Flow {
    #[inline(always)]
    fn vector<const D: usize>(&self, first: usize, point: usize) -> Vector3<f64> {
        let component =
            |axis: usize| if axis < D { self.values[(first + axis) * self.count + point] } else { 0.0 };
        Vector3::new(component(0), component(1), component(2))
    }

    #[inline(always)]
    pub fn velocity<const D: usize>(&self, point: usize) -> Vector3<f64> {
        self.vector::<D>(0, point)
    }

    #[inline(always)]
    pub fn at(&self, point: usize) -> Vector3<f64> {
        if self.dimension == 2 { self.velocity::<2>(point) } else { self.velocity::<3>(point) }
    }

    #[inline(always)]
    pub fn velocities(&self) -> impl Iterator<Item = Vector3<f64>> {
        (0..self.count).map(|point| self.at(point))
    }

    /// One component of the velocity at all points.
    #[inline(always)]
    pub fn component(&self, axis: usize) -> &[f64] {
        &self.values[axis * self.count..][..self.count]
    }

    /// The divergence within the plane that has this normal. Needs [`Detail::Gradient`].
    #[inline(always)]
    fn surface_divergence<const D: usize>(&self, point: usize, normal: &Vector3<f64>) -> f64 {
        (0..D).fold(0.0, |sum, axis| {
            let gradient = self.vector::<D>(D + axis * D, point);
            sum + gradient[axis] - normal[axis] * gradient.dot(normal)
        })
    }
}

struct Formulas {
    /// One for each [`Detail`].
    tapes: [Tape; 3],
    steady: bool,
}

impl Formulas {
    fn new(components: &[Expr]) -> Self {
        let axes = &Var::AXES[..components.len()];
        let divergence: Expr =
            components.iter().zip(axes).map(|(component, &axis)| component.derivative(axis)).sum();
        let gradient: Vec<Expr> = components
            .iter()
            .flat_map(|component| axes.iter().map(|&axis| component.derivative(axis)))
            .collect();
        let tapes = [&[][..], &[divergence], &gradient]
            .map(|derivatives| Tape::new(&[components, derivatives].concat()));
        Self { tapes, steady: !components.iter().any(|component| component.depends_on(Var::T)) }
    }
}

impl Sampler for Formulas {
    fn is_steady(&self) -> bool {
        self.steady
    }

    fn sample(&self, time: f64, points: &[[f64; 3]], _: &[u32], detail: Detail, out: &mut [f64]) {
        self.tapes[detail as usize].evaluate(time, points, &[], out);
    }
}

/// Data, and the dimension.
struct Sampled(Interpolator, usize);

impl Sampler for Sampled {
    fn is_steady(&self) -> bool {
        self.0.is_steady()
    }

    fn sample(&self, time: f64, points: &[[f64; 3]], cells: &[u32], detail: Detail, out: &mut [f64]) {
        for (index, &point) in points.iter().enumerate() {
            write(
                &self.0.at(time, point, cells.get(index).copied())[..self.1],
                detail,
                (index, points.len()),
                out,
            );
        }
    }
}

/// Writes the components, each with its gradient, at the point with this index among `count`.
fn write(
    components: &[(f64, Vector3<f64>)],
    detail: Detail,
    (index, count): (usize, usize),
    out: &mut [f64],
) {
    let mut outputs = out[index..].iter_mut().step_by(count);
    let mut write = |value: f64| outputs.next().into_iter().for_each(|output| *output = value);
    components.iter().for_each(|&(value, _)| write(value));
    match detail {
        Detail::Value => {}
        Detail::Divergence => {
            write(components.iter().enumerate().map(|(axis, (_, gradient))| gradient[axis]).sum())
        }
        Detail::Gradient => components
            .iter()
            .flat_map(|(_, gradient)| gradient.iter().take(components.len()))
            .copied()
            .for_each(write),
    }
}

/// A plugin's velocity, with central differences for its gradient.
struct Differenced {
    field: Arc<dyn VelocityField>,
    dimension: usize,
    offset: f64,
}

impl Differenced {
    fn new(field: Arc<dyn VelocityField>, mesh: &Mesh) -> Self {
        /// As a share of the smallest cell. What the mesh resolves is then differenced to 10⁻⁸, well above rounding.
        const OFFSET: f64 = 1e-4;
        let finest = (0..mesh.cell_count()).map(|cell| mesh.cell_size(cell)).fold(f64::INFINITY, f64::min);
        Self { field, dimension: mesh.dimension, offset: OFFSET * finest }
    }
}

impl Sampler for Differenced {
    fn is_steady(&self) -> bool {
        self.field.is_steady()
    }

    fn sample(&self, time: f64, points: &[[f64; 3]], _: &[u32], detail: Detail, out: &mut [f64]) {
        for (index, &point) in points.iter().enumerate() {
            let mut components = self.field.at(time, point).map(|value| (value, Vector3::zeros()));
            for axis in (0..self.dimension).filter(|_| detail != Detail::Value) {
                let beside =
                    |by: f64| self.field.at(time, (Vector3::from(point) + Vector3::ith(axis, by)).into());
                for (((_, gradient), ahead), behind) in
                    components.iter_mut().zip(beside(self.offset)).zip(beside(-self.offset))
                {
                    gradient[axis] = (ahead - behind) / (2.0 * self.offset);
                }
            }
            write(&components[..self.dimension], detail, (index, points.len()), out);
        }
    }
}
