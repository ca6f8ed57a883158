//! The conditions on the outer boundary and the interface, as terms of the weak form. The outward normal is n.
//!
//! What depends on species is left to [`kinetics`](crate::systems::kinetics).

use std::sync::Arc;

use nalgebra::Vector3;

use super::coefficients::Coefficients;
use super::form::{Domain, Form, Points, Role, Term};
use super::manufactured::Manufactured;
use super::weak_form::Sweeping;
use crate::cut::Region;
use crate::error::Result;
use crate::fem::Integrand;
use crate::fields::Detail;
use crate::mesh::{Facet, Mesh};
use crate::scene::{Condition, Formula, Formulation, Range, Scene, Species, Stabilization};
use crate::world::{Coefficient, Phase, Setup, Velocity};

/// Nitsche's penalty for degree 1, in units of the diffusivity over the cell's height.
pub const NITSCHE: f64 = 20.0;

/// Each of a species' conditions with the outer facets that it holds on, and last those that have none.
pub fn boundary_parts<'a>(mesh: &Mesh, species: &'a Species) -> Vec<(Option<&'a Condition>, Vec<Facet>)> {
    let firsts = mesh.first_parts(species.boundary.iter().map(|(name, _)| name.as_str()));
    let facets = |place: Option<usize>| {
        mesh.boundary
            .iter()
            .zip(&firsts)
            .filter(|&(_, &first)| first == place)
            .map(|(&facet, _)| facet)
            .collect()
    };
    let named = species
        .boundary
        .iter()
        .enumerate()
        .map(|(place, (_, condition))| (Some(condition), facets(Some(place))));
    named.chain([(None, facets(None))]).collect()
}

pub fn add(form: &mut Form, setup: &Setup, coefficients: &Coefficients, velocity: &Velocity) {
    let scene = &setup.scene;
    for (index, species) in
        scene.species.iter().enumerate().filter(|(_, species)| species.region != Region::Surface)
    {
        let (bulk, diffusivity) = (velocity.of(species.region), &coefficients.0[index].diffusivity);
        let features_of = |condition: Option<&Condition>| {
            let linear = condition.filter(|condition| !condition.is_nonlinear() && !scene.manufactured);
            setup.features(linear.into_iter().flat_map(Condition::formulas))
        };
        for (condition, facets) in boundary_parts(&setup.mesh, species) {
            let (term, facets) = (
                Imposed::new(scene, (index, species), condition, diffusivity, bulk),
                Domain::Boundary(facets.into()),
            );
            if !bulk.at_rest || term.datum.is_some() || !term.exact_flux.is_empty() {
                form.add(index, facets.clone(), Role::Exchange, Arc::new(term)).features =
                    features_of(condition);
            }
            if !bulk.at_rest {
                let role =
                    if scene.form == Formulation::Conservative { Role::Exchange } else { Role::Outflow };
                form.add(index, facets, role, Arc::new(Carried { is_steady: bulk.is_steady() }));
            }
        }
        if let Some(condition) = &species.on_interface {
            let side = species.region;
            let term = Imposed {
                on_interface: Some(side),
                exact_flux: Vec::new(),
                ..Imposed::new(scene, (index, species), Some(condition), diffusivity, velocity)
            };
            form.add(index, Domain::InterfaceAsWall, Role::Exchange, Arc::new(term)).features =
                features_of(Some(condition));
            form.add(index, Domain::InterfaceAsWall, Role::Exchange, Arc::new(Sweeping { side, sign: -1.0 }));
        }
    }
}

/// (β·n u, v), which the flow carries out. The advective form has it within its convection already.
struct Carried {
    is_steady: bool,
}

impl Term for Carried {
    fn add(&self, at: &Points, integrands: &mut [Integrand]) -> Result<()> {
        for (point, (integrand, beta)) in
            integrands.iter_mut().zip(at.flow(Detail::Value)?.velocities()).enumerate()
        {
            integrand.u_v(beta.dot(&Vector3::from(at.normal(point).unwrap_or_default())));
        }
        Ok(())
    }

