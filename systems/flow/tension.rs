//! The tension on the predicted interface, from the species as they were on the last two.

use std::sync::Arc;

use nalgebra::Vector3;

use super::interface::{Cut, InterfacePoint, PieceCorner};
use super::model::Model;
use super::stepping::Bdf2Step;
use super::weak_form::projector;
use crate::cut::Region;
use crate::error::Result;
use crate::formula::{Expr, Tape, Var};
use crate::geometry::describe;
use crate::mesh::Sheet;
use crate::parallel;
use crate::scene::{Formula, Range, Scene};
use crate::text::number;
use crate::world::{Coefficient, Reports, Solution};

/// The share of the mean tension that stands in where the formula fails on what the mesh does not resolve.
const FLOOR: f64 = 0.1;
const CURE: &str = "give the formula a floor, as in `max(…, 0.05 * clean)`, with `max` inside any logarithm or power too, \
                    or start with less surfactant";

/// What decides whether a tension that is not positive ends the run.
#[derive(Clone, Copy)]
pub struct Judge<'a> {
    pub model: &'a Model,
    pub cut: &'a Cut<'a>,
    pub reports: &'a Reports,
}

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

/// This rank's pieces of the interface at the end of a slab. Each corner has div_Γ β, and then the values of the law's species.
#[derive(Default)]
pub struct Trace {
    pub corners: Vec<[f64; 3]>,
    pub values: Vec<f64>,
}

