//! One step of ρₜ + β·∇ρ = 0 on the narrow band, by Crank–Nicolson with streamline diffusion.

use multiversion::multiversion;
use nalgebra::{Matrix4, Vector3, Vector4};

use super::narrow_band::NarrowBand;
use crate::error::Result;
use crate::geometry::Simplex;
use crate::geometry::quadrature::outer;
use crate::linear::{BlockMatrix, Problem, Singular, Solver, Strip, norm};
use crate::mesh::{Mesh, refinement};
use crate::parallel;
use crate::world::*;

/// The error that the solver may leave, as a share of the step's change.
const TOLERANCE: f64 = 1e-7;

/// The step for the change δ = ρ¹ − ρ⁰, with w = v + τ β¹·∇v and τ = 2 (k⁻² + |β¹|² h⁻²)^(−1/2):
///
/// (δ/k + ½ β¹·∇δ, w) = −(½ (β⁰ + β¹)·∇ρ⁰, w).
#[derive(Default)]
pub struct Transport {
    /// The step that the matrices were made for. With a steady velocity they serve until the band moves.
    pub step: Option<f64>,
    /// Rows where the flow enters through the mesh's boundary, which are given their values.
    pub inflow_rows: Vec<u32>,
    /// Rows where it enters through the band's rim. They change as their neighbours do, which keeps the slope.
    rim_rows: Vec<u32>,
    pub solver: Solver,
    implicit: BlockMatrix,
    drift: BlockMatrix,
    /// At each row, at the step's start and end.
    velocities: Vec<[Vector3<f64>; 2]>,
    levels: Vec<f64>,
    weights: Vec<f64>,
    load: Vec<f64>,
    change: Vec<f64>,
    prepared: bool,
}

impl Transport {
    pub fn new(solver: Solver) -> Self {
        Self { solver, ..Self::default() }
    }

