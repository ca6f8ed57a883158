//! The weak form of one step of the flow. Side 1 is inside, and n points out of it.
//!
//! Σᵢ ∫ ρᵢ (∂ₜu + ũ·∇u − g)·v + 2μᵢ ε(u):ε(v) − p div v − q div u
//!   − ∫Γ {T(u, p) n}·[v] + {T(v, q) n}·[u] + γ ∫Γ [u]·[v]
//!   + Σᵢ 0.05 (G(ρᵢ ∂ₜu + (ρᵢ |ũ| / h + μᵢ / h²) u, v) − G(p, q) / (μᵢ + ρᵢ m h²))
//!   + S(u − û, v) = −∫Γ σ (P̃ Pₕ):∇⟨v⟩.
//!
//! Here T = 2μ ε − p I is the stress, ∂ₜu = m u + history, and ũ is extrapolated in time. With κ₁ = μ₂ / (μ₁ + μ₂) and
//! κ₂ = 1 − κ₁, the means are {a} = κ₁a₁ + κ₂a₂ and ⟨v⟩ = κ₂v₁ + κ₁v₂, and [v] = v₁ − v₂. G is the integral, over both
//! cells of a face, of the product of the differences between their polynomials.

use nalgebra::{Matrix3, Vector3};

use super::bulk::BulkIntegrand;
use super::functional::{ElementForm, Functional, Shapes};
use super::tension::Tension;
use crate::scene::{Fluid, Fluids};

/// Nitsche's penalty, on the harmonic means of the viscosities over h and of the densities times m h.
const NITSCHE: [f64; 2] = [80.0, 4.0];
/// The ghost penalties' factor.
const GHOST: f64 = 0.05;
/// Above this Reynolds number of a cell, convection needs G too, with this factor on ρ |ũ| / h.
const CONVECTIVE_REYNOLDS: f64 = 40.0;
const CONVECTIVE_PENALTY: f64 = 0.02;

/// The form of one step.
#[derive(Clone, Copy)]
pub struct WeakForm<'a> {
    pub fluids: &'a Fluids,
    /// m, which is zero without inertia.
    pub rate: f64,
    /// For how long the new velocity acts on the interface: 2Δt / 3 for equal steps.
    pub lag: f64,
}

/// What is known at a point in a fluid.
pub struct InFluid {
    /// ũ.
    pub wind: Vector3<f64>,
    /// The earlier velocities' part of ∂ₜu.
    pub history: Vector3<f64>,
    /// Per volume, gravity included.
    pub force: Vector3<f64>,
}

/// What is known at a point of the interface.
pub struct OnInterface {
    /// That of the flat piece, which Pₕ projects along.
    pub normal: Vector3<f64>,
    /// That of the level set read as a polynomial, which P̃ projects along.
    pub smooth_normal: Vector3<f64>,
    pub size: f64,
    pub tension: Tension,
    /// [p] at the last step.
    pub pressure_jump: f64,
    /// ∇û, where û is the velocity that would leave the interface just where it was predicted.
    pub predicted_gradient: Matrix3<f64>,
}

