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
pub(super) enum Address {
    Uniform(usize),
    Register(usize),
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Instruction {
    /// `target` is never among `args`.
    Compute {
        op: Op,
        args: [Address; 3],
        target: usize,
    },
    Store {
        source: Address,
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
    Lanes(&'a [f64]),
}

impl<'a> Operand<'a> {
    /// A value for each lane. A uniform one is spread over `spare`.
    #[inline(always)]
    fn lanes(self, spare: &'a mut Register) -> &'a [f64] {
        match self {
            Self::Lanes(values) => values,
            Self::Uniform(value) => {
                spare.0.fill(value);
                &spare.0
            }
        }
    }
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
    let [spare_a, spare_b, spare_c] = &mut [Register([0.0; LANES]); 3];
    for first in (0..count).step_by(LANES) {
        let width = LANES.min(count - first);
        for instruction in instructions {
            match *instruction {
                Instruction::Compute { op, ref args, target } => {
                    let (below, rest) = registers.split_at_mut(target);
                    let (result, above) = rest.split_at_mut(1);
                    let operand = |arg: usize| match args[arg] {
                        Address::Uniform(index) => Operand::Uniform(batch.uniforms[index]),
                        Address::Register(index) if index < target => {
                            Operand::Lanes(&below[index].0[..width])
                        }
                        Address::Register(index) => Operand::Lanes(&above[index - target - 1].0[..width]),
                    };
                    let result = &mut result[0].0[..width];
                    match op {
                        Op::Constant(bits) => result.fill(f64::from_bits(bits)),
                        Op::Var(var) => load(var, batch, first, result),
                        Op::Unary(op) => unary::<FUSED>(op, operand(0).lanes(spare_a), result),
                        Op::Binary(op) => binary(op, operand(0), operand(1), result),
                        Op::Select => {
                            let branches = operand(1).lanes(spare_b).iter().zip(operand(2).lanes(spare_c));
                            let lanes = result.iter_mut().zip(operand(0).lanes(spare_a)).zip(branches);
                            for ((result, &condition), (&yes, &no)) in lanes {
                                *result = select(condition, yes, no);
                            }
                        }
                    }
                }
                Instruction::Store { source, output } => {
                    let out = &mut out[output * count + first..][..width];
                    match source {
                        Address::Uniform(index) => out.fill(batch.uniforms[index]),
                        Address::Register(index) => out.copy_from_slice(&registers[index].0[..width]),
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
fn unary<const FUSED: bool>(op: Unary, a: &[f64], result: &mut [f64]) {
    match op {
        Unary::Neg => map(a, result, |a| -a),
        Unary::Abs => map(a, result, f64::abs),
        Unary::Sqrt => map(a, result, f64::sqrt),
        Unary::Exp => map(a, result, elementary::exp::<FUSED>),
        Unary::Ln => map(a, result, f64::ln),
        Unary::Sin => {
            map(a, result, elementary::sin::<FUSED>);
            redo_large_angles(a, result, f64::sin);
        }
        Unary::Cos => {
            map(a, result, elementary::cos::<FUSED>);
            redo_large_angles(a, result, f64::cos);
        }
        _ => map(a, result, |a| op.apply(a)),
    }
}

#[inline(always)]
fn redo_large_angles(angles: &[f64], result: &mut [f64], function: fn(f64) -> f64) {
    let is_large = |angle: &f64| angle.abs() > LARGEST_ANGLE;
    // Unlike `any`, this does not stop early, and so it vectorises.
    if angles[..result.len()].iter().fold(false, |found, angle| found | is_large(angle)) {
        for (result, &angle) in result.iter_mut().zip(angles).filter(|(_, angle)| is_large(angle)) {
            *result = function(angle);
        }
    }
}

/// Each operation gets a loop of its own, because a loop with a `match` inside does not vectorise.
#[inline(always)]
fn binary(op: Binary, a: Operand, b: Operand, result: &mut [f64]) {
    match op {
        Binary::Add => combine(a, b, result, |a, b| a + b),
        Binary::Sub => combine(a, b, result, |a, b| a - b),
        Binary::Mul => combine(a, b, result, |a, b| a * b),
        Binary::Div => combine(a, b, result, |a, b| a / b),
        Binary::Pow => combine(a, b, result, f64::powf),
        Binary::Atan2 => combine(a, b, result, f64::atan2),
        Binary::Min => combine(a, b, result, |a, b| Binary::Min.apply(a, b)),
        Binary::Max => combine(a, b, result, |a, b| Binary::Max.apply(a, b)),
        Binary::Less => combine(a, b, result, |a, b| Binary::Less.apply(a, b)),
        Binary::LessEqual => combine(a, b, result, |a, b| Binary::LessEqual.apply(a, b)),
        Binary::Equal => combine(a, b, result, |a, b| Binary::Equal.apply(a, b)),
        Binary::Scramble => combine(a, b, result, |a, b| Binary::Scramble.apply(a, b)),
        Binary::NotEqual => combine(a, b, result, |a, b| Binary::NotEqual.apply(a, b)),
    }
}

#[inline(always)]
fn map(a: &[f64], result: &mut [f64], function: impl Fn(f64) -> f64) {
    for (result, &a) in result.iter_mut().zip(a) {
        *result = function(a);
    }
}

#[inline(always)]
fn combine(a: Operand, b: Operand, result: &mut [f64], function: impl Fn(f64, f64) -> f64) {
    match (a, b) {
        (Operand::Uniform(a), Operand::Uniform(b)) => result.fill(function(a, b)),
        (Operand::Uniform(a), Operand::Lanes(b)) => map(b, result, |b| function(a, b)),
        (Operand::Lanes(a), Operand::Uniform(b)) => map(a, result, |a| function(a, b)),
        (Operand::Lanes(a), Operand::Lanes(b)) => {
            for ((result, &a), &b) in result.iter_mut().zip(a).zip(b) {
                *result = function(a, b);
            }
        }
    }
}