    pub fn assemble<const D: usize>(
        &mut self,
        mesh: &Mesh,
        band: &NarrowBand,
        positions: &[Position],
        velocity: &Velocity,
        times: [f64; 2],
        step: f64,
    ) -> Result<()> {
        self.sample_velocity::<D>(band, positions, velocity, times)?;
        self.find_inflow::<D>(mesh, band);
        for matrix in [&mut self.implicit, &mut self.drift] {
            matrix.pattern.starts.clone_from(&band.pattern.starts);
            matrix.pattern.targets.clone_from(&band.pattern.targets);
            matrix.reshape(1);
        }
        let ranges = parallel::balanced_ranges(&band.pattern.starts, 20);
        parallel::map(
            self.implicit.strips(ranges.clone()).zip(self.drift.strips(ranges)),
            |(mut implicit, mut drift)| {
                implicit.clear();
                drift.clear();
                add_cells::<D>(mesh, band, positions, &self.velocities, step, [&mut implicit, &mut drift]);
                let rim = self.rim_rows.iter().map(|&row| (row as usize, true));
                for (row, follows) in rim.chain(self.inflow_rows.iter().map(|&row| (row as usize, false))) {
                    if implicit.rows.contains(&row) {
                        let neighbours = (band.pattern.row(row).len() - 1) as f64;
                        implicit.row(row).fill(-f64::from(follows) / neighbours);
                        implicit.block(row, row)[0] = 1.0;
                        drift.row(row).fill(0.0);
                    }
                }
            },
        );
        (self.step, self.prepared) = (Some(step), false);
        Ok(())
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
                        if end == 0 || !velocity.is_steady() {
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

    fn find_inflow<const D: usize>(&mut self, mesh: &Mesh, band: &NarrowBand) {
        self.inflow_rows.clear();
        self.rim_rows.clear();
        for &(facet, is_outer) in &band.rim {
            let rows = mesh.nodes_of(facet.cell).iter().map(|&node| band.node_to_row[node as usize]);
            let speed = rows.clone().map(|row| self.velocities[row as usize][1].amax()).fold(0.0, f64::max);
            let on_facet = rows
                .zip(refinement::edges(D))
                .filter(|(_, ends)| !ends.contains(&facet.opposite))
                .map(|(row, _)| row);
            let flow: Vector3<f64> = on_facet.clone().map(|row| self.velocities[row as usize][1]).sum();
            if flow.dot(&mesh.simplex::<D>(facet.cell).facet(facet.opposite).1) < -1e-6 * speed {
                if is_outer { &mut self.inflow_rows } else { &mut self.rim_rows }.extend(on_facet);
            }
        }
        self.inflow_rows.sort_unstable();
        self.inflow_rows.dedup();
    }

    /// Steps from the quadrature time before `slot`, to the values `inflow` at the inflow rows.
    /// Gives the depth of the deepest node that changed sign.
    pub fn solve(
        &mut self,
        band: &NarrowBand,
        inflow: &[f64],
        levels: &mut [LevelSet],
        slot: usize,
    ) -> Result<u16, Singular> {
        self.levels.clear();
        self.levels.extend(band.nodes.iter().map(|&node| levels[node as usize].at(slot - 1)));
        self.load.resize(self.levels.len(), 0.0);
        self.change.resize(self.levels.len(), 0.0);
        self.drift.multiply(&self.levels, &mut self.load);
        for (&row, value) in self.inflow_rows.iter().zip(inflow).filter(|(_, value)| value.is_finite()) {
            self.load[row as usize] = value - self.levels[row as usize];
        }
        // Errors count relative to the level, so that a steep level set's far values do not hide the near ones.
        let near = self.levels.iter().zip(&band.depths).filter(|&(_, &depth)| depth == 0);
        let (count, sum) = near.fold((0.0, 0.0), |(count, sum), (level, _)| (count + 1.0, sum + level.abs()));
        self.weights.clear();
        self.weights.extend(self.levels.iter().map(|level| (level.abs() + sum / count).powi(-2)));

        let problem = Problem { matrix: &self.implicit, border: None, structure: None };
        match std::mem::replace(&mut self.prepared, true) {
            true => self.solver.estimate(problem, &self.load, &mut self.change),
            false => self.solver.prepare(problem, &self.load, &mut self.change)?,
        }
        let tolerance = TOLERANCE * norm(&self.weights, &self.change);
        self.solver.refine(problem, &self.load, &self.weights, tolerance, &mut self.change)?;

        let mut deepest = 0;
        for (((&node, &depth), &level), change) in
            band.nodes.iter().zip(&band.depths).zip(&self.levels).zip(&self.change)
        {
            levels[node as usize].set_from(slot, level + change);
            if Phase::of_level(level) != Phase::of_level(level + change) {
                deepest = deepest.max(depth);
            }
        }
        Ok(deepest)
    }
}

/// With β linear on each child of a cell, every factor is linear too, and is known by its values at the corners.
#[multiversion(targets("x86_64+avx2+fma"))]
fn add_cells<const D: usize>(
    mesh: &Mesh,
    band: &NarrowBand,
    positions: &[Position],
    velocities: &[[Vector3<f64>; 2]],
    step: f64,
    strips: [&mut Strip; 2],
) {
    let [implicit, drift] = strips;
    for cell in band.cells.iter().map(|&cell| cell as usize) {
        let nodes = &mesh.cell_to_nodes[cell];
        if !mesh
            .nodes_of(cell)
            .iter()
            .any(|&node| implicit.rows.contains(&(band.node_to_row[node as usize] as usize)))
        {
            continue;
        }
        let spacing = mesh.cell_size(cell) / 2.0;
        for child in refinement::children(D) {
            let (mut rows, mut corners) = ([0; 4], [Vector3::zeros(); 4]);
            for corner in 0..=D {
                rows[corner] = band.node_to_row[nodes[child[corner]] as usize] as usize;
                corners[corner] = positions[nodes[child[corner]] as usize].0.into();
            }
            let simplex = Simplex::<D>::new(corners);
            let mean =
                rows[..=D].iter().map(|&row| velocities[row][1]).sum::<Vector3<f64>>() / (D + 1) as f64;
            let tau = 2.0 / (step.powi(-2) + mean.norm_squared() / (spacing * spacing)).sqrt();
            let (mut tests, mut trials, mut drifts) =
                ([Vector4::zeros(); 4], [Vector4::zeros(); 4], [Vector4::zeros(); 4]);
            for corner in 0..=D {
                let [before, after] = &velocities[rows[corner]];
                let (before, after) = (simplex.slopes(before), simplex.slopes(after));
                (tests[corner], trials[corner], drifts[corner]) =
                    (after * tau, after / 2.0, (before + after) / -2.0);
                tests[corner][corner] += 1.0;
                trials[corner][corner] += 1.0 / step;
            }
            // ∫ λᵢ λⱼ is proportional to 1 + δᵢⱼ.
            let (all, scale) =
                (tests[0] + tests[1] + tests[2] + tests[3], simplex.volume / ((D + 1) * (D + 2)) as f64);
            let (mut left, mut right) = (Matrix4::zeros(), Matrix4::zeros());
            for corner in 0..=D {
                let test = (tests[corner] + all) * scale;
                left += outer(&test, &trials[corner]);
                right += outer(&test, &drifts[corner]);
            }
            for test in 0..=D {
                if !drift.rows.contains(&rows[test]) {
                    continue;
                }
                for trial in 0..=D {
                    let place = band.pattern.position(rows[test], rows[trial] as u32);
                    implicit.blocks(place..place + 1)[0] += left[(test, trial)];
                    drift.blocks(place..place + 1)[0] += right[(test, trial)];
                }
            }
        }
    }
}
