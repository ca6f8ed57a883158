//! The values of species at the closest point of their domain.

use std::collections::BTreeMap;

use super::record::{Field, Shape};
use crate::geometry::Nearest;

/// A shape, made ready for many queries.
pub struct Probe<'a> {
    shape: &'a Shape,
    /// The cells of each side that holds a species, and their search tree.
    sides: BTreeMap<i8, (Vec<u32>, Nearest)>,
}

/// A field's value at the closest point of its side.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Sample {
    pub value: f64,
    /// From the query to that point, so zero within a bulk species' domain.
    pub distance: f64,
}

impl<'a> Probe<'a> {
    pub fn new(shape: &'a Shape) -> Self {
        let mut sides = BTreeMap::new();
        for side in (-1..=1).filter(|&side| shape.fields.iter().any(|field| field.lives_on(side))) {
            let cells: Vec<u32> = shape.simplices_on(side).flatten().copied().collect();
            let nearest = Nearest::new(&shape.points, &cells, shape.corners);
            sides.insert(side, (cells, nearest));
        }
        Self { shape, sides }
    }

    /// Samples one of the shape's fields. `None` if its side has no cells.
    pub fn sample(&self, field: &Field, point: [f64; 3]) -> Option<Sample> {
        let samples = (-1..=1)
            .filter(|&side| field.lives_on(side))
            .filter_map(|side| self.sample_on(side, field, point));
        samples.min_by(|a, b| a.distance.total_cmp(&b.distance))
    }

    /// The same on one of its sides.
    pub fn sample_on(&self, side: i8, field: &Field, point: [f64; 3]) -> Option<Sample> {
        let (cells, nearest) = self.sides.get(&side)?;
        let hit = nearest.find(point)?;
        let corners = &cells[hit.cell * self.shape.corners..][..self.shape.corners];
        Some(Sample { value: self.shape.interpolate(field, corners, &hit.weights), distance: hit.distance })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::output::samples::{self, linear};

    #[test]
    fn a_linear_field_is_exact_within_its_side_and_constant_along_normals_beyond() {
        for (dimension, z) in [(2, 0.0), (3, 0.21)] {
            let frame = samples::layers(dimension, 0.0);
            let [outside, inside] = &frame.bulk.fields[..] else { panic!("two bulk species") };
            let (bulk, surface) = (Probe::new(&frame.bulk), Probe::new(&frame.surface));
            let (query, foot) = ([0.37, -0.4, z], [0.1, -0.4, z]);
            for (sample, at, distance) in [
                (bulk.sample(outside, query), query, 0.0),
                (bulk.sample(inside, query), foot, 0.27),
                (surface.sample(&frame.surface.fields[0], query), foot, 0.27),
            ] {
                let sample = sample.unwrap();
                assert!(
                    (sample.value - linear(at)).abs() < 1e-14 && (sample.distance - distance).abs() < 1e-14
                );
            }
        }
    }
}