impl WeakForm<'_> {
    #[inline(always)]
    pub fn in_fluid(&self, fluid: &Fluid, at: InFluid) -> BulkIntegrand {
        let density = self.inertia(fluid);
        BulkIntegrand {
            u_v: density * self.rate,
            grad_u_v: at.wind * density,
            strain_strain: 2.0 * fluid.viscosity,
            p_div_v: -1.0,
            f_v: at.force - at.history * density,
        }
    }

    /// Nitsche's method makes the velocity continuous.
    #[inline(always)]
    pub fn continuity<const D: usize>(
        &self,
        at: &OnInterface,
        shapes: &Shapes<D>,
        form: &mut ElementForm<D>,
    ) {
        let ([inside, outside], n) = (&self.fluids.sides, at.normal);
        let penalty = NITSCHE[0] * harmonic_mean(inside.viscosity, outside.viscosity) / at.size
            + NITSCHE[1] * harmonic_mean(inside.density, outside.density) * self.rate * at.size;
        for e in axes::<D>() {
            let jump = shapes.velocity(e).on_sides([1.0, -1.0]);
            let (strain, pressure) =
                (shapes.gradient(e * n.transpose() + n * e.transpose()), shapes.pressure() * n.dot(&e));
            let traction = [inside, outside].map(|fluid| strain * fluid.viscosity - pressure);
            let mean_traction = [0, 1].map(|side| traction[side] * stress_shares(self.fluids)[side]);
            form.add(-1.0, &jump, &mean_traction);
            form.add(-1.0, &mean_traction, &jump);
            form.add(penalty, &jump, &jump);
        }
    }

    /// The tension's force, with its Marangoni stress.
    #[inline(always)]
    pub fn tension<const D: usize>(&self, at: &OnInterface, shapes: &Shapes<D>, form: &mut ElementForm<D>) {
        let stress = projector(at.smooth_normal) * projector(at.normal) * at.tension.value;
        form.load(-1.0, &shapes.gradient(stress).on_sides(velocity_shares(self.fluids)));
    }

    /// S: what the forces on the interface gain as it moves on from where it was predicted, by lag (u − û). Without
    /// it, steps would have to resolve capillary waves.
    #[inline(always)]
    pub fn stiffness<const D: usize>(&self, at: &OnInterface, shapes: &Shapes<D>, form: &mut ElementForm<D>) {
        let (Tension { value, elasticity, predicted_dilation }, n) = (at.tension, at.smooth_normal);
        let shares = velocity_shares(self.fluids);
        let gradient = |weights: Matrix3<f64>| shapes.gradient(weights).on_sides(shares);
        let pull = |tension: f64, weights: Matrix3<f64>, pressure: f64, direction: Vector3<f64>| {
            (shapes.gradient(weights) * tension - shapes.velocity(direction) * pressure).on_sides(shares)
        };
        let mut add = |test: [Functional<D>; 2], trial: Matrix3<f64>| {
            form.add(self.lag, &test, &gradient(trial));
            form.load(self.lag * trial.dot(&at.predicted_gradient), &test);
        };
        let jump = at.pressure_jump;

        // Tilting the interface turns the tension, and the jump of the pressure.
        for t in tangents(n).into_iter().take(D - 1) {
            add(pull(value, n * t.transpose(), -jump, t), n * t.transpose());
        }
        // Stretching it one way lengthens the edge that the tension pulls at the other way, and widens what the
        // pressure acts on.
        let [s, t] = tangents(at.normal);
        for (along, across) in [(s, t), (t, s)] {
            add(pull(value, across * across.transpose(), jump, n), along * along.transpose());
            if D == 3 {
                add(gradient(across * along.transpose() * -value), along * across.transpose());
            }
        }
        // It also thins the surfactant, which raises the tension.
        if elasticity > 0.0 {
            let dilation = gradient(projector(n));
            form.add(self.lag * elasticity, &dilation, &dilation);
            form.load(self.lag * elasticity * predicted_dilation, &dilation);
        }
    }

    /// μ ∂u/∂n − p n = −p₀ n, which lets Poiseuille's flow out undisturbed. What flows back in brings no energy.
    pub fn open_wall<const D: usize>(
        &self,
        side: usize,
        (n, wind, ambient_pressure): (Vector3<f64>, Vector3<f64>, f64),
        shapes: &Shapes<D>,
        form: &mut ElementForm<D>,
    ) {
        let (fluid, own) = (&self.fluids.sides[side], [0, 1].map(|other| f64::from(other == side)));
        let backflow = self.inertia(fluid) * (-wind.dot(&n)).max(0.0) / 2.0;
        for e in axes::<D>() {
            let velocity = shapes.velocity(e).on_sides(own);
            form.add(-fluid.viscosity, &velocity, &shapes.gradient(n * e.transpose()).on_sides(own));
            form.add(backflow, &velocity, &velocity);
        }
        form.load(-ambient_pressure, &shapes.velocity(n).on_sides(own));
    }

    /// The factor of G(u, v) on a face of the band, with m times that of G(∂ₜu, v).
    pub fn ghost_on_velocity(&self, fluid: &Fluid, size: f64, speed: f64) -> f64 {
        let damping = fluid.viscosity / (size * size) + self.inertia(fluid) * speed / size;
        GHOST * damping + self.ghost_on_acceleration(fluid) * self.rate
    }

    /// That of G(∂ₜu, v). On m u alone, it would brake the flow more and more as the steps get shorter.
    pub fn ghost_on_acceleration(&self, fluid: &Fluid) -> f64 {
        GHOST * self.inertia(fluid)
    }

    /// That of G(p, q).
    pub fn ghost_on_pressure(&self, fluid: &Fluid, size: f64) -> f64 {
        GHOST / self.resistance(fluid, size)
    }

    /// The factor of G(u, v) on any face, for what of the convection the viscosity leaves undamped.
    pub fn ghost_for_convection(&self, fluid: &Fluid, size: f64, speed: f64) -> f64 {
        let excess =
            self.inertia(fluid) * speed / size - CONVECTIVE_REYNOLDS * fluid.viscosity / (size * size);
        CONVECTIVE_PENALTY * excess.max(0.0)
    }

    /// For the preconditioner: the speed that a unit of pressure gives to a thin layer of fluid, against its inertia.
    pub fn yield_of_layer(&self, density: f64, size: f64) -> f64 {
        /// In cells. Quadratic elements can move a layer this thin alone.
        const THICKNESS: f64 = 0.25;
        (density * self.rate * THICKNESS * size).recip()
    }

    /// The same for a jump of the pressure across the interface, which the tension resists too.
    pub fn yield_to_jump(&self, at: &OnInterface) -> f64 {
        /// (k h)² for the ripples that stand for all.
        const RIPPLE: f64 = 0.1;
        let density = self.fluids.sides.iter().map(|fluid| fluid.density).sum();
        (self.yield_of_layer(density, at.size).recip()
            + RIPPLE * self.lag * at.tension.value / (at.size * at.size))
            .recip()
    }

    /// μ + ρ m h²: the pressure that it takes to make a cell expand at unit rate.
    pub fn resistance(&self, fluid: &Fluid, size: f64) -> f64 {
        fluid.viscosity + fluid.density * self.rate * size * size
    }

    #[inline(always)]
    fn inertia(&self, fluid: &Fluid) -> f64 {
        if self.fluids.has_inertia { fluid.density } else { 0.0 }
    }
}

