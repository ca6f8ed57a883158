//! Exchange on the interface that is faster than diffusion can supply.
//!
//! Such a rate acts as a penalty, and pins a bulk species at every quadrature point. A linear function cannot be
//! pinned along a curve without being pinned in the whole cell, so the scheme would lock. Instead the rate sees
//! the *contact value* û, which lies beyond a layer as thin as Nitsche's method makes it, ℓ = h / 20:
//!
//! q = −k ∂ₙu + (k / ℓ) (u − û), where q is what the processes take at û.
//!
//! The weak form gains (q, v) + (k ∂ₙv, u − û). The exact solution has û = u, so that is consistent at any rate, and
//! an infinite one gives the skew form of Nitsche's method. Juntunen and Stenberg treat a Robin condition so.
//!
//! Irreversible uptake then goes at the layer's full supply until the surface is full, and stops at once. Newton's
//! method cannot follow such a step, so a surface that an iterate has overfilled gets a *cushion*: the rate sees it
//! fuller by a hundredth of its size at full supply, and as it is at none.

mod contact;

use nalgebra::Vector3;

use super::activity::{Derivative, SlopeSums};
use super::process::{Process, Rates};
use super::sink::Sink;
use super::{Context, Fault, Network, Treatment};
use crate::cut::Region;
use crate::fem::{Integrand, Samples};
use contact::{Contact, Outcome};

/// The layer's thickness ℓ, as a share of the cell's height.
const THICKNESS: f64 = 0.05;
/// A species that does not diffuse is taken to cross this share of ℓ² in a slab, so that û stays finite.
const LEAST_DIFFUSION: f64 = 1e-6;
/// The share of a surface species' size over which its uptake falls from the layer's full supply to nothing.
const CUSHION: f64 = 0.01;

fn thickness<const D: usize>(samples: &Samples<D>, index: usize, point: usize) -> f64 {
    // A polynomial's slope at an end goes as the square of its degree.
    THICKNESS
        / (samples.element.degree().pow(2) as f64
            * samples.simplices[index].slopes(&samples.normals[point]).amax())
}

/// Whether a process takes a bulk species faster than the layer would let it, anywhere in these samples.
pub fn outruns_diffusion<const D: usize>(
    sink: &Sink,
    process: &Process,
    samples: &Samples<D>,
    time: usize,
    rates: &Rates,
) -> bool {
    let (geometry, count) = (sink.context.geometry, samples.weights.len());
    let inputs = process.inputs.iter().zip(rates.outputs[count..].chunks(count.max(1)));
    inputs.filter(|&(&species, _)| geometry.setup.scene.species[species].region != Region::Surface).any(
        |(&species, slopes)| {
            let change = process.change_of(species);
            let diffusivities = sink.diffusivities(species, samples, time);
            // One point tells for its cell.
            let firsts =
                (0..samples.cells.len()).filter_map(|index| Some((index, samples.points_of(index).next()?)));
            firsts.into_iter().any(|(index, point)| {
                -change * slopes[point] * thickness(samples, index, point) > diffusivities[point]
            })
        },
    )
}

/// The workspace of a depleting network on a batch of samples.
#[derive(Default)]
pub struct Layer {
    contact: Contact,
    /// For each of the network's species and each point.
    sides: Vec<Vec<Side>>,
    /// The least time in which one of them diffuses half a cell.
    time: f64,
}

/// How one species meets the interface at a point. On the surface it has no layer.
#[derive(Clone, Copy, Default)]
struct Side {
    /// ℓ n, with n leaving the species' side.
    step: Vector3<f64>,
    /// k / ℓ.
    conductance: f64,
    /// What it gains apart from the processes, as in a manufactured scene.
    supply: f64,
}

