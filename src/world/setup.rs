//! From a scene to a world full of entities.

use std::sync::Arc;

use bevy_app::{App, Plugin};
use bevy_ecs::prelude::*;
use fixedbitset::FixedBitSet;

use super::*;
use crate::cut::{CutQuadrature, Region};
use crate::error::Result;
use crate::features::{Features, Misses};
use crate::fem::Space;
use crate::fields::{Interpolator, Locator};
use crate::formula::Var;
use crate::linear::{self, Elements, Hierarchy, LinearSolver, Purpose};
use crate::mesh::Mesh;
use crate::ranks::Ranks;
use crate::scene::data::DataField;
use crate::scene::{Formula, LevelSetSource, MeshSource, Motion, Scene, Solver, Spatial};

/// The scene and its mesh, which never change during a run. It exists from [`Plugin::finish`] on.
#[derive(Resource, Clone)]
pub struct Setup {
    pub(crate) scene: Arc<Scene>,
    pub(crate) mesh: Arc<Mesh>,
    pub(crate) space: Arc<Space>,
    pub(crate) quadrature: Arc<CutQuadrature>,
    pub(crate) locator: Arc<Locator>,
    /// Where formulas have turned out too fine to integrate.
    pub(crate) misses: Misses,
}

impl Setup {
    /// Collective.
    pub(crate) fn new(mut scene: Scene, ranks: &Ranks) -> Result<Self> {
        let locator = Arc::new(Locator::new(&scene.mesh));
        let mesh = match &scene.mesh {
            _ if ranks.is_launched() => super::partition::share_mesh(&mut scene, &locator, ranks)?,
            MeshSource::Box(mesh) => Mesh::in_order(&mesh.raw())?,
            MeshSource::File { mesh, refinements } => {
                let mesh = Mesh::renumbered(mesh)?;
                scene.remarks.warnings.extend(scene.check_walls(&mesh)?);
                (0..*refinements).try_fold(mesh, |mesh, _| Mesh::renumbered(&mesh.refined()))?
            }
        };
        let Spatial { degree, is_axisymmetric } = scene.space;
        let mesh = Arc::new(mesh.with_degree(scene.level_set_degree()));
        // Mass matrices are then exact on whole cells.
        let quadrature =
            Arc::new(CutQuadrature::new(scene.dimension, mesh.degree, 2 * degree, is_axisymmetric));
        Ok(Self {
            scene: Arc::new(scene),
            space: Arc::new(Space::new(mesh.clone(), degree)),
            mesh,
            quadrature,
            locator,
            misses: Misses::default(),
        })
    }

    pub(crate) fn ranks(&self) -> &Ranks {
        self.mesh.ranks()
    }

    pub(crate) fn interpolator(&self, field: &Arc<DataField>) -> Interpolator {
        Interpolator::new(field.clone(), self.locator.clone(), self.mesh.clone())
    }

