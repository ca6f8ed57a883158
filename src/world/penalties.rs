//! The strength of the stabilising terms.

use bevy_ecs::prelude::*;

use super::{Clock, GhostPenalty, Setup};
use crate::geometry::Region;
use crate::mesh::Mesh;
use crate::scene::{PenalizedFaces, Stabilization};

/// With `Scaled`, τ on a face is these shares of the diffusivity k and of |β| h.
const DIFFUSIVE_SHARE: f64 = 0.005;
const CONVECTIVE_SHARE: f64 = 0.02;
/// With `Scaled`, surface species diffuse along the normal with this share of k + |β| h.
const NORMAL_SHARE: f64 = 0.1;
/// The cell Péclet number |β| h / k from which all bulk faces are penalised.
pub const CONVECTIVE_PECLET: f64 = 10.0;

#[derive(Resource, Default)]
pub struct Penalties {
    /// The faces whose [`GhostPenalty`] is not `None`.
    pub faces: Vec<u32>,
    /// With `Scaled`, the speed at each vertex and then each species' diffusivity.
    pub gauges: Vec<f64>,
    /// Convection dominates somewhere in the bulk.
    pub is_convective: bool,
}

/// The vertices of a face's two cells: those of the first, and then the one that only the second has.
pub struct Stencil {
    vertices: [u32; 5],
    count: usize,
    pub cells: [usize; 2],
    /// The corner of each cell that lies opposite the face.
    pub opposites: [usize; 2],
}

impl Stencil {
    #[inline]
    pub fn of_face(mesh: &Mesh, face: usize) -> Self {
        let cells = mesh.face_to_cells[face].map(|cell| cell as usize);
        let opposites = cells
            .map(|cell| mesh.cell_to_faces[cell].iter().position(|&own| own as usize == face).unwrap_or(0));
        let ([a, b, c, d], count) = (mesh.cell_to_vertices[cells[0]], mesh.dimension + 2);
        let mut vertices = [a, b, c, d, 0];
        vertices[count - 1] = mesh.cell_to_vertices[cells[1]][opposites[1]];
        Self { vertices, count, cells, opposites }
    }

    #[inline]
    pub fn vertices(&self) -> &[u32] {
        &self.vertices[..self.count]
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
    /// The factor of ([n·∇u], [n·∇v]) on a face: τ_B h in the bulk and τ_S on the surface.
    #[inline]
    pub fn on_face(
        &self,
        setup: &Setup,
        clock: &Clock,
        stencil: &Stencil,
        reason: GhostPenalty,
        species: usize,
    ) -> f64 {
        let size = || (setup.mesh.cell_size(stencil.cells[0]) + setup.mesh.cell_size(stencil.cells[1])) / 2.0;
        let on_surface = setup.scene.species[species].region == Region::Surface;
        match setup.scene.stabilization {
            Stabilization::Fixed { surface, .. } if on_surface => surface,
            Stabilization::Fixed { bulk, .. } => bulk * size(),
            Stabilization::Scaled => {
                let (size, (speed, diffusivity)) = (size(), self.gauge(setup, stencil.vertices(), species));
                let as_needed = matches!(reason, GhostPenalty::Convection(_))
                    && setup.scene.penalized_faces == PenalizedFaces::Auto;
                let tau = match as_needed {
                    true => CONVECTIVE_SHARE * excess_convection(speed, size, diffusivity).max(0.0),
                    false => {
                        DIFFUSIVE_SHARE * floored(diffusivity, size, clock) + CONVECTIVE_SHARE * speed * size
                    }
                };
                tau * if on_surface { 1.0 } else { size }
            }
        }
    }

    /// The factor of (n·∇u, n·∇v) on the interface in a cell. Without this term, a function that is linear and
    /// zero on a flat interface would cost nothing. `Fixed` adds a trace of it, too small to change a result.
    #[inline]
    pub fn along_normal(&self, setup: &Setup, clock: &Clock, cell: usize, species: usize) -> f64 {
        match setup.scene.stabilization {
            Stabilization::Fixed { surface, .. } => 1e-7 * surface,
            Stabilization::Scaled => {
                let (speed, diffusivity) = self.gauge(setup, setup.mesh.vertices_of(cell), species);
                let size = setup.mesh.cell_size(cell);
                NORMAL_SHARE * (floored(diffusivity, size, clock) + speed * size)
            }
        }
    }

    /// The speed and diffusivity at some vertices. The fastest is left out, as it may sit on a singularity.
    #[inline]
    fn gauge(&self, setup: &Setup, vertices: &[u32], species: usize) -> (f64, f64) {
        let width = setup.scene.species.len() + 1;
        let (mut fastest, mut second, mut sum) = (0.0_f64, 0.0_f64, 0.0);
        for gauges in vertices.iter().filter_map(|&vertex| self.gauges.get(vertex as usize * width..)) {
            (fastest, second) = (fastest.max(gauges[0]), second.max(fastest.min(gauges[0])));
            sum += gauges.get(1 + species).unwrap_or(&0.0);
        }
        (second, sum / vertices.len() as f64)
    }
}

/// A species that hardly diffuses within a slab needs a penalty all the same.
fn floored(diffusivity: f64, size: f64, clock: &Clock) -> f64 {
    diffusivity.max(0.02 * size * size / clock.length())
}
