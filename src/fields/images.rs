//! A level set from data that differ between periodic sides, joined with its periodic images.
//!
//! Left as they are, such data jump at the seam, and the flow would carry that jump into the interface.

use std::ops::RangeInclusive;
use std::sync::Arc;

use nalgebra::Vector3;

use super::distance::blend_in_time;
use super::{Interpolator, Locator};
use crate::geometry::bounding_box;
use crate::mesh::Periods;
use crate::scene::MeshSource;
use crate::scene::data::{DataField, Layout};

type Vector = Vector3<f64>;

/// Values, and places along a period, that differ by less than this share are the same.
const ROUNDING: f64 = 1e-5;
/// The most points at which a side is sampled.
const MOST_SAMPLES: f64 = 16384.0;
/// In the data's spacing: an interface that is offset by more than this across a seam is torn.
const MOST_OFFSET: f64 = 2.0;
/// A grid that spans more periods than this is cropped to the mesh.
const MOST_PERIODS: f64 = 16.0;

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

/// The data where they lie, whether that is in the mesh or not.
struct Unwrapped {
    interpolator: Interpolator,
    periods: Periods,
}

#[derive(Clone, Copy)]
struct Sample {
    level: f64,
    gradient: Vector,
}

/// How the data on the two sides of a period compare, at all their times.
struct Seam {
    repeats: bool,
    signs_differ: bool,
    tear: Option<(Vector, f64)>,
    least: Option<Sample>,
}

impl Images {
    /// There are none if the data are periodic as they are.
    pub fn of(field: &Arc<DataField>, mesh: &MeshSource) -> Option<Self> {
        let mut locator = Locator::new(mesh);
        let periods = std::mem::take(&mut locator.periods);
        let data = Unwrapped {
            interpolator: Interpolator::new(field.clone(), Arc::new(locator), Arc::default()),
            periods,
        };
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

impl Sample {
    fn nearer_zero(self, other: Self) -> Self {
        if other.level.abs() < self.level.abs() { other } else { self }
    }
}

impl Unwrapped {
    fn times(&self) -> &[f64] {
        &self.interpolator.field.times
    }

    fn at(&self, time: f64, point: Vector) -> Sample {
        let (level, gradient) = self.interpolator.at(time, point.into(), None)[0];
        Sample { level, gradient }
    }

    fn grid(&self) -> Option<[Vector; 2]> {
        let Layout::Grid { min, max, .. } = self.interpolator.field.layout else { return None };
        Some([min.into(), max.into()])
    }

    fn vector(&self, period: usize) -> Vector {
        self.periods.vectors().nth(period).unwrap_or_default()
    }

    fn count(&self, period: usize, point: Vector) -> f64 {
        self.periods.counts(point).nth(period).unwrap_or_default()
    }

    fn seam(&self, mesh: &MeshSource, period: usize) -> Seam {
        let spacing = if self.grid().is_some() { self.interpolator.grid_spacing() } else { mesh.h() };
        let points = self.first_side(mesh, period, spacing);
        let mut seam = Seam { repeats: true, signs_differ: false, tear: None, least: None };
        for (&time, &point) in
            self.times().iter().flat_map(|time| points.iter().map(move |point| (time, point)))
        {
            let [own, twin] = [point, point + self.vector(period)].map(|place| self.at(time, place));
            let (jump, rise) =
                ((own.level - twin.level).abs(), own.gradient.norm().max(twin.gradient.norm()) * spacing);
            let differs = jump > ROUNDING * (own.level.abs() + rise);
            seam.repeats &= !differs;
            if differs && own.level * twin.level < 0.0 {
                seam.signs_differ = true;
                seam.tear = seam.tear.or((jump > MOST_OFFSET * rise).then_some((point, time)));
            }
            seam.least = seam.least.into_iter().chain([own, twin]).reduce(Sample::nearer_zero);
        }
        seam
    }

    /// Points on the mesh's side at which a period starts.
    fn first_side(&self, mesh: &MeshSource, period: usize, spacing: f64) -> Vec<Vector> {
        let vector = self.vector(period);
        let raw = match mesh {
            MeshSource::Box(mesh) => {
                return self.section([mesh.min, mesh.max].map(Into::into), period, 0.0, spacing);
            }
            MeshSource::File { mesh, .. } => mesh,
        };
        let pairs = raw.twins.iter().map(|pair| pair.map(|point| Vector::from(raw.points[point as usize])));
        let spans_period =
            |[first, second]: &[Vector; 2]| (second - first - vector).norm() < ROUNDING * vector.norm();
        let nodes = pairs.flat_map(|[a, b]| [[a, b], [b, a]]).filter(spans_period).map(|[first, _]| first);
        match self.grid() {
            Some(_) => self.section(bounding_box(nodes), period, 0.0, spacing),
            None => nodes.collect(),
        }
    }

    /// The counts along a period between which the grid lies, and the sign at both, if the interface reaches neither.
    fn around_drop(&self, period: usize) -> Option<([f64; 2], f64)> {
        let grid = self.grid()?;
        let corners = (0..8)
            .map(|corner| self.count(period, Vector::from_fn(|axis, _| grid[corner >> axis & 1][axis])));
        let range =
            corners.fold([f64::MAX, f64::MIN], |[first, last], count| [first.min(count), last.max(count)]);
        let points =
            range.map(|count| self.section(grid, period, count, self.interpolator.grid_spacing())).concat();
        let mut signs = self
            .times()
            .iter()
            .flat_map(|&time| points.iter().map(move |&point| self.at(time, point).level.signum()));
        let sign = signs.next()?;
        (range[1] - range[0] <= MOST_PERIODS && signs.all(|other| other == sign)).then_some((range, sign))
    }

    /// A lattice across a box, moved along a period to the given count.
    fn section(&self, [min, max]: [Vector; 2], period: usize, count: f64, spacing: f64) -> Vec<Vector> {
        let (vector, extent) = (self.vector(period), max - min);
        let across = Vec::from_iter((0..3).filter(|&axis| axis != vector.iamax() && extent[axis] > 0.0));
        let most = MOST_SAMPLES.powf(1.0 / across.len().max(1) as f64);
        let mut points = vec![min.lerp(&max, 0.5)];
        for axis in across {
            let steps = (extent[axis] / spacing).round().clamp(1.0, most) as usize;
            let offset = |step: usize| Vector::ith(axis, extent[axis] * (step as f64 / steps as f64 - 0.5));
            points =
                points.iter().flat_map(|point| (0..=steps).map(move |step| point + offset(step))).collect();
        }
        points.into_iter().map(|point| point + vector * (count - self.count(period, point))).collect()
    }
}
