//! A vector that a scene gives by a formula for each component.

use nalgebra::Vector3;

use crate::error::Result;
use crate::scene::{Formula, Range};
use crate::world::Coefficient;

pub struct VectorFormula {
    components: Vec<Coefficient>,
    /// Its value, if that is the same at all places and times.
    pub constant: Option<Vector3<f64>>,
}

impl VectorFormula {
    /// Without components it is zero.
    pub fn new(components: &[Formula]) -> Self {
        let constant =
            |(axis, formula): (usize, &Formula)| Some(Vector3::ith(axis, formula.expr.as_constant()?));
        Self {
            components: components
                .iter()
                .map(|formula| Coefficient::new(formula, Range::Any, components.len()))
                .collect(),
            constant: components.iter().enumerate().map(constant).sum(),
        }
    }

    pub fn at(&self, time: f64, points: &[[f64; 3]]) -> Result<Vec<Vector3<f64>>> {
        let (mut vectors, mut values) = (vec![Vector3::zeros(); points.len()], Vec::new());
        for (axis, component) in self.components.iter().enumerate() {
            component.evaluate(time, points, &mut values)?;
            vectors.iter_mut().zip(&values).for_each(|(vector, &value)| vector[axis] = value);
        }
        Ok(vectors)
    }
}
