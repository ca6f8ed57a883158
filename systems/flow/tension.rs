//! The tension on the predicted interface, from the species as they were on the last two.

use std::sync::Arc;

use nalgebra::Vector3;

use super::interface::{Cut, Sheet};
use super::model::Model;
use super::stepping::Step;
use super::weak_form::projector;
use crate::cut::Region;
use crate::error::Result;
use crate::formula::{Expr, Tape, Var};
use crate::geometry::describe;
use crate::parallel;
use crate::scene::{Formula, Range, Scene};
use crate::text::number;
use crate::world::{Coefficient, Solution};

/// At one point of the interface.
#[derive(Clone, Copy)]
pub struct Tension {
    pub value: f64,
    /// What of E = −Γ ∂σ/∂Γ is left after a step's diffusion.
    pub elasticity: f64,
    /// The div_Γ u that the species were extrapolated with.
    pub predicted_dilation: f64,
}

/// The scene's formula.
pub struct TensionLaw {
    formula: Formula,
    /// Those that it names.
    species: Vec<usize>,
    /// For σ, and then for the elasticity of each of the `surfactants`.
    tape: Tape,
    /// The diffusivity of each surface species among them.
    surfactants: Vec<Coefficient>,
}

/// The interface at the end of a slab. Each corner has div_Γ β, and then the values of the law's species.
pub struct Trace {
    pub sheet: Sheet,
    pub values: Vec<f64>,
}

impl TensionLaw {
    pub fn new(scene: &Scene, formula: &Formula) -> Self {
        let species = formula.expr.inputs();
        let on_surface =
            || species.iter().copied().filter(|&index| scene.species[index].region == Region::Surface);
        let elasticity = |index| -(Expr::var(Var::Input(index)) * formula.expr.derivative(Var::Input(index)));
        let outputs: Vec<Expr> =
            [formula.expr.clone()].into_iter().chain(on_surface().map(elasticity)).collect();
        let diffusivity =
            |index: usize| Coefficient::new(&scene.species[index].diffusivity, Range::Any, scene.dimension);
        let surfactants = on_surface().map(diffusivity).collect();
        Self { formula: formula.clone(), tape: Tape::new(&outputs), surfactants, species }
    }

    /// The numbers that a [`Trace`] has at each corner.
    pub fn width(&self) -> usize {
        1 + self.species.len()
    }

    /// `carrier` is the velocity that the slab moved the interface with.
    pub fn trace<const D: usize>(
        &self,
        model: &Model,
        cut: &Cut,
        solution: &Solution,
        carrier: &[Vector3<f64>],
    ) -> Trace {
        let (setup, mut values) = (&model.setup, Vec::new());
        if self.species.is_empty() {
            return Trace { sheet: Sheet::new(model.mesh(), Vec::new()), values };
        }
        for (corner, position) in cut.corners.iter().zip(&cut.sheet.corners) {
            let mut gradient = model.nodes.gradient::<D, 3>(carrier, corner.place);
            if setup.scene.space.is_axisymmetric {
                // On the axis, u / r has the limit ∂u/∂r.
                let is_on_axis = position[0] < 1e-6 * model.sizes[corner.place.0];
                gradient.m33 = if is_on_axis {
                    gradient.m11
                } else {
                    model.nodes.value::<D, 3>(carrier, corner.place).x / position[0]
                };
            }
            values.push(projector(corner.smooth_normal).dot(&gradient));
            let part = solution.parts.holding(corner.place.0 as u32, corner.child);
            let value = |&species: &usize| {
                setup.space.element.value(&solution.in_part(setup, species, part), &corner.place.1)
            };
            values.extend(self.species.iter().map(value));
        }
        Trace { sheet: Sheet::new(model.mesh(), cut.sheet.corners.clone()), values }
    }

