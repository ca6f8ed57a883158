//! Quadrature on simplices, and on unions of them.

use nalgebra::{Matrix4, Vector4};

use super::Piece;

/// Barycentric coordinates, each with its share of the measure.
pub type Rule = &'static [([f64; 4], f64)];

/// The rule with one point per corner, exact to degree 2 (to 3 on a segment).
#[inline(always)]
pub const fn quadratic(corners: usize) -> Rule {
    const NEAR: [f64; 3] = [0.788_675_134_594_812_9, 2.0 / 3.0, 0.585_410_196_624_968_4];
    const A: f64 = 1.0 - NEAR[0];
    const B: f64 = 1.0 / 6.0;
    const C: f64 = (1.0 - NEAR[2]) / 3.0;
    match corners {
        2 => &[([NEAR[0], A, 0.0, 0.0], 0.5), ([A, NEAR[0], 0.0, 0.0], 0.5)],
        3 => &[
            ([NEAR[1], B, B, 0.0], 1.0 / 3.0),
            ([B, NEAR[1], B, 0.0], 1.0 / 3.0),
            ([B, B, NEAR[1], 0.0], 1.0 / 3.0),
        ],
        _ => &[
            ([NEAR[2], C, C, C], 0.25),
            ([C, NEAR[2], C, C], 0.25),
            ([C, C, NEAR[2], C], 0.25),
            ([C, C, C, NEAR[2]], 0.25),
        ],
    }
}

/// A rule with positive weights that is exact to degree 4 or more, as squared errors need: Gauss's on a
/// segment, Dunavant's on a triangle and Walkington's on a tetrahedron.
pub fn quartic(corners: usize) -> Vec<([f64; 4], f64)> {
    // All but one coordinate are equal, and the odd one takes each place in turn.
    let star = |equal: f64, weight: f64| {
        let odd = 1.0 - equal * (corners - 1) as f64;
        let point = move |place: usize| {
            std::array::from_fn(|corner| {
                if corner == place {
                    odd
                } else if corner < corners {
                    equal
                } else {
                    0.0
                }
            })
        };
        (0..corners).map(move |place| (point(place), weight))
    };
    match corners {
        2 => star(0.5 - 0.15_f64.sqrt(), 5.0 / 18.0).chain([([0.5, 0.5, 0.0, 0.0], 4.0 / 9.0)]).collect(),
        3 => star(0.445_948_490_915_965, 0.223_381_589_678_011_5)
            .chain(star(0.091_576_213_509_770_74, 0.109_951_743_655_321_87))
            .collect(),
        _ => {
            let low = 0.045_503_704_125_649_65;
            let edge = |pair: u32| {
                std::array::from_fn(|corner| if pair >> corner & 1 == 1 { low } else { 0.5 - low })
            };
            let edges = (0..16_u32)
                .filter(|pair| pair.count_ones() == 2)
                .map(|pair| (edge(pair), 0.042_546_020_777_081_47));
            star(0.310_885_919_263_300_6, 0.112_687_925_718_015_85)
                .chain(star(0.092_735_250_310_891_23, 0.073_493_043_116_361_95))
                .chain(edges)
                .collect()
        }
    }
}

/// The integrals of 1, λ and λλᵀ over the pieces of a cell on one side of the interface.
#[derive(Default)]
pub struct Moments {
    pub volume: f64,
    /// Moments are taken about a corner of the first piece, so that a sliver's do not cancel.
    origin: Option<Vector4<f64>>,
    first: Vector4<f64>,
    second: Matrix4<f64>,
}

impl Moments {
    #[inline(always)]
    pub fn add<const D: usize>(&mut self, piece: &Piece, volume: f64) {
        let origin = *self.origin.get_or_insert(piece.corners[0].barycentric);
        let (mut sum, mut squares) = (Vector4::zeros(), Matrix4::zeros());
        for corner in &piece.corners[..=D] {
            let offset = corner.barycentric - origin;
            sum += offset;
            squares += outer(&offset, &offset);
        }
        self.volume += volume;
        self.first += sum * (volume / (D + 1) as f64);
        self.second += (squares + outer(&sum, &sum)) * (volume / ((D + 1) * (D + 2)) as f64);
    }

    /// D + 1 points of equal weight with the same moments, so as exact as the rule on all pieces would be.
    /// They form a regular simplex, stretched by the root of the pieces' covariance.
    #[inline(always)]
    pub fn points<const D: usize>(&self) -> [Vector4<f64>; 4] {
        let origin = self.origin.unwrap_or(Vector4::x());
        let mut points = [origin; 4];
        if self.volume <= 0.0 {
            return points;
        }
        let mean = self.first / self.volume;
        let mut covariance = self.second / self.volume - outer(&mean, &mean);
        let noise = 1e-15 * self.second.trace() / self.volume;
        points.iter_mut().for_each(|point| *point += mean);
        for axis in 1..=D {
            // Choosing pivots would let a rounding error move the points, and results with them.
            if covariance[(axis, axis)] <= noise {
                continue;
            }
            let mut direction = covariance.column(axis) / covariance[(axis, axis)].sqrt();
            covariance -= outer(&direction, &direction);
            // Barycentric coordinates must sum to 1 whatever was rounded.
            direction[0] = -(direction[1] + direction[2] + direction[3]);
            // Helmert's contrasts are the corners of a regular simplex.
            let step = direction * ((D + 1) as f64 / (axis * (axis + 1)) as f64).sqrt();
            points[..axis].iter_mut().for_each(|point| *point -= step);
            points[axis] += step * axis as f64;
        }
        points
    }
}

/// a bᵀ.
#[inline(always)]
pub fn outer(a: &Vector4<f64>, b: &Vector4<f64>) -> Matrix4<f64> {
    let (a, b): ([f64; 4], [f64; 4]) = ((*a).into(), (*b).into());
    let column = |b: f64| [a[0] * b, a[1] * b, a[2] * b, a[3] * b];
    Matrix4::from([column(b[0]), column(b[1]), column(b[2]), column(b[3])])
}
