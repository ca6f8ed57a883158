//! One step of the level set on the narrow band.

mod cells;
mod linear;
mod weak_form;

use nalgebra::Vector3;

use super::narrow_band::{NarrowBand, SLACK};
use crate::error::Result;
use crate::fields::{Detail, Flow};
use crate::linear::{Accuracy, BlockMatrix, LinearSolver, LocalRows, Problem, Purpose, Singular, norm};
use crate::mesh::Mesh;
use crate::parallel;
use crate::systems::assemble::SlabView;
use crate::world::{LevelSet, Phase, Position, Setup, Timings, Velocity};
pub use weak_form::stage_count;

/// The error that the solver may leave, as a share of the step's change.
const TOLERANCE: f64 = 1e-7;
/// A flow through the band's boundary that is below this share of the speed nearby is rounding error.
const ROUNDING: f64 = 1e-6;

/// The equations of [`weak_form`], with a block for the stages of each node.
#[derive(Default)]
pub struct Transport {
    /// With a frozen velocity they serve until it changes or the band moves. The last are in use.
    matrices: Vec<Matrices>,
    /// Rows where the flow enters through the mesh's boundary, which are given their values.
    pub inflow_rows: Vec<u32>,
    /// Rows where it enters through the band's rim, or cannot be traced back. They change as their neighbours do, which
    /// keeps the slope.
    rim_rows: Vec<u32>,
    /// The most cells that the flow near the interface crosses in a unit of time.
    pub cells_per_time: f64,
    /// At each row, at the step's start and end.
    velocities: Vec<[Vector3<f64>; 2]>,
    levels: Vec<f64>,
    weights: Vec<f64>,
    load: Vec<f64>,
    change: Vec<f64>,
}

/// Those of one length of step.
struct Matrices {
    step: Option<f64>,
    implicit: BlockMatrix,
    drift: BlockMatrix,
    solver: Box<dyn LinearSolver>,
    is_prepared: bool,
}

impl Transport {
    /// The gaps of a rule in time are symmetric, so it has this many lengths of step.
    pub fn new(setup: &Setup, is_frozen: bool) -> Self {
        let empty = |_| Matrices {
            step: None,
            implicit: BlockMatrix::default(),
            drift: BlockMatrix::default(),
            solver: setup.linear_solver(Purpose::LevelSet),
            is_prepared: false,
        };
        let count = if is_frozen { setup.scene.time.points / 2 } else { 1 };
        Self { matrices: (0..count).map(empty).collect(), ..Self::default() }
    }

    /// Takes up the matrices for this step, if they are still there.
    pub fn reuse(&mut self, step: f64) -> bool {
        let place = self.matrices.iter().position(|matrices| matrices.step == Some(step));
        place.inspect(|&place| self.matrices[place..].rotate_left(1)).is_some()
    }

    /// The band or the velocity has changed.
    pub fn forget(&mut self) {
        self.matrices.iter_mut().for_each(|matrices| matrices.step = None);
    }

    pub fn report(&mut self, timings: &mut Timings) {
        for Matrices { solver, .. } in &mut self.matrices {
            let work = solver.take_work();
            timings.level_set_iterations += work.iterations;
            timings.direct_fallbacks += work.fallbacks;
        }
    }

    pub fn assemble<const D: usize>(
        &mut self,
        slab: SlabView,
        band: &NarrowBand,
        positions: &[Position],
        times: [f64; 2],
        step: f64,
    ) -> Result<()> {
        let (mesh, velocity) = (&*slab.setup.mesh, slab.velocity);
        mesh.ranks().agree(self.sample_velocity::<D>(band, positions, velocity, times))?;
        self.find_inflow::<D>(mesh, band, !slab.setup.scene.keeps_a_distance());
        self.cells_per_time = self.fastest_near_interface(mesh, band);
        self.matrices.rotate_left(1);
        let Some(matrices) = self.matrices.last_mut() else { return Ok(()) };
        for matrix in [&mut matrices.implicit, &mut matrices.drift] {
            matrix.pattern = band.pattern.clone();
            matrix.reshape(stage_count(mesh));
        }
        let ranges = parallel::balanced_ranges(&band.pattern.starts, 20 * mesh.degree.pow(2));
        let damping = weak_form::damping_rate(step, velocity.is_solved().then_some(self.cells_per_time));
        let form = weak_form::step(times, step, damping);
        let shares = matrices.implicit.split_rows(ranges.clone()).zip(matrices.drift.split_rows(ranges));
        let outcome = parallel::try_each(shares, |(mut implicit, mut drift)| -> Result<()> {
            implicit.clear();
            drift.clear();
            let both = [&mut implicit, &mut drift];
            match mesh.degree {
                1 => linear::add_cells::<D>(mesh, band, &self.velocities, (step, damping), both),
                _ => cells::add_cells::<D>(slab, band, (&form, times[1]), both)?,
            }
            let on_rim =
                |&row: &u32| (row as usize, -1.0 / (band.pattern.row(row as usize).len() - 1) as f64);
            let given = self.inflow_rows.iter().map(|&row| (row as usize, 0.0));
            for (row, of_neighbours) in self.rim_rows.iter().map(on_rim).chain(given) {
                if implicit.rows.contains(&row) {
                    set_row(&mut implicit, stage_count(mesh), row, of_neighbours);
                    drift.row(row).fill(0.0);
                }
            }
            Ok(())
        });
        mesh.ranks().agree(outcome)?;
        (matrices.step, matrices.is_prepared) = (Some(step), false);
        Ok(())
    }

