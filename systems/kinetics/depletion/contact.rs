//! The contact values at each point, at which the layer supplies just what the processes take.
//!
//! For a species with the conductance σ, the given value w and the gain g, that is σ (û − w) = g(û). One without a
//! layer has û = w.

use nalgebra::DMatrix;

use crate::linear::eliminate;
use crate::systems::kinetics::process::Rates;
use crate::systems::kinetics::sink::Sink;
use crate::systems::kinetics::{Fault, Network, Treatment};

/// A point is solved once Newton's step is below this share of its values. The step is then taken into the gains.
const TOLERANCE: f64 = 1e-9;
/// Enough for bisection to take over where a rate saturates.
const MOST_STEPS: usize = 200;
/// How fast the limit on a step relaxes while steps keep their direction.
const RECOVERY: f64 = 1.2;

#[derive(Default)]
pub struct Contact {
    species: usize,
    /// For each point and species.
    unknowns: Vec<Unknown>,
    /// For each point and species: its gain, and then the derivative of that by each given value.
    results: Vec<f64>,
    rates: Vec<Rates>,
}

#[derive(PartialEq)]
pub enum Outcome {
    Balanced,
    /// There may be no balance without a cushion.
    Overfilled,
}

#[derive(Clone, Copy, Default)]
struct Unknown {
    given: f64,
    conductance: f64,
    /// The conductance is that of a cushion on the surface, not of a layer in the bulk.
    is_cushioned: bool,
    contact: f64,
    last_step: f64,
    /// The longest next step. It shrinks when steps go back and forth.
    reach: f64,
}

/// One point's equations for Newton's method. Each row holds a value, and then its derivative by each species.
struct Linearization {
    /// What each species gains per unit of each process' rate.
    changes: DMatrix<f64>,
    /// The rates at the contact values.
    rates: DMatrix<f64>,
    system: DMatrix<f64>,
    /// The step, and the derivatives of the contact values by the given ones.
    responses: DMatrix<f64>,
}

impl Contact {
    pub fn start(&mut self, species: usize, points: usize) {
        self.species = species;
        self.unknowns.resize(points * species, Unknown::default());
        self.results.resize(points * species * (1 + species), 0.0);
    }

    pub fn set(&mut self, point: usize, species: usize, given: f64, conductance: f64) {
        self.unknowns[point * self.species + species] =
            Unknown { given, conductance, contact: given, reach: f64::INFINITY, ..Unknown::default() };
    }

    pub fn cushion(&mut self, point: usize, species: usize, least_conductance: f64) {
        let unknown = &mut self.unknowns[point * self.species + species];
        unknown.conductance = unknown.conductance.max(least_conductance);
        unknown.is_cushioned = true;
    }

    pub fn given(&self, point: usize, species: usize) -> f64 {
        self.unknowns[point * self.species + species].given
    }

    pub fn gain(&self, point: usize, species: usize) -> f64 {
        self.results[(point * self.species + species) * (1 + self.species)]
    }

    pub fn slope(&self, point: usize, species: usize, by: usize) -> f64 {
        self.results[(point * self.species + species) * (1 + self.species) + 1 + by]
    }

    pub fn solve(
        &mut self,
        sink: &Sink,
        network: &Network,
        time: usize,
        positions: &[[f64; 3]],
    ) -> Result<Outcome, Fault> {
        let (count, width) = (self.species, self.species * (1 + self.species));
        self.rates.resize_with(network.processes.len(), Rates::default);
        let mut newton = Linearization::new(network);
        let mut open: Vec<usize> = (0..positions.len()).collect();
        let (is_saturating, mut is_overfilled) = (network.treatment == Treatment::Saturating, false);
        for _ in 0..MOST_STEPS {
            let places: Vec<_> = open.iter().map(|&point| positions[point]).collect();
            for (process, rates) in network.processes.iter().zip(&mut self.rates) {
                rates.inputs.clear();
                for input in process.inputs.iter().map(|&input| network.place_of(input)) {
                    rates
                        .inputs
                        .extend(open.iter().map(|&point| self.unknowns[point * count + input].contact));
                }
                sink.evaluate(process, time, &places, rates)?;
            }
            let mut index = 0;
            open.retain(|&point| {
                let unknowns = &mut self.unknowns[point * count..][..count];
                newton.read(network, &self.rates, (index, places.len()));
                is_overfilled |= newton.ignore_amplification(unknowns, 1.0);
                newton.respond(unknowns);
                index += 1;
                let is_solved = newton.is_solved(unknowns);
                // An overfilled iterate sheds far more than the solution will. How that flux would be shared out
                // anew would mislead the slab's own Newton step.
                if is_solved && is_saturating && newton.ignore_amplification(unknowns, 0.0) {
                    newton.respond(unknowns);
                }
                match is_solved {
                    true => newton.write_gains(&mut self.results[point * width..][..width]),
                    false => newton.advance(unknowns),
                }
                !is_solved
            });
            if is_overfilled && !is_saturating {
                return Ok(Outcome::Overfilled);
            }
            if open.is_empty() {
                return Ok(Outcome::Balanced);
            }
        }
        let error = network.processes[0]
            .origin
            .error("this rate cannot be balanced against diffusion to the interface");
        Err(Fault::Rate(
            error.with_help("it may have a jump, or feed on what it makes faster than the mesh resolves"),
        ))
    }
}