/// All ranks' pieces of a trace that are near this one's cells.
struct NearTrace {
    sheet: Sheet,
    values: Vec<f64>,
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
        let (setup, Trace { mut corners, mut values }) = (&model.setup, Trace::default());
        let is_wanted =
            |(corner, _): &(&PieceCorner, _)| !self.species.is_empty() && setup.mesh.owns(corner.place.0);
        for (corner, &position) in cut.corners.iter().zip(&cut.positions).filter(is_wanted) {
            corners.push(position);
            let gradient = model.velocity_gradient::<D>(carrier, corner.place, position[0]);
            values.push(projector(corner.smooth_normal).dot(&gradient));
            let part = solution.parts.holding(corner.place.0 as u32, corner.child);
            let value = |&species: &usize| {
                setup.space.element.value(&solution.in_part(setup, species, part), &corner.place.1)
            };
            values.extend(self.species.iter().map(value));
        }
        Trace { corners, values }
    }

    /// At each of the cut's points. The species are extrapolated along the paths of `carrier`, which keeps that stable.
    /// Collective.
    pub fn predict<const D: usize>(
        &self,
        judge @ Judge { model, cut, .. }: Judge,
        step: &Bdf2Step,
        traces: &[Arc<Trace>],
        carrier: &[Vector3<f64>],
    ) -> Result<Vec<Tension>> {
        /// In cells, how far a point that is traced back may end from where the interface was.
        const STRAY: f64 = 3.0;
        let (width, mesh) = (self.width(), model.mesh());
        let speeds = cut.points.iter().map(|point| model.nodes.value::<D, 3>(carrier, point.place).norm());
        let reach = 2.0 * model.ranks().max(speeds.fold(0.0, f64::max)) * step.ages[1]
            + STRAY * mesh.whole.longest_edge;
        let near = |trace: &Arc<Trace>| {
            let sheet = Sheet::new(mesh, &trace.corners, |_| true, reach);
            NearTrace { values: sheet.bring(trace.values.clone(), D * width), sheet }
        };
        let traces: Vec<NearTrace> = traces.iter().map(near).collect();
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
        let outputs = self.evaluate(
            judge,
            step.end,
            (&positions, &|point| mesh.owns(cut.points[point].place.0)),
            &values,
        )?;
        let (tensions, of_species) = outputs.split_at(positions.len());

        // Diffusion evens out even the longest wave, and leaves only this share of what the flow piles up.
        let wave_number = std::f64::consts::PI / cut.extent;
        let (mut elasticities, mut diffusivities) = (vec![0.0; positions.len()], Vec::new());
        for (diffusivity, own) in self.surfactants.iter().zip(of_species.chunks(positions.len().max(1))) {
            let value = |species: usize, point: usize| {
                self.species
                    .iter()
                    .position(|&own| own == species)
                    .map_or(0.0, |place| values[point * width + 1 + place])
            };
            diffusivity.evaluate_with(step.end, &positions, value, &mut diffusivities);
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

    /// Refuses the cut's trace if the tension is not positive on it.
    pub fn check(&self, judge: Judge, time: f64, trace: &Trace) -> Result<()> {
        self.evaluate(judge, time, (&trace.corners, &|_| true), &trace.values).map(drop)
    }

    /// The tape's outputs at points whose `values` are laid out as a trace's, and of which this rank owns some. Collective.
    fn evaluate(
        &self,
        judge: Judge,
        time: f64,
        (points, is_own): (&[[f64; 3]], &dyn Fn(usize) -> bool),
        values: &[f64],
    ) -> Result<Vec<f64>> {
        let (scene, count) = (&judge.model.setup.scene, points.len());
        let mut inputs = vec![0.0; scene.species.len() * count];
        for (column, &species) in self.species.iter().enumerate() {
            for (input, values) in inputs[species * count..].iter_mut().zip(values.chunks(self.width())) {
                *input = scene.species[species].bounds.clamp(values[1 + column]);
            }
        }
        let mut outputs = vec![0.0; (1 + self.surfactants.len()) * count];
        self.tape.evaluate(time, points, &inputs, &mut outputs);

        let finding = |point: usize| Some((point, Range::Positive.complaint(outputs[point])?));
        let faults: Vec<_> = (0..count).filter_map(finding).collect();
        let ranks = judge.model.ranks();
        if ranks.all(faults.is_empty()) || self.formula.expr.as_constant() == Some(0.0) {
            return Ok(outputs);
        }
        let message = |&(point, complaint): &(usize, &str)| {
            let culprit = |&species: &usize| {
                format!(
                    ", where `{}` is {}",
                    scene.species[species].name,
                    number(inputs[species * count + point])
                )
            };
            let culprits: String = self.species.iter().map(culprit).collect();
            format!(
                "the tension is {complaint} at {}, t = {}{culprits}",
                describe(points[point], scene.dimension),
                number(time)
            )
        };
        let sound = (0..count).filter(|&point| is_own(point) && finding(point).is_none());
        let [sum, sound] =
            ranks.sums([sound.clone().map(|point| outputs[point]).sum(), sound.count() as f64]);
        let is_unresolved = judge.unresolved_places();
        let fatal = faults.iter().find(|(point, _)| !is_unresolved(points[*point]) || sound == 0.0);
        if let Some(message) = ranks.first(fatal.map(message)) {
            return Err(self
                .formula
                .origin
                .error(message)
                .with_help(format!("an interface without tension would fray; {CURE}")));
        }
        for fault @ &(point, _) in &faults {
            judge.reports.warn("tension", || {
                format!(
                    "{}; the mesh does not resolve the interface there, so it goes on with a tenth of the mean \
                     tension; {CURE}",
                    message(fault)
                )
            });
            outputs[point..].iter_mut().step_by(count).for_each(|output| *output = 0.0);
            outputs[point] = FLOOR * sum / sound;
        }
        Ok(outputs)
    }
}

impl Judge<'_> {
    /// Tells whether a place is near a neck, a tip, a speck or a thread on the axis, where the species' values mean little.
    /// Collective.
    fn unresolved_places(&self) -> impl Fn([f64; 3]) -> bool {
        /// The cosine of 45°, by which a curve of two cells' radius turns in a cell, and the cells around that count.
        const BENT: f64 = 0.7;
        const REACH: f64 = 4.0;
        let (mesh, sizes) = (self.model.mesh(), &self.model.sizes);
        let is_on_thread = |point: &&InterfacePoint| {
            self.model.setup.scene.space.is_axisymmetric
                && point.normal.x.abs() > BENT
                && point.position.x < sizes[point.place.0]
        };
        let round_axis = self.cut.points.iter().filter(is_on_thread).map(|point| point.place.0);
        let bent: Vec<_> = self
            .cut
            .sharp_cells(BENT)
            .chain(round_axis)
            .map(|cell| (mesh.centre(cell), REACH * sizes[cell]))
            .collect();
        let bent = mesh.ranks().join(bent);
        move |place| {
            bent.iter()
                .any(|(centre, reach)| (mesh.periods.near(place.into(), centre) - centre).norm() < *reach)
        }
    }
}

impl NearTrace {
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
