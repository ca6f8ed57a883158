//! A scene's formula, ready to be evaluated where it is needed.

use crate::error::{Error, Result};
use crate::formula::{Tape, Var};
use crate::geometry::describe;
use crate::scene::{Formula, Range};
use crate::text::number;

#[derive(Clone)]
pub struct Coefficient {
    formula: Formula,
    tape: Tape,
    range: Range,
    dimension: usize,
    steady: bool,
    /// The species that it depends on, which only a diffusivity may.
    inputs: Vec<usize>,
    /// A diffusivity that is free of species may be held to this.
    pub ceiling: f64,
}

impl Coefficient {
    pub fn new(formula: &Formula, range: Range, dimension: usize) -> Self {
        let (tape, inputs) = (Tape::new(std::slice::from_ref(&formula.expr)), formula.expr.inputs());
        let steady = inputs.is_empty() && !formula.expr.depends_on(Var::T);
        Self { formula: formula.clone(), tape, range, dimension, steady, inputs, ceiling: f64::INFINITY }
    }

    pub fn is_steady(&self) -> bool {
        self.steady
    }

    /// The values at `points`, whatever they are.
    pub fn evaluate_unchecked(&self, time: f64, points: &[[f64; 3]], values: &mut Vec<f64>) {
        values.resize(points.len(), 0.0);
        match self.formula.expr.as_constant() {
            Some(constant) => values.fill(constant),
            None => self.tape.evaluate(time, points, &[], values),
        }
        if self.ceiling.is_finite() {
            values.iter_mut().filter(|value| **value > self.ceiling).for_each(|value| *value = self.ceiling);
        }
    }

    /// The same for a diffusivity, given the value of any species at the point with an index. One that depends on
    /// species is zero wherever they make it negative or NaN.
    pub fn evaluate_with(
        &self,
        time: f64,
        points: &[[f64; 3]],
        value: impl Fn(usize, usize) -> f64,
        values: &mut Vec<f64>,
    ) {
        let Some(&last) = self.inputs.last() else { return self.evaluate_unchecked(time, points, values) };
        let mut inputs = vec![0.0; (last + 1) * points.len()];
        for &species in &self.inputs {
            (0..points.len())
                .for_each(|point| inputs[species * points.len() + point] = value(species, point));
        }
        values.resize(points.len(), 0.0);
        self.tape.evaluate(time, points, &inputs, values);
        values.iter_mut().for_each(|value| *value = value.max(0.0));
    }

    pub fn inputs(&self) -> &[usize] {
        &self.inputs
    }

    /// The values at `points`, or an error at the first one that is out of range.
    pub fn evaluate(&self, time: f64, points: &[[f64; 3]], values: &mut Vec<f64>) -> Result<()> {
        self.evaluate_unchecked(time, points, values);
        self.check(time, points, values)
    }

    pub fn check(&self, time: f64, points: &[[f64; 3]], values: &[f64]) -> Result<()> {
        match values
            .iter()
            .zip(points)
            .find_map(|(&value, &point)| Some((self.range.complaint(value)?, point)))
        {
            Some((complaint, point)) => Err(self.formula.error_at(complaint, point, self.dimension, time)),
            None => Ok(()),
        }
    }
}

impl Formula {
    /// Says that the formula is `complaint` at a place and time.
    pub fn error_at(&self, complaint: &str, point: [f64; 3], dimension: usize, time: f64) -> Error {
        let message =
            format!("{} is {complaint} at {}, t = {}", self.label, describe(point, dimension), number(time));
        self.origin
            .error(message)
            .with_help("the run needs a valid value there; `max`, `clamp` or `if` can guard the formula")
    }
}
