//! Couplings and reactions in one shape: a rate that depends on some species and changes some.

use crate::error::{Origin, Result};
use crate::formula::{Expr, Tape, Var};
use crate::geometry::{Region, describe};
use crate::scene::{Formula, Law, Range};
use crate::text::number;
use crate::world::*;

pub struct Process {
    pub region: Region,
    /// The species that the rate depends on.
    pub inputs: Vec<usize>,
    /// Each species gains this multiple of the rate.
    pub changes: Vec<(usize, f64)>,
    /// It changes the total of some substance, so the balance must count it.
    pub is_booked: bool,
    pub origin: Origin,
    rate: RateLaw,
    /// The inputs' manufactured solutions. The rate at those is taken off, so that they solve the equations.
    exact: Option<Vec<Coefficient>>,
    dimension: usize,
}

enum RateLaw {
    Model(CouplingModel, Vec<Coefficient>),
    /// The rate, and then its derivative by each input.
    Formula(Tape),
}

/// A process at a list of points. Each quantity is a stretch of its vector, with a value per point.
#[derive(Default)]
pub struct Rates {
    pub inputs: Vec<f64>,
    /// The rate, and then its derivative by each input.
    pub outputs: Vec<f64>,
    parameters: Vec<Vec<f64>>,
    exact_inputs: Vec<f64>,
    exact_outputs: Vec<f64>,
}

impl RateLaw {
    fn of_formula(formula: &Formula) -> (Vec<usize>, Self) {
        let inputs = formula.expr.inputs();
        // Each input moves down to its place in the list, where none that is still to move can be.
        let renumber = |expr: Expr, (place, &species): (usize, &usize)| {
            expr.substitute(Var::Input(species), &Expr::var(Var::Input(place)))
        };
        let rate = inputs.iter().enumerate().fold(formula.expr.clone(), renumber);
        let derivatives = (0..inputs.len()).map(|place| rate.derivative(Var::Input(place)));
        (
            inputs,
            Self::Formula(Tape::new(&std::iter::once(rate.clone()).chain(derivatives).collect::<Vec<_>>())),
        )
    }
}

impl Process {
    pub fn all(setup: &Setup, models: &Models, ledger: &Ledger) -> Vec<Self> {
        let (scene, dimension) = (&setup.scene, setup.dimension());
        let process =
            |region, (inputs, rate): (Vec<usize>, RateLaw), changes: Vec<(usize, f64)>, origin: &Origin| {
                let exact = |&species: &usize| {
                    Some(Coefficient::new(scene.species[species].exact.as_ref()?, Range::Any, dimension))
                };
                let exact = scene.manufactured.then(|| inputs.iter().filter_map(exact).collect());
                Self {
                    region,
                    is_booked: !ledger.is_neutral(&changes),
                    inputs,
                    changes,
                    origin: origin.clone(),
                    rate,
                    exact,
                    dimension,
                }
            };
        let couplings = scene.couplings.iter().map(|coupling| {
            let changes = vec![(coupling.bulk, -coupling.damkohler), (coupling.surface, 1.0)];
            match &coupling.law {
                Law::Formula(formula) => {
                    process(Region::Surface, RateLaw::of_formula(formula), changes, &formula.origin)
                }
                Law::Model { index, parameters } => {
                    let model = &models.0[*index];
                    let declared = parameters.iter().zip(&model.signature.parameters);
                    let parameters = declared
                        .map(|(formula, declared)| Coefficient::new(formula, declared.range, dimension))
                        .collect();
                    process(
                        Region::Surface,
                        (vec![coupling.bulk, coupling.surface], RateLaw::Model(model.clone(), parameters)),
                        changes,
                        &coupling.origin,
                    )
                }
            }
        });
        let reactions = scene.reactions.iter().map(|reaction| {
            process(
                reaction.region,
                RateLaw::of_formula(&reaction.rate),
                reaction.changes.clone(),
                &reaction.rate.origin,
            )
        });
        couplings.chain(reactions).collect()
    }

    /// Fills `rates.outputs` from `rates.inputs`.
    pub fn evaluate(&self, time: f64, points: &[[f64; 3]], rates: &mut Rates) -> Result<()> {
        let Rates { inputs, outputs, parameters, exact_inputs, exact_outputs } = rates;
        if let RateLaw::Model(_, fields) = &self.rate {
            parameters.resize_with(parameters.len().max(fields.len()), Vec::new);
            fields
                .iter()
                .zip(parameters.iter_mut())
                .try_for_each(|(field, values)| field.evaluate(time, points, values))?;
        }
        let apply = |inputs: &[f64], outputs: &mut Vec<f64>| {
            outputs.resize((1 + self.inputs.len()) * points.len(), 0.0);
            match &self.rate {
                RateLaw::Model(model, _) => (model.kernel)(inputs, parameters, outputs),
                RateLaw::Formula(tape) => tape.evaluate(time, points, inputs, outputs),
            }
        };
        apply(inputs, outputs);
        if let Some(exact) = &self.exact {
            exact_inputs.clear();
            for field in exact {
                field.evaluate(time, points, exact_outputs)?;
                exact_inputs.extend_from_slice(exact_outputs);
            }
            apply(exact_inputs, exact_outputs);
            outputs.iter_mut().zip(&exact_outputs[..points.len()]).for_each(|(rate, exact)| *rate -= exact);
        }
        Ok(())
    }

    /// Says where the rate or a derivative is not finite, if it is so anywhere.
    pub fn complaint(&self, setup: &Setup, time: f64, points: &[[f64; 3]], rates: &Rates) -> Option<String> {
        if rates.outputs.iter().fold(true, |finite, value| finite & value.is_finite()) {
            return None;
        }
        let place = rates.outputs.iter().position(|value| !value.is_finite())?;
        let (what, point) = (
            if place < points.len() { "this rate" } else { "a derivative of this rate" },
            place % points.len(),
        );
        let input = |(index, &species): (usize, &usize)| {
            format!(
                ", {} = {}",
                setup.scene.species[species].name,
                number(rates.inputs[index * points.len() + point])
            )
        };
        let (inputs, problem): (String, _) = (
            self.inputs.iter().enumerate().map(input).collect(),
            Range::Any.complaint(rates.outputs[place])?,
        );
        Some(format!(
            "{what} is {problem} at {}, t = {}{inputs}",
            describe(points[point], self.dimension),
            number(time)
        ))
    }
}
