//! The mean velocity and the shape of the inside.

use std::f64::consts::PI;

use nalgebra::{Matrix3, Vector3};

use crate::cut::{Point, Region};
use crate::fields::{Detail, Flow};
use crate::parallel;
use crate::systems::geometry::Geometry;
use crate::world::{LevelSet, Mirrors, Phase, Series, Velocity};

const VELOCITIES: [&str; 3] = ["drop/velocity_x", "drop/velocity_y", "drop/velocity_z"];
const SHAPE: [&str; 3] = ["drop/circularity", "drop/deformation", "drop/angle"];
/// Enough cells to hide the cost of a call to a formula, and few enough to stay in the cache.
const BATCH: usize = 128;
/// Second moments that differ by less than this share are the same.
const ROUNDING: f64 = 1e-12;

pub fn columns() -> impl Iterator<Item = &'static str> {
    VELOCITIES.into_iter().chain(SHAPE)
}

/// The drop at the slab's end.
pub struct Body<'a> {
    pub geometry: &'a Geometry<'a>,
    pub velocity: &'a Velocity,
    pub mirrors: &'a Mirrors,
    pub slot: usize,
    pub time: f64,
    pub centroid: Vector3<f64>,
    pub volume: f64,
    pub area: f64,
}

/// The integrals over some of the inside.
#[derive(Default)]
struct Integrals {
    volume: f64,
    velocity: Vector3<f64>,
    /// Of the offset from the centroid, times itself.
    spread: Matrix3<f64>,
}

impl Body<'_> {
    pub fn record<const D: usize>(&self, series: &mut Series) {
        let (Geometry { setup, mesh, band, .. }, ranks) = (self.geometry, self.geometry.setup.ranks());
        let whole = band.inside_cells.ones().filter(|&cell| mesh.owns(cell));
        let cells: Vec<u32> = whole.map(|cell| cell as u32).chain(band.own_cells(mesh)).collect();
        let batches: Vec<&[u32]> = cells.chunks(BATCH).collect();
        let parts = parallel::collect(&batches, 100 * BATCH, |batches| {
            batches.iter().map(|cells| self.integrate::<D>(cells)).collect()
        });
        let volume = ranks.sum(parts.iter().map(|part| part.volume).sum()).max(f64::MIN_POSITIVE);
        let mut velocity =
            self.mirrors.mean_vector(ranks.sums(parts.iter().map(|part| part.velocity).sum())) / volume;
        let mut spread =
            self.mirrors.mean_tensor(ranks.sums(parts.iter().map(|part| part.spread).sum())) / volume;
        let is_axisymmetric = setup.scene.space.is_axisymmetric;
        if is_axisymmetric {
            velocity.x = 0.0;
            spread = Matrix3::from_diagonal(&Vector3::new(spread.m11 / 2.0, spread.m22, 0.0));
        }
        VELOCITIES.iter().zip(&velocity).take(D).for_each(|(column, &value)| series.set(column, value));

        let [volume, area] = [self.volume, self.area].map(|measure| measure * self.mirrors.copies());
        let round = if D == 2 && !is_axisymmetric {
            (4.0 * PI * volume).sqrt()
        } else {
            (36.0 * PI * volume * volume).cbrt()
        };
        let circularity = if area > 0.0 && volume > 0.0 { round / area } else { 0.0 };
        let [deformation, angle] = ellipse::<D>(spread);
        SHAPE
            .iter()
            .zip([circularity, deformation, angle])
            .for_each(|(column, value)| series.set(column, value));
    }

    fn integrate<const D: usize>(&self, cells: &[u32]) -> Integrals {
        let Geometry { mesh, statuses, levels, quadrature, .. } = self.geometry;
        let (mut points, mut hosts, mut weights) = (Vec::new(), Vec::new(), Vec::new());
        for &cell in cells {
            let simplex = mesh.simplex::<D>(cell as usize);
            let mut push = |point: Point| {
                points.push(simplex.point(&point.coordinates).into());
                hosts.push(cell);
                weights.push(point.weight);
            };
            match statuses[cell as usize].at[self.slot] {
                Phase::Outside => {}
                Phase::Inside => quadrature.on_cell(&simplex, push),
                Phase::Cut => quadrature.on_inside(
                    &simplex,
                    &LevelSet::of_cell(levels, mesh, cell as usize, self.slot),
                    &mut push,
                ),
            }
        }
        let (mut flow, mut sums) = (Flow::default(), Integrals::default());
        self.velocity.of(Region::Inside).sample_unchecked(
            self.time,
            &points,
            &hosts,
            Detail::Value,
            &mut flow,
        );
        for ((&point, weight), velocity) in points.iter().zip(weights).zip(flow.velocities()) {
            let offset = mesh.periods.near(point.into(), &self.centroid) - self.centroid;
            sums.volume += weight;
            sums.spread += offset * (offset.transpose() * weight);
            // A source inside the drop has no velocity at its centre.
            if velocity.sum().is_finite() {
                sums.velocity += velocity * weight;
            }
        }
        sums
    }
}

/// (a − b) / (a + b) for the longest and shortest axes of the ellipse or ellipsoid with these second moments, and the
/// angle in degrees from x toward y of the longest.
fn ellipse<const D: usize>(spread: Matrix3<f64>) -> [f64; 2] {
    let (least, most, long_axis) = if D == 2 {
        let modes = spread.fixed_view::<2, 2>(0, 0).into_owned().symmetric_eigen();
        (
            modes.eigenvalues.min(),
            modes.eigenvalues.max(),
            modes.eigenvectors.column(modes.eigenvalues.imax()).into_owned(),
        )
    } else {
        let modes = spread.symmetric_eigen();
        (
            modes.eigenvalues.min(),
            modes.eigenvalues.max(),
            modes.eigenvectors.column(modes.eigenvalues.imax()).xy(),
        )
    };
    if most - least <= ROUNDING * most {
        return [0.0; 2];
    }
    let (long, short) = (most.sqrt(), least.max(0.0).sqrt());
    let doubled = (2.0 * long_axis.x * long_axis.y + 0.0).atan2(long_axis.x.powi(2) - long_axis.y.powi(2));
    [(long - short) / (long + short), doubled.to_degrees() / 2.0]
}
