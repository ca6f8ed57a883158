//! Compares data on the periodic sides of a mesh.

use std::sync::Arc;

use nalgebra::Vector3;

use super::{Interpolator, Locator};
use crate::geometry::bounding_box;
use crate::mesh::Periods;
use crate::scene::MeshSource;
use crate::scene::data::DataField;

type Vector = Vector3<f64>;

/// Values, and places along a period, that differ by less than this share are the same.
pub const ROUNDING: f64 = 1e-5;
/// The most points at which a side is sampled.
const MOST_SAMPLES: f64 = 16384.0;
/// In the data's spacing: values that are offset by more than this across a seam do not belong together.
const MOST_OFFSET: f64 = 2.0;
/// The share of the greatest speed by which a measured velocity may differ across a seam.
const NOISE: f64 = 0.01;
/// A grid that spans more periods than this is cropped to the mesh.
const MOST_PERIODS: f64 = 16.0;

/// The data where they lie, whether that is in the mesh or not.
pub struct Unwrapped {
    interpolator: Interpolator,
    pub periods: Periods,
}

#[derive(Clone, Copy)]
pub struct Sample {
    pub level: f64,
    pub gradient: Vector,
}

/// How the data on the two sides of a period compare, at all their times.
pub struct Seam {
    pub repeats: bool,
    pub signs_differ: bool,
    pub tear: Option<(Vector, f64)>,
    pub least: Option<Sample>,
}

/// A place and time at which a velocity differs between periodic sides by more than its grid explains.
pub fn velocity_jump(field: &Arc<DataField>, mesh: &MeshSource) -> Option<(Vector, f64)> {
    let data = Unwrapped::new(field, mesh);
    (0..data.periods.vectors().count()).find_map(|period| {
        let noise = NOISE * field.values.iter().fold(0.0, |most: f64, value| most.max(value.abs()));
        let spacing = data.spacing(mesh);
        let jumps = |&(point, time): &(Vector, f64)| {
            let [own, twin] =
                [point, point + data.vector(period)].map(|it| data.interpolator.at(time, it.into(), None));
            own.iter().zip(twin).any(|((own, gradient), (twin, twins_gradient))| {
                (own - twin).abs()
                    > noise + MOST_OFFSET * spacing * gradient.norm().max(twins_gradient.norm())
            })
        };
        data.at_all_times(&data.first_side(mesh, period, spacing)).find(jumps)
    })
}

impl Sample {
    pub fn nearer_zero(self, other: Self) -> Self {
        if other.level.abs() < self.level.abs() { other } else { self }
    }
}

impl Unwrapped {
    pub fn new(field: &Arc<DataField>, mesh: &MeshSource) -> Self {
        let mut locator = Locator::new(mesh);
        let periods = std::mem::take(&mut locator.periods);
        Self { interpolator: Interpolator::new(field.clone(), Arc::new(locator), Arc::default()), periods }
    }

    pub fn times(&self) -> &[f64] {
        &self.interpolator.field.times
    }

    pub fn at(&self, time: f64, point: Vector) -> Sample {
        let (level, gradient) = self.interpolator.at(time, point.into(), None)[0];
        Sample { level, gradient }
    }

    fn grid(&self) -> Option<[Vector; 2]> {
        self.interpolator.field.layout.corners().map(|corners| corners.map(Vector::from))
    }

    fn spacing(&self, mesh: &MeshSource) -> f64 {
        if self.grid().is_some() { self.interpolator.grid_spacing() } else { mesh.h() }
    }

    fn at_all_times(&self, points: &[Vector]) -> impl Iterator<Item = (Vector, f64)> {
        self.times().iter().flat_map(move |&time| points.iter().map(move |&point| (point, time)))
    }

    fn vector(&self, period: usize) -> Vector {
        self.periods.vectors().nth(period).unwrap_or_default()
    }

    fn count(&self, period: usize, point: Vector) -> f64 {
        self.periods.counts(point).nth(period).unwrap_or_default()
    }

    pub fn seam(&self, mesh: &MeshSource, period: usize) -> Seam {
        let spacing = self.spacing(mesh);
        let points = self.first_side(mesh, period, spacing);
        let mut seam = Seam { repeats: true, signs_differ: false, tear: None, least: None };
        for (point, time) in self.at_all_times(&points) {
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
    pub fn around_drop(&self, period: usize) -> Option<([f64; 2], f64)> {
        let grid = self.grid()?;
        let corners = (0..8)
            .map(|corner| self.count(period, Vector::from_fn(|axis, _| grid[corner >> axis & 1][axis])));
        let range =
            corners.fold([f64::MAX, f64::MIN], |[first, last], count| [first.min(count), last.max(count)]);
        let points =
            range.map(|count| self.section(grid, period, count, self.interpolator.grid_spacing())).concat();
        let mut signs = self.at_all_times(&points).map(|(point, time)| self.at(time, point).level.signum());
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
