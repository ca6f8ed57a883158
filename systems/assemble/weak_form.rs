//! The weak form on a slab I = (t₀, t₁], as in section 4.2 of the paper. For each species, on its region Ω(t) or Γ(t):
//!
//! ∫ (∂ₜu, v) + a(t, u, v) + j(u, v) dt + ([u], v(t₀⁺)) = ∫ (f, v) dt, with
//!
//! a_B = (β·∇u + u div β, v) + (k ∇u, ∇v) in the bulk,
//! a_S = (β·∇u + u div_Γ β, v) + (k ∇_Γ u, ∇_Γ v) on the interface,
//! j = τ_B h j_B + τ_S j_S, the ghost penalty.
//!
//! The coupling a_BS is nonlinear in general, and [`kinetics`](crate::systems::kinetics) adds it, as it does a k that
//! depends on species. The multiplier λ is
//! in [`newton`](crate::systems::newton), and the outer boundary in [`conditions`](super::conditions).

use std::sync::Arc;

use super::coefficients::Coefficients;
use super::form::{Domain, Form, Points, Role, Term};
use crate::cut::Region;
use crate::error::Result;
use crate::features::Features;
use crate::fem::Integrand;
use crate::fields::Detail;
use crate::scene::{Formulation, Scene};
use crate::systems::penalties::Strength;
use crate::world::{Coefficient, Velocity};

/// The square of the distance from the interface has no slope there, so higher degrees need the normal term beside it
/// too. It costs accuracy where the normals turn. In 2D the band is solved exactly, so the term only has to stand clear
/// of rounding; in 3D the smoother has to feel it.
const BESIDE_SHARE: [f64; 2] = [1e-7, 0.1];

pub fn transport(scene: &Scene, coefficients: &Coefficients, velocity: &Velocity) -> Form {
    let mut form = Form::new(scene.species.len());
    for (species, own) in coefficients.0.iter().enumerate() {
        let region = scene.species[species].region;
        let mut add = |role: Role, term: Arc<dyn Term>, features: &Option<Arc<Features>>| {
            form.add(species, Domain::Region(region), role, term).features.clone_from(features);
        };

        add(Role::Rate, Arc::new(TimeDerivative), &None);
        if !velocity.of(region).at_rest {
            add(
                Role::Transport,
                Arc::new(Convection { formulation: scene.form, is_steady: velocity.of(region).is_steady() }),
                &None,
            );
        }
        if scene.species[species].diffuses_linearly() {
            add(
                Role::Transport,
                Arc::new(Diffusion { species, is_steady: own.diffusivity.is_steady() }),
                &own.diffusivity_features,
            );
        }
        if let Some(source) = &own.source {
            add(Role::Supply, Arc::new(Source(source.clone())), &own.source_features);
        }
        if let Some(exact) = &own.target {
            add(Role::Target, Arc::new(Source(exact.clone())), &None);
        }
        if region == Region::Surface {
            add_normal_diffusion(&mut form, species, Domain::Region(region), 1.0);
            if scene.space.degree > 1 {
                add_normal_diffusion(
                    &mut form,
                    species,
                    Domain::BesideInterface,
                    BESIDE_SHARE[scene.dimension - 2],
                );
            }
        }
        if region != Region::Surface && velocity.has_normal_part() && scene.form == Formulation::Advective {
            form.add(
                species,
                Domain::Region(Region::Surface),
                Role::Transport,
                Arc::new(Sweeping { side: region, sign: 1.0 }),
            );
        }
        if let Some(flux) = &own.interface_flux {
            form.add(species, Domain::Region(Region::Surface), Role::Supply, Arc::new(Source(flux.clone())));
        }
    }
    form
}

/// (∂ₜu, v). The jump ([u], v) at the slab's start has the same integrand.
struct TimeDerivative;

impl Term for TimeDerivative {
    fn add(&self, _: &Points, integrands: &mut [Integrand]) -> Result<()> {
        integrands.iter_mut().for_each(|integrand| integrand.u_v(1.0));
        Ok(())
    }

    fn is_steady(&self) -> bool {
        true
    }
}

/// (β·∇u + u div β, v), where the divergence on the interface is div_Γ. The conservative form has −(u, β·∇v).
struct Convection {
    formulation: Formulation,
    is_steady: bool,
}