    /// At a row of the band, at the step's end.
    pub fn speed(&self, row: usize) -> f64 {
        self.velocities[row][1].norm()
    }

    fn fastest_near_interface(&self, mesh: &Mesh, band: &NarrowBand) -> f64 {
        let near = band.rows.own(band.nodes.len()).filter(|&row| band.depths[row] <= SLACK);
        let square_speed = |row: usize| self.velocities[row][1].norm_squared();
        let fastest = near.max_by(|&a, &b| square_speed(a).total_cmp(&square_speed(b)));
        let (speed, size) =
            fastest.map_or((0.0, 1.0), |row| (self.speed(row), mesh.cell_size(band.hosts[row] as usize)));
        let is_fastest = speed == mesh.ranks().max(speed);
        mesh.ranks().max(if is_fastest { speed / size } else { 0.0 })
    }

    fn sample_velocity<const D: usize>(
        &mut self,
        band: &NarrowBand,
        positions: &[Position],
        velocity: &Velocity,
        times: [f64; 2],
    ) -> Result<()> {
        self.velocities.resize(band.nodes.len(), Default::default());
        let results = parallel::fill(
            &parallel::even_ranges(band.nodes.len(), 50),
            &mut self.velocities,
            1,
            |rows, velocities| {
                let (mut flow, mut points) = (Flow::default(), Vec::new());
                for (first, velocities) in rows.step_by(512).zip(velocities.chunks_mut(512)) {
                    let rows = first..first + velocities.len();
                    points.clear();
                    points.extend(band.nodes[rows.clone()].iter().map(|&node| positions[node as usize].0));
                    for (end, time) in times.into_iter().enumerate() {
                        if end == 0 || !velocity.is_frozen() {
                            velocity.sample_unchecked(
                                time,
                                &points,
                                &band.hosts[rows.clone()],
                                Detail::Value,
                                &mut flow,
                            );
                        }
                        for (index, velocities) in velocities.iter_mut().enumerate() {
                            let value = flow.velocity::<D>(index);
                            // Away from the interface a singular point, such as a source inside the drop, does no harm.
                            if !value.sum().is_finite() && band.depths[first + index] == 0 {
                                velocity.sample(
                                    time,
                                    &points[index..=index],
                                    &[],
                                    Detail::Value,
                                    &mut Flow::default(),
                                )?;
                            }
                            velocities[end] = if value.sum().is_finite() { value } else { Vector3::zeros() };
                        }
                    }
                }
                Ok(())
            },
        );
        results.into_iter().collect()
    }

    fn find_inflow<const D: usize>(&mut self, mesh: &Mesh, band: &NarrowBand, can_trace: bool) {
        self.inflow_rows.clear();
        self.rim_rows.clear();
        for &(facet, is_outer) in &band.rim {
            let rows = mesh.nodes_of(facet.cell).iter().map(|&node| band.node_to_row[node as usize]);
            let speed = rows.map(|row| self.velocities[row as usize][1].amax()).fold(0.0, f64::max);
            let on_facet = mesh.nodes_on(facet).map(|node| band.node_to_row[node as usize]);
            let flow: Vector3<f64> = on_facet.clone().map(|row| self.velocities[row as usize][1]).sum();
            if flow.dot(&mesh.simplex::<D>(facet.cell).facet(facet.opposite).1) < -ROUNDING * speed {
                if is_outer && can_trace { &mut self.inflow_rows } else { &mut self.rim_rows }
                    .extend(on_facet.filter(|&row| band.rows.owns(row as usize)));
            }
        }
        self.inflow_rows.sort_unstable();
        self.inflow_rows.dedup();
    }

