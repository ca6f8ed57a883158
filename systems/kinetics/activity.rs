//! How fast the kinetics are, compared with the slab. Newton's method and the choice of slabs both ask.
//!
//! With g the gain of a species, its *stiffness* is z = k |∂g/∂u|: how often it could relax in a slab of length k.

use nalgebra::DMatrix;
use serde::{Deserialize, Serialize};

use crate::ranks::Ranks;

/// Integrals over the slab and the mesh. Rows are the species that gain, and columns those that the gain depends on.
#[derive(Clone)]
pub struct Activity {
    /// ∫∫ ∂g/∂u and ∫∫ |∂g/∂u|.
    pub slopes: DMatrix<f64>,
    pub absolute_slopes: DMatrix<f64>,
    /// ∫∫ |u ∂g/∂u|, which is about the sum of the terms that make up g.
    pub turnovers: DMatrix<f64>,
    /// ∫∫ |∂g/∂u| of each process for each species that it acts on from that species' boundary.
    pub(super) drains: DMatrix<f64>,
    /// The largest z at any point, for each species and for each process. Only what acts in a species' own region counts.
    pub of_species: Vec<f64>,
    of_processes: Vec<f64>,
    /// For the species of a depleting network: the least time in which one of its bulk species diffuses half a cell.
    pub(super) layer_times: Vec<f64>,
    /// For each species whose diffusivity depends on species.
    pub(super) diffusivities: Vec<Extremes>,
}

/// They include zero.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct Extremes {
    pub least: f64,
    pub least_at: [f64; 3],
    pub greatest: f64,
}

impl Extremes {
    fn merge(&mut self, other: Self) {
        let greatest = self.greatest.max(other.greatest);
        *self = Self { greatest, ..if other.least < self.least { other } else { *self } };
    }
}

/// The same for one derivative of one rate, over some points at one time.
#[derive(Clone, Copy, Default)]
pub struct SlopeSums {
    signed: f64,
    absolute: f64,
    turnover: f64,
    largest: f64,
}

impl SlopeSums {
    /// `values` are those of the species that the derivative is taken by.
    #[inline(always)]
    pub fn add(&mut self, weights: &[f64], slopes: &[f64], values: &[f64]) {
        for ((weight, slope), value) in weights.iter().zip(slopes).zip(values) {
            self.signed += weight * slope;
            self.absolute += weight * slope.abs();
            self.turnover += weight * (slope * value).abs();
            self.largest = if slope.abs() > self.largest { slope.abs() } else { self.largest };
        }
    }
}

/// What a [`SlopeSums`] belongs to.
pub struct Derivative {
    pub process: usize,
    pub changed: usize,
    pub change: f64,
    pub by: usize,
    /// The process acts where the changed species lives, and not on its boundary.
    pub is_at_home: bool,
}

impl Activity {
    pub fn new(species: usize, processes: usize) -> Self {
        Self {
            slopes: DMatrix::zeros(species, species),
            absolute_slopes: DMatrix::zeros(species, species),
            turnovers: DMatrix::zeros(species, species),
            drains: DMatrix::zeros(processes, species),
            of_species: vec![0.0; species],
            of_processes: vec![0.0; processes],
            layer_times: vec![f64::INFINITY; species],
            diffusivities: vec![Extremes::default(); species],
        }
    }

    pub(super) fn emptied(&self) -> Self {
        Self::new(self.of_species.len(), self.of_processes.len())
    }

    pub(super) fn clear(&mut self) {
        *self = self.emptied();
    }

    /// `share` is the quadrature time's share of the slab.
    pub(super) fn record(&mut self, of: Derivative, sums: &SlopeSums, share: f64, slab_length: f64) {
        let (factor, entry) = (of.change * share * slab_length, (of.changed, of.by));
        self.slopes[entry] += factor * sums.signed;
        self.absolute_slopes[entry] += factor.abs() * sums.absolute;
        self.turnovers[entry] += factor.abs() * sums.turnover;
        if of.changed == of.by && !of.is_at_home {
            self.drains[(of.process, of.changed)] += factor.abs() * sums.absolute;
        } else if of.changed == of.by {
            let stiffness = slab_length * of.change.abs() * sums.largest;
            self.of_species[of.changed] = self.of_species[of.changed].max(stiffness);
            self.of_processes[of.process] = self.of_processes[of.process].max(stiffness);
        }
    }

    pub(super) fn note_diffusivities(&mut self, species: usize, values: &[f64], points: &[[f64; 3]]) {
        for (&value, &point) in values.iter().zip(points) {
            self.diffusivities[species].merge(Extremes { least: value, least_at: point, greatest: value });
        }
    }

    pub(super) fn merge(&mut self, other: &Self) {
        self.diffusivities.iter_mut().zip(&other.diffusivities).for_each(|(own, &other)| own.merge(other));
        self.slopes += &other.slopes;
        self.absolute_slopes += &other.absolute_slopes;
        self.turnovers += &other.turnovers;
        self.drains += &other.drains;
        self.layer_times
            .iter_mut()
            .zip(&other.layer_times)
            .for_each(|(least, other)| *least = least.min(*other));
        let largest = self.of_species.iter_mut().chain(&mut self.of_processes);
        for (largest, other) in largest.zip(other.of_species.iter().chain(&other.of_processes)) {
            *largest = largest.max(*other);
        }
    }

    /// Takes in that of the other ranks. Collective.
    pub(super) fn complete(&mut self, ranks: &Ranks) {
        let integrals = [&mut self.slopes, &mut self.absolute_slopes, &mut self.turnovers, &mut self.drains];
        let sums = ranks.sums(integrals.iter().flat_map(|own| own.iter().copied()).collect::<Vec<_>>());
        integrals.into_iter().flatten().zip(sums).for_each(|(own, sum)| *own = sum);

        self.layer_times.iter_mut().for_each(|time| *time = -*time);
        let extremes = [&mut self.of_species, &mut self.of_processes, &mut self.layer_times];
        let maxima = ranks.maxima(extremes.iter().flat_map(|own| own.iter().copied()).collect::<Vec<_>>());
        extremes.into_iter().flatten().zip(maxima).for_each(|(own, maximum)| *own = maximum);
        self.layer_times.iter_mut().for_each(|time| *time = -*time);

        let noted = self.diffusivities.iter_mut().map(std::mem::take).enumerate();
        for (species, found) in ranks.join(noted.filter(|(_, own)| own.least < own.greatest).collect()) {
            self.diffusivities[species].merge(found);
        }
    }

    pub(super) fn of_process(&self, process: usize) -> f64 {
        self.of_processes[process]
    }

    /// The largest z of all.
    pub fn stiffness(&self) -> f64 {
        self.of_species.iter().copied().fold(0.0, f64::max)
    }
}
