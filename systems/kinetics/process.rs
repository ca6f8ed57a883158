//! Couplings and reactions in one shape: a rate that depends on some species and changes some.

use crate::cut::Region;
use crate::error::{Error, Origin, Result};
use crate::formula::{Expr, Tape, Var};
use crate::geometry::describe;
use crate::scene::{Formula, Law, Range};
use crate::text::number;
use crate::world::{Coefficient, CouplingModel, Models, Setup};

pub struct Process {
    /// Its place among all of the scene's.
    pub index: usize,
    /// The species that the rate depends on.
    pub inputs: Vec<usize>,
    /// Each species gains this multiple of the rate.
    pub changes: Vec<(usize, f64)>,
    /// The rate is linear in its inputs, so it holds for any values of them.
    pub is_affine: bool,
    /// For each input: the process consumes it, at a rate whose slope is infinite at zero, as that of a root or a jump is.
    pub is_steep: Vec<bool>,
    pub origin: Origin,
    pub rate: RateLaw,
    /// The inputs' manufactured solutions. The rate at those is taken off, so that they solve the equations.
    exact: Option<Vec<Coefficient>>,
}

pub enum RateLaw {
    Model(CouplingModel, Vec<Coefficient>),
    /// The rate and then its derivative by each input, and the scene's formulas that it is the sum of.
    Formula(Tape, Vec<Formula>),
}

/// A process at a list of points. Each quantity is a stretch of its vector, with a value per point.
#[derive(Default)]
pub struct Rates {
    pub inputs: Vec<f64>,
    /// The rate, and then its derivative by each input.
    pub outputs: Vec<f64>,
    pub(super) parameters: Vec<Vec<f64>>,
    /// For evaluating it at other values.
    pub(super) other_inputs: Vec<f64>,
    pub(super) other_outputs: Vec<f64>,
}

/// Formulas that change the same species in the same proportions, as a reaction and its reverse do. Their rates
/// are summed first, because each may be vast and their difference small.
struct Sum {
    changes: Vec<(usize, f64)>,
    terms: Vec<Formula>,
}

impl Sum {
    fn add_to(sums: &mut Vec<Self>, mut changes: Vec<(usize, f64)>, rate: &Formula) {
        changes.sort_by_key(|change| change.0);
        let reversed: Vec<_> = changes.iter().map(|&(species, change)| (species, -change)).collect();
        match sums.iter_mut().find(|sum| sum.changes == changes || sum.changes == reversed) {
            Some(sum) if sum.changes == changes => sum.terms.push(rate.clone()),
            Some(sum) => sum.terms.push(Formula { expr: -&rate.expr, ..rate.clone() }),
            None => sums.push(Self { changes, terms: vec![rate.clone()] }),
        }
    }

    fn into_process(self) -> Process {
        let total: Expr = self.terms.iter().map(|term| &term.expr).sum();
        let inputs = total.inputs();
        let outputs = with_derivatives(&total, &inputs);
        let has_jump = total.switches().iter().any(|switch| !switch.level.inputs().is_empty());
        let is_affine = !has_jump && outputs[1..].iter().all(|slope| slope.inputs().is_empty());
        let origin = self.terms[0].origin.clone();
        let rate = RateLaw::Formula(Tape::new(&outputs), self.terms);
        Process { is_affine, ..Process::new(inputs, self.changes, rate, origin) }
    }
}

/// A rate in terms of the places in `inputs`, and its derivative by each.
fn with_derivatives(rate: &Expr, inputs: &[usize]) -> Vec<Expr> {
    // Each input moves down to its place in the list, where none that is still to move can be.
    let renumber = |expr: Expr, (place, &species): (usize, &usize)| {
        expr.substitute(Var::Input(species), &Expr::var(Var::Input(place)))
    };
    let rate = inputs.iter().enumerate().fold(rate.clone(), renumber);
    let derivatives = (0..inputs.len()).map(|place| rate.derivative(Var::Input(place)));
    std::iter::once(rate.clone()).chain(derivatives).collect()
}

impl Process {
    fn new(inputs: Vec<usize>, changes: Vec<(usize, f64)>, rate: RateLaw, origin: Origin) -> Self {
        let is_steep = vec![false; inputs.len()];
        Self { index: 0, inputs, changes, is_affine: false, is_steep, origin, rate, exact: None }
    }

    /// Those of a network's `members`, numbered from `first_index` on.
    pub fn all(setup: &Setup, models: &Models, members: &[usize], first_index: usize) -> Vec<Self> {
        let (scene, dimension) = (&setup.scene, setup.dimension());
        let (mut processes, mut sums) = (Vec::new(), Vec::new());
        // What holds a species at a value on the interface makes up for all that is taken from it there.
        let is_free = |&(species, _): &(usize, f64)| !scene.species[species].is_fixed_on_interface();
        for &member in members {
            let Some(coupling) = scene.couplings.get(member) else {
                let reaction = &scene.reactions[member - scene.couplings.len()];
                let changes = reaction.changes.iter().copied();
                let changes = changes.filter(|change| reaction.region != Region::Surface || is_free(change));
                Sum::add_to(&mut sums, changes.collect(), &reaction.rate);
                continue;
            };
            let changes = [(coupling.bulk, -coupling.damkohler), (coupling.surface, 1.0)]
                .into_iter()
                .filter(is_free)
                .collect();
            match &coupling.law {
                Law::Formula(rate) => Sum::add_to(&mut sums, changes, rate),
                Law::Model { index, parameters } => {
                    let model = &models.0[*index];
                    let declared = parameters.iter().zip(&model.signature.parameters);
                    let fields = declared
                        .map(|(formula, declared)| Coefficient::new(formula, declared.range, dimension));
                    let rate = RateLaw::Model(model.clone(), fields.collect());
                    processes.push(Self::new(
                        vec![coupling.bulk, coupling.surface],
                        changes,
                        rate,
                        coupling.origin.clone(),
                    ));
                }
            }
        }
        processes.extend(sums.into_iter().map(Sum::into_process));
        let numbered = processes.into_iter().zip(first_index..);
        numbered.map(|(process, index)| Self { index, ..process.made_up_for(setup) }).collect()
    }

