//! The terms of transport that depend on species: diffusion with such a diffusivity, and such fluxes through walls.
//!
//! Each is ∫ (r₀, v) + (r₁, ∇v) dt on the left of its species' equation, and is given with its exact derivatives.

use std::sync::Arc;

use nalgebra::Vector3;

use super::activity::{Derivative, SlopeSums};
use super::process::{Process, Rates};
use super::sink::{Sink, interpolate};
use super::{Context, Fault};
use crate::cut::Region;
use crate::features::Features;
use crate::fem::{BATCH, Integrand, Samples};
use crate::mesh::Facet;
use crate::parallel;
use crate::scene::{Condition, Range};
use crate::systems::assemble::{NITSCHE, boundary_parts};
use crate::world::{Coefficient, Phase, Setup};

pub struct NonlinearTerm {
    pub species: usize,
    /// The diffusivity k, or the flux g.
    pub law: Process,
    pub kind: Kind,
    domain: Domain,
    pub features: Option<Arc<Features>>,
}

pub enum Kind {
    /// (k ∇u, ∇v).
    Diffusion,
    /// −(g, v).
    Flux,
    /// Nitsche's method for this value. Its penalty has the mean of k at u and at the value, since either may be zero.
    Value(Coefficient),
}

enum Domain {
    Own,
    Interface,
    Facets(Vec<Facet>),
}

impl NonlinearTerm {
    /// Their laws are numbered from `first_index` on.
    pub fn all(setup: &Setup, first_index: usize) -> Vec<Self> {
        let mut terms = Vec::new();
        for (species, own) in setup.scene.species.iter().enumerate() {
            let on_walls = boundary_parts(&setup.mesh, own)
                .into_iter()
                .filter_map(|(it, facets)| Some((it?, Domain::Facets(facets))));
            let conditions =
                on_walls.chain(own.on_interface.iter().map(|condition| (condition, Domain::Interface)));
            let of_conditions = conditions.filter_map(|(condition, domain)| match condition {
                Condition::Value(value) if !own.diffuses_linearly() => {
                    let value = own.exact.as_ref().filter(|_| setup.scene.manufactured).unwrap_or(value);
                    Some((
                        Kind::Value(Coefficient::new(value, Range::Any, setup.dimension())),
                        value.clone(),
                        domain,
                    ))
                }
                _ => condition
                    .flux(species)
                    .filter(|_| condition.is_nonlinear())
                    .map(|flux| (Kind::Flux, flux, domain)),
            });
            let diffusion =
                (!own.diffuses_linearly()).then(|| (Kind::Diffusion, own.diffusivity.clone(), Domain::Own));
            for (kind, formula, domain) in diffusion.into_iter().chain(of_conditions) {
                let index = first_index + terms.len();
                let law = match kind {
                    Kind::Flux => {
                        Process::of_formula(&formula, species, vec![(species, 1.0)], index).made_up_for(setup)
                    }
                    _ => Process::of_formula(&own.diffusivity, species, Vec::new(), index),
                };
                terms.push(Self { species, law, kind, domain, features: setup.features([&formula]) });
            }
        }
        terms
    }

    pub fn add<const D: usize>(&self, sink: &mut Sink) -> Result<(), Fault> {
        let Context { geometry, clock, scheme, unknowns, .. } = *sink.context;
        let (side, times, area) = (
            geometry.setup.scene.species[self.species].region,
            clock.times().len(),
            geometry.space.element.width.pow(2),
        );
        let in_time: Vec<_> = (0..times).map(|time| scheme.of_operator(time, clock.length())).collect();
        let (mut samples, mut batch, mut slopes) = (geometry.samples::<D>(), Batch::default(), Vec::new());
        for items in self.items(sink, side).chunks(BATCH) {
            geometry.select(&mut samples, items.iter().map(|&(_, part)| part));
            // A matrix for each part, input and time.
            let stride = self.law.inputs.len() * times * area;
            slopes.clear();
            slopes.resize(items.len() * stride, 0.0);
            for time in 0..times {
                let closeup = self.features.as_ref().and_then(|features| features.at(clock.times()[time]));
                let region = if let Domain::Interface = self.domain { Region::Surface } else { side };
                match (&self.domain, closeup.as_ref()) {
                    (Domain::Facets(_), closeup) => geometry.cover_facets(
                        (&mut samples, &mut batch.heights),
                        items,
                        closeup,
                        (side, time),
                    ),
                    (_, Some(closeup)) => geometry.cover_finely(&mut samples, closeup, region, time),
                    (_, None) => geometry.cover(&mut samples, region, time),
                }
                batch.evaluate(self, sink, &samples, time)?;
                let of_load = scheme.of_load(time, clock.length());
                for (index, &part) in samples.parts.iter().enumerate() {
                    for (&dof, amount) in geometry
                        .dofs(part, self.species)
                        .iter()
                        .zip(&samples.load_of(index, &batch.residuals))
                    {
                        sink.gain(
                            unknowns.row(dof, self.species),
                            &of_load,
                            -amount,
                            !matches!(self.kind, Kind::Diffusion),
                        );
                    }
                }
                for (input, derivatives) in batch.derivatives.iter().enumerate() {
                    samples.add_matrices(derivatives, &mut slopes[(input * times + time) * area..], stride);
                }
            }
            for (&(_, part), slopes) in items.iter().zip(slopes.chunks(stride)) {
                let rows = geometry.rows(unknowns, part, self.species);
                for (&input, in_space) in self.law.inputs.iter().zip(slopes.chunks(times * area)) {
                    sink.owned.add_products(&rows, &geometry.rows(unknowns, part, input), &in_time, in_space);
                }
            }
        }
        Ok(())
    }

