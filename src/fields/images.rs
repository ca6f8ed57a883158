//! A level set from data that differ between periodic sides, joined with its periodic images.
//!
//! Left as they are, such data jump at the seam, and the flow would carry that jump into the interface.

use std::ops::RangeInclusive;
use std::sync::Arc;

use nalgebra::Vector3;

use super::distance::blend_in_time;
use super::seams::{ROUNDING, Sample, Seam, Unwrapped};
use crate::scene::MeshSource;
use crate::scene::data::DataField;

type Vector = Vector3<f64>;

pub struct Images {
    data: Unwrapped,
    /// Along each period, the counts between which the data are used.
    ranges: Vec<[f64; 2]>,
    shifts: Vec<Shift>,
    /// The sign around a drop.
    outside: f64,
    /// The level set's slope where it is least on a side.
    slope: f64,
    /// A place and time at which the body ends on a side, and does not go on at the other.
    pub tear: Option<(Vector, f64)>,
}

#[derive(Clone, Copy)]
struct Shift {
    vector: Vector,
    /// It may lead to a part of the body that the grid has beyond the mesh. Otherwise it only tells how near that is.
    adds_body: bool,
}

impl Images {
    /// There are none if the data are periodic as they are.
    pub fn of(field: &Arc<DataField>, mesh: &MeshSource) -> Option<Self> {
        let data = Unwrapped::new(field, mesh);
        let seams: Vec<Seam> =
            (0..data.periods.vectors().count()).map(|period| data.seam(mesh, period)).collect();
        if seams.iter().all(|seam| seam.repeats) {
            return None;
        }

        // If the mesh does not hold a drop but the grid does, all of the grid counts.
        let around: Vec<Option<([f64; 2], f64)>> =
            (0..seams.len()).map(|period| data.around_drop(period)).collect();
        let outside = seams.iter().zip(&around).find_map(|(seam, around)| {
            let ([first, last], sign) = (*around)?;
            (seam.signs_differ || first > ROUNDING || last < 1.0 - ROUNDING).then_some(sign)
        });
        let (mut ranges, mut tear) = (Vec::new(), None);
        let mut shifts = vec![Shift { vector: Vector::zeros(), adds_body: true }];
        for ((seam, around), period) in seams.iter().zip(around).zip(data.periods.vectors()) {
            let of_grid = around.filter(|&(_, sign)| Some(sign) == outside).map(|(range, _)| range);
            let counts = match of_grid {
                Some([first, last]) => first.floor() as i32 - 1..=last.ceil() as i32,
                None if seam.repeats => 0..=0,
                None => -1..=1,
            };
            shifts = shifts
                .iter()
                .flat_map(|shift| shift.along(period, counts.clone(), of_grid.is_some()))
                .collect();
            ranges.push(of_grid.unwrap_or([0.0, 1.0]));
            tear = tear.or(seam.tear.filter(|_| of_grid.is_none()));
        }
        let least = seams.iter().filter_map(|seam| seam.least).reduce(Sample::nearer_zero);
        let slope = least.map_or(0.0, |sample| sample.gradient.norm());
        Some(Self { data, ranges, shifts, outside: outside.unwrap_or(1.0), slope, tear })
    }

    /// Each frame is joined with its images first, since a drop may come through a side between two of them.
    pub fn at(&self, time: f64, point: Vector) -> f64 {
        let (times, point) = (self.data.times(), self.data.periods.wrap(point));
        blend_in_time(times, time, |frame| self.in_frame(times[frame], point))
    }

    /// The images that fall within the data decide the side. The others can only bring the interface nearer.
    fn in_frame(&self, time: f64, point: Vector) -> f64 {
        let is_within = |shift: &&Shift| {
            let mut counts = self.data.periods.counts(point + shift.vector).zip(&self.ranges);
            shift.adds_body
                && counts.all(|(count, [first, last])| (first - ROUNDING..=last + ROUNDING).contains(&count))
        };
        let levels =
            self.shifts.iter().filter(is_within).map(|shift| self.data.at(time, point + shift.vector).level);
        let level = self.outside * levels.fold(f64::INFINITY, |least, level| least.min(self.outside * level));
        let beyond = self.shifts.iter().filter(|shift| !is_within(shift));
        beyond
            .fold(level.abs(), |size, shift| self.continued(time, point + shift.vector, size))
            .copysign(level)
    }

    /// The size of the level set beyond the data, or `most` if that is less. It grows as the distance does from the point
    /// of the interface that is nearest to the data's edge, so it joins the data without a kink.
    fn continued(&self, time: f64, point: Vector, most: f64) -> f64 {
        let periods = &self.data.periods;
        let excess = periods
            .counts(point)
            .zip(&self.ranges)
            .map(|(count, &[first, last])| count - count.clamp(first, last));
        let step: Vector = periods.vectors().zip(excess).map(|(period, count)| period * count).sum();
        if self.slope * step.norm() >= most {
            return most;
        }
        let Sample { level, gradient } = self.data.at(time, point - step);
        let (growth, sideways) =
            ((level * gradient.dot(&step)).max(0.0), gradient.norm().max(self.slope) * step.norm());
        (level * level + 2.0 * growth + sideways * sideways).sqrt().min(most)
    }
}

impl Shift {
    fn along(
        self,
        period: Vector,
        counts: RangeInclusive<i32>,
        adds_body: bool,
    ) -> impl Iterator<Item = Self> {
        counts.map(move |count| Self {
            vector: self.vector + period * f64::from(count),
            adds_body: self.adds_body && (adds_body || count == 0),
        })
    }
}
