//! The weak form of one step of ρₜ + β·∇ρ = 0, with streamline diffusion, as in section 3 of the paper.
//!
//! The step has stages j = 1, …, s, evenly spaced, with the changes δⱼ = ρⱼ − ρ₀. With w = v + τ βₛ·∇v, each stage has
//!
//! (δᵢ / k, w) + Σⱼ aᵢⱼ (βⱼ·∇ρⱼ, w) = 0, summed from j = 0.
//!
//! That is Lobatto's collocation. One stage is the paper's Crank–Nicolson, and higher degrees take two, for order 4.

use nalgebra::Vector3;

use crate::cut::CutQuadrature;
use crate::fem::{BATCH, Element, Integrand, Samples};
use crate::linear::{PaddedBlock, Strip};
use crate::mesh::Mesh;
use crate::systems::advect::narrow_band::NarrowBand;
use crate::world::{Detail, Flow, Velocity};

/// The aᵢⱼ of two stages.
const COLLOCATION: [[f64; 3]; 2] = [[5.0 / 24.0, 1.0 / 3.0, -1.0 / 24.0], [1.0 / 6.0, 2.0 / 3.0, 1.0 / 6.0]];

pub fn stage_count(mesh: &Mesh) -> usize {
    if mesh.degree == 1 { 1 } else { COLLOCATION.len() }
}

/// τ = 2 (k⁻² + |β|² h⁻²)^(−1/2), from 1 / k and β / h, where h is the spacing of the nodes.
#[inline(always)]
pub fn streamline_time(rate: f64, crossing: &Vector3<f64>) -> f64 {
    2.0 / (rate * rate + crossing.norm_squared()).sqrt()
}

/// (δ / k, v + drift·∇v).
fn change(rate: f64, drift: &Vector3<f64>) -> Integrand {
    let mut integrand = Integrand::default();
    integrand.u_v(rate);
    integrand.u_grad_v(drift * rate);
    integrand
}

/// (β·∇ρ, v + drift·∇v).
fn convection(beta: &Vector3<f64>, drift: &Vector3<f64>) -> Integrand {
    let mut integrand = Integrand::default();
    integrand.grad_u_v(*beta);
    integrand.along(1.0, *beta, *drift);
    integrand
}

/// Adds the matrix of the changes and the one that turns ρ₀ into the load, for a step of two stages.
pub fn add_cells<const D: usize>(
    mesh: &Mesh,
    band: &NarrowBand,
    velocity: &Velocity,
    ([start, end], step): ([f64; 2], f64),
    [implicit, explicit]: [&mut Strip; 2],
) {
    let element = Element::lagrange(D, mesh.degree);
    // The level set is the same in every plane through an axis, so its integrals have no radius.
    let quadrature = CutQuadrature::new(D, mesh.degree, 2 * mesh.degree, false);
    let (area, mut samples, mut matrices) = (element.width.pow(2), Samples::<D>::new(element), Vec::new());
    let [of_changes, of_start] = factors_in_time();
    let rows_of =
        |cell: u32| mesh.nodes_of(cell as usize).iter().map(|&node| band.node_to_row[node as usize] as usize);
    let cells: Vec<u32> = band
        .cells
        .iter()
        .copied()
        .filter(|&cell| rows_of(cell).any(|row| implicit.rows.contains(&row)))
        .collect();
    for cells in cells.chunks(BATCH) {
        samples.select(mesh, cells.iter().copied());
        quadrature.cover_cells(&mut samples);
        let betas = [start, (start + end) / 2.0, end].map(|time| finite_velocities(velocity, time, &samples));
        let drift = |(beta, &cell): (&Vector3<f64>, &u32)| {
            beta * streamline_time(
                step.recip(),
                &(beta * (mesh.degree as f64 / mesh.cell_size(cell as usize))),
            )
        };
        let drifts: Vec<Vector3<f64>> = betas[2].iter().zip(&samples.hosts).map(drift).collect();

        let changes = drifts.iter().map(|drift| change(step.recip(), drift)).collect();
        let convections = betas
            .iter()
            .map(|betas| betas.iter().zip(&drifts).map(|(beta, drift)| convection(beta, drift)).collect());
        let stride = of_changes.len() * area;
        matrices.clear();
        matrices.resize(cells.len() * stride, 0.0);
        for (term, integrands) in std::iter::once::<Vec<Integrand>>(changes).chain(convections).enumerate() {
            samples.add_matrices(&integrands, &mut matrices[term * area..], stride);
        }
        for (&cell, in_space) in cells.iter().zip(matrices.chunks(stride)) {
            let rows: Vec<usize> = rows_of(cell).collect();
            implicit.add_products(&rows, &rows, &of_changes, in_space);
            explicit.add_products(&rows, &rows, &of_start, in_space);
        }
    }
}

/// What the change's matrix and each stage's convection are multiplied by: on the changes, and on ρ₀ in the load.
fn factors_in_time() -> [[PaddedBlock; 4]; 2] {
    let block = |entry: &dyn Fn(usize, usize) -> f64| {
        std::array::from_fn(|place| if place < 4 { entry(place % 2, place / 2) } else { 0.0 })
    };
    let of_changes = std::array::from_fn(|term| match term.checked_sub(1) {
        None => block(&|row, column| f64::from(row == column)),
        Some(stage) => block(&|row, column| f64::from(column + 1 == stage) * COLLOCATION[row][stage]),
    });
    let of_start = std::array::from_fn(|term| match term.checked_sub(1) {
        None => PaddedBlock::default(),
        Some(stage) => block(&|row, column| -f64::from(row == column) * COLLOCATION[row][stage]),
    });
    [of_changes, of_start]
}

/// Away from the interface a singular point, such as a source inside the drop, does no harm.
fn finite_velocities<const D: usize>(
    velocity: &Velocity,
    time: f64,
    samples: &Samples<D>,
) -> Vec<Vector3<f64>> {
    let mut flow = Flow::default();
    velocity.sample_unchecked(time, &samples.positions, &samples.hosts, Detail::Value, &mut flow);
    flow.velocities().map(|beta| if beta.sum().is_finite() { beta } else { Vector3::zeros() }).collect()
}