/// κ₁ and κ₂.
fn stress_shares(fluids: &Fluids) -> [f64; 2] {
    let [inside, outside] = fluids.sides.each_ref().map(|fluid| fluid.viscosity);
    [outside / (inside + outside), inside / (inside + outside)]
}

/// Those of ⟨u⟩, which is the interface's velocity. No volume flows out through a drop's surface with it.
pub fn velocity_shares(fluids: &Fluids) -> [f64; 2] {
    let [inside, outside] = stress_shares(fluids);
    [outside, inside]
}

fn axes<const D: usize>() -> impl Iterator<Item = Vector3<f64>> {
    (0..D).map(|axis| Vector3::ith(axis, 1.0))
}

/// Two unit vectors across a normal and each other. In 2D the second is z.
fn tangents(normal: Vector3<f64>) -> [Vector3<f64>; 2] {
    let first = normal.cross(&if normal.z.abs() < 0.5 { Vector3::z() } else { Vector3::x() }).normalize();
    [first, normal.cross(&first)]
}

pub fn projector(normal: Vector3<f64>) -> Matrix3<f64> {
    Matrix3::identity() - normal * normal.transpose()
}

fn harmonic_mean(a: f64, b: f64) -> f64 {
    if a + b > 0.0 { 2.0 * a * b / (a + b) } else { 0.0 }
}
