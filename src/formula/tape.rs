//! Compiles expressions into a straight program that works on many points at once.

use std::cell::RefCell;

use super::graph::{Graph, Step};
use super::kernel::{self, Address, Batch, Instruction, LANES, Register};
use super::op::{Op, Var, select};
use super::{Expr, interval};

/// Expressions compiled for evaluation. What they have in common is computed once.
#[derive(Clone, Debug)]
pub struct Tape {
    /// The steps that are the same at every point, with operands numbered among themselves.
    uniforms: Vec<Step>,
    instructions: Vec<Instruction>,
    registers: usize,
    outputs: usize,
    /// The steps that lead to the first output, which is the last of them.
    first_output: Vec<Step>,
}

#[derive(Default)]
struct Scratch {
    uniforms: Vec<f64>,
    registers: Vec<Register>,
}

thread_local! {
    static SCRATCH: RefCell<Scratch> = RefCell::default();
}

impl Tape {
    pub fn new(outputs: &[Expr]) -> Tape {
        let graph = Graph::new(outputs);
        let mut last_use: Vec<usize> = (0..graph.steps.len()).collect();
        for (index, step) in graph.steps.iter().enumerate() {
            step.args().iter().for_each(|&arg| last_use[arg] = index);
        }
        let mut step_to_outputs = vec![Vec::new(); graph.steps.len()];
        for (output, &step) in graph.outputs.iter().enumerate() {
            step_to_outputs[step].push(output);
        }

        let mut tape = Tape {
            uniforms: Vec::new(),
            instructions: Vec::new(),
            registers: 0,
            outputs: outputs.len(),
            first_output: graph.outputs.first().map_or(Vec::new(), |&last| graph.steps[..=last].to_vec()),
        };
        let mut sources: Vec<Address> = Vec::with_capacity(graph.steps.len());
        let mut free_registers = Vec::new();
        for (index, step) in graph.steps.iter().enumerate() {
            let mut args = [Address::Uniform(0); 3];
            args.iter_mut().zip(step.args()).for_each(|(source, &arg)| *source = sources[arg]);
            let source = tape.push(step.op, args, &mut free_registers);
            sources.push(source);
            let stores = step_to_outputs[index].iter().map(|&output| Instruction::Store { source, output });
            tape.instructions.extend(stores);
            for &used in step.args().iter().chain([&index]) {
                if let Address::Register(register) = sources[used]
                    && last_use[used] == index
                {
                    free_registers.push(register);
                    // A step may name one argument twice.
                    last_use[used] = usize::MAX;
                }
            }
        }
        tape
    }

    /// Appends an operation, and says where its result will be.
    fn push(&mut self, op: Op, args: [Address; 3], free_registers: &mut Vec<usize>) -> Address {
        if let [Address::Uniform(a), Address::Uniform(b), Address::Uniform(c)] = args
            && !matches!(op, Op::Var(var) if var != Var::T)
        {
            self.uniforms.push(Step { op, operands: [a, b, c] });
            return Address::Uniform(self.uniforms.len() - 1);
        }
        let target = free_registers.pop().unwrap_or(self.registers);
        self.registers = self.registers.max(target + 1);
        self.instructions.push(Instruction::Compute { op, args, target });
        Address::Register(target)
    }

    /// Evaluates every output at every point. A value does not depend on the other points of the call.
    ///
    /// `inputs` holds `Input(i)` at point `p` in `inputs[i * points.len() + p]`, and output `o` at point
    /// `p` goes to `out[o * points.len() + p]`.
    pub fn evaluate(&self, time: f64, points: &[[f64; 3]], inputs: &[f64], out: &mut [f64]) {
        assert!(out.len() >= self.outputs * points.len(), "no room for every output at every point");
        SCRATCH.with_borrow_mut(|Scratch { uniforms, registers }| {
            uniforms.clear();
            for &Step { op, operands: [a, b, c] } in &self.uniforms {
                uniforms.push(match op {
                    Op::Constant(bits) => f64::from_bits(bits),
                    Op::Var(_) => time,
                    Op::Unary(op) => op.apply(uniforms[a]),
                    Op::Binary(op) => op.apply(uniforms[a], uniforms[b]),
                    Op::Select => select(uniforms[a], uniforms[b], uniforms[c]),
                });
            }
            if registers.len() < self.registers {
                registers.resize(self.registers, Register([0.0; LANES]));
            }
            kernel::run(&self.instructions, &Batch { uniforms, points, inputs }, registers, out);
        });
    }

    /// An enclosure of the first output over a box: `[-inf, inf]` if it may be NaN or nothing is known.
    pub fn bounds(&self, time: f64, min: [f64; 3], max: [f64; 3]) -> [f64; 2] {
        self.bounds_during([time; 2], min, max)
    }

    /// The same for a span of time.
    pub fn bounds_during(&self, times: [f64; 2], min: [f64; 3], max: [f64; 3]) -> [f64; 2] {
        interval::enclose(&self.first_output, times, min, max).unwrap_or([f64::NEG_INFINITY, f64::INFINITY])
    }
}
