//! The outer boundary: its conditions, and the mass that crosses it.

use bevy_ecs::prelude::*;
use nalgebra::{Matrix4, Vector4};

use super::coefficients::Coefficients;
use super::manufactured::Manufactured;
use crate::error::Result;
use crate::geometry::quadrature::{outer, quadratic};
use crate::geometry::{Corner, Region, cut, is_on_wall};
use crate::mesh::Facet;
use crate::parallel;
use crate::scene::{Condition, Form, Formula, Range, Stabilization};
use crate::systems::samples::{BATCH, Geometry, GeometryQuery, Samples};
use crate::world::*;

/// Nitsche's penalty, in units of the diffusivity over the cell's height.
const NITSCHE: f64 = 20.0;

#[derive(Resource)]
pub struct Boundary(Vec<Stretch>);

/// The facets on which one species has one condition.
struct Stretch {
    species: usize,
    facets: Vec<Facet>,
    kind: Kind,
    /// The value, or for [`Kind::Flux`] the flux.
    datum: Option<Coefficient>,
    transfer: Option<Coefficient>,
    /// k ∇u of a manufactured solution, whose normal part is let in too.
    exact_flux: Vec<Coefficient>,
}

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Value,
    Flux,
    Robin,
    Inflow,
}

impl Boundary {
    pub fn new(setup: &Setup) -> Self {
        let (scene, mesh, mut stretches) = (&setup.scene, &setup.mesh, Vec::new());
        let compile = |formula: &Formula, range: Range| Coefficient::new(formula, range, mesh.dimension);
        for (index, species) in
            scene.species.iter().enumerate().filter(|(_, species)| species.region != Region::Surface)
        {
            let manufactured = Manufactured::new(scene, species);
            let mut is_free = vec![true; mesh.boundary.len()];
            let named = species
                .boundary
                .iter()
                .map(|(name, condition)| (mesh.parts.iter().find(|part| &part.0 == name), Some(condition)));
            for (part, condition) in named.chain([(None, None)]) {
                let mut indices =
                    part.map_or_else(|| (0..mesh.boundary.len() as u32).collect(), |part| part.1.clone());
                indices.retain(|&index| std::mem::take(&mut is_free[index as usize]));
                indices.sort_unstable();
                let (kind, datum, transfer) = match condition {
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
                stretches.push(Stretch {
                    species: index,
                    facets: indices.iter().map(|&index| mesh.boundary[index as usize]).collect(),
                    kind,
                    datum: datum.map(|formula| compile(formula, Range::Any)),
                    transfer: transfer.map(|formula| compile(formula, Range::NonNegative)),
                    exact_flux: exact_flux.map(|formula| compile(&formula, Range::Any)).collect(),
                });
            }
        }
        Self(stretches)
    }
}

/// What a condition needs to know at a point.
struct Local {
    /// β·n, with n outward.
    flow: f64,
    diffusivity: f64,
    datum: f64,
    transfer: f64,
    flux: f64,
    height: f64,
    in_band: bool,
    /// Whether to damp the growth that an inflow with no condition on the value allows.
    stabilize: bool,
}

/// The terms (value · u + slope · ∂ₙu − load, v) + (adjoint · (u + lag · ∂ₙu − datum), ∂ₙv).
#[derive(Default)]
struct Terms {
    value: f64,
    slope: f64,
    load: f64,
    adjoint: f64,
    lag: f64,
    datum: f64,
}

impl Kind {
    #[inline(always)]
    fn terms(self, at: &Local) -> Terms {
        let inflow = (-at.flow).max(0.0);
        let pull = |strength: f64| Terms {
            value: strength,
            load: strength * at.datum + at.flux,
            ..Terms::default()
        };
        let penalty = NITSCHE * at.diffusivity / at.height + inflow;
        // The skew variant of Nitsche's method is stable however little of a cell is left.
        let adjoint = if at.in_band { at.diffusivity } else { -at.diffusivity };
        match self {
            Self::Robin if at.transfer <= penalty => pull(at.transfer),
            // A larger transfer would only magnify the solver's error in the flux, so Nitsche's terms take the rest.
            Self::Robin => {
                let (rest, datum) = (1.0 - penalty / at.transfer, at.datum + at.flux / at.transfer);
                let (slope, lag) = (-rest * at.diffusivity, at.diffusivity / at.transfer);
                Terms { value: penalty, slope, load: penalty * datum, adjoint: rest * adjoint, lag, datum }
            }
            Self::Inflow => pull(inflow),
            Self::Value => Terms { slope: -at.diffusivity, adjoint, datum: at.datum, ..pull(penalty) },
            // Where diffusion is too weak to enforce ∂ₙu = g / k against the inflow, this consistent term helps it.
            Self::Flux => {
                let slope =
                    if at.stabilize { (inflow * at.height / 2.0 - at.diffusivity).max(0.0) } else { 0.0 };
                let boost = if at.diffusivity > 0.0 { slope / at.diffusivity } else { 0.0 };
                Terms { slope, load: (at.datum + at.flux) * (1.0 + boost), ..Terms::default() }
            }
        }
    }
}

#[derive(Default)]
struct Workspace<const D: usize> {
    samples: Samples<D>,
    flow: Flow,
    diffusivities: Vec<f64>,
    data: Vec<f64>,
    transfers: Vec<f64>,
    exact_flux: [Vec<f64>; 3],
}

pub fn add_boundary<const D: usize>(
    (clock, scheme, velocity, unknowns): (Res<Clock>, Res<TimeScheme>, Res<Velocity>, Res<Unknowns>),
    (boundary, coefficients): (Res<Boundary>, Res<Coefficients>),
    geometry: GeometryQuery,
    mut equations: ResMut<Equations>,
) -> Result<()> {
    let geometry = geometry.get();
    parallel::try_each(equations.writers(unknowns.even_ranges()), |mut writer| {
        let mut workspace = Workspace::<D>::default();
        let does_something = |stretch: &&Stretch| {
            !velocity.at_rest || stretch.datum.is_some() || !stretch.exact_flux.is_empty()
        };
        for stretch in boundary.0.iter().filter(does_something) {
            let (side, diffusivity) = (
                geometry.setup.scene.species[stretch.species].region,
                &coefficients.0[stretch.species].diffusivity,
            );
            let is_mine = |facet: &&Facet| {
                geometry.statuses[facet.cell].slab.meets(side)
                    && unknowns.may_touch(&writer.strip.rows, geometry.mesh.vertices_of(facet.cell))
            };
            let facets: Vec<Facet> = stretch.facets.iter().filter(is_mine).copied().collect();
            let is_steady =
                velocity.is_steady() && stretch.fields().chain([diffusivity]).all(Coefficient::is_steady);
            for facets in facets.chunks(BATCH) {
                workspace.samples.select(geometry.mesh, facets.iter().map(|facet| facet.cell as u32));
                // If nothing here changes during the slab, one time stands for all.
                let is_still =
                    is_steady && facets.iter().all(|facet| geometry.statuses[facet.cell].slab != Phase::Cut);
                let times: Vec<usize> = (0..clock.times().len()).collect();
                for times in times.chunks(if is_still { times.len() } else { 1 }) {
                    workspace.cover(&geometry, facets, side, times[0]);
                    workspace.evaluate(stretch, diffusivity, &velocity, clock.times()[times[0]])?;
                    let in_time = [sum(times.iter().map(|&time| scheme.of_operator(time, clock.length())))];
                    let load_in_time = sum(times.iter().map(|&time| scheme.of_load(time, clock.length())));
                    for (index, &facet) in facets.iter().enumerate() {
                        let (matrix, load, outflow) = workspace.integrate(&geometry, stretch, index, facet);
                        let rows = &unknowns
                            .rows_at::<4>(geometry.mesh.vertices_of(facet.cell), stretch.species)[..=D];
                        if matrix != Matrix4::zeros() {
                            writer.strip.add_products(scheme.modes, rows, rows, &in_time, &[matrix]);
                        }
                        writer.supply(rows, &load_in_time, &load);
                        writer.edit(rows, |corner, _, budget| {
                            budget
                                .outflow
                                .iter_mut()
                                .zip(load_in_time)
                                .for_each(|(sum, mode)| *sum += mode * outflow[corner]);
                        });
                    }
                }
            }
        }
        Ok(())
    })
}

fn sum<const N: usize>(terms: impl Iterator<Item = [f64; N]>) -> [f64; N] {
    terms.fold([0.0; N], |sum, term| std::array::from_fn(|index| sum[index] + term[index]))
}

impl Stretch {
    fn fields(&self) -> impl Iterator<Item = &Coefficient> {
        self.datum.iter().chain(&self.transfer).chain(&self.exact_flux)
    }
}

impl<const D: usize> Workspace<D> {
    /// Samples the part of each facet that lies on `side` at a quadrature time.
    fn cover(&mut self, geometry: &Geometry, facets: &[Facet], side: Region, time: usize) {
        let samples = &mut self.samples;
        samples.clear_points();
        for (index, &Facet { cell, opposite }) in facets.iter().enumerate() {
            let (simplex, phase) = (samples.simplices[index], geometry.statuses[cell].at[time]);
            if phase.is_within(side) {
                for (point, share) in quadratic(D) {
                    let weight = |corner: usize| {
                        if corner == opposite { 0.0 } else { point[corner - usize::from(corner > opposite)] }
                    };
                    samples.push(
                        Vector4::from_fn(|corner, _| weight(corner)),
                        share * simplex.facet(opposite).0,
                    );
                }
            } else if phase == Phase::Cut {
                let levels = LevelSet::of_cell(geometry.levels, geometry.mesh, cell, time);
                // On a wall, a manufactured solution's flux comes in through the interface.
                let is_supplied = |corners: &[Corner; D]| {
                    let mut nodes = corners.iter().flat_map(|corner| corner.nodes);
                    geometry.setup.scene.manufactured && nodes.all(|node| is_on_wall(levels.values[node]))
                };
                cut::<D>(&levels, |piece| {
                    let on_facet = piece.on_facet::<D>(opposite);
                    if let Some(corners) =
                        on_facet.filter(|corners| piece.region == side && !is_supplied(corners))
                    {
                        let piece = piece.with_corners(&corners);
                        quadratic(D).iter().for_each(|(point, share)| {
                            samples.push(piece.locate(point), share * piece.measure(&simplex))
                        });
                    }
                });
            }
            samples.end_cell();
        }
    }

