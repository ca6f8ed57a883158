//! What the flow keeps of the scene and the mesh, which never changes during a run.

use std::sync::Arc;

use bevy_ecs::prelude::*;
use nalgebra::{Matrix3, Vector3};

use super::rigid::unheld_translations;
use super::stepping::Bdf2Step;
use super::tension::TensionLaw;
use super::vector_formula::VectorFormula;
use super::walls::{ON_AXIS, Walls};
use super::weak_form::WeakForm;
use crate::cut::CutQuadrature;
use crate::fem::Space;
use crate::fields::{Place, Quadratics};
use crate::graph::Graph;
use crate::linear::Hierarchy;
use crate::mesh::Mesh;
use crate::ranks::Ranks;
use crate::scene::Fluids;
use crate::world::Setup;

/// That of the velocity's mass matrix.
const EXACTNESS: usize = 4;

#[derive(Resource)]
pub struct Model {
    pub setup: Setup,
    fluids: Fluids,
    /// The velocity's nodes, and the pressure's.
    pub nodes: Arc<Quadratics>,
    pub vertices: Space,
    /// For each node, the vertices of its cells.
    pub node_to_vertices: Graph,
    pub hierarchies: [Hierarchy; 2],
    pub quadrature: CutQuadrature,
    /// h for each cell: the side of the square or cube whose simplices are as thin.
    pub sizes: Vec<f64>,
    /// Whether all of a cell's corners are on the boundary. The velocity hardly tests the pressure there.
    pub is_cornered: Vec<bool>,
    pub walls: Walls,
    /// It projects onto the directions along periods in which no wall holds the fluid.
    pub unheld: Matrix3<f64>,
    pub tension: Option<TensionLaw>,
    pub gravity: VectorFormula,
    pub forces: [VectorFormula; 2],
}

impl Model {
    pub fn new<const D: usize>(setup: &Setup, fluids: &Fluids) -> Self {
        let Setup { scene, mesh, .. } = setup;
        let nodes = Arc::new(Quadratics::new(mesh.clone()));
        let size = |cell: usize| {
            let steepest = mesh
                .simplex::<D>(cell)
                .gradients
                .column_iter()
                .map(|gradient| gradient.norm())
                .fold(0.0, f64::max);
            std::f64::consts::SQRT_2 / steepest
        };
        let mut is_outer = vec![false; mesh.vertices.len()];
        for facet in &mesh.boundary {
            let corners = mesh.vertices_of(facet.cell).iter().enumerate();
            corners
                .filter(|&(corner, _)| corner != facet.opposite)
                .for_each(|(_, &vertex)| is_outer[vertex as usize] = true);
        }
        let is_cornered =
            |cell: usize| mesh.vertices_of(cell).iter().all(|&vertex| is_outer[vertex as usize]);
        let vertices = Space::new(mesh.clone(), 1);
        let walls = Walls::new::<D>(scene, fluids, &nodes);
        Self {
            setup: setup.clone(),
            fluids: fluids.clone(),
            node_to_vertices: Graph::from_pairs(
                nodes.positions.len(),
                nodes
                    .space
                    .neighbours()
                    .pairs()
                    .filter_map(|(node, other)| Some((node, nodes.space.vertex_at(other)?))),
            ),
            hierarchies: [&nodes.space, &vertices].map(|space| setup.hierarchy(space)),
            vertices,
            quadrature: CutQuadrature::new(D, mesh.degree, EXACTNESS, scene.space.is_axisymmetric),
            sizes: (0..mesh.cell_count()).map(size).collect(),
            is_cornered: (0..mesh.cell_count()).map(is_cornered).collect(),
            unheld: unheld_translations(&nodes, &walls),
            walls,
            tension: fluids.tension.as_ref().map(|formula| TensionLaw::new(scene, formula)),
            gravity: VectorFormula::new(&fluids.gravity),
            forces: fluids.sides.each_ref().map(|fluid| VectorFormula::new(&fluid.force)),
            nodes,
        }
    }

    pub fn mesh(&self) -> &Mesh {
        &self.setup.mesh
    }

    pub fn ranks(&self) -> &Ranks {
        self.setup.ranks()
    }

    pub fn fluids(&self) -> &Fluids {
        &self.fluids
    }

    /// Whether the equations leave the mean velocity undecided along some period.
    pub fn is_gliding(&self) -> bool {
        !self.fluids.has_inertia && self.unheld != Matrix3::zeros()
    }

    /// The error that the linear solver may leave, relative to the velocity. It falls as h³, as the elements' does.
    pub fn solver_tolerance(&self) -> f64 {
        /// Its range, and the cells along each side from which it starts to fall.
        const RANGE: [f64; 2] = [1e-10, 1e-6];
        const COARSE: f64 = 32.0;
        let (cells, dimension) = (self.mesh().whole.cell_count as f64, self.mesh().dimension);
        let across = if dimension == 2 { (cells / 2.0).sqrt() } else { (cells / 6.0).cbrt() };
        let for_time = self.setup.scene.time.tolerance.map_or(RANGE[1], |own| own / 100.0);
        (RANGE[1] * (COARSE / across).powi(3)).min(for_time).clamp(RANGE[0], RANGE[1])
    }

    pub fn is_axisymmetric(&self) -> bool {
        self.setup.scene.space.is_axisymmetric
    }

    /// That of a velocity at the nodes, at a place with this x. Round an axis, z is the direction of the hoop.
    #[inline]
    pub fn velocity_gradient<const D: usize>(
        &self,
        values: &[Vector3<f64>],
        place: Place,
        radius: f64,
    ) -> Matrix3<f64> {
        let mut gradient = self.nodes.gradient::<D, 3>(values, place);
        if self.is_axisymmetric() {
            // On the axis, u / r has the limit ∂u/∂r.
            let is_on_axis = radius < ON_AXIS * self.sizes[place.0];
            gradient.m33 =
                if is_on_axis { gradient.m11 } else { self.nodes.value::<D, 3>(values, place).x / radius };
        }
        gradient
    }

    pub fn form(&self, step: &Bdf2Step) -> WeakForm<'_> {
        WeakForm {
            fluids: &self.fluids,
            rate: if self.fluids.has_inertia { step.rate } else { 0.0 },
            lag: step.lag(),
        }
    }
}
