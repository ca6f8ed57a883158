//! Sine, cosine and exponential without branches or tables, so that loops over them vectorise.
//!
//! Each reduces its argument to a short interval and sums a Taylor series there, to about 1 ulp.
//! `FUSED` says whether the processor has a fused multiply-add.

use std::f64::consts::{FRAC_2_PI, LOG2_E};

/// The largest argument that [`sin`] and [`cos`] reduce accurately.
pub(super) const LARGEST_ANGLE: f64 = 1e6;

/// Adding this rounds a number to an integer, which is left in the lowest bits of the sum.
const ROUNDER: f64 = (3u64 << 51) as f64;

// Each constant is a sum of parts. All but the last are short, so their multiples are exact.
const HALF_PI: [f64; 3] = [1.570_796_326_734_125_6, 6.077_100_506_303_966e-11, 2.022_266_248_795_950_6e-21];
const LN_2: [f64; 2] = [0.693_147_180_369_123_8, 1.908_214_929_270_587_7e-10];

/// (r - sin r) / r³ and (cos r - 1 + r²/2) / r⁴ in powers of -r², and (exp r - 1 - r) / r² in powers of r.
const SIN_SERIES: [f64; 8] = inverse_factorials(3, 2);
const COS_SERIES: [f64; 7] = inverse_factorials(4, 2);
const EXP_SERIES: [f64; 12] = inverse_factorials(2, 1);

const fn inverse_factorials<const N: usize>(first: usize, stride: usize) -> [f64; N] {
    let mut terms = [0.0; N];
    let (mut n, mut factorial) = (1, 1.0);
    while n < first + stride * N {
        factorial *= n as f64;
        if n >= first && (n - first).is_multiple_of(stride) {
            terms[(n - first) / stride] = 1.0 / factorial;
        }
        n += 1;
    }
    terms
}

#[inline(always)]
fn mul_add<const FUSED: bool>(a: f64, b: f64, c: f64) -> f64 {
    if FUSED { a.mul_add(b, c) } else { a * b + c }
}

#[inline(always)]
fn horner<const FUSED: bool, const N: usize>(x: f64, coefficients: &[f64; N]) -> f64 {
    let mut sum = coefficients[N - 1];
    for power in (0..N - 1).rev() {
        sum = mul_add::<FUSED>(sum, x, coefficients[power]);
    }
    sum
}

#[inline(always)]
pub(super) fn sin<const FUSED: bool>(x: f64) -> f64 {
    turned_sin::<FUSED>(x, 0)
}

#[inline(always)]
pub(super) fn cos<const FUSED: bool>(x: f64) -> f64 {
    turned_sin::<FUSED>(x, 1)
}

/// sin(x + quarter_turns · π/2)
#[inline(always)]
fn turned_sin<const FUSED: bool>(x: f64, quarter_turns: u64) -> f64 {
    let rounded = mul_add::<FUSED>(x, FRAC_2_PI, ROUNDER);
    let k = rounded - ROUNDER;
    let quadrant = rounded.to_bits().wrapping_add(quarter_turns);

    // x - k π/2 = r + tail, where the tail is below the precision of r.
    let coarse = mul_add::<FUSED>(k, -HALF_PI[0], x);
    let fine = mul_add::<FUSED>(k, -HALF_PI[1], coarse);
    let lost = mul_add::<FUSED>(k, -HALF_PI[2], mul_add::<FUSED>(k, -HALF_PI[1], coarse - fine));
    let r = fine + lost;
    let tail = (fine - r) + lost;

    let z = -(r * r);
    let sin = r + mul_add::<FUSED>(r * z, horner::<FUSED, _>(z, &SIN_SERIES), tail);
    let cos_rest = mul_add::<FUSED>(z * z, horner::<FUSED, _>(z, &COS_SERIES), -(r * tail));
    let cos = 1.0 + mul_add::<FUSED>(0.5, z, cos_rest);
    let value = if quadrant & 1 == 0 { sin } else { cos };
    f64::from_bits(value.to_bits() ^ ((quadrant & 2) << 62))
}

/// Right for every argument: it overflows, underflows and passes NaN on as it should.
#[inline(always)]
pub(super) fn exp<const FUSED: bool>(x: f64) -> f64 {
    let x = x.clamp(-750.0, 750.0);
    let k = mul_add::<FUSED>(x, LOG2_E, ROUNDER) - ROUNDER;
    let r = mul_add::<FUSED>(k, -LN_2[1], mul_add::<FUSED>(k, -LN_2[0], x));
    let exp_r = 1.0 + mul_add::<FUSED>(r * r, horner::<FUSED, _>(r, &EXP_SERIES), r);
    // 2^k itself may be out of range, so it is applied in halves.
    let half = (0.5 * k + ROUNDER) - ROUNDER;
    exp_r * power_of_two(half) * power_of_two(k - half)
}

#[inline(always)]
fn power_of_two(exponent: f64) -> f64 {
    const BIAS: f64 = 1023.0;
    f64::from_bits((exponent + (ROUNDER + BIAS)).to_bits() << 52)
}