    /// What some formulas have that is too small for the mesh, at any time of the run.
    pub(crate) fn features<'a>(
        &self,
        formulas: impl IntoIterator<Item = &'a Formula>,
    ) -> Option<Arc<Features>> {
        self.features_until(self.scene.time.end, formulas)
    }

    pub(crate) fn features_until<'a>(
        &self,
        end: f64,
        formulas: impl IntoIterator<Item = &'a Formula>,
    ) -> Option<Arc<Features>> {
        let labelled = formulas.into_iter().map(|formula| (formula.label.as_str(), &formula.expr));
        Features::find(labelled, (&self.mesh, self.scene.space.degree), end, &self.misses).map(Arc::new)
    }

    /// A cell's volume, or that of its ring round the axis.
    pub(crate) fn cell_measure(&self, cell: usize) -> f64 {
        self.mesh.volumes[cell] * self.quadrature.revolution(|| self.mesh.centre(cell))
    }

    pub(crate) fn cell_moments(&self, cell: usize) -> Moments {
        let measure = self.cell_measure(cell);
        (self.quadrature.centroid(self.mesh.corners_of(cell)) * measure).push(measure)
    }

    /// The one in `app`, for a plugin to finish with.
    pub(crate) fn of(app: &App) -> Self {
        app.world().resource::<Self>().clone()
    }

    /// 2 or 3.
    pub fn dimension(&self) -> usize {
        self.mesh.dimension
    }

    /// This process's index among the ranks that share the run, and their number. Without MPI that is (0, 1).
    pub fn rank(&self) -> (usize, usize) {
        (self.ranks().index(), self.ranks().count())
    }

    /// Whether this rank counts the [`Node`] at this place in a query. Each node counts on one rank only.
    pub fn owns_node(&self, index: usize) -> bool {
        self.mesh.nodes.ownership.owns(index)
    }

    /// The same for an [`Element`].
    pub fn owns_element(&self, index: usize) -> bool {
        self.mesh.owns(index)
    }

    /// The index of the species with this name.
    pub fn species(&self, name: &str) -> Option<usize> {
        self.scene.species.iter().position(|species| species.name == name)
    }

    /// The index and name of each species that lives in `region`.
    pub fn species_in(&self, region: Region) -> impl Iterator<Item = (usize, &str)> + Clone {
        let all = self.scene.species.iter().enumerate();
        all.filter(move |(_, species)| species.region == region)
            .map(|(index, species)| (index, species.name.as_str()))
    }

    pub(crate) fn linear_solver(&self, purpose: Purpose) -> Box<dyn LinearSolver> {
        let elements = Elements { dimension: self.dimension(), degree: self.scene.space.degree };
        linear::solver(self.ranks(), purpose, elements, self.scene.solver == Solver::Direct)
    }

    /// The coarse levels below a space's dofs. PETSc finds its own.
    pub(crate) fn hierarchy(&self, space: &Space) -> Hierarchy {
        if self.ranks().is_launched() {
            return Hierarchy::default();
        }
        let of_vertices = Hierarchy::new(&self.mesh.vertex_to_neighbours);
        match space.linear_parents() {
            Some(parents) => of_vertices.below_dofs(parents, self.mesh.vertices.len()),
            None => of_vertices,
        }
    }

    /// Whether neither the flow nor the scene moves anything.
    pub(crate) fn is_still(&self, velocity: &Velocity) -> bool {
        let is_prescribed = match &self.scene.interface.level_set {
            LevelSetSource::Formula(formula) => formula.expr.depends_on(Var::T),
            other => other.times().len() > 1,
        };
        velocity.at_rest && !(is_prescribed && self.scene.interface.motion == Motion::Prescribed)
    }

    pub(crate) fn holds_species(&self, region: Region) -> bool {
        self.species_in(region).next().is_some()
    }

    /// The sides that hold a species.
    pub(crate) fn sides(&self) -> impl Iterator<Item = Region> + Clone {
        [Region::Inside, Region::Outside].into_iter().filter(|&side| self.holds_species(side))
    }
}

/// Adds the schedules, and once the scene is read, the entities and the resources that stages share.
pub struct WorldPlugin;

impl Plugin for WorldPlugin {
    fn build(&self, app: &mut App) {
        super::schedule::configure(app);
        app.init_resource::<Models>()
            .init_resource::<Reports>()
            .init_resource::<Series>()
            .init_resource::<Timings>();
        app.init_resource::<SavedState>()
            .init_resource::<BandComponents>()
            .init_resource::<Mirrors>()
            .init_resource::<Parts>()
            .init_resource::<QuadratureIndex>()
            .init_resource::<Equations>();
        app.roll_back_resource::<Clock>().roll_back_resource::<Ledger>().roll_back_resource::<Series>();
        app.roll_back_resource::<Peaks>().roll_back_resource::<Troughs>();
    }

    fn finish(&self, app: &mut App) {
        let setup = Setup::of(app);
        let Setup { scene, mesh, space, .. } = &setup;
        app.world_mut().resource_mut::<Reports>().ranks = setup.ranks().clone();
        app.world().resource::<Reports>().pass_on(&scene.remarks.warnings);
        let velocity = Velocity::new(&setup, app.world());
        let mut everywhere = FixedBitSet::with_capacity(mesh.cell_count());
        everywhere.insert_range(..);
        app.insert_resource(TimeScheme::new(scene.time.degree, scene.time.points, scene.form))
            .insert_resource(velocity)
            .insert_resource(ReachedCells(everywhere))
            .insert_resource(Band::new(&setup))
            .insert_resource(Unknowns::new(scene, space.dof_count()))
            .insert_resource(Solution::new(&setup))
            .insert_resource(Peaks(vec![0.0; scene.species.len()]))
            .insert_resource(Troughs(vec![Trough::default(); scene.species.len()]))
            .insert_resource(Ledger::new(scene));

        super::entities::spawn_mesh(app.world_mut(), mesh);
    }
}
