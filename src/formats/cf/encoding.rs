//! From stored numbers to values: their sign, their packing, and which of them are missing.

use super::{Attribute, Attributes};
use crate::error::{Error, Result};
use crate::text::number;

/// What netCDF leaves in a float that was never written. It is exact in single precision too.
const FLOAT_FILL: f64 = 9.969_209_968_386_869e36;
const DEFAULT_FILL: &str = "netCDF's default fill value";

#[derive(Clone, Copy, Default, PartialEq)]
pub enum NumberType {
    Integer {
        bits: u8,
        is_signed: bool,
    },
    Single,
    #[default]
    Double,
}

/// How an array is kept. The default is that of plain numbers.
#[derive(Clone, Default)]
pub struct Storage {
    pub number: NumberType,
    pub attributes: Attributes,
    /// Only netCDF sets an integer aside for what was never written.
    pub is_netcdf: bool,
    /// The reader, such as xarray, has applied the sign and the packing already.
    pub is_unpacked: bool,
}

/// The rules of a [`Storage`]. Fill values and limits are stored numbers, with their sign put right.
pub struct Encoding {
    number: NumberType,
    is_unsigned: Option<bool>,
    scale: f64,
    offset: f64,
    is_unpacked: bool,
    fills: Vec<(&'static str, f64)>,
    valid: [f64; 2],
    /// The attributes that `valid` is from, with their values.
    limits: Vec<String>,
}

impl NumberType {
    /// Bytes have none, since all their values may be needed.
    fn default_fill(self) -> Option<f64> {
        match self {
            Self::Integer { bits: 8, .. } => None,
            Self::Single | Self::Double => Some(FLOAT_FILL),
            Self::Integer { bits, is_signed: true } => Some(1.0 - f64::from(bits - 1).exp2()),
            Self::Integer { bits, is_signed: false } => Some(f64::from(bits).exp2() - 1.0),
        }
    }
}

impl Storage {
    /// `name` is what messages call the array.
    pub fn encoding(&self, name: &str) -> Result<Encoding> {
        let mut encoding = Encoding {
            number: self.number,
            is_unsigned: self.attributes.flag("_Unsigned"),
            scale: self.factor(name, "scale_factor")?.unwrap_or(1.0),
            offset: self.factor(name, "add_offset")?.unwrap_or(0.0),
            is_unpacked: self.is_unpacked,
            fills: Vec::new(),
            valid: [f64::NEG_INFINITY, f64::INFINITY],
            limits: Vec::new(),
        };
        encoding.fills = self.fills().map(|(what, fill)| (what, encoding.as_stored(fill))).collect();
        for (attribute, sides) in [("valid_range", &[0, 1][..]), ("valid_min", &[0]), ("valid_max", &[1])] {
            let limits = self.attributes.numbers(attribute);
            if limits.is_empty() {
                continue;
            }
            if limits.len() != sides.len() {
                return Err(malformed(name, attribute, ["one number", "two numbers"][sides.len() - 1]));
            }
            let is_float = matches!(self.attributes.get(attribute), Some(Attribute::Floats(_)));
            sides.iter().zip(&limits).for_each(|(&side, &limit)| encoding.narrow(side, limit, is_float));
            let shown: Vec<String> = limits.iter().map(|&limit| number(limit)).collect();
            encoding.limits.push(format!("the `{attribute}` {}", shown.join(" to ")));
        }
        Ok(encoding)
    }

    fn factor(&self, name: &str, attribute: &str) -> Result<Option<f64>> {
        match self.attributes.numbers(attribute)[..] {
            _ if self.attributes.get(attribute).is_none() => Ok(None),
            [first, ref others @ ..] if first.is_finite() && others.iter().all(|&other| other == first) => {
                Ok(Some(first))
            }
            _ => Err(malformed(name, attribute, "one finite number")),
        }
    }

    fn fills(&self) -> impl Iterator<Item = (&'static str, f64)> {
        let [own, missing] = ["_FillValue", "missing_value"].map(|name| self.attributes.numbers(name));
        let default = self.number.default_fill().filter(|_| self.is_netcdf && own.is_empty());
        let own = own.into_iter().map(|fill| ("the `_FillValue`", fill));
        own.chain(missing.into_iter().map(|fill| ("the `missing_value`", fill)))
            .chain(default.map(|fill| (DEFAULT_FILL, fill)))
    }
}

impl Encoding {
    /// Missing values become NaN.
    pub fn decode(&mut self, values: &mut [f64]) {
        // No real value is so large, so it counts wherever the array is from.
        if values.contains(&FLOAT_FILL) && !self.fills.iter().any(|&(_, fill)| fill == FLOAT_FILL) {
            self.fills.push((DEFAULT_FILL, FLOAT_FILL));
        }
        for value in values {
            let (stored, unpacked) = match self.is_unpacked {
                true => (self.packed(*value), *value),
                false => {
                    let stored = self.with_right_sign(*value);
                    (stored, stored * self.scale + self.offset)
                }
            };
            let is_fill = self.fills.iter().any(|&(_, fill)| fill == stored);
            let is_valid = (self.valid[0]..=self.valid[1]).contains(&stored) || stored.is_infinite();
            *value = if is_fill || !is_valid { f64::NAN } else { unpacked };
        }
    }

    /// What marks a value as missing, if the array says that any may be.
    pub fn marks_of_missing(&self) -> Option<String> {
        let fills = self.fills.iter().filter(|(_, fill)| !fill.is_nan());
        let fills = fills.map(|&(what, fill)| format!(", or {what} {}", number(fill)));
        let marks: String =
            fills.chain(self.limits.iter().map(|limit| format!(", or beyond {limit}"))).collect();
        (!self.fills.is_empty() || !self.limits.is_empty()).then(|| format!("NaN{marks}"))
    }

    fn with_right_sign(&self, value: f64) -> f64 {
        let NumberType::Integer { bits, is_signed } = self.number else { return value };
        let count = || f64::from(bits).exp2();
        match (is_signed, self.is_unsigned) {
            (true, Some(true)) if value < 0.0 => value + count(),
            (false, Some(false)) if value >= count() / 2.0 => value - count(),
            _ => value,
        }
    }

    /// An attribute's number as the array would hold it.
    fn as_stored(&self, value: f64) -> f64 {
        if self.number == NumberType::Single { f64::from(value as f32) } else { self.with_right_sign(value) }
    }

    fn packed(&self, value: f64) -> f64 {
        let stored = (value - self.offset) / self.scale;
        if matches!(self.number, NumberType::Integer { .. }) {
            stored.round()
        } else {
            self.as_stored(stored)
        }
    }

    /// Limits are stored numbers. But floats beside packed integers can only be meant as unpacked values.
    fn narrow(&mut self, side: usize, limit: f64, is_float: bool) {
        let is_packed =
            matches!(self.number, NumberType::Integer { .. }) && (self.scale, self.offset) != (1.0, 0.0);
        let (limit, is_lower) = match is_packed && is_float {
            true => (self.packed(limit), (side == 0) == (self.scale > 0.0)),
            false if is_float && self.number != NumberType::Single => (limit, side == 0),
            false => (self.as_stored(limit), side == 0),
        };
        let [least, greatest] = self.valid;
        self.valid = if is_lower { [least.max(limit), greatest] } else { [least, greatest.min(limit)] };
    }
}

fn malformed(name: &str, attribute: &str, wanted: &str) -> Error {
    Error::input(format!("the attribute `{attribute}` of `{name}` is not {wanted}"))
        .with_help("correct it or remove it")
}
