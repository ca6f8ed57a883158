//! The level set where the flow enters the mesh.
//!
//! Holding it fixed there would pin an interface that meets the boundary, and leaving it free lets errors grow
//! until they make a false one. So each such node is traced back along the flow to the initial level set.

use nalgebra::Vector3;

use super::source::Source;
use crate::world::{Detail, Flow, Velocity};

/// The level set at `points` and `time`, or NaN where the scene's formulas do not reach. As a distance if
/// `normalize`, to suit a reinitialised level set. `spacing` is that of the nodes.
pub fn inflow_levels<const D: usize>(
    source: &Source,
    velocity: &Velocity,
    time: f64,
    points: &[[f64; 3]],
    spacing: f64,
    normalize: bool,
) -> Vec<f64> {
    let offset = 1e-2 * spacing;
    let mut starts = points.to_vec();
    for axis in (0..D).filter(|_| normalize) {
        starts.extend(
            points.iter().map(|&point| <[f64; 3]>::from(Vector3::from(point) + Vector3::ith(axis, offset))),
        );
    }
    trace_back::<D>(velocity, time, &mut starts, 1e-3 * spacing);
    let mut levels = vec![0.0; starts.len()];
    source.sample(0.0, &starts, &[], &mut levels);
    let slope = |point: usize| {
        (1..=D).map(|axis| (levels[axis * points.len() + point] - levels[point]).powi(2)).sum::<f64>().sqrt()
            / offset
    };
    (0..points.len())
        .map(|point| if normalize { levels[point] / slope(point) } else { levels[point] })
        .collect()
}

/// Moves `points` from `time` back to 0, by the classical Runge–Kutta method with step doubling.
fn trace_back<const D: usize>(
    velocity: &Velocity,
    mut time: f64,
    points: &mut Vec<[f64; 3]>,
    tolerance: f64,
) {
    let (mut step, shortest) = (time / 4.0, time / 4096.0);
    while time > 0.0 && !points.is_empty() {
        step = step.min(time);
        let rough = runge_kutta::<D>(velocity, time, -step, points);
        let halfway = runge_kutta::<D>(velocity, time, -step / 2.0, points);
        let fine = runge_kutta::<D>(velocity, time - step / 2.0, -step / 2.0, &halfway);
        let gap = |(a, b): (&[f64; 3], &[f64; 3])| (Vector3::from(*a) - Vector3::from(*b)).norm() / 15.0;
        let error = rough.iter().zip(&fine).map(gap).fold(0.0, f64::max);
        if error <= tolerance || step <= shortest {
            (*points, time) = (fine, time - step);
        }
        step = (step * (0.8 * (tolerance / error).powf(0.2)).clamp(0.2, 3.0)).max(shortest);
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
