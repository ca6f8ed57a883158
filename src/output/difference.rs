//! The distance between two solutions on different geometries.

use nalgebra::Vector3;

use super::Shape;
use super::probe::Probe;
use crate::fem::rules;
use crate::parallel;

impl Shape {
    /// For each field, the L2 and L1 norms on this shape of its difference from `other`'s, which is extended by
    /// its value at the closest point.
    pub fn distances_to(&self, other: &Self, is_axisymmetric: bool) -> Vec<[f64; 2]> {
        let (probe, rule) = (Probe::new(other), rules::exact_to(4, self.corners));
        let sums = parallel::total(parallel::map(
            parallel::even_ranges(self.cells.len() / self.corners, 1000),
            |cells| {
                let mut sums = vec![[0.0; 2]; self.fields.len()];
                for cell in cells {
                    let corners = &self.cells[cell * self.corners..][..self.corners];
                    let (measure, side) = (self.measure(corners), self.side_of(cell));
                    for ((field, theirs), [square, size]) in self
                        .fields
                        .iter()
                        .zip(&other.fields)
                        .zip(&mut sums)
                        .filter(|((field, _), _)| field.lives_on(side))
                    {
                        for (weights, share) in &rule {
                            let weighted = corners.iter().map(|&corner| corner as usize).zip(weights);
                            let point: Vector3<f64> = weighted
                                .map(|(corner, &weight)| Vector3::from(self.points[corner]) * weight)
                                .sum();
                            let value = self.interpolate(field, corners, weights);
                            let measure = if is_axisymmetric {
                                measure * std::f64::consts::TAU * point.x
                            } else {
                                measure
                            };
                            let gap = value
                                - probe
                                    .sample_on(side, theirs, point.into())
                                    .map_or(0.0, |sample| sample.value);
                            (*square, *size) =
                                (*square + share * measure * gap * gap, *size + share * measure * gap.abs());
                        }
                    }
                }
                sums.into_flattened()
            },
        ));
        sums.as_chunks().0.iter().map(|&[square, size]: &[f64; 2]| [square.sqrt(), size]).collect()
    }

    fn measure(&self, corners: &[u32]) -> f64 {
        let edge = |corner: usize| {
            Vector3::from(self.points[corners[corner] as usize])
                - Vector3::from(self.points[corners[0] as usize])
        };
        match corners.len() {
            2 => edge(1).norm(),
            3 => edge(1).cross(&edge(2)).norm() / 2.0,
            _ => edge(1).cross(&edge(2)).dot(&edge(3)).abs() / 6.0,
        }
    }
}