    fn is_steady(&self) -> bool {
        self.is_steady
    }
}

/// One species' condition on some facets, or on the interface.
struct Imposed {
    kind: Kind,
    /// The species' side, if it is on the interface.
    on_interface: Option<Region>,
    /// The species whose diffusivity it needs. There is none if that or the condition depends on species.
    diffusing: Option<usize>,
    /// The value, or for [`Kind::Flux`] the flux.
    datum: Option<Coefficient>,
    transfer: Option<Coefficient>,
    /// k ∇u of a manufactured solution, whose normal part is let in too.
    exact_flux: Vec<Coefficient>,
    /// The flow and the diffusivity are.
    is_transport_steady: bool,
}

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Value,
    Flux,
    Robin,
    Inflow,
}

impl Imposed {
    fn new(
        scene: &Scene,
        (index, species): (usize, &Species),
        condition: Option<&Condition>,
        diffusivity: &Coefficient,
        velocity: &Velocity,
    ) -> Self {
        let compile = |formula: &Formula, range: Range| Coefficient::new(formula, range, scene.dimension);
        let (manufactured, is_nonlinear) =
            (Manufactured::new(scene, species), condition.is_some_and(Condition::is_nonlinear));
        let (kind, datum, transfer) = match condition.filter(|_| !is_nonlinear) {
            None => (Kind::Flux, None, None),
            Some(Condition::Flux(flux)) => (Kind::Flux, Some(flux), None),
            Some(Condition::Value(value)) => (Kind::Value, Some(value), None),
            Some(Condition::Inflow(value)) => (Kind::Inflow, Some(value), None),
            Some(Condition::Robin { transfer, value }) => (Kind::Robin, Some(value), Some(transfer)),
        };
        let datum = manufactured
            .as_ref()
            .map_or(datum, |manufactured| (kind != Kind::Flux).then_some(manufactured.exact));
        let exact_flux =
            manufactured.iter().filter(|_| kind != Kind::Value).flat_map(Manufactured::flux_vector);
        let diffusing = (species.diffuses_linearly() && !is_nonlinear).then_some(index);
        Self {
            kind,
            on_interface: None,
            diffusing,
            datum: datum.map(|formula| compile(formula, Range::Any)),
            transfer: transfer.map(|formula| compile(formula, Range::NonNegative)),
            exact_flux: exact_flux.map(|formula| compile(&formula, Range::Any)).collect(),
            is_transport_steady: velocity.is_steady() && (diffusing.is_none() || diffusivity.is_steady()),
        }
    }

    /// At each point, the outward normal and the speed at which the flow enters.
    fn normals_and_inflows(&self, at: &Points) -> Result<Vec<(Vector3<f64>, f64)>> {
        let normal = |point: usize| Vector3::from(at.normal(point).unwrap_or_default());
        Ok(match self.on_interface {
            Some(side) => at
                .growth_of(side)
                .enumerate()
                .map(|(point, speed)| (normal(point) * side.outward(), speed.max(0.0)))
                .collect(),
            None => {
                let velocities = at.flow(Detail::Value)?.velocities().enumerate();
                velocities
                    .map(|(point, beta)| (normal(point), (-beta.dot(&normal(point))).max(0.0)))
                    .collect()
            }
        })
    }
}

