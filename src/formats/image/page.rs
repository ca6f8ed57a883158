//! How the pixels of one picture lie in its bytes.

use super::Axis;
use crate::error::{Error, Result};

/// Each row starts at a byte.
#[derive(Clone, Copy, PartialEq)]
pub struct Page {
    pub rows: usize,
    pub columns: usize,
    pub bits: usize,
    /// The samples of a pixel, and those of them that are colours and not opacity.
    pub samples: usize,
    pub colours: usize,
    /// Each sample has a plane of its own.
    pub is_planar: bool,
    pub number: Number,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Number {
    Unsigned,
    Signed,
    Float,
    Complex,
}

impl Page {
    /// The length and the meaning of each axis, the slowest first.
    pub fn axes(&self) -> Vec<(usize, Axis)> {
        let mut axes = vec![(self.rows, Axis::Named('y')), (self.columns, Axis::Named('x'))];
        if self.samples > 1 {
            let samples = Axis::Samples { colours: self.colours, is_default: false };
            axes.insert(if self.is_planar { 0 } else { 2 }, (self.samples, samples));
        }
        axes
    }

    /// In floating point, so that a damaged header cannot overflow it.
    pub fn value_count(&self) -> f64 {
        self.rows as f64 * self.columns as f64 * self.samples as f64
    }

    pub fn bytes(&self) -> usize {
        self.rows * self.row_bytes() * if self.is_planar { self.samples } else { 1 }
    }

    fn row_length(&self) -> usize {
        self.columns * if self.is_planar { 1 } else { self.samples }
    }

    fn row_bytes(&self) -> usize {
        (self.row_length() * self.bits).div_ceil(8)
    }

    pub fn check_samples(&self) -> Result<()> {
        let kind = match (self.number, self.bits) {
            (Number::Unsigned, 1 | 2 | 4) | (Number::Unsigned | Number::Signed, 8) => return Ok(()),
            (Number::Complex, _) => "complex samples".to_owned(),
            (_, 16 | 32 | 64) => return Ok(()),
            (_, bits) => format!("samples of {bits} bits"),
        };
        Err(Error::input(format!("the image has {kind}, which cannot be read"))
            .with_help("save the labels as whole numbers of 8 or 16 bits"))
    }

    pub fn decode(&self, bytes: &[u8], is_big_endian: bool, values: &mut Vec<f64>) {
        for row in bytes.chunks_exact(self.row_bytes()) {
            values.extend((0..self.row_length()).map(|index| self.sample(row, index, is_big_endian)));
        }
    }

    fn sample(&self, row: &[u8], index: usize, is_big_endian: bool) -> f64 {
        let (start, bits) = (index * self.bits, self.bits);
        if bits < 8 {
            return f64::from(row[start / 8] >> (8 - bits - start % 8) & ((1 << bits) - 1));
        }
        let word = unsigned(&row[start / 8..][..bits / 8], is_big_endian);
        match (self.number, bits) {
            (Number::Unsigned, _) => word as f64,
            (Number::Signed, _) => ((word << (64 - bits)).cast_signed() >> (64 - bits)) as f64,
            (_, 16) => half::f16::from_bits(word as u16).into(),
            (_, 32) => f32::from_bits(word as u32).into(),
            _ => f64::from_bits(word),
        }
    }
}

/// A number of up to eight bytes.
pub fn unsigned(bytes: &[u8], is_big_endian: bool) -> u64 {
    let append = |word: u64, &byte: &u8| word << 8 | u64::from(byte);
    if is_big_endian { bytes.iter().fold(0, append) } else { bytes.iter().rev().fold(0, append) }
}
