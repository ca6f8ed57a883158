//! The operations that formulas are made of, and their values on single numbers.
//!
//! Fingerprints are built from the numbers of the variants, so a new variant goes at the end.
//! Values come from `libm`, so that folded constants have the same bits on every platform.

/// Something a formula can depend on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Var {
    X,
    Y,
    Z,
    T,
    /// A value that the caller gives at each point, such as a concentration.
    Input(usize),
}

impl Var {
    pub const AXES: [Var; 3] = [Var::X, Var::Y, Var::Z];

    /// The axes come first, then time, then the inputs.
    pub(super) fn index(self) -> usize {
        match self {
            Var::X => 0,
            Var::Y => 1,
            Var::Z => 2,
            Var::T => 3,
            Var::Input(index) => 4 + index,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Op {
    /// The bits of the number, which unlike the number can be hashed.
    Constant(u64),
    Var(Var),
    Unary(Unary),
    Binary(Binary),
    Select,
}

impl Op {
    pub fn arity(self) -> usize {
        match self {
            Op::Constant(_) | Op::Var(_) => 0,
            Op::Unary(_) => 1,
            Op::Binary(_) => 2,
            Op::Select => 3,
        }
    }

    /// Two words that tell this operation from every other.
    pub fn code(self) -> [u64; 2] {
        match self {
            Op::Constant(bits) => [0, bits],
            Op::Var(var) => [1, var.index() as u64],
            Op::Unary(op) => [2, op as u64],
            Op::Binary(op) => [3, op as u64],
            Op::Select => [4, 0],
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Unary {
    Neg,
    Abs,
    Sign,
    Floor,
    Ceil,
    Sqrt,
    Cbrt,
    Exp,
    Ln,
    Log10,
    Sin,
    Cos,
    Tan,
    Asin,
    Acos,
    Atan,
    Sinh,
    Cosh,
    Tanh,
    Erf,
    Erfc,
}

impl Unary {
    #[inline(always)]
    pub fn apply(self, a: f64) -> f64 {
        match self {
            Self::Neg => -a,
            Self::Abs => a.abs(),
            Self::Sign if a == 0.0 => 0.0,
            Self::Sign => a.signum(),
            Self::Floor => a.floor(),
            Self::Ceil => a.ceil(),
            Self::Sqrt => a.sqrt(),
            Self::Cbrt => libm::cbrt(a),
            Self::Exp => libm::exp(a),
            Self::Ln => libm::log(a),
            Self::Log10 => libm::log10(a),
            Self::Sin => libm::sin(a),
            Self::Cos => libm::cos(a),
            Self::Tan => libm::tan(a),
            Self::Asin => libm::asin(a),
            Self::Acos => libm::acos(a),
            Self::Atan => libm::atan(a),
            Self::Sinh => libm::sinh(a),
            Self::Cosh => libm::cosh(a),
            Self::Tanh => libm::tanh(a),
            Self::Erf => libm::erf(a),
            Self::Erfc => libm::erfc(a),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Binary {
    Add,
    Sub,
    Mul,
    Div,
    Pow,
    Atan2,
    Min,
    Max,
    Less,
    LessEqual,
    Equal,
    NotEqual,
    /// A number in [−1, 1] that is as if drawn at random for each pair.
    Scramble,
}

impl Binary {
    #[inline(always)]
    pub fn apply(self, a: f64, b: f64) -> f64 {
        // A comparison would otherwise turn NaN into a plausible number.
        let choose = |test: bool, yes: f64, no: f64| {
            let chosen = if test { yes } else { no };
            if a.is_nan() | b.is_nan() { f64::NAN } else { chosen }
        };
        match self {
            Self::Add => a + b,
            Self::Sub => a - b,
            Self::Mul => a * b,
            Self::Div => a / b,
            Self::Pow => libm::pow(a, b),
            Self::Atan2 => libm::atan2(a, b),
            Self::Min => choose(a < b, a, b),
            Self::Max => choose(a > b, a, b),
            Self::Less => choose(a < b, 1.0, 0.0),
            Self::LessEqual => choose(a <= b, 1.0, 0.0),
            Self::Equal => choose(a == b, 1.0, 0.0),
            Self::NotEqual => choose(a != b, 1.0, 0.0),
            Self::Scramble => choose(true, scramble(a, b), 0.0),
        }
    }
}

/// The last digits of `b` do not count, so that one place which is worked out in two ways has one value.
fn scramble(a: f64, b: f64) -> f64 {
    const DROPPED_BITS: u32 = 16;
    let rounded = (b + 0.0).to_bits().wrapping_add(1 << (DROPPED_BITS - 1)) >> DROPPED_BITS;
    (split_mix(split_mix((a + 0.0).to_bits()) ^ rounded) >> 11) as f64 / (1_u64 << 52) as f64 - 1.0
}

/// NaN in the condition spreads; NaN in the branch not taken does not.
#[inline(always)]
pub(super) fn select(condition: f64, yes: f64, no: f64) -> f64 {
    let chosen = if condition != 0.0 { yes } else { no };
    if condition.is_nan() { f64::NAN } else { chosen }
}

/// One step of SplitMix64. The hashers of the standard library may change between releases.
pub(super) fn split_mix(state: u64) -> u64 {
    let z = state.wrapping_add(0x9e37_79b9_7f4a_7c15);
    let z = (z ^ (z >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let z = (z ^ (z >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    z ^ (z >> 31)
}
