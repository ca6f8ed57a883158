//! Quadrature rules on simplices: barycentric coordinates, each with its share of the measure. All are positive.

use std::f64::consts::PI;

type Rule = Vec<([f64; 4], f64)>;

/// The rule with one point per corner, exact to degree 2 (to 3 on a segment).
#[inline(always)]
pub const fn quadratic(corners: usize) -> &'static [([f64; 4], f64)] {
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

/// A rule that is exact for polynomials of this degree. The symmetric ones are Dunavant's on a triangle, and
/// Walkington's and Keast's on a tetrahedron.
pub fn exact_to(degree: usize, corners: usize) -> Rule {
    let symmetric =
        |orbits: &[(&[f64], f64)]| orbits.iter().flat_map(|&(first, share)| orbit(first, share)).collect();
    match (corners, degree) {
        (_, ..=2) => quadratic(corners).to_vec(),
        (3, ..=4) => symmetric(&[
            (&[0.445_948_490_915_965; 2], 0.223_381_589_678_011_5),
            (&[0.091_576_213_509_770_74; 2], 0.109_951_743_655_321_87),
        ]),
        (3, ..=6) => symmetric(&[
            (&[0.249_286_745_170_910_42; 2], 0.116_786_275_726_379_37),
            (&[0.063_089_014_491_502_23; 2], 0.050_844_906_370_206_82),
            (&[0.310_352_451_033_784_4, 0.053_145_049_844_816_95], 0.082_851_075_618_373_58),
        ]),
        (4, ..=5) => symmetric(&[
            (&[0.310_885_919_263_300_6; 3], 0.112_687_925_718_015_85),
            (&[0.092_735_250_310_891_23; 3], 0.073_493_043_116_361_95),
            (
                &[0.045_503_704_125_649_65, 0.045_503_704_125_649_65, 0.454_496_295_874_350_35],
                0.042_546_020_777_081_47,
            ),
        ]),
        (4, 6) => symmetric(&[
            (&[0.214_602_871_259_152_03; 3], 0.039_922_750_258_167_49),
            (&[0.040_673_958_534_611_35; 3], 0.010_077_211_055_320_643),
            (&[0.322_337_890_142_275_5; 3], 0.055_357_181_543_654_72),
            (&[0.063_661_001_875_017_53, 0.063_661_001_875_017_53, 0.269_672_331_458_315_8], 27.0 / 560.0),
        ]),
        _ => collapsed(degree, corners),
    }
}

/// The point that has these coordinates and then the rest of 1, with its mirror images.
fn orbit(first: &[f64], share: f64) -> Rule {
    /// Coordinates that differ by less are one number, rounded in two ways.
    const SAME: f64 = 1e-12;
    let (corners, mut point) = (first.len() + 1, [0.0; 4]);
    point[..first.len()].copy_from_slice(first);
    point[first.len()] = 1.0 - first.iter().sum::<f64>();
    let mut rule = vec![(point, share)];
    for (a, b) in (0..corners).flat_map(|b| (0..b).map(move |a| (a, b))) {
        for (mut image, _) in rule.clone() {
            image.swap(a, b);
            if !rule.iter().any(|(other, _)| other.iter().zip(image).all(|(x, y)| (x - y).abs() < SAME)) {
                rule.push((image, share));
            }
        }
    }
    rule
}

/// Gauss's rule along the rays from the last corner to a rule on the facet opposite it.
fn collapsed(degree: usize, corners: usize) -> Rule {
    let facet = if corners == 2 { vec![([1.0, 0.0, 0.0, 0.0], 1.0)] } else { exact_to(degree, corners - 1) };
    let (count, mut rule) = ((degree + corners) / 2, Vec::new());
    for (reach, weight) in (0..count).map(|index| gauss(count, index)) {
        for (foot, share) in &facet {
            let mut point = foot.map(|coordinate| coordinate * reach);
            point[corners - 1] = 1.0 - reach;
            rule.push((point, share * weight * (corners - 1) as f64 * reach.powi(corners as i32 - 2)));
        }
    }
    rule
}

/// Newton's method has then reached the rounding, from the guesses here.
const NEWTON_STEPS: usize = 20;

/// A point and weight of Gauss's rule on [0, 1]. The points are the zeros of a Legendre polynomial.
fn gauss(count: usize, index: usize) -> (f64, f64) {
    let mut x = -(PI * (index as f64 + 0.75) / (count as f64 + 0.5)).cos();
    for _ in 0..NEWTON_STEPS {
        let (value, slope) = legendre(count, x);
        x -= value / slope;
    }
    ((x + 1.0) / 2.0, 1.0 / ((1.0 - x * x) * legendre(count, x).1.powi(2)))
}

/// The Legendre polynomial on [−1, 1] and its derivative.
pub fn legendre(degree: usize, x: f64) -> (f64, f64) {
    let (mut previous, mut value, mut slope) = (0.0, 1.0, 0.0);
    for n in (1..=degree).map(|n| n as f64) {
        slope = n * value + x * slope;
        (previous, value) = (value, ((2.0 * n - 1.0) * x * value - (n - 1.0) * previous) / n);
    }
    (value, slope)
}

/// A point and weight of the Gauss–Lobatto rule on [0, 1]. The inner points are the zeros of a Legendre polynomial's derivative.
pub fn lobatto(count: usize, index: usize) -> (f64, f64) {
    let (degree, n) = (count - 1, (count - 1) as f64);
    let mut x = (PI * (index as f64 / n - 0.5)).sin();
    for _ in (0..NEWTON_STEPS).filter(|_| 0 < index && index < degree) {
        let (value, slope) = legendre(degree, x);
        x -= slope * (1.0 - x * x) / (2.0 * x * slope - n * (n + 1.0) * value);
    }
    ((x + 1.0) / 2.0, 1.0 / (n * (n + 1.0) * legendre(degree, x).0.powi(2)))
}