impl Linearization {
    fn new(network: &Network) -> Self {
        let (species, processes) = (network.species.len(), network.processes.len());
        let change = |row: usize, column: usize| network.processes[column].change_of(network.species[row]);
        Self {
            changes: DMatrix::from_fn(species, processes, change),
            rates: DMatrix::zeros(processes, 1 + species),
            system: DMatrix::zeros(species, species),
            responses: DMatrix::zeros(species, 1 + species),
        }
    }

    /// Takes the rates of the point with this index among `count`.
    fn read(&mut self, network: &Network, rates: &[Rates], (index, count): (usize, usize)) {
        for (row, (process, rates)) in network.processes.iter().zip(rates).enumerate() {
            self.rates[(row, 0)] = rates.outputs[index];
            for (input, &species) in process.inputs.iter().enumerate() {
                self.rates[(row, 1 + network.place_of(species))] = rates.outputs[(1 + input) * count + index];
            }
        }
    }

    /// A bulk species' gain grows with the species itself where the surface is overfilled, and a surface species' does
    /// where the bulk is negative. If that outruns the conductance, the slope leads to a false balance. Leaves out
    /// the slopes above this share of the conductance, and says whether there were any.
    fn ignore_amplification(&mut self, unknowns: &[Unknown], share: f64) -> bool {
        let conducting = || unknowns.iter().enumerate().filter(|(_, it)| it.conductance > 0.0);
        // Species that share their sites all change one vacancy, so only their sum tells.
        let on_surface: f64 = conducting()
            .filter(|(_, it)| it.is_cushioned)
            .map(|(species, it)| self.amplification(species, it))
            .sum();
        let mut is_amplified = false;
        for (species, unknown) in conducting() {
            let amplification =
                if unknown.is_cushioned { on_surface } else { self.amplification(species, unknown) };
            if amplification > share {
                self.rates.column_mut(1 + species).fill(0.0);
                is_amplified = true;
            }
        }
        is_amplified
    }

    fn amplification(&self, species: usize, unknown: &Unknown) -> f64 {
        self.changes.row(species).tr_dot(&self.rates.column(1 + species)) / unknown.conductance
    }

    fn respond(&mut self, unknowns: &[Unknown]) {
        for (row, unknown) in unknowns.iter().enumerate() {
            let resistance = if unknown.conductance > 0.0 { unknown.conductance.recip() } else { 0.0 };
            let gain = |column: usize| self.changes.row(row).tr_dot(&self.rates.column(column));
            self.responses[(row, 0)] = unknown.given - unknown.contact + resistance * gain(0);
            for column in 0..unknowns.len() {
                self.system[(row, column)] = f64::from(row == column) - resistance * gain(1 + column);
                self.responses[(row, 1 + column)] = f64::from(row == column);
            }
        }
        eliminate(&mut self.system, &mut self.responses);
    }

    fn is_solved(&self, unknowns: &[Unknown]) -> bool {
        unknowns.iter().zip(&self.responses).all(|(unknown, &step)| unknown.is_negligible(step))
    }

    /// The gains after the step. A vast rate constant would otherwise magnify the rounding of the contact values.
    fn write_gains(&self, results: &mut [f64]) {
        let species = self.changes.nrows();
        results.fill(0.0);
        for (rates, changes) in self.rates.row_iter().zip(self.changes.column_iter()) {
            for column in 0..=species {
                let response = rates.columns(1, species).tr_dot(&self.responses.column(column));
                let value = if column == 0 { rates[0] + response } else { response };
                changes
                    .iter()
                    .enumerate()
                    .for_each(|(row, change)| results[row * (1 + species) + column] += change * value);
            }
        }
    }

    fn advance(&self, unknowns: &mut [Unknown]) {
        let mut share = 1.0_f64;
        for (unknown, &step) in
            unknowns.iter_mut().zip(&self.responses).filter(|(it, step)| !it.is_negligible(**step))
        {
            let has_turned = step * unknown.last_step < 0.0;
            unknown.reach = if has_turned { unknown.last_step.abs() / 2.0 } else { RECOVERY * unknown.reach };
            share = share.min(unknown.reach / step.abs());
        }
        for (unknown, step) in unknowns.iter_mut().zip(&self.responses) {
            unknown.last_step = share * step;
            unknown.contact += unknown.last_step;
        }
    }
}

impl Unknown {
    fn is_negligible(&self, step: f64) -> bool {
        self.conductance == 0.0 || step.abs() <= TOLERANCE * (self.given.abs() + self.contact.abs())
    }
}
