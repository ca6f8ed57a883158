//! Four numbers that the processor takes in one instruction.
//!
//! Each operation is written out lane by lane. The compiler turns that into vector code reliably, and loops it does not.

pub const LANES: usize = 4;

pub type Lanes = [f64; LANES];

pub const ZEROS: Lanes = [0.0; LANES];

#[inline(always)]
pub fn splat(value: f64) -> Lanes {
    [value; LANES]
}

#[inline(always)]
pub fn times(a: Lanes, b: Lanes) -> Lanes {
    [a[0] * b[0], a[1] * b[1], a[2] * b[2], a[3] * b[3]]
}

#[inline(always)]
pub fn plus(a: Lanes, b: Lanes) -> Lanes {
    [a[0] + b[0], a[1] + b[1], a[2] + b[2], a[3] + b[3]]
}

/// sum + a b.
#[inline(always)]
pub fn plus_product(sum: Lanes, a: Lanes, b: Lanes) -> Lanes {
    plus(sum, times(a, b))
}

#[inline(always)]
pub fn total(lanes: Lanes) -> f64 {
    (lanes[0] + lanes[2]) + (lanes[1] + lanes[3])
}

/// Values whose count is a multiple of [`LANES`].
#[inline(always)]
pub fn of(values: &[f64]) -> &[Lanes] {
    values.as_chunks().0
}

#[inline(always)]
pub fn of_mut(values: &mut [f64]) -> &mut [Lanes] {
    values.as_chunks_mut().0
}
