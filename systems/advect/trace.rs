//! The level set at places that the transport does not reach, by tracing the flow back to t = 0.
//!
//! Where the flow enters the mesh, holding the level set fixed would pin an interface that meets the boundary,
//! and leaving it free lets errors grow until they make a false one.

use nalgebra::Vector3;

use super::source::Source;
use crate::parallel;
use crate::world::{Detail, Flow, Velocity};

pub struct Tracer<'a> {
    pub source: &'a Source,
    pub velocity: &'a Velocity,
    /// That of the nodes.
    pub spacing: f64,
    /// Gives a distance, to suit a level set that has been reinitialised.
    pub normalize: bool,
    /// It gives up on paths that would take more steps than this.
    pub most_steps: f64,
}

impl Tracer<'_> {
    /// The level set at `points` and `time`, or NaN where it cannot tell.
    pub fn levels<const D: usize>(&self, time: f64, points: &[[f64; 3]]) -> Vec<f64> {
        parallel::collect(points, 500, |points| {
            points.chunks(256).flat_map(|points| self.batch::<D>(time, points)).collect()
        })
    }

    fn batch<const D: usize>(&self, time: f64, points: &[[f64; 3]]) -> Vec<f64> {
        let (offset, mut ends) = (1e-2 * self.spacing, points.to_vec());
        for axis in (0..D).filter(|_| self.normalize) {
            ends.extend(
                points
                    .iter()
                    .map(|&point| <[f64; 3]>::from(Vector3::from(point) + Vector3::ith(axis, offset))),
            );
        }
        let mut levels = vec![f64::NAN; ends.len()];
        if let Some(starts) = self.trace_back::<D>(time, ends) {
            self.source.sample(0.0, &starts, &[], &mut levels);
        }
        let rise = |point: usize| {
            (1..=D)
                .map(|axis| (levels[axis * points.len() + point] - levels[point]).powi(2))
                .sum::<f64>()
                .sqrt()
        };
        (0..points.len())
            .map(|point| if self.normalize { levels[point] * offset / rise(point) } else { levels[point] })
            .collect()
    }

    /// Moves `points` from `time` back to 0, by the classical Runge–Kutta method with step doubling.
    fn trace_back<const D: usize>(&self, mut time: f64, mut points: Vec<[f64; 3]>) -> Option<Vec<[f64; 3]>> {
        let (mut step, shortest, tolerance) = (time / 4.0, time / self.most_steps, 1e-3 * self.spacing);
        while time > 0.0 {
            if step < shortest {
                return None;
            }
            step = step.min(time);
            let rough = runge_kutta::<D>(self.velocity, time, -step, &points);
            let halfway = runge_kutta::<D>(self.velocity, time, -step / 2.0, &points);
            let fine = runge_kutta::<D>(self.velocity, time - step / 2.0, -step / 2.0, &halfway);
            let gap = |(a, b): (&[f64; 3], &[f64; 3])| (Vector3::from(*a) - Vector3::from(*b)).norm() / 15.0;
            let error = rough.iter().zip(&fine).map(gap).fold(0.0, f64::max);
            if error <= tolerance {
                (points, time) = (fine, time - step);
            }
            step *= (0.8 * (tolerance / error).powf(0.2)).clamp(0.2, 3.0);
        }
        Some(points)
    }
}

fn runge_kutta<const D: usize>(
    velocity: &Velocity,
    time: f64,
    step: f64,
    points: &[[f64; 3]],
) -> Vec<[f64; 3]> {
    let (mut flow, mut probes, mut ends) = (Flow::default(), points.to_vec(), points.to_vec());
    for (share, weight, next_share) in [(0.0, 1.0, 0.5), (0.5, 2.0, 0.5), (0.5, 2.0, 1.0), (1.0, 1.0, 0.0)] {
        velocity.sample_unchecked(time + share * step, &probes, &[], Detail::Value, &mut flow);
        for (index, &point) in points.iter().enumerate() {
            let shift = flow.velocity::<D>(index) * step;
            ends[index] = (Vector3::from(ends[index]) + shift * (weight / 6.0)).into();
            probes[index] = (Vector3::from(point) + shift * next_share).into();
        }
    }
    ends
}