    /// A formula on its own, whose inputs include `species` even if it does not name it.
    pub fn of_formula(formula: &Formula, species: usize, changes: Vec<(usize, f64)>, index: usize) -> Self {
        let mut inputs = formula.expr.inputs();
        if let Err(place) = inputs.binary_search(&species) {
            inputs.insert(place, species);
        }
        let rate =
            RateLaw::Formula(Tape::new(&with_derivatives(&formula.expr, &inputs)), vec![formula.clone()]);
        Self { index, ..Self::new(inputs, changes, rate, formula.origin.clone()) }
    }

    /// In a manufactured scene, the same less its rate at the exact solution.
    pub fn made_up_for(self, setup: &Setup) -> Self {
        let scene = &setup.scene;
        let exact = |&species: &usize| {
            Some(Coefficient::new(scene.species[species].exact.as_ref()?, Range::Any, scene.dimension))
        };
        Self { exact: scene.manufactured.then(|| self.inputs.iter().filter_map(exact).collect()), ..self }
    }

    /// The multiple of the rate that a species gains.
    pub fn change_of(&self, species: usize) -> f64 {
        self.changes.iter().find(|change| change.0 == species).map_or(0.0, |change| change.1)
    }

    /// Fills `rates.parameters`, which [`Self::apply`] needs.
    pub(super) fn prepare(&self, time: f64, points: &[[f64; 3]], rates: &mut Rates) -> Result<()> {
        let RateLaw::Model(_, fields) = &self.rate else { return Ok(()) };
        rates.parameters.resize_with(rates.parameters.len().max(fields.len()), Vec::new);
        fields
            .iter()
            .zip(&mut rates.parameters)
            .try_for_each(|(field, values)| field.evaluate(time, points, values))
    }

    /// The law as the scene gives it.
    pub(super) fn apply(
        &self,
        (time, points): (f64, &[[f64; 3]]),
        parameters: &[Vec<f64>],
        inputs: &[f64],
        outputs: &mut Vec<f64>,
    ) {
        outputs.resize((1 + self.inputs.len()) * points.len(), 0.0);
        match &self.rate {
            RateLaw::Model(model, _) => (model.kernel)(inputs, parameters, outputs),
            RateLaw::Formula(tape, _) => tape.evaluate(time, points, inputs, outputs),
        }
    }

    /// In a manufactured scene, takes the rate at the exact solution off `rates.outputs`.
    pub(super) fn subtract_exact(&self, time: f64, points: &[[f64; 3]], rates: &mut Rates) -> Result<()> {
        let Some(exact) = &self.exact else { return Ok(()) };
        let Rates { outputs, parameters, other_inputs, other_outputs, .. } = rates;
        other_inputs.clear();
        for field in exact {
            field.evaluate(time, points, other_outputs)?;
            other_inputs.extend_from_slice(other_outputs);
        }
        self.apply((time, points), parameters, other_inputs, other_outputs);
        outputs.iter_mut().zip(&other_outputs[..points.len()]).for_each(|(rate, exact)| *rate -= exact);
        Ok(())
    }

    /// Says where the rate or a derivative is not finite, if it is so anywhere.
    pub fn complaint(&self, setup: &Setup, time: f64, points: &[[f64; 3]], rates: &Rates) -> Option<Error> {
        if rates.outputs.iter().fold(true, |finite, value| finite & value.is_finite()) {
            return None;
        }
        let place = rates.outputs.iter().position(|value| !value.is_finite())?;
        let what = if place < points.len() { "this rate" } else { "a derivative of this rate" };
        let (point, problem) = (place % points.len(), Range::Any.complaint(rates.outputs[place])?);
        let values: Vec<f64> = rates.inputs.iter().copied().skip(point).step_by(points.len()).collect();
        let name = |(&species, &value): (&usize, &f64)| {
            format!(", {} = {}", setup.scene.species[species].name, number(value))
        };
        let message = format!(
            "{what} is {problem} at {}, t = {}{}",
            describe(points[point], setup.dimension()),
            number(time),
            self.inputs.iter().zip(&values).map(name).collect::<String>()
        );
        let cure = "guard roots, logarithms and quotients, as in ln(max(u, 1e-12))";
        Some(self.culprit(time, points[point], &values).error(message).with_help(cure))
    }

    /// The text of the term that is not finite at a point.
    fn culprit(&self, time: f64, point: [f64; 3], values: &[f64]) -> &Origin {
        let RateLaw::Formula(_, terms) = &self.rate else { return &self.origin };
        let is_at_fault = |term: &&Formula| {
            let mut outputs = vec![0.0; 1 + values.len()];
            Tape::new(&with_derivatives(&term.expr, &self.inputs)).evaluate(
                time,
                &[point],
                values,
                &mut outputs,
            );
            outputs.iter().any(|output| !output.is_finite())
        };
        terms.iter().find(is_at_fault).map_or(&self.origin, |term| &term.origin)
    }
}