    fn evaluate(
        &mut self,
        stretch: &Stretch,
        diffusivity: &Coefficient,
        velocity: &Velocity,
        time: f64,
    ) -> Result<()> {
        let points = &self.samples.positions;
        velocity.sample(time, points, &self.samples.hosts, Detail::Value, &mut self.flow)?;
        let fields = [Some(diffusivity), stretch.datum.as_ref(), stretch.transfer.as_ref()]
            .into_iter()
            .chain((0..D).map(|axis| stretch.exact_flux.get(axis)));
        for (field, values) in fields.zip(
            [&mut self.diffusivities, &mut self.data, &mut self.transfers]
                .into_iter()
                .chain(&mut self.exact_flux),
        ) {
            values.clear();
            values.resize(points.len(), 0.0);
            field.map_or(Ok(()), |field| field.evaluate(time, points, values))?;
        }
        Ok(())
    }

    /// A facet's matrix and load, and the rate at which each basis function leaves through it.
    fn integrate(
        &self,
        geometry: &Geometry,
        stretch: &Stretch,
        index: usize,
        facet: Facet,
    ) -> (Matrix4<f64>, Vector4<f64>, Vector4<f64>) {
        let (scene, simplex) = (&geometry.setup.scene, &self.samples.simplices[index]);
        let (area, normal) = simplex.facet(facet.opposite);
        let slopes = simplex.slopes(&normal);
        let (mut matrix, mut load, mut outflow) = (Matrix4::zeros(), Vector4::zeros(), Vector4::zeros());
        for point in self.samples.points_of(index) {
            let local = Local {
                flow: self.flow.velocity::<D>(point).dot(&normal),
                diffusivity: self.diffusivities[point],
                datum: self.data[point],
                transfer: self.transfers[point],
                flux: (0..D).map(|axis| self.exact_flux[axis][point] * normal[axis]).sum(),
                height: D as f64 * simplex.volume / area,
                in_band: geometry.statuses[facet.cell].slab == Phase::Cut,
                stabilize: scene.stabilization == Stabilization::Scaled,
            };
            let (terms, basis, weight) =
                (stretch.kind.terms(&local), self.samples.bases[point], self.samples.weights[point]);
            let (diffusive, carried) = (basis * terms.value + slopes * terms.slope, basis * local.flow);
            let trial = if scene.form == Form::Conservative { diffusive + carried } else { diffusive };
            matrix += outer(&(basis * weight), &trial)
                + outer(&(slopes * (weight * terms.adjoint)), &(basis + slopes * terms.lag));
            load += (basis * terms.load + slopes * (terms.adjoint * terms.datum)) * weight;
            outflow += (diffusive + carried) * weight;
        }
        (matrix, load, outflow)
    }
}
