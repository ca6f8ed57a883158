//! Runs a tape's instructions with the widest vectors that the processor has.
//!
//! Everything that [`run`] calls is inlined into it, so that it is compiled anew for each target.

use multiversion::multiversion;
use multiversion::target::target_cfg_f;

use super::elementary::{self, LARGEST_ANGLE};
use super::op::{Binary, Op, Unary, Var, select};

/// How many points an instruction works on at once.
pub(super) const LANES: usize = 64;

#[derive(Clone, Copy)]
#[repr(align(64))]
pub(super) struct Register(pub [f64; LANES]);

/// Where an instruction finds a value.
#[derive(Clone, Copy, Debug)]
pub(super) enum Source {
    Uniform(usize),
    Register(usize),
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Instruction {
    /// `target` is never among `args`.
    Compute {
        op: Op,
        args: [Source; 3],
        target: usize,
    },
    Store {
        source: Source,
        output: usize,
    },
}

/// What the instructions read in one call.
pub(super) struct Batch<'a> {
    pub uniforms: &'a [f64],
    pub points: &'a [[f64; 3]],
    pub inputs: &'a [f64],
}

#[derive(Clone, Copy)]
enum Operand<'a> {
    Uniform(f64),
    Lanes(&'a [f64; LANES]),
}

impl Operand<'_> {
    #[inline(always)]
    fn at(self, lane: usize) -> f64 {
        match self {
            Self::Uniform(value) => value,
            Self::Lanes(values) => values[lane],
        }
    }
}

/// A loop of its own for each use, with the formula written into it. A closure might not be inlined.
macro_rules! for_lanes {
    ($result:ident, |$($operand:ident),+| $value:expr) => {
        for (lane, result) in $result.iter_mut().enumerate() {
            $(let $operand = $operand.at(lane);)+
            *result = $value;
        }
    };
}

#[multiversion(targets("x86_64+avx512f+avx512dq+avx512vl+avx2+fma", "x86_64+avx2+fma"))]
pub(super) fn run(
    instructions: &[Instruction],
    batch: &Batch<'_>,
    registers: &mut [Register],
    out: &mut [f64],
) {
    const FUSED: bool = target_cfg_f!(any(target_feature = "fma", target_arch = "aarch64"));
    let count = batch.points.len();
    for first in (0..count).step_by(LANES) {
        let width = LANES.min(count - first);
        for instruction in instructions {
            match *instruction {
                Instruction::Compute { op, ref args, target } => {
                    let (below, rest) = registers.split_at_mut(target);
                    let (result, above) = rest.split_at_mut(1);
                    let operand = |arg: usize| match args[arg] {
                        Source::Uniform(index) => Operand::Uniform(batch.uniforms[index]),
                        Source::Register(index) if index < target => Operand::Lanes(&below[index].0),
                        Source::Register(index) => Operand::Lanes(&above[index - target - 1].0),
                    };
                    let result = &mut result[0].0[..width];
                    match op {
                        Op::Constant(bits) => result.fill(f64::from_bits(bits)),
                        Op::Var(var) => load(var, batch, first, result),
                        Op::Unary(op) => unary::<FUSED>(op, operand(0), result),
                        Op::Binary(op) => binary(op, operand(0), operand(1), result),
                        Op::Select => {
                            let (condition, yes, no) = (operand(0), operand(1), operand(2));
                            for_lanes!(result, |condition, yes, no| select(condition, yes, no));
                        }
                    }
                }
                Instruction::Store { source, output } => {
                    let out = &mut out[output * count + first..][..width];
                    match source {
                        Source::Uniform(index) => out.fill(batch.uniforms[index]),
                        Source::Register(index) => out.copy_from_slice(&registers[index].0[..width]),
                    }
                }
            }
        }
    }
}

/// Copies an input or a coordinate, starting at the point `first`.
#[inline(always)]
fn load(var: Var, batch: &Batch, first: usize, result: &mut [f64]) {
    if let Var::Input(input) = var {
        result.copy_from_slice(&batch.inputs[input * batch.points.len() + first..][..result.len()]);
    } else {
        for (result, point) in result.iter_mut().zip(&batch.points[first..]) {
            *result = point[var.index()];
        }
    }
}

#[inline(always)]
fn unary<const FUSED: bool>(op: Unary, a: Operand, result: &mut [f64]) {
    match op {
        Unary::Neg => for_lanes!(result, |a| -a),
        Unary::Abs => for_lanes!(result, |a| a.abs()),
        Unary::Sqrt => for_lanes!(result, |a| a.sqrt()),
        Unary::Exp => for_lanes!(result, |a| elementary::exp::<FUSED>(a)),
        Unary::Ln => for_lanes!(result, |a| a.ln()),
        Unary::Sin => {
            for_lanes!(result, |a| elementary::sin::<FUSED>(a));
            redo_large_angles(f64::sin, a, result);
        }
        Unary::Cos => {
            for_lanes!(result, |a| elementary::cos::<FUSED>(a));
            redo_large_angles(f64::cos, a, result);
        }
        _ => for_lanes!(result, |a| op.apply(a)),
    }
}

#[inline(always)]
fn redo_large_angles(function: fn(f64) -> f64, angles: Operand, result: &mut [f64]) {
    let is_large = |lane| angles.at(lane).abs() > LARGEST_ANGLE;
    // Unlike `any`, this does not stop early, and so it vectorises.
    if (0..result.len()).fold(false, |found, lane| found | is_large(lane)) {
        for lane in (0..result.len()).filter(|&lane| is_large(lane)) {
            result[lane] = function(angles.at(lane));
        }
    }
}

#[inline(always)]
fn binary(op: Binary, a: Operand, b: Operand, result: &mut [f64]) {
    match op {
        Binary::Add => for_lanes!(result, |a, b| a + b),
        Binary::Sub => for_lanes!(result, |a, b| a - b),
        Binary::Mul => for_lanes!(result, |a, b| a * b),
        Binary::Div => for_lanes!(result, |a, b| a / b),
        Binary::Pow => for_lanes!(result, |a, b| a.powf(b)),
        Binary::Atan2 => for_lanes!(result, |a, b| a.atan2(b)),
        Binary::Min => for_lanes!(result, |a, b| Binary::Min.apply(a, b)),
        Binary::Max => for_lanes!(result, |a, b| Binary::Max.apply(a, b)),
        Binary::Less => for_lanes!(result, |a, b| Binary::Less.apply(a, b)),
        Binary::LessEqual => for_lanes!(result, |a, b| Binary::LessEqual.apply(a, b)),
        Binary::Equal => for_lanes!(result, |a, b| Binary::Equal.apply(a, b)),
        Binary::NotEqual => for_lanes!(result, |a, b| Binary::NotEqual.apply(a, b)),
    }
}
