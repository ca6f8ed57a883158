//! A species' initial values at any point, wherever the scene takes them from.

use std::sync::Arc;

use crate::error::{Origin, Result};
use crate::features::{Closeup, Features};
use crate::fields::Interpolator;
use crate::formula::Expr;
use crate::output::probe::{Probe, Sample};
use crate::parallel;
use crate::scene::data::Earlier;
use crate::scene::{Initial, Range, Species};
use crate::world::{Coefficient, Setup};

pub struct Given<'a> {
    source: Source<'a>,
    features: Option<Arc<Features>>,
    pub origin: &'a Origin,
}

enum Source<'a> {
    Formula(Coefficient, &'a Expr),
    Data(Interpolator),
    /// Beyond its own domain it has the value of the closest point.
    Earlier(Probe<'a>, &'a Earlier),
}

impl<'a> Given<'a> {
    pub fn new(setup: &Setup, species: &'a Species) -> Self {
        let (source, origin) = match &species.initial {
            Initial::Formula(formula) => (
                Source::Formula(Coefficient::new(formula, Range::Any, setup.dimension()), &formula.expr),
                &formula.origin,
            ),
            Initial::Data(data, origin) => (Source::Data(setup.interpolator(data)), origin),
            Initial::Earlier(earlier, origin) => (Source::Earlier(Probe::new(&earlier.0), earlier), origin),
        };
        let features = match &species.initial {
            Initial::Formula(own) => setup.features_until(0.0, [own]),
            _ => None,
        };
        Self { source, features, origin }
    }

    /// What a formula has that is too small for the mesh.
    pub fn closeup(&self) -> Option<Closeup<'_>> {
        self.features.as_ref()?.at(0.0)
    }

    pub fn formula(&self) -> Option<&'a Expr> {
        if let Source::Formula(_, expr) = self.source { Some(expr) } else { None }
    }

    /// The values at `points`, whatever they are.
    pub fn evaluate_unchecked(&self, points: &[[f64; 3]], values: &mut Vec<f64>) {
        match &self.source {
            Source::Formula(field, _) => field.evaluate_unchecked(0.0, points, values),
            Source::Data(data) => {
                *values = points.iter().map(|&point| data.at(0.0, point, None)[0].0).collect()
            }
            Source::Earlier(..) => *values = self.samples(points).iter().map(|sample| sample.value).collect(),
        }
    }

    /// Only a formula can fail to be finite.
    pub fn evaluate(&self, points: &[[f64; 3]], values: &mut Vec<f64>) -> Result<()> {
        self.evaluate_unchecked(points, values);
        if let Source::Formula(field, _) = &self.source { field.check(0.0, points, values) } else { Ok(()) }
    }

    /// Those of an earlier result, which tell how far each point is from its domain. Other sources have none.
    pub fn samples(&self, points: &[[f64; 3]]) -> Vec<Sample> {
        let Source::Earlier(probe, earlier) = &self.source else { return Vec::new() };
        parallel::collect(points, 500, |points| {
            points.iter().filter_map(|&point| probe.sample(&earlier.0.fields[0], point)).collect()
        })
    }
}