impl Term for Convection {
    fn add(&self, at: &Points, integrands: &mut [Integrand]) -> Result<()> {
        if self.formulation == Formulation::Conservative {
            let beta = at.flow(Detail::Value)?;
            integrands
                .iter_mut()
                .zip(beta.velocities())
                .for_each(|(integrand, beta)| integrand.u_grad_v(-beta));
        } else {
            let (beta, divergences) = at.flow_and_divergence()?;
            for ((integrand, beta), divergence) in
                integrands.iter_mut().zip(beta.velocities()).zip(divergences)
            {
                integrand.grad_u_v(beta);
                integrand.u_v(divergence);
            }
        }
        Ok(())
    }

    fn is_steady(&self) -> bool {
        self.is_steady
    }
}

/// (k ∇u, ∇v), where the gradient on the interface is ∇_Γ = (I − n ⊗ n) ∇.
struct Diffusion {
    species: usize,
    is_steady: bool,
}

impl Term for Diffusion {
    fn add(&self, at: &Points, integrands: &mut [Integrand]) -> Result<()> {
        for (point, (integrand, k)) in integrands.iter_mut().zip(at.diffusivities(self.species)?).enumerate()
        {
            integrand.grad_u_grad_v(k);
            if let Some(n) = at.normal(point) {
                integrand.along(-k, n, n);
            }
        }
        Ok(())
    }

    fn is_steady(&self) -> bool {
        self.is_steady
    }
}

/// (V u, v) on an interface that enlarges a side at the speed V. It lets nothing pass, and the conservative form has it
/// already. With the opposite sign it lets pass what the interface sweeps over.
pub struct Sweeping {
    pub side: Region,
    pub sign: f64,
}

impl Term for Sweeping {
    fn add(&self, at: &Points, integrands: &mut [Integrand]) -> Result<()> {
        integrands
            .iter_mut()
            .zip(at.growth_of(self.side))
            .for_each(|(integrand, speed)| integrand.u_v(self.sign * speed));
        Ok(())
    }
}

/// (f, v).
struct Source(Coefficient);

impl Term for Source {
    fn add(&self, at: &Points, integrands: &mut [Integrand]) -> Result<()> {
        integrands.iter_mut().zip(at.evaluate(&self.0)?).for_each(|(integrand, f)| integrand.f_v(f));
        Ok(())
    }

    fn is_steady(&self) -> bool {
        self.0.is_steady()
    }
}

/// (τ n·∇u, n·∇v) on the interface, which the paper does not have. Without it, a function that vanishes on the
/// interface would cost next to nothing.
struct NormalDiffusion {
    species: usize,
    share: f64,
    part: fn(Strength) -> f64,
}

fn add_normal_diffusion(form: &mut Form, species: usize, domain: Domain, share: f64) {
    let mut add = |role: Role, part: fn(Strength) -> f64| {
        form.add(species, domain.clone(), role, Arc::new(NormalDiffusion { species, share, part }));
    };
    add(Role::Transport, |strength| strength.on_value);
    add(Role::Inertia, |strength| strength.inertia);
}

impl Term for NormalDiffusion {
    fn add(&self, at: &Points, integrands: &mut [Integrand]) -> Result<()> {
        /// In a corner, one wall's normal runs along the other, so the whole term would add to the diffusion there.
        /// A wall does not move through the cells, and needs the term only to be regular.
        const WALL_SHARE: f64 = 1e-3;
        for (cell, points) in at.cells() {
            let tau = self.share * (self.part)(at.slab.normal_penalty(cell, self.species));
            for (point, n) in
                points.filter(|_| tau != 0.0).filter_map(|point| Some((point, at.normal(point)?)))
            {
                integrands[point].along(if at.is_on_wall(point) { WALL_SHARE * tau } else { tau }, n, n);
            }
        }
        Ok(())
    }
}

/// The factor of j_B or j_S on a face of this size: τ_B h or τ_S. For degree 1 both are ([n·∇u], [n·∇v]) on the face.
/// Higher degrees have the like for all derivatives, as [`faces`](super::faces) says.
pub fn ghost_penalty(region: Region, tau: Strength, size: f64) -> Strength {
    match region {
        Region::Inside | Region::Outside => tau.times(size),
        Region::Surface => tau,
    }
}
