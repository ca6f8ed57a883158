//! A weak form as a list of terms, and what a term sees of its points.

use std::cell::OnceCell;
use std::ops::Range;
use std::sync::{Arc, LazyLock};

use bevy_app::App;
use bevy_ecs::prelude::*;
use nalgebra::{Vector3, Vector4};

use super::coefficients::OfSpecies;
use crate::cut::Region;
use crate::error::{Error, Result};
use crate::features::{Closeup, Features};
use crate::fem::{Integrand, Samples};
use crate::fields::{Detail, Flow};
use crate::graph::NONE;
use crate::mesh::Facet;
use crate::systems::penalties::{Penalties, Strength};
use crate::world::{Clock, Coefficient, CutStatus, Reports, Setup, Velocity};

/// A linear term of one species' weak form, on the region where that species lives.
pub trait Term: Send + Sync + 'static {
    /// Adds the term to the integrand of each point.
    fn add(&self, at: &Points, integrands: &mut [Integrand]) -> Result<()>;

    /// Whether it is the same at all times. Cells away from the interface are then integrated only once.
    fn is_steady(&self) -> bool {
        false
    }
}

/// Lets a plugin add to the weak form.
pub trait AddTerm {
    /// Adds a term to the equation of the species with this name. The balance counts any mass that it brings or takes.
    fn add_term(&mut self, species: &str, term: impl Term) -> &mut Self;
}

/// The plugins' terms, each with the name of its species.
#[derive(Resource, Default)]
pub struct AddedTerms(pub Vec<(String, Arc<dyn Term>)>);

impl AddTerm for App {
    fn add_term(&mut self, species: &str, term: impl Term) -> &mut Self {
        if self.world().contains_resource::<Form>() {
            let error = Error::run("a plugin adds a term too late");
            self.world().resource::<Reports>().fail(error.with_help("call `add_term` in `Plugin::build`"));
        }
        self.world_mut().get_resource_or_init::<AddedTerms>().0.push((species.to_owned(), Arc::new(term)));
        self
    }
}

/// For each species, the integrals in its equation.
#[derive(Resource)]
pub struct Form(pub Vec<Vec<Integral>>);

/// Terms that share a domain and a role, and so are summed before they are integrated.
#[derive(Clone)]
pub struct Integral {
    pub domain: Domain,
    pub role: Role,
    pub terms: Vec<Arc<dyn Term>>,
    /// What its formulas have that is too small for the plain quadrature.
    pub features: Option<Arc<Features>>,
}

#[derive(Clone, PartialEq)]
pub enum Domain {
    Region(Region),
    /// The interface's points, with the functions taken half a cell along the normal, to either side in turn.
    BesideInterface,
    /// The interface, as a boundary that a bulk species has a condition on.
    InterfaceAsWall,
    /// The part of these outer facets that lies on the species' side.
    Boundary(Arc<[Facet]>),
}

/// How an integral in space enters the slab's equations and the balance of mass.
#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    /// It is (c u, v), and acts on ∂ₜu and on the jump at the slab's start.
    Rate,
    /// The same for any term, taken as it is at the slab's start. It holds no mass.
    Inertia,
    /// It only moves the species about.
    Transport,
    /// It is a load, and brings mass.
    Supply,
    /// It may have terms in u and a load, and both count in the balance.
    Exchange,
    /// It counts in the balance as what leaves, but is no part of the equations.
    Outflow,
    /// It is a load at the slab's end, and gives the mass that the balance should reach.
    Target,
}

impl Form {
    pub fn new(species: usize) -> Self {
        Self(vec![Vec::new(); species])
    }

    /// Gives the integral that the term has joined.
    pub fn add(&mut self, species: usize, domain: Domain, role: Role, term: Arc<dyn Term>) -> &mut Integral {
        let own = &mut self.0[species];
        let place = own.iter().position(|it| it.role == role && it.domain == domain).unwrap_or_else(|| {
            own.push(Integral { domain, role, terms: Vec::new(), features: None });
            own.len() - 1
        });
        own[place].terms.push(term);
        &mut own[place]
    }

    /// Each integral over a domain, with its species.
    pub fn over(&self, domain: Domain) -> impl Iterator<Item = (usize, &Integral)> + Clone {
        let all = self
            .0
            .iter()
            .enumerate()
            .flat_map(|(species, own)| own.iter().map(move |integral| (species, integral)));
        all.filter(move |(_, integral)| integral.domain == domain)
    }

    /// Whether a plugin has added to a species' equation.
    pub fn is_extended(&self, species: usize) -> bool {
        self.0[species].iter().any(|it| it.role == Role::Exchange && matches!(it.domain, Domain::Region(_)))
    }
}

impl Integral {
    pub fn is_steady(&self) -> bool {
        self.terms.iter().all(|term| term.is_steady())
    }

    #[inline]
    pub fn closeup(&self, time: f64) -> Option<Closeup<'_>> {
        self.features.as_ref()?.at(time)
    }

    /// Refuses integrands that a plugin's term has made infinite or NaN.
    pub fn check(&self, at: &Points, integrands: &[Integrand]) -> Result<()> {
        let is_plugins = self.role == Role::Exchange && matches!(self.domain, Domain::Region(_));
        match integrands.iter().position(|integrand| is_plugins && !integrand.is_finite()) {
            Some(point) => {
                Err(Error::run(format!("a plugin's term is not finite at {}", at.describe(point)))
                    .with_help("guard it against division by zero"))
            }
            None => Ok(()),
        }
    }
}

/// What terms may need to know of the slab.
#[derive(Clone, Copy)]
pub struct SlabView<'a> {
    pub setup: &'a Setup,
    pub clock: &'a Clock,
    pub velocity: &'a Velocity,
    pub penalties: &'a Penalties,
    pub coefficients: &'a [OfSpecies],
    pub statuses: &'a [CutStatus],
}