    /// The parts of cells that may hold some of a thread's rows. On the outer boundary each has its facet.
    fn items(&self, sink: &Sink, side: Region) -> Vec<(Facet, u32)> {
        let Context { geometry, unknowns, .. } = *sink.context;
        let whole = |cell: usize| Facet { cell, opposite: 0 };
        let near = unknowns.vicinity(geometry.space, &sink.owned.rows).cells();
        let facets: Vec<Facet> = match &self.domain {
            Domain::Facets(facets) => facets.clone(),
            Domain::Own if side != Region::Surface => near.map(whole).collect(),
            Domain::Own | Domain::Interface => parallel::within(&geometry.band.cells, &near)
                .iter()
                .map(|&cell| whole(cell as usize))
                .collect(),
        };
        let active = facets.into_iter().filter(|facet| geometry.statuses[facet.cell].slab.meets(side));
        let parts =
            active.flat_map(|facet| geometry.parts.of_cell(facet.cell as u32).map(move |part| (facet, part)));
        parts
            .filter(|&(_, part)| unknowns.may_touch(&sink.owned.rows, geometry.dofs(part, self.species)))
            .collect()
    }
}

/// A term at the points of some cells.
#[derive(Default)]
struct Batch {
    rates: Rates,
    /// The law with the species at its fixed value.
    at_value: Rates,
    heights: Vec<f64>,
    /// r₀ and r₁ as loads, and their derivatives by each input.
    residuals: Vec<Integrand>,
    derivatives: Vec<Vec<Integrand>>,
}

impl Batch {
    fn evaluate<const D: usize>(
        &mut self,
        term: &NonlinearTerm,
        sink: &mut Sink,
        samples: &Samples<D>,
        time: usize,
    ) -> Result<(), Fault> {
        let Context { geometry, clock, .. } = *sink.context;
        let (law, count) = (&term.law, samples.weights.len());
        let own = law.inputs.partition_point(|&other| other < term.species);
        interpolate(sink, &law.inputs, samples, time, &mut self.rates.inputs);
        sink.evaluate(law, time, &samples.positions, &mut self.rates)?;
        self.derivatives.resize_with(law.inputs.len(), Vec::new);
        for integrands in self.derivatives.iter_mut().chain([&mut self.residuals]) {
            integrands.clear();
            integrands.resize(count, Integrand::default());
        }
        if let Kind::Flux = term.kind {
            self.add_flux(term, sink, samples, time);
            return Ok(());
        }
        sink.activity.note_diffusivities(term.species, &self.rates.outputs[..count], &samples.positions);
        cut_off_below_zero(&mut self.rates.outputs, count);
        if let Kind::Value(value) = &term.kind {
            let mut values = Vec::new();
            value.evaluate(clock.times()[time], &samples.positions, &mut values).map_err(Fault::Input)?;
            self.at_value.inputs.clone_from(&self.rates.inputs);
            self.at_value.inputs[own * count..][..count].copy_from_slice(&values);
            sink.evaluate(law, time, &samples.positions, &mut self.at_value)?;
            cut_off_below_zero(&mut self.at_value.outputs, count);
            self.at_value.outputs[(1 + own) * count..][..count].fill(0.0);
        }

        let scene = &geometry.setup.scene;
        for (index, &part) in
            samples.parts.iter().enumerate().filter(|&(index, _)| !samples.points_of(index).is_empty())
        {
            let (coefficients, cell) =
                (sink.in_part(part, term.species, time), samples.cells[index] as usize);
            for point in samples.points_of(index) {
                let (gradient, normal) = (
                    samples.gradient(index, point, &coefficients),
                    samples.normals.get(point).copied().unwrap_or_default(),
                );
                let at = Site { point, count, own, gradient, normal };
                let is_cut = geometry.statuses[cell].slab == Phase::Cut;
                let penalty = |height: f64| NITSCHE * scene.space.degree.pow(2) as f64 / height;
                match term.domain {
                    Domain::Own => self.add_diffusion(at),
                    Domain::Facets(_) => self.add_nitsche(at, penalty(self.heights[point]), is_cut),
                    Domain::Interface => {
                        let normal = normal * scene.species[term.species].region.outward();
                        self.add_nitsche(
                            Site { normal, ..at },
                            penalty(geometry.mesh.cell_size(cell)),
                            is_cut,
                        )
                    }
                }
            }
        }
        Ok(())
    }

