//! The paths of points that the flow carries.

use nalgebra::Vector3;

use crate::fields::{Detail, Flow};
use crate::world::Velocity;

/// The Runge–Kutta pair of Cash and Karp: each stage's share of the step, and its weights for the earlier stages.
const STAGES: [(f64, &[f64]); 6] = [
    (0.0, &[]),
    (0.2, &[0.2]),
    (0.3, &[0.075, 0.225]),
    (0.6, &[0.3, -0.9, 1.2]),
    (1.0, &[-11.0 / 54.0, 2.5, -70.0 / 27.0, 35.0 / 27.0]),
    (0.875, &[1631.0 / 55296.0, 175.0 / 512.0, 575.0 / 13824.0, 44275.0 / 110592.0, 253.0 / 4096.0]),
];
const FIFTH_ORDER: [f64; 6] = [37.0 / 378.0, 0.0, 250.0 / 621.0, 125.0 / 594.0, 0.0, 512.0 / 1771.0];
const FOURTH_ORDER: [f64; 6] =
    [2825.0 / 27648.0, 0.0, 18575.0 / 48384.0, 13525.0 / 55296.0, 277.0 / 14336.0, 0.25];

/// Carries points with the flow. Where a point ends depends on that point alone, so not on how threads share them.
pub struct Carrier<'a> {
    pub velocity: &'a Velocity,
    /// The error that one step may make.
    pub tolerance: f64,
}

impl Carrier<'_> {
    /// Moves `points` between two times, in either direction. The step is halved for just the points that need it,
    /// and those that need more than `halvings` become `None`.
    pub fn carry<const D: usize>(
        &self,
        [from, to]: [f64; 2],
        halvings: u32,
        points: &mut [Option<Vector3<f64>>],
    ) {
        let starts: Vec<Vector3<f64>> = points.iter().flatten().copied().collect();
        if starts.is_empty() {
            return;
        }
        let (mut unsettled, mut retries) = (Vec::new(), Vec::new());
        let ends = self.step::<D>(from, to - from, &starts);
        for (point, end) in points.iter_mut().filter(|point| point.is_some()).zip(ends) {
            let start = std::mem::replace(point, end);
            if end.is_none() && halvings > 0 {
                unsettled.push(point);
                retries.push(start);
            }
        }
        if !retries.is_empty() {
            let middle = (from + to) / 2.0;
            self.carry::<D>([from, middle], halvings - 1, &mut retries);
            self.carry::<D>([middle, to], halvings - 1, &mut retries);
            unsettled.into_iter().zip(retries).for_each(|(point, end)| *point = end);
        }
    }

    /// Where one step takes each point, if its error is within the tolerance.
    fn step<const D: usize>(
        &self,
        time: f64,
        step: f64,
        starts: &[Vector3<f64>],
    ) -> Vec<Option<Vector3<f64>>> {
        let mut flows: [Flow; STAGES.len()] = Default::default();
        let starts: Vec<[f64; 3]> = starts.iter().map(|&start| start.into()).collect();
        for (stage, (share, weights)) in STAGES.into_iter().enumerate() {
            let probes = shifted::<D>(&starts, &flows, weights, step);
            self.velocity.sample_unchecked(
                time + share * step,
                &probes,
                &[],
                Detail::Value,
                &mut flows[stage],
            );
        }
        let [fine, rough] =
            [FIFTH_ORDER, FOURTH_ORDER].map(|weights| shifted::<D>(&starts, &flows, &weights, step));
        let end = |(fine, rough): ([f64; 3], [f64; 3])| {
            let (fine, rough) = (Vector3::from(fine), Vector3::from(rough));
            ((fine - rough).norm_squared() <= self.tolerance * self.tolerance).then_some(fine)
        };
        fine.into_iter().zip(rough).map(end).collect()
    }
}

/// The points moved for a time `step` by a weighted sum of the stages' velocities.
fn shifted<const D: usize>(points: &[[f64; 3]], flows: &[Flow], weights: &[f64], step: f64) -> Vec<[f64; 3]> {
    let mut points = points.to_vec();
    for (flow, &weight) in flows.iter().zip(weights).filter(|&(_, &weight)| weight != 0.0) {
        for axis in 0..D {
            for (point, speed) in points.iter_mut().zip(flow.component(axis)) {
                point[axis] += weight * step * speed;
            }
        }
    }
    points
}