impl Term for Imposed {
    fn add(&self, at: &Points, integrands: &mut [Integrand]) -> Result<()> {
        let or_zero = |field: Option<&Coefficient>| {
            field.map_or_else(|| Ok(vec![0.0; integrands.len()]), |field| at.evaluate(field))
        };
        let (diffusivities, data, transfers) = (
            self.diffusing.map_or_else(|| or_zero(None), |species| at.diffusivities(species))?,
            or_zero(self.datum.as_ref())?,
            or_zero(self.transfer.as_ref())?,
        );
        let exact_flux: Vec<Vec<f64>> =
            self.exact_flux.iter().map(|component| at.evaluate(component)).collect::<Result<_>>()?;
        let (sides, Setup { scene, mesh, .. }) = (self.normals_and_inflows(at)?, at.slab.setup);
        for (cell, point) in at.cells().flat_map(|(cell, points)| points.map(move |point| (cell, point))) {
            let ((normal, inflow), height) =
                (sides[point], at.heights.get(point).copied().unwrap_or_else(|| mesh.cell_size(cell)));
            let local = Local {
                normal,
                inflow,
                diffusivity: diffusivities[point],
                datum: data[point],
                transfer: transfers[point],
                flux: exact_flux
                    .iter()
                    .zip(&normal)
                    .map(|(component, normal)| component[point] * normal)
                    .sum(),
                length: height / scene.space.degree.pow(2) as f64,
                is_cut: at.slab.statuses[cell].slab == Phase::Cut,
            };
            match self.kind {
                Kind::Value => local.nitsche(&mut integrands[point], f64::INFINITY),
                Kind::Robin if self.diffusing.is_none() || local.transfer <= local.penalty() => {
                    local.pull(&mut integrands[point], local.transfer)
                }
                // A larger transfer would only magnify the solver's error in the flux.
                Kind::Robin => local.nitsche(&mut integrands[point], local.transfer),
                Kind::Inflow => local.pull(&mut integrands[point], local.inflow),
                Kind::Flux if self.diffusing.is_none() => integrands[point].f_v(local.datum + local.flux),
                Kind::Flux => local.flux(&mut integrands[point], scene.stabilization),
            }
        }
        Ok(())
    }

    fn is_steady(&self) -> bool {
        let mut fields = self.datum.iter().chain(&self.transfer).chain(&self.exact_flux);
        self.is_transport_steady && fields.all(Coefficient::is_steady)
    }
}

/// What a condition needs to know at a point.
struct Local {
    normal: Vector3<f64>,
    /// The speed at which the flow enters.
    inflow: f64,
    diffusivity: f64,
    datum: f64,
    transfer: f64,
    flux: f64,
    /// The least distance from the boundary over which a function of the element can change by its own size.
    length: f64,
    is_cut: bool,
}

impl Local {
    fn penalty(&self) -> f64 {
        NITSCHE * self.diffusivity / self.length + self.inflow
    }

    /// (strength (u − datum), v).
    fn pull(&self, integrand: &mut Integrand, strength: f64) {
        integrand.u_v(strength);
        integrand.f_v(strength * self.datum + self.flux);
    }

    /// Nitsche's method for u + (k / transfer) ∂ₙu = datum, which is a fixed value if the transfer is infinite.
    fn nitsche(&self, integrand: &mut Integrand, transfer: f64) {
        let (k, n) = (self.diffusivity, self.normal);
        let (rest, datum) = (1.0 - self.penalty() / transfer, self.datum + self.flux / transfer);
        // The skew variant is stable however little of a cell is left.
        let adjoint = rest * if self.is_cut { k } else { -k };
        integrand.u_v(self.penalty());
        integrand.f_v(self.penalty() * datum);
        integrand.grad_u_v(n * (-rest * k));
        integrand.u_grad_v(n * adjoint);
        integrand.along(adjoint * k / transfer, n, n);
        integrand.g_grad_v(n * (adjoint * datum));
    }

    /// k ∂ₙu = datum. Where diffusion is too weak to hold that against the inflow, a consistent term helps it.
    fn flux(&self, integrand: &mut Integrand, stabilization: Stabilization) {
        let help = match stabilization {
            Stabilization::Scaled => (self.inflow * self.length / 2.0 - self.diffusivity).max(0.0),
            Stabilization::Fixed { .. } => 0.0,
        };
        let boost = if self.diffusivity > 0.0 { help / self.diffusivity } else { 0.0 };
        integrand.grad_u_v(self.normal * help);
        integrand.f_v((self.datum + self.flux) * (1.0 + boost));
    }
}