impl<'a> SlabView<'a> {
    /// What there is while the level set moves, when no cell is classified and no face penalised yet.
    pub fn before_cutting(setup: &'a Setup, clock: &'a Clock, velocity: &'a Velocity) -> Self {
        static NO_PENALTIES: LazyLock<Penalties> = LazyLock::new(Penalties::default);
        Self { setup, clock, velocity, penalties: &NO_PENALTIES, coefficients: &[], statuses: &[] }
    }

    /// The same with the velocity of a region.
    pub fn within(self, region: Region) -> Self {
        Self { velocity: self.velocity.of(region), ..self }
    }

    pub fn normal_penalty(&self, cell: usize, species: usize) -> Strength {
        self.penalties.along_normal(self.setup, self.clock, cell, species)
    }
}

/// The quadrature points of some cells at one time.
pub struct Points<'a> {
    pub(super) slab: SlabView<'a>,
    time: f64,
    positions: &'a [[f64; 3]],
    hosts: &'a [u32],
    coordinates: &'a [Vector4<f64>],
    normals: &'a [Vector3<f64>],
    /// On the outer boundary, the height of each point's cell above it.
    pub(super) heights: &'a [f64],
    /// For each [`Detail`].
    flows: [OnceCell<Flow>; 3],
}

impl<'a> Points<'a> {
    pub(crate) fn new<const D: usize>(slab: SlabView<'a>, time: f64, samples: &'a Samples<D>) -> Self {
        let Samples { positions, hosts, coordinates, normals, .. } = samples;
        Self { slab, time, positions, hosts, coordinates, normals, heights: &[], flows: Default::default() }
    }

    /// The time that they are at.
    pub fn time(&self) -> f64 {
        self.time
    }

    /// Their places, with z = 0 in 2D.
    pub fn positions(&self) -> &'a [[f64; 3]] {
        self.positions
    }

    /// The interface's unit normal toward the outside, at the point with this index. There is none in the bulk.
    #[inline]
    pub fn normal(&self, point: usize) -> Option<[f64; 3]> {
        self.normals.get(point).map(|&normal| normal.into())
    }

    /// The velocity at each point.
    pub fn velocities(&self) -> Result<Vec<[f64; 3]>> {
        Ok(self.flow(Detail::Value)?.velocities().map(Into::into).collect())
    }

    pub(super) fn evaluate(&self, coefficient: &Coefficient) -> Result<Vec<f64>> {
        let mut values = Vec::new();
        coefficient.evaluate(self.time, self.positions, &mut values).map(|()| values)
    }

    pub(super) fn diffusivities(&self, species: usize) -> Result<Vec<f64>> {
        self.evaluate(&self.slab.coefficients[species].diffusivity)
    }

    pub(super) fn flow(&self, detail: Detail) -> Result<&Flow> {
        let kept = &self.flows[detail as usize];
        if let Some(flow) = kept.get() {
            return Ok(flow);
        }
        let mut flow = Flow::default();
        self.slab.velocity.sample(self.time, self.positions, self.hosts, detail, &mut flow)?;
        Ok(kept.get_or_init(|| flow))
    }

    /// The velocity at any time, and zero where it is singular.
    pub(crate) fn finite_velocities(&self, time: f64) -> Vec<Vector3<f64>> {
        let mut flow = Flow::default();
        self.slab.velocity.sample_unchecked(time, self.positions, self.hosts, Detail::Value, &mut flow);
        flow.velocities().map(|beta| if beta.sum().is_finite() { beta } else { Vector3::zeros() }).collect()
    }

    /// On the interface, the speed at which it moves through the bulk and so enlarges `side`.
    pub(super) fn growth_of(&self, side: Region) -> impl Iterator<Item = f64> {
        let part =
            self.slab.velocity.sample_normal_part(self.time, self.positions, self.hosts, Detail::Value);
        self.normals
            .iter()
            .enumerate()
            .map(move |(point, normal)| side.outward() * part.at(point).dot(normal))
    }

    /// The distance between the level set's nodes in a cell.
    pub(crate) fn node_spacing(&self, cell: usize) -> f64 {
        let mesh = &self.slab.setup.mesh;
        mesh.cell_size(cell) / mesh.nodes.lattice.order as f64
    }

    /// The velocity, and the rate at which it stretches the points' region.
    pub(super) fn flow_and_divergence(&self) -> Result<(&Flow, Vec<f64>)> {
        let flow = self.flow(if self.normals.is_empty() { Detail::Divergence } else { Detail::Gradient })?;
        Ok((flow, self.slab.velocity.stretching(flow, self.positions, self.normals)))
    }

    /// Each cell, with its points.
    pub(crate) fn cells(&self) -> impl Iterator<Item = (usize, Range<usize>)> {
        self.hosts.chunk_by(|a, b| a == b).scan(0, |end, own| {
            *end += own.len();
            Some((own[0] as usize, *end - own.len()..*end))
        })
    }

    /// Whether a point lies on the outer boundary.
    #[inline]
    pub(super) fn is_on_wall(&self, point: usize) -> bool {
        let (mesh, at) = (&*self.slab.setup.mesh, &self.coordinates[point]);
        (0..=mesh.dimension)
            .any(|corner| at[corner] == 0.0 && mesh.cell_to_faces[self.hosts[point] as usize][corner] == NONE)
    }

    fn describe(&self, point: usize) -> String {
        format!(
            "{}, t = {}",
            crate::geometry::describe(self.positions[point], self.slab.setup.dimension()),
            crate::text::number(self.time)
        )
    }
}
