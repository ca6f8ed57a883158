//! One thread's rows of the Jacobian and the residual.

use multiversion::multiversion;

use super::process::{Process, Rates};
use super::{Activity, Context, Fault, Network, State, Treatment};
use crate::fem::{Local, Samples};
use crate::linear::LocalRows;
use crate::scene::Bounds;
use crate::world::TimeVector;

pub struct Sink<'a> {
    pub context: &'a Context<'a>,
    state: State<'a>,
    ranges: &'a [Bounds],
    pub owned: LocalRows<'a>,
    residual: &'a mut [f64],
    produced: &'a mut [f64],
    pub activity: Activity,
    /// The networks that were found to need another treatment.
    pub(super) requests: Vec<(usize, Treatment)>,
}

impl<'a> Sink<'a> {
    pub fn new(
        context: &'a Context<'a>,
        state: State<'a>,
        ranges: &'a [Bounds],
        owned: LocalRows<'a>,
        (residual, produced): (&'a mut [f64], &'a mut [f64]),
        activity: Activity,
    ) -> Self {
        Self { context, state, ranges, owned, residual, produced, activity, requests: Vec::new() }
    }

    pub fn size(&self, species: usize) -> f64 {
        self.state.sizes[species]
    }

    /// The iterate in a row, at a quadrature time.
    #[inline(always)]
    pub fn value(&self, row: usize, time: usize) -> f64 {
        let scheme = self.context.scheme;
        let modes = self.state.iterate[row * scheme.modes..][..scheme.modes].iter();
        modes.zip(scheme.values[time]).map(|(mode, value)| mode * value).sum()
    }

    /// A species' coefficients in a part.
    #[inline(always)]
    pub fn in_part(&self, part: u32, species: usize, time: usize) -> Local {
        let Context { geometry, unknowns, .. } = self.context;
        geometry
            .space
            .gather(geometry.dofs(part, species), |dof| self.value(unknowns.row(dof, species), time))
    }

    /// Those of a species at the iterate.
    pub fn diffusivities<const D: usize>(
        &self,
        species: usize,
        samples: &Samples<D>,
        time: usize,
    ) -> Vec<f64> {
        let (diffusivity, mut inputs, mut values) =
            (&self.context.coefficients.0[species].diffusivity, Vec::new(), Vec::new());
        interpolate(self, diffusivity.inputs(), samples, time, &mut inputs);
        let value = |species: usize, point: usize| {
            inputs[diffusivity.inputs().partition_point(|&other| other < species) * samples.weights.len()
                + point]
        };
        diffusivity.evaluate_with(self.context.clock.times()[time], &samples.positions, value, &mut values);
        values
    }

    /// Whether this thread, and so no other, counts what a network does in a cell toward the activity.
    #[inline(always)]
    pub fn counts(&self, network: &Network, part: u32) -> bool {
        self.owns(network.species[0], part)
    }

    /// Whether it has the first row of a species in a part.
    #[inline(always)]
    pub fn owns(&self, species: usize, part: u32) -> bool {
        let Context { geometry, unknowns, .. } = self.context;
        let first_row = geometry.dofs(part, species).first().map(|&dof| unknowns.row(dof, species));
        first_row.is_some_and(|row| self.owned.rows.contains(&row) && unknowns.owns(row))
    }

    /// Fills `rates.outputs` from `rates.inputs`, with finite numbers.
    pub fn evaluate(
        &self,
        process: &Process,
        time: usize,
        points: &[[f64; 3]],
        rates: &mut Rates,
    ) -> Result<(), Fault> {
        let time = self.context.clock.times()[time];
        process
            .evaluate_continued(time, points, self.ranges, self.state.sizes, rates)
            .map_err(Fault::Input)?;
        process
            .complaint(self.context.geometry.setup, time, points, rates)
            .map_or(Ok(()), |error| Err(Fault::Rate(error)))
    }

    /// A saturated rate has no slope, and yet may use a species up within the slab. So its stiffness is at least
    /// what it takes over what there is.
    pub fn record_exhaustion(
        &mut self,
        (network, process): (&Network, &Process),
        rates: &Rates,
        count: usize,
    ) {
        let Context { geometry, clock, .. } = *self.context;
        let is_sound = |point: usize| rates.inputs[point..].iter().step_by(count).all(|&value| value > 0.0);
        for (&species, values) in process.inputs.iter().zip(rates.inputs.chunks(count.max(1))) {
            let is_at_home = geometry.setup.scene.species[species].region == network.region;
            if is_at_home && !process.is_affine && self.ranges[species].low == 0.0 {
                let (change, largest) = (process.change_of(species), &mut self.activity.of_species[species]);
                for (point, (rate, value)) in rates.outputs.iter().zip(values).enumerate() {
                    let taken = -change * rate * clock.length();
                    if taken > *largest * value && is_sound(point) {
                        *largest = taken / value;
                    }
                }
            }
        }
    }

    /// Adds `amount` of each mode to a row of the residual, if it is this thread's.
    #[inline(always)]
    pub fn gain(&mut self, row: usize, in_time: &TimeVector, amount: f64, is_booked: bool) {
        if self.owned.rows.contains(&row) {
            let (local, modes) = (row - self.owned.rows.start, self.context.scheme.modes);
            let residuals = self.residual[local * modes..][..modes].iter_mut();
            residuals.zip(in_time).for_each(|(residual, factor)| *residual += factor * amount);
            self.produced[local] += if is_booked { in_time[0] * amount } else { 0.0 };
        }
    }
}

/// Each of some species at all points of the samples.
#[multiversion(targets("x86_64+avx2+fma"))]
pub fn interpolate<const D: usize>(
    sink: &Sink,
    species: &[usize],
    samples: &Samples<D>,
    time: usize,
    all: &mut Vec<f64>,
) {
    let count = samples.weights.len();
    all.resize(species.len() * count, 0.0);
    for (place, &input) in species.iter().enumerate() {
        let values = &mut all[place * count..];
        for (index, &part) in
            samples.parts.iter().enumerate().filter(|&(index, _)| !samples.points_of(index).is_empty())
        {
            let own = sink.in_part(part, input, time);
            for point in samples.points_of(index) {
                values[point] = samples.value(point, &own);
            }
        }
    }
}
