//! The strength of the stabilising terms.

use bevy_ecs::prelude::*;

use crate::cut::Region;
use crate::fem::Stencil;
use crate::scene::{PenalizedFaces, Stabilization};
use crate::world::{Clock, GhostPenalty, Setup};

/// With `Scaled`, τ on a face is these shares of the diffusivity k and of |β| h.
const DIFFUSIVE_SHARE: f64 = 0.005;
const CONVECTIVE_SHARE: f64 = 0.02;
/// With `Scaled`, surface species diffuse along the normal with this share of (k + |β| h) / p², for degree p.
const NORMAL_SHARE: f64 = 0.1;
/// With `Scaled`, a slab in which a species diffuses over less than this share of h² makes up the rest as inertia.
const LEAST_SPREAD: f64 = 0.02;
/// With `Fixed`, so does one that is shorter than this share of the step.
const LEAST_SHARE_OF_STEP: f64 = 1e-3;
/// With `Fixed` and degree 1, surface species diffuse along the normal with this share of τ_S, too small to change a result.
const NORMAL_TRACE: f64 = 1e-7;
/// The cell Péclet number |β| h / k from which all bulk faces are penalised.
pub const CONVECTIVE_PECLET: f64 = 10.0;

#[derive(Resource, Default)]
pub struct Penalties {
    /// The faces whose [`GhostPenalty`] is not `None`, and those of them that have unknowns on both sides.
    pub marked: Vec<u32>,
    pub faces: Vec<u32>,
    /// With `Scaled`, the speed at each dof and then each species' diffusivity.
    pub coefficients: Vec<f64>,
    /// Convection dominates somewhere in the bulk.
    pub is_convective: bool,
}

/// The strength of a stabilising term j(u, v).
///
/// A penalty on the value smears a little in each unit of time, so it cannot be made to hold the unknowns of a short
/// slab, or of a species that neither diffuses nor moves. One on the rate of change can, and leaves a state at rest alone.
#[derive(Clone, Copy, Default)]
pub struct Strength {
    /// The factor of j(u, v).
    pub on_value: f64,
    /// The factor of j(uₜ, v), and of the jump in time that goes with it.
    pub inertia: f64,
}

impl Strength {
    fn scaled(diffusivity: f64, size: f64, clock: &Clock) -> Self {
        Self {
            on_value: diffusivity,
            inertia: (LEAST_SPREAD * size * size - diffusivity * clock.length()).max(0.0),
        }
    }

    fn fixed(tau: f64, setup: &Setup, clock: &Clock) -> Self {
        let shortfall = LEAST_SHARE_OF_STEP * setup.scene.time.slab_length() - clock.length();
        Self { on_value: tau, inertia: tau * shortfall.max(0.0) }
    }

    pub fn times(self, factor: f64) -> Self {
        Self { on_value: factor * self.on_value, inertia: factor * self.inertia }
    }

    fn plus(self, on_value: f64) -> Self {
        Self { on_value: self.on_value + on_value, ..self }
    }
}

/// By how much convection, as a diffusivity, outweighs what plain Galerkin can bear.
pub fn excess_convection(speed: f64, size: f64, diffusivity: f64) -> f64 {
    speed * size - CONVECTIVE_PECLET * diffusivity
}

impl GhostPenalty {
    #[inline]
    pub(crate) fn acts_on(self, region: Region) -> bool {
        match self {
            Self::None => false,
            Self::Band => true,
            Self::Rim(side) | Self::Convection(side) => side == region,
        }
    }
}

impl Penalties {
    /// τ_B or τ_S on a face.
    #[inline]
    pub fn on_face(
        &self,
        setup: &Setup,
        clock: &Clock,
        stencil: &Stencil,
        reason: GhostPenalty,
        species: usize,
    ) -> Strength {
        let on_surface = setup.scene.species[species].region == Region::Surface;
        match setup.scene.stabilization {
            Stabilization::Fixed { surface, .. } if on_surface => Strength::fixed(surface, setup, clock),
            Stabilization::Fixed { bulk, .. } => Strength::fixed(bulk, setup, clock),
            Stabilization::Scaled => {
                let (size, (speed, diffusivity)) =
                    (stencil.size(&setup.mesh), self.speed_and_diffusivity(setup, &stencil.dofs, species));
                let as_needed = matches!(reason, GhostPenalty::Convection(_))
                    && setup.scene.penalized_faces == PenalizedFaces::Auto;
                match as_needed {
                    true => Strength::default()
                        .plus(CONVECTIVE_SHARE * excess_convection(speed, size, diffusivity).max(0.0)),
                    false => Strength::scaled(diffusivity, size, clock)
                        .times(DIFFUSIVE_SHARE)
                        .plus(CONVECTIVE_SHARE * speed * size),
                }
            }
        }
    }

    /// The factor of (n·∇u, n·∇v) on the interface in a cell. Without this term, a function that is linear and
    /// zero on a flat interface would cost nothing.
    #[inline]
    pub fn along_normal(&self, setup: &Setup, clock: &Clock, cell: usize, species: usize) -> Strength {
        match setup.scene.stabilization {
            Stabilization::Fixed { surface, .. } if setup.mesh.degree == 1 => {
                Strength::fixed(NORMAL_TRACE * surface, setup, clock)
            }
            // The ghost penalty of a higher degree hardly feels a smooth function that vanishes on the interface.
            Stabilization::Fixed { surface, .. } => Strength::fixed(surface, setup, clock),
            Stabilization::Scaled => {
                let (speed, diffusivity) =
                    self.speed_and_diffusivity(setup, setup.space.dofs_of(cell), species);
                let size = setup.mesh.cell_size(cell);
                Strength::scaled(diffusivity, size, clock)
                    .plus(speed * size)
                    .times(NORMAL_SHARE / setup.space.element.degree().pow(2) as f64)
            }
        }
    }

    /// The speed and diffusivity at some dofs. The fastest is left out, as it may sit on a singularity.
    #[inline]
    fn speed_and_diffusivity(&self, setup: &Setup, dofs: &[u32], species: usize) -> (f64, f64) {
        let width = setup.scene.species.len() + 1;
        let (mut fastest, mut second, mut sum) = (0.0_f64, 0.0_f64, 0.0);
        for coefficients in dofs.iter().filter_map(|&dof| self.coefficients.get(dof as usize * width..)) {
            (fastest, second) = (fastest.max(coefficients[0]), second.max(fastest.min(coefficients[0])));
            sum += coefficients.get(1 + species).unwrap_or(&0.0);
        }
        (second, sum / dofs.len() as f64)
    }
}
