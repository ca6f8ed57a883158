//! The weak form of one step of ρₜ + β·∇ρ = 0, with streamline diffusion, as in section 3 of the paper.
//!
//! The step has stages j = 1, …, s, evenly spaced, with the changes δⱼ = ρⱼ − ρ₀. With w = v + τ βₛ·∇v, each stage has
//!
//! (δᵢ / k, w) + Σⱼ aᵢⱼ (βⱼ·∇ρⱼ, w) = 0, summed from j = 0.
//!
//! That is Lobatto's collocation. One stage is the paper's Crank–Nicolson, and higher degrees take two, for order 4.

use std::sync::Arc;

use nalgebra::Vector3;

use crate::error::Result;
use crate::fem::Integrand;
use crate::mesh::Mesh;
use crate::systems::assemble::{Points, Term};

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

/// The 1 / k in τ. With the step's own, τ vanishes for short steps, and a flow that is solved for would feed on the
/// ripples that are then left undamped. So that has the rate at which it crosses cells, whatever the step.
pub fn damping_rate(step: f64, cells_per_time: Option<f64>) -> f64 {
    /// τ is then about half the time in which the fastest flow passes a node, as is usual.
    const PER_CELL: f64 = 8.0;
    /// It keeps τ finite in a fluid at rest.
    const LEAST_CELLS: f64 = 1e-3;
    cells_per_time.map_or(step.recip(), |crossed| PER_CELL * crossed.max(LEAST_CELLS / step))
}

/// A term, and what it is multiplied by in each stage's equation.
pub struct Summand {
    pub term: Arc<dyn Term>,
    /// On the change of each stage.
    pub on_changes: [[f64; 2]; 2],
    /// On ρ₀.
    pub on_start: [f64; 2],
}

/// The form of a step of two stages, of this length, between these times.
pub fn step([start, end]: [f64; 2], length: f64, damping: f64) -> Vec<Summand> {
    let test = StreamlineTest { end, rate: length.recip(), damping };
    let change =
        Summand { term: Arc::new(Change(test)), on_changes: [[1.0, 0.0], [0.0, 1.0]], on_start: [0.0; 2] };
    let convection = |(stage, time): (usize, f64)| Summand {
        term: Arc::new(Convection { test, time }),
        on_changes: COLLOCATION.map(|a| [1, 2].map(|changed| if changed == stage { a[stage] } else { 0.0 })),
        on_start: COLLOCATION.map(|a| a[stage]),
    };
    let convections = [start, (start + end) / 2.0, end].into_iter().enumerate().map(convection);
    std::iter::once(change).chain(convections).collect()
}

/// w = v + τ βₛ·∇v.
#[derive(Clone, Copy)]
struct StreamlineTest {
    end: f64,
    /// 1 / k.
    rate: f64,
    damping: f64,
}

impl StreamlineTest {
    /// τ βₛ at each point. Away from the interface a singular point, such as a source inside the drop, does no harm.
    fn drifts(self, at: &Points) -> Vec<Vector3<f64>> {
        let mut drifts = at.finite_velocities(self.end);
        for (cell, points) in at.cells() {
            let spacing = at.node_spacing(cell);
            drifts[points]
                .iter_mut()
                .for_each(|beta| *beta *= streamline_time(self.damping, &(*beta / spacing)));
        }
        drifts
    }
}

/// (δ / k, w).
struct Change(StreamlineTest);

impl Term for Change {
    fn add(&self, at: &Points, integrands: &mut [Integrand]) -> Result<()> {
        for (integrand, drift) in integrands.iter_mut().zip(self.0.drifts(at)) {
            integrand.u_v(self.0.rate);
            integrand.u_grad_v(drift * self.0.rate);
        }
        Ok(())
    }
}

/// (β·∇ρ, w), with β at a stage's time.
struct Convection {
    test: StreamlineTest,
    time: f64,
}

impl Term for Convection {
    fn add(&self, at: &Points, integrands: &mut [Integrand]) -> Result<()> {
        let flows = at.finite_velocities(self.time).into_iter().zip(self.test.drifts(at));
        for (integrand, (beta, drift)) in integrands.iter_mut().zip(flows) {
            integrand.grad_u_v(beta);
            integrand.along(1.0, beta, drift);
        }
        Ok(())
    }
}