    /// Steps from the quadrature time before `slot`. `inflow` has the values at the inflow rows, for each stage.
    /// Tells for each trusted layer whether a node in it changed sign.
    pub fn solve(
        &mut self,
        band: &NarrowBand,
        inflow: &[Vec<f64>],
        levels: &mut [LevelSet],
        slot: usize,
    ) -> Result<Vec<bool>, Singular> {
        let ranges = parallel::even_ranges(band.nodes.len(), 4);
        let stages = inflow.len();
        self.levels.resize(band.nodes.len() * stages, 0.0);
        let near = parallel::total(parallel::fill(&ranges, &mut self.levels, stages, |rows, values| {
            let (mut count, mut sum) = (0.0, 0.0);
            for (values, row) in values.chunks_exact_mut(stages).zip(rows) {
                let value = levels[band.nodes[row] as usize].at(slot - 1);
                values.iter_mut().for_each(|own| *own = value);
                let counts = f64::from(band.depths[row] == 0 && band.rows.owns(row));
                (count, sum) = (count + counts, sum + counts * value.abs());
            }
            vec![count, sum]
        }));
        let (ranks, near) = (&band.rows.ranks, band.rows.ranks.sums(near));
        self.load.resize(self.levels.len(), 0.0);
        self.change.resize(self.levels.len(), 0.0);
        let Matrices { implicit, drift, solver, is_prepared, .. } =
            self.matrices.last_mut().ok_or(Singular)?;
        drift.multiply(&self.levels, &mut self.load);
        for (stage, values) in inflow.iter().enumerate() {
            for (&row, value) in self.inflow_rows.iter().zip(values).filter(|(_, value)| value.is_finite()) {
                self.load[row as usize * stages + stage] = value - self.levels[row as usize * stages];
            }
        }
        // Errors count relative to the level, so that a steep level set's far values do not hide the near ones.
        self.weights.resize(self.levels.len(), 0.0);
        parallel::fill(&ranges, &mut self.weights, stages, |rows, weights| {
            let typical = near[1] / near[0];
            weights
                .iter_mut()
                .zip(&self.levels[rows.start * stages..])
                .for_each(|(weight, level)| *weight = (level.abs() + typical).powi(-2));
        });
        band.rows.ghosts().for_each(|row| self.weights[row * stages..][..stages].fill(0.0));

        let problem = Problem::new(implicit, &band.rows);
        match std::mem::replace(is_prepared, true) {
            true => solver.estimate(problem, &self.load, &mut self.change),
            false => solver.prepare(problem, &self.load, &mut self.change)?,
        }
        let tolerance = TOLERANCE * norm(ranks, &self.weights, &self.change);
        solver.refine(
            problem,
            &self.load,
            Accuracy { weights: &self.weights, tolerance },
            &mut self.change,
        )?;

        let trusted = band.trusted_depth();
        let depths = parallel::scatter(&band.nodes, 4, levels, |rows, mut levels| {
            let mut depths = Vec::new();
            for row in rows {
                let last = (row + 1) * stages - 1;
                let (level, mut next) = (self.levels[last], self.levels[last] + self.change[last]);
                if Phase::of_level(level) != Phase::of_level(next) {
                    // Beyond the trusted layers the level set is made up, and must not become an interface.
                    if band.depths[row] > trusted { next = level } else { depths.push(band.depths[row]) }
                }
                levels.at(band.nodes[row]).set_from(slot, next);
            }
            depths
        });
        let mut crossed = vec![0.0; usize::from(trusted) + 1];
        depths.into_iter().flatten().for_each(|depth| crossed[usize::from(depth)] = 1.0);
        Ok(ranks.maxima(crossed).into_iter().map(|is_crossed| is_crossed > 0.0).collect())
    }
}

/// Makes a row say that at each stage its own change, and this multiple of its neighbours', add up to its load.
fn set_row(owned: &mut LocalRows, stages: usize, row: usize, of_neighbours: f64) {
    let identity = |entry: usize| f64::from((entry % (stages * stages)).is_multiple_of(stages + 1));
    owned.row(row).iter_mut().enumerate().for_each(|(entry, value)| *value = of_neighbours * identity(entry));
    owned.block(row, row).iter_mut().enumerate().for_each(|(entry, value)| *value = identity(entry));
}