impl Layer {
    /// Gives `false`, and adds nothing, if the surface is overfilled and has no cushion yet.
    pub fn add_terms<const D: usize>(
        &mut self,
        sink: &mut Sink,
        network: &Network,
        samples: &Samples<D>,
        time: usize,
    ) -> Result<bool, Fault> {
        self.find_sides(sink, network, samples, time).map_err(Fault::Input)?;
        for &species in &network.species {
            sink.activity.layer_times[species] = sink.activity.layer_times[species].min(self.time);
        }
        self.contact.start(network.species.len(), samples.weights.len());
        for (own, &species) in network.species.iter().enumerate() {
            for (index, &part) in samples.parts.iter().enumerate() {
                let in_cell = sink.in_part(part, species, time);
                for point in samples.points_of(index) {
                    let Side { step, conductance, supply } = self.sides[own][point];
                    let beyond_layer =
                        samples.value(point, &in_cell) - step.dot(&samples.gradient(index, point, &in_cell));
                    let supplied = if conductance > 0.0 { supply / conductance } else { 0.0 };
                    self.contact.set(point, own, beyond_layer + supplied, conductance);
                }
            }
        }
        if network.treatment == Treatment::Saturating {
            self.add_cushions(sink, network, samples.weights.len());
        }
        if self.contact.solve(sink, network, time, &samples.positions)? == Outcome::Overfilled {
            return Ok(false);
        }
        for own in 0..network.species.len() {
            if network.processes.iter().any(|process| process.change_of(network.species[own]) != 0.0) {
                self.add_equation(sink, network, samples, time, own);
            }
        }
        Ok(true)
    }

    /// A cushion acts as a layer does, with the conductance at which the full supply fills it.
    fn add_cushions(&mut self, sink: &Sink, network: &Network, points: usize) {
        let is_adsorbed = |change: &&(usize, f64)| {
            sink.context.geometry.setup.scene.species[change.0].region == Region::Surface
        };
        for process in &network.processes {
            let (adsorbed, dissolved): (Vec<_>, Vec<_>) = process.changes.iter().partition(is_adsorbed);
            for &(surface, gain) in adsorbed {
                let depth = CUSHION * sink.size(surface);
                for &&(bulk, loss) in dissolved.iter().filter(|change| change.1 != 0.0 && depth > 0.0) {
                    let [own, other] = [surface, bulk].map(|species| network.place_of(species));
                    for point in 0..points {
                        let concentration = self.contact.given(point, other).max(sink.size(bulk));
                        let supply =
                            self.sides[other][point].conductance * concentration * (gain / loss).abs();
                        self.contact.cushion(point, own, supply / depth);
                    }
                }
            }
        }
    }

    fn find_sides<const D: usize>(
        &mut self,
        sink: &Sink,
        network: &Network,
        samples: &Samples<D>,
        time: usize,
    ) -> crate::error::Result<()> {
        let Context { geometry, clock, coefficients, .. } = sink.context;
        self.time = f64::INFINITY;
        self.sides.resize_with(network.species.len(), Vec::new);
        for (&species, sides) in network.species.iter().zip(&mut self.sides) {
            sides.clear();
            sides.resize(samples.weights.len(), Side::default());
            let is_changed = network.processes.iter().any(|process| process.change_of(species) != 0.0);
            let outward = match geometry.setup.scene.species[species].region {
                Region::Inside if is_changed => 1.0,
                Region::Outside if is_changed => -1.0,
                _ => continue,
            };
            let (diffusivities, mut supplies) =
                (sink.diffusivities(species, samples, time), vec![0.0; sides.len()]);
            let (own, time) = (&coefficients.0[species], clock.times()[time]);
            own.diffusivity.check(time, &samples.positions, &diffusivities)?;
            own.interface_flux
                .iter()
                .try_for_each(|flux| flux.evaluate(time, &samples.positions, &mut supplies))?;
            for index in 0..samples.cells.len() {
                for point in samples.points_of(index) {
                    let thickness = thickness(samples, index, point);
                    self.time = self.time.min((0.5 * thickness / THICKNESS).powi(2) / diffusivities[point]);
                    sides[point] = Side {
                        step: samples.normals[point] * (outward * thickness),
                        conductance: (diffusivities[point] / thickness)
                            .max(LEAST_DIFFUSION * thickness / clock.length()),
                        supply: supplies[point],
                    };
                }
            }
        }
        Ok(())
    }

