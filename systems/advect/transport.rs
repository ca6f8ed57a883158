//! One step of ρₜ + β·∇ρ = 0 on the narrow band, by Crank–Nicolson with streamline diffusion.

use multiversion::multiversion;
use nalgebra::{Matrix4, Vector3, Vector4};

use super::narrow_band::{NarrowBand, SLACK};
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
    /// The most cells that the flow near the interface crosses in a unit of time.
    pub cells_per_time: f64,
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
        self.cells_per_time = self.fastest_near_interface(mesh, band);
        parallel::map([&mut self.implicit, &mut self.drift], |matrix| {
            matrix.pattern.stack([&band.pattern]);
            matrix.reshape(1);
        });
        let ranges = parallel::balanced_ranges(&band.pattern.starts, 20);
        parallel::map(
            self.implicit.strips(ranges.clone()).zip(self.drift.strips(ranges)),
            |(mut implicit, mut drift)| {
                implicit.clear();
                drift.clear();
                add_cells::<D>(mesh, band, &self.velocities, step, [&mut implicit, &mut drift]);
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

    /// At a row of the band, at the step's end.
    pub fn speed(&self, row: usize) -> f64 {
        self.velocities[row][1].norm()
    }

    fn fastest_near_interface(&self, mesh: &Mesh, band: &NarrowBand) -> f64 {
        let near = (0..band.nodes.len()).filter(|&row| band.depths[row] <= SLACK);
        let square_speed = |row: usize| self.velocities[row][1].norm_squared();
        let fastest = near.max_by(|&a, &b| square_speed(a).total_cmp(&square_speed(b)));
        fastest.map_or(0.0, |row| self.speed(row) / mesh.cell_size(band.hosts[row] as usize))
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
    /// Tells for each trusted layer whether a node in it changed sign.
    pub fn solve(
        &mut self,
        band: &NarrowBand,
        inflow: &[f64],
        levels: &mut [LevelSet],
        slot: usize,
    ) -> Result<Vec<bool>, Singular> {
        let ranges = parallel::even_ranges(band.nodes.len(), 4);
        self.levels.resize(band.nodes.len(), 0.0);
        let near = parallel::total(parallel::fill(&ranges, &mut self.levels, 1, |rows, values| {
            let (mut count, mut sum) = (0.0, 0.0);
            for ((value, &node), &depth) in
                values.iter_mut().zip(&band.nodes[rows.clone()]).zip(&band.depths[rows])
            {
                *value = levels[node as usize].at(slot - 1);
                (count, sum) = (count + f64::from(depth == 0), sum + f64::from(depth == 0) * value.abs());
            }
            vec![count, sum]
        }));
        self.load.resize(self.levels.len(), 0.0);
        self.change.resize(self.levels.len(), 0.0);
        self.drift.multiply(&self.levels, &mut self.load);
        for (&row, value) in self.inflow_rows.iter().zip(inflow).filter(|(_, value)| value.is_finite()) {
            self.load[row as usize] = value - self.levels[row as usize];
        }
        // Errors count relative to the level, so that a steep level set's far values do not hide the near ones.
        self.weights.resize(self.levels.len(), 0.0);
        parallel::fill(&ranges, &mut self.weights, 1, |rows, weights| {
            let typical = near[1] / near[0];
            weights
                .iter_mut()
                .zip(&self.levels[rows])
                .for_each(|(weight, level)| *weight = (level.abs() + typical).powi(-2));
        });

        let problem = Problem { matrix: &self.implicit, border: None, structure: None };
        match std::mem::replace(&mut self.prepared, true) {
            true => self.solver.estimate(problem, &self.load, &mut self.change),
            false => self.solver.prepare(problem, &self.load, &mut self.change)?,
        }
        let tolerance = TOLERANCE * norm(&self.weights, &self.change);
        self.solver.refine(problem, &self.load, &self.weights, tolerance, &mut self.change)?;

        let trusted = band.trusted_depth();
        let depths = parallel::scatter(&band.nodes, 4, levels, |rows, mut levels| {
            let mut depths = Vec::new();
            for row in rows {
                let (level, mut next) = (self.levels[row], self.levels[row] + self.change[row]);
                if Phase::of_level(level) != Phase::of_level(next) {
                    // Beyond the trusted layers the level set is made up, and must not become an interface.
                    if band.depths[row] > trusted { next = level } else { depths.push(band.depths[row]) }
                }
                levels.at(band.nodes[row]).set_from(slot, next);
            }
            depths
        });
        let mut crossed = vec![false; usize::from(trusted) + 1];
        depths.into_iter().flatten().for_each(|depth| crossed[usize::from(depth)] = true);
        Ok(crossed)
    }
}

/// With β linear on each child of a cell, every factor is linear too, and is known by its values at the corners.
#[multiversion(targets("x86_64+avx2+fma"))]
fn add_cells<const D: usize>(
    mesh: &Mesh,
    band: &NarrowBand,
    velocities: &[[Vector3<f64>; 2]],
    step: f64,
    strips: [&mut Strip; 2],
) {
    let ([implicit, drift], rate, adjacency) = (strips, step.recip(), refinement::adjacency(D));
    for cell in band.cells.iter().map(|&cell| cell as usize) {
        let (mut rows, mut points) = ([usize::MAX; 10], [Vector3::zeros(); 10]);
        rows.iter_mut()
            .zip(mesh.nodes_of(cell))
            .for_each(|(row, &node)| *row = band.node_to_row[node as usize] as usize);
        if !rows.iter().any(|row| implicit.rows.contains(row)) {
            continue;
        }
        let (corners, fineness) = (mesh.corners::<D>(cell), 2.0 / mesh.cell_size(cell));
        points
            .iter_mut()
            .zip(refinement::edges(D))
            .for_each(|(point, &[a, b])| *point = (corners[a] + corners[b]) / 2.0);
        let mut sums = [[[0.0; 2]; 10]; 10];
        for child in refinement::children(D) {
            let simplex =
                Simplex::<D>::new([points[child[0]], points[child[1]], points[child[2]], points[child[3]]]);
            let mut total = Vector3::zeros();
            (0..=D).for_each(|corner| total += velocities[rows[child[corner]]][1]);
            let tau = 2.0
                / (rate * rate + total.norm_squared() * (fineness * (1.0 / (D + 1) as f64)).powi(2)).sqrt();
            // ∫ λᵢ λⱼ is proportional to 1 + δᵢⱼ, so each corner's test values are joined by the sum of them all.
            let all = simplex.slopes(&total) * tau + Vector4::repeat(1.0);
            let scale = simplex.volume * (1.0 / ((D + 1) * (D + 2)) as f64);
            let (mut left, mut right) = (Matrix4::zeros(), Matrix4::zeros());
            for corner in 0..=D {
                let [before, after] = &velocities[rows[child[corner]]];
                let (slopes, own) = (simplex.slopes(after), refinement::barycentric(D, corner));
                let test = (slopes * tau + own + all) * scale;
                left += outer(&test, &(slopes * 0.5 + own * rate));
                right += outer(&test, &simplex.slopes(&((before + after) * -0.5)));
            }
            for test in 0..=D {
                for trial in 0..=D {
                    let sum = &mut sums[child[test]][child[trial]];
                    *sum = [sum[0] + left[(test, trial)], sum[1] + right[(test, trial)]];
                }
            }
        }
        for ((&row, sums), mut others) in rows.iter().zip(&sums).zip(adjacency) {
            if !implicit.rows.contains(&row) {
                continue;
            }
            let (columns, left, right) = (band.pattern.row(row), implicit.row(row), drift.row(row));
            while others != 0 {
                let other = others.trailing_zeros() as usize;
                let place = columns.iter().position(|&column| column as usize == rows[other]).unwrap_or(0);
                (left[place], right[place]) = (left[place] + sums[other][0], right[place] + sums[other][1]);
                others &= others - 1;
            }
        }
    }
}
