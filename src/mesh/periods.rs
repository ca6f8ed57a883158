//! The translations under which a periodic mesh repeats.

use nalgebra::{Matrix3, Vector3};
use serde::{Deserialize, Serialize};

use super::RawMesh;

/// Two translations are the same if they differ by less than this share, as a mesher's rounding does.
const ROUNDING: f64 = 1e-6;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Periods(Vec<Period>);

#[derive(Clone, Debug, Serialize, Deserialize)]
struct Period {
    vector: Vector3<f64>,
    /// Its product with a displacement says how many periods that spans.
    dual: Vector3<f64>,
    /// The least such count at a point of the mesh.
    start: f64,
}

impl Periods {
    /// The shortest translations between twins that give all others, or `None` if the twins are no such copies.
    pub fn of(raw: &RawMesh) -> Option<Self> {
        let shift = |&[a, b]: &[u32; 2]| {
            Vector3::from(raw.points[a as usize]) - Vector3::from(raw.points[b as usize])
        };
        let mut shifts: Vec<Vector3<f64>> = raw.twins.iter().map(shift).collect();
        shifts.sort_by(|a, b| a.norm().total_cmp(&b.norm()));
        let mut periods = Self::default();
        for shift in shifts {
            if periods.near(shift, &Vector3::zeros()).norm() > ROUNDING * shift.norm() {
                periods = Self::spanned_by(
                    periods.vectors().chain([shift * shift[shift.iamax()].signum()]).collect(),
                )?;
            }
        }
        for period in &mut periods.0 {
            let corners = raw.cell_to_points.iter().flat_map(|cell| &cell[..=raw.dimension]);
            period.start = corners
                .map(|&point| period.dual.dot(&Vector3::from(raw.points[point as usize])))
                .fold(f64::INFINITY, f64::min);
        }
        Some(periods)
    }

    fn spanned_by(vectors: Vec<Vector3<f64>>) -> Option<Self> {
        let units: Vec<Vector3<f64>> = vectors.iter().map(Vector3::normalize).collect();
        let product = |row: usize, column: usize| {
            units.get(row).zip(units.get(column)).map_or(f64::from(row == column), |(a, b)| a.dot(b))
        };
        let gram = Matrix3::from_fn(product);
        let inverse = gram.try_inverse().filter(|_| vectors.len() <= 3 && gram.determinant() > ROUNDING)?;
        let period = |(row, vector): (usize, &Vector3<f64>)| {
            let dual: Vector3<f64> =
                units.iter().enumerate().map(|(column, unit)| unit * inverse[(row, column)]).sum();
            Period { vector: *vector, dual: dual / vector.norm(), start: 0.0 }
        };
        Some(Self(vectors.iter().enumerate().map(period).collect()))
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn vectors(&self) -> impl Iterator<Item = Vector3<f64>> + Clone {
        self.0.iter().map(|period| period.vector)
    }

    /// The projection onto the directions in which the mesh repeats.
    pub fn projector(&self) -> Matrix3<f64> {
        self.0.iter().map(|period| period.vector * period.dual.transpose()).sum()
    }

    /// How many of each period a displacement spans.
    pub fn spans(&self, displacement: &Vector3<f64>) -> impl Iterator<Item = f64> {
        self.0.iter().map(move |period| period.dual.dot(displacement))
    }

    /// Where a point lies along each period: at 0 on the mesh's first side, and at 1 on its twin.
    pub fn counts(&self, point: Vector3<f64>) -> impl Iterator<Item = f64> {
        self.0.iter().map(move |period| period.dual.dot(&point) - period.start)
    }

    /// The image of a point that is within half a period of `other`.
    #[inline]
    pub fn near(&self, point: Vector3<f64>, other: &Vector3<f64>) -> Vector3<f64> {
        self.0
            .iter()
            .fold(point, |image, period| image - period.vector * period.dual.dot(&(point - other)).round())
    }

    /// The image of a point that lies in the mesh. One on its boundary stays.
    #[inline]
    pub fn wrap(&self, point: Vector3<f64>) -> Vector3<f64> {
        self.0.iter().fold(point, |image, period| {
            let count = period.dual.dot(&point) - period.start;
            if (-ROUNDING..=1.0 + ROUNDING).contains(&count) {
                image
            } else {
                image - period.vector * count.floor()
            }
        })
    }

    pub fn wrap_all<'a>(&self, points: &'a [[f64; 3]]) -> std::borrow::Cow<'a, [[f64; 3]]> {
        if self.is_empty() {
            points.into()
        } else {
            points.iter().map(|&point| <[f64; 3]>::from(self.wrap(point.into()))).collect()
        }
    }

    /// The translations to a point's images in the neighbouring copies of the mesh, and zero.
    pub fn neighbours(&self) -> Vec<Vector3<f64>> {
        let each_way = |shifts: Vec<Vector3<f64>>, vector: Vector3<f64>| {
            shifts.into_iter().flat_map(|shift| [shift, shift - vector, shift + vector]).collect()
        };
        self.vectors().fold(vec![Vector3::zeros()], each_way)
    }
}