    /// At each of the cut's points. The species are extrapolated along the paths of `carrier`, which keeps that stable.
    pub fn predict<const D: usize>(
        &self,
        model: &Model,
        (cut, step): (&Cut, &Step),
        traces: &[Arc<Trace>],
        carrier: &[Vector3<f64>],
    ) -> Result<Vec<Tension>> {
        let width = self.width();
        let values = parallel::collect(&cut.points, 200, |points| {
            let mut values = vec![0.0; points.len() * width];
            for (point, values) in points.iter().zip(values.chunks_mut(width)).filter(|_| width > 1) {
                let velocity = model.nodes.value::<D, 3>(carrier, point.place);
                for ((trace, weight), age) in traces.iter().zip(step.extrapolation).zip(step.ages) {
                    trace.add_to::<D>(point.position - velocity * age, weight, &mut values[1..]);
                }
                if !step.is_first {
                    values[0] = traces[0].dilation::<D>(point.position - velocity * step.length, width);
                }
            }
            values
        });
        let positions: Vec<[f64; 3]> = cut.points.iter().map(|point| point.position.into()).collect();
        let outputs = self.evaluate(&model.setup.scene, step.end, &positions, &values)?;
        let (tensions, of_species) = outputs.split_at(positions.len());

        // Diffusion evens out even the longest wave, and leaves only this share of what the flow piles up.
        let wave_number = std::f64::consts::PI / cut.sheet.extent();
        let (mut elasticities, mut diffusivities) = (vec![0.0; positions.len()], Vec::new());
        for (diffusivity, own) in self.surfactants.iter().zip(of_species.chunks(positions.len().max(1))) {
            diffusivity.evaluate_unchecked(step.end, &positions, &mut diffusivities);
            for ((sum, own), diffusivity) in elasticities.iter_mut().zip(own).zip(&diffusivities) {
                let left = own / (1.0 + step.lag() * diffusivity * wave_number.powi(2));
                *sum += if left.is_finite() { left.max(0.0) } else { 0.0 };
            }
        }
        let at = |point: usize| Tension {
            value: tensions[point],
            elasticity: elasticities[point],
            predicted_dilation: values[point * width],
        };
        Ok((0..positions.len()).map(at).collect())
    }

    /// Refuses a trace on which the tension is not positive.
    pub fn check(&self, scene: &Scene, time: f64, trace: &Trace) -> Result<()> {
        self.evaluate(scene, time, &trace.sheet.corners, &trace.values).map(drop)
    }

    /// The tape's outputs at points whose `values` are laid out as a trace's.
    fn evaluate(&self, scene: &Scene, time: f64, points: &[[f64; 3]], values: &[f64]) -> Result<Vec<f64>> {
        let count = points.len();
        let mut inputs = vec![0.0; scene.species.len() * count];
        for (column, &species) in self.species.iter().enumerate() {
            for (input, values) in inputs[species * count..].iter_mut().zip(values.chunks(self.width())) {
                *input = scene.species[species].bounds.clamp(values[1 + column]);
            }
        }
        let mut outputs = vec![0.0; (1 + self.surfactants.len()) * count];
        self.tape.evaluate(time, points, &inputs, &mut outputs);
        let is_wanted_zero = self.formula.expr.as_constant() == Some(0.0);
        let finding = |point: usize| Some((point, Range::Positive.complaint(outputs[point])?));
        let Some((point, complaint)) = (0..count).find_map(finding).filter(|_| !is_wanted_zero) else {
            return Ok(outputs);
        };
        let culprit = |&species: &usize| {
            format!(
                ", where `{}` is {}",
                scene.species[species].name,
                number(inputs[species * count + point])
            )
        };
        let message = format!(
            "the tension is {complaint} at {}, t = {}{}",
            describe(points[point], scene.dimension),
            number(time),
            self.species.iter().map(culprit).collect::<String>()
        );
        let cure = "an interface without tension would fray; give the formula a floor, as in `max(…, 0.05 * clean)`, \
                    with `max` inside any logarithm or power too, or start with less surfactant";
        Err(self.formula.origin.error(message).with_help(cure))
    }
}

impl Trace {
    /// The values at the corners of the piece that is closest to a point, each with its weight.
    fn around<const D: usize>(
        &self,
        point: Vector3<f64>,
        width: usize,
    ) -> impl Iterator<Item = (&[f64], f64)> {
        let hit = self.sheet.find(point).into_iter();
        hit.flat_map(move |(hit, _)| {
            self.values[hit.cell * D * width..].chunks(width).zip(hit.weights).take(D)
        })
    }

    fn dilation<const D: usize>(&self, point: Vector3<f64>, width: usize) -> f64 {
        self.around::<D>(point, width).map(|(values, weight)| weight * values[0]).sum()
    }

    /// Adds a multiple of the species' values.
    fn add_to<const D: usize>(&self, point: Vector3<f64>, factor: f64, sums: &mut [f64]) {
        for (values, weight) in self.around::<D>(point, 1 + sums.len()) {
            sums.iter_mut().zip(&values[1..]).for_each(|(sum, value)| *sum += factor * weight * value);
        }
    }
}
