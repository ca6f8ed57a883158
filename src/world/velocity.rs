//! The velocity, behind the one interface that any source of it must offer.

use bevy_ecs::prelude::*;
use nalgebra::Vector3;

use super::{Interpolator, Setup};
use crate::error::{Error, Result};
use crate::formula::{Expr, Tape, Var};
use crate::scene::{self, Formula, Range};

/// How much of the velocity is wanted.
#[derive(Clone, Copy, PartialEq)]
pub enum Detail {
    Value,
    Divergence,
    Gradient,
}

trait Source: Send + Sync {
    fn is_steady(&self) -> bool;

    /// Writes each component at all points, followed by the divergence or by each component's gradient.
    /// `cells` is either empty or names the cell of each point.
    fn sample(&self, time: f64, points: &[[f64; 3]], cells: &[u32], detail: Detail, out: &mut [f64]);
}

#[derive(Resource)]
pub struct Velocity {
    source: Box<dyn Source>,
    /// To blame for a value that is not finite.
    formulas: Vec<Formula>,
    dimension: usize,
    pub at_rest: bool,
    /// That of its data's grid, or zero.
    pub grid_spacing: f64,
}

/// The velocity at a list of points.
#[derive(Default)]
pub struct Flow {
    values: Vec<f64>,
    count: usize,
}

impl Velocity {
    pub fn new(setup: &Setup) -> Self {
        let dimension = setup.mesh.dimension;
        let formulas = match &setup.scene.velocity {
            scene::Velocity::Formulas(formulas) => formulas.clone(),
            _ => Vec::new(),
        };
        let mut grid_spacing = 0.0;
        let (source, at_rest): (Box<dyn Source>, _) = match &setup.scene.velocity {
            scene::Velocity::Data(field) => {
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
        Self { source, formulas, dimension, at_rest, grid_spacing }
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
        flow.count = points.len();
        flow.values.resize((self.dimension + derivatives) * points.len(), 0.0);
        self.source.sample(time, points, cells, detail, &mut flow.values);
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
            None => Error::input("the velocity data are too large to compute with"),
        })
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

    /// One component of the velocity at all points.
    #[inline(always)]
    pub fn component(&self, axis: usize) -> &[f64] {
        &self.values[axis * self.count..][..self.count]
    }

    /// Needs [`Detail::Divergence`].
    #[inline(always)]
    pub fn divergence<const D: usize>(&self, point: usize) -> f64 {
        self.values[D * self.count + point]
    }

    /// The divergence within the plane that has this normal. Needs [`Detail::Gradient`].
    #[inline(always)]
    pub fn surface_divergence<const D: usize>(&self, point: usize, normal: &Vector3<f64>) -> f64 {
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

impl Source for Formulas {
    fn is_steady(&self) -> bool {
        self.steady
    }

    fn sample(&self, time: f64, points: &[[f64; 3]], _: &[u32], detail: Detail, out: &mut [f64]) {
        self.tapes[detail as usize].evaluate(time, points, &[], out);
    }
}

/// Data, and the dimension.
struct Sampled(Interpolator, usize);

impl Source for Sampled {
    fn is_steady(&self) -> bool {
        self.0.is_steady()
    }

    fn sample(&self, time: f64, points: &[[f64; 3]], cells: &[u32], detail: Detail, out: &mut [f64]) {
        for (index, &point) in points.iter().enumerate() {
            let components = &self.0.at(time, point, cells.get(index).copied())[..self.1];
            let mut outputs = out[index..].iter_mut().step_by(points.len());
            let mut write = |value: f64| outputs.next().into_iter().for_each(|output| *output = value);
            components.iter().for_each(|&(value, _)| write(value));
            match detail {
                Detail::Value => {}
                Detail::Divergence => {
                    write(components.iter().enumerate().map(|(axis, (_, gradient))| gradient[axis]).sum())
                }
                Detail::Gradient => components
                    .iter()
                    .flat_map(|(_, gradient)| gradient.iter().take(self.1))
                    .copied()
                    .for_each(write),
            }
        }
    }
}