    fn add_diffusion(&mut self, Site { point, count, own, gradient, normal }: Site) {
        let (k, tangential) = (self.rates.outputs[point], gradient - normal * normal.dot(&gradient));
        self.residuals[point].g_grad_v(tangential * k);
        for (input, derivatives) in self.derivatives.iter_mut().enumerate() {
            derivatives[point].u_grad_v(tangential * self.rates.outputs[(1 + input) * count + point]);
        }
        self.derivatives[own][point].grad_u_grad_v(k);
        self.derivatives[own][point].along(-k, normal, normal);
    }

    /// −(k ∂ₙu, v) + (penalty k̄ (u − g), v) ∓ (k (u − g), ∂ₙv). The skew variant is stable however little of a cell is left.
    fn add_nitsche(
        &mut self,
        Site { point, count, own, gradient, normal }: Site,
        penalty: f64,
        is_cut: bool,
    ) {
        let miss = self.rates.inputs[own * count + point] - self.at_value.inputs[own * count + point];
        let adjoint = if is_cut { normal } else { -normal };
        // For k, and then for each of its derivatives.
        let factors = |output: usize| {
            let k = self.rates.outputs[output * count + point];
            (k, penalty * (k + self.at_value.outputs[output * count + point]) / 2.0)
        };
        let (k, pull) = factors(0);
        self.residuals[point].f_v(pull * miss - k * normal.dot(&gradient));
        self.residuals[point].g_grad_v(adjoint * (k * miss));
        for (input, derivatives) in self.derivatives.iter_mut().enumerate() {
            let (slope, pull_slope) = factors(1 + input);
            derivatives[point].u_v(pull_slope * miss - slope * normal.dot(&gradient));
            derivatives[point].u_grad_v(adjoint * (slope * miss));
        }
        let derivative = &mut self.derivatives[own][point];
        derivative.u_v(pull);
        derivative.grad_u_v(normal * -k);
        derivative.u_grad_v(adjoint * k);
    }

    fn add_flux<const D: usize>(
        &mut self,
        term: &NonlinearTerm,
        sink: &mut Sink,
        samples: &Samples<D>,
        time: usize,
    ) {
        let Context { clock, scheme, .. } = *sink.context;
        let count = samples.weights.len();
        self.residuals.iter_mut().zip(&self.rates.outputs).for_each(|(residual, flux)| residual.f_v(-flux));
        for (input, (derivatives, &by)) in self.derivatives.iter_mut().zip(&term.law.inputs).enumerate() {
            let (slopes, values, mut sums) = (
                &self.rates.outputs[(1 + input) * count..],
                &self.rates.inputs[input * count..],
                SlopeSums::default(),
            );
            derivatives.iter_mut().zip(slopes).for_each(|(derivative, slope)| derivative.u_v(-slope));
            for index in
                (0..samples.parts.len()).filter(|&index| sink.owns(term.species, samples.parts[index]))
            {
                let points = samples.points_of(index);
                sums.add(&samples.weights[points.clone()], &slopes[points.start..], &values[points.start..]);
            }
            let derivative = Derivative {
                process: term.law.index,
                changed: term.species,
                change: 1.0,
                by,
                is_at_home: false,
            };
            sink.activity.record(derivative, &sums, scheme.weights[time], clock.length());
        }
    }
}

/// A point among `count`. The term's species is the input `own`, and has this gradient. In the bulk the normal is zero.
#[derive(Clone, Copy)]
struct Site {
    point: usize,
    count: usize,
    own: usize,
    gradient: Vector3<f64>,
    normal: Vector3<f64>,
}

/// A ripple may take a diffusivity below zero, which would amplify it. It is then zero, and so are its derivatives.
fn cut_off_below_zero(outputs: &mut [f64], count: usize) {
    for point in 0..count {
        if outputs[point] < 0.0 {
            outputs[point..].iter_mut().step_by(count).for_each(|output| *output = 0.0);
        }
    }
}