    /// With g the gain and s the supply, adds (g, v + ℓ ∂ₙv) + (s − k ∂ₙu, ℓ ∂ₙv) for one of the network's species.
    fn add_equation<const D: usize>(
        &self,
        sink: &mut Sink,
        network: &Network,
        samples: &Samples<D>,
        time: usize,
        own: usize,
    ) {
        let Context { geometry, clock, scheme, unknowns, .. } = *sink.context;
        let (of_load, of_operator) =
            (scheme.of_load(time, clock.length()), [scheme.of_operator(time, clock.length())]);
        let (changed, sides) = (network.species[own], &self.sides[own]);
        let is_cut = |&(index, _): &(usize, &u32)| !samples.points_of(index).is_empty();
        let parts = || samples.parts.iter().enumerate().filter(is_cut).map(|(index, &part)| (index, part));
        let rows_of = |part: u32, species: usize| geometry.rows(unknowns, part, species);
        let mut integrands = vec![Integrand::default(); sides.len()];
        for (index, part) in parts() {
            let in_cell = sink.in_part(part, changed, time);
            for point in samples.points_of(index) {
                let (Side { step, conductance, supply }, gain) =
                    (sides[point], self.contact.gain(point, own));
                let flux = conductance * step.dot(&samples.gradient(index, point, &in_cell));
                integrands[point].f_v(gain);
                integrands[point].g_grad_v(step * (gain + supply - flux));
            }
            let amounts = samples.load_of(index, &integrands);
            rows_of(part, changed)
                .into_iter()
                .zip(amounts)
                .for_each(|(row, amount)| sink.gain(row, &of_load, amount, network.is_booked));
        }

        let (mut sums, area) =
            (vec![SlopeSums::default(); network.species.len()], samples.element.width.pow(2));
        for (other, &by) in network.species.iter().enumerate() {
            for (point, integrand) in integrands.iter_mut().enumerate() {
                // The derivative of −g, times (u − ℓ ∂ₙu, v + ℓ ∂ₙv).
                let (slope, test, trial) = (
                    -self.contact.slope(point, own, other),
                    sides[point].step,
                    -self.sides[other][point].step,
                );
                *integrand = Integrand::default();
                integrand.u_v(slope);
                integrand.grad_u_v(trial * slope);
                integrand.u_grad_v(test * slope);
                integrand.along(
                    if other == own { slope - sides[point].conductance } else { slope },
                    trial,
                    test,
                );
            }
            let mut matrices = vec![0.0; samples.cells.len() * area];
            samples.add_matrices(&integrands, &mut matrices, area);
            for (index, part) in parts() {
                sink.owned.add_products(
                    &rows_of(part, changed),
                    &rows_of(part, by),
                    &of_operator,
                    &matrices[index * area..],
                );
                for point in samples.points_of(index).filter(|_| sink.counts(network, part)) {
                    sums[other].add(
                        &[samples.weights[point]],
                        &[self.contact.slope(point, own, other)],
                        &[self.contact.given(point, other)],
                    );
                }
            }
        }
        // The processes act as one, so each takes an equal share.
        let is_at_home = geometry.setup.scene.species[changed].region == Region::Surface;
        for (process, (&by, sums)) in network
            .processes
            .iter()
            .flat_map(|it| std::iter::repeat(it).zip(network.species.iter().zip(&sums)))
        {
            let derivative = Derivative { process: process.index, changed, change: 1.0, by, is_at_home };
            sink.activity.record(
                derivative,
                sums,
                scheme.weights[time] / network.processes.len() as f64,
                clock.length(),
            );
        }
    }
}
