//! The four kinds of entity and their components.
//!
//! | Entity | One for each | Components |
//! |---|---|---|
//! | [`Node`] | node of the level set | [`Position`], [`LevelSet`] |
//! | [`Element`] | cell of the background mesh | [`CutStatus`] |
//! | [`Face`] | pair of neighbouring cells | [`GhostPenalty`] |
//! | [`QuadraturePoint`] | point in a cut cell at a quadrature time | [`Site`], [`Position`], [`Basis`], [`Weight`], [`Normal`] |

use bevy_ecs::prelude::*;
use nalgebra::Vector4;

use crate::cut::{CellLevels, Region, is_inside};
use crate::graph::NONE;
use crate::mesh::{MAX_NODES, Mesh};
use crate::scene::MAX_TIMES;

/// A node of the level set: a vertex of the mesh with half the spacing, or for degree 3, a third of it.
#[derive(Component, Default)]
pub struct Node;

/// A cell of the background mesh.
#[derive(Component, Default)]
pub struct Element;

/// The face between two elements.
#[derive(Component, Default)]
pub struct Face;

/// A quadrature point in a cut element. These entities are reused from slab to slab.
#[derive(Component, Default)]
#[require(Site, Position, Basis, Weight, Normal)]
pub struct QuadraturePoint;

/// A place in space, with z = 0 in 2D.
#[derive(Component, Clone, Copy, Debug, Default)]
pub struct Position(pub [f64; 3]);

/// The level set at each of the slab's quadrature times. Far from the interface only its sign is kept.
#[derive(Component, Clone, Copy, Debug, Default)]
#[repr(align(64))]
pub struct LevelSet(pub(crate) [f64; MAX_TIMES]);

impl LevelSet {
    /// The value at the quadrature time with this index.
    #[inline]
    pub fn at(&self, time: usize) -> f64 {
        self.0[time]
    }

    /// Sets the value at the quadrature time with this index, and at all later ones.
    #[inline]
    pub fn set_from(&mut self, time: usize, value: f64) {
        for (index, level) in self.0.iter_mut().enumerate() {
            *level = if index < time { *level } else { value };
        }
    }

    /// Starts a slab with the value at this index.
    #[inline]
    pub(crate) fn start_from(&mut self, time: usize) {
        self.0 = [self.0[time]; _];
    }

    /// Gives each ghost node its owner's level at a quadrature time, from that time on. Collective.
    pub(crate) fn share(levels: &mut [Self], mesh: &Mesh, time: usize) {
        for (node, level) in mesh.nodes.ownership.tell(|node| levels[node].at(time)) {
            levels[node as usize].set_from(time, level);
        }
    }

    /// The values at the nodes of a cell.
    #[inline(always)]
    pub(crate) fn of_cell(levels: &[Self], mesh: &Mesh, cell: usize, time: usize) -> CellLevels {
        let mut values = [0.0; MAX_NODES];
        values
            .iter_mut()
            .zip(mesh.nodes_of(cell))
            .for_each(|(value, &node)| *value = levels[node as usize].0[time]);
        let mut levels =
            CellLevels::new(mesh.nodes.lattice, values, |corner| mesh.cell_to_faces[cell][corner] == NONE);
        if mesh.degree > 1 {
            levels.curve();
        }
        levels
    }
}

/// Where something lies with respect to the interface.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Phase {
    /// Wholly where the level set is negative.
    Inside,
    /// Wholly where it is not.
    #[default]
    Outside,
    /// On both sides.
    Cut,
}

impl Phase {
    #[inline]
    pub(crate) fn of_level(level: f64) -> Self {
        if is_inside(level) { Self::Inside } else { Self::Outside }
    }

    #[inline]
    pub(crate) fn of_cell(levels: &[LevelSet], mesh: &Mesh, cell: usize, time: usize) -> Self {
        let nodes = mesh.nodes_of(cell);
        match nodes.iter().filter(|&&node| is_inside(levels[node as usize].0[time])).count() {
            0 => Self::Outside,
            inside if inside == nodes.len() => Self::Inside,
            _ => Self::Cut,
        }
    }

    /// The phase of two things together.
    #[inline]
    pub(crate) fn join(self, other: Self) -> Self {
        if self == other { self } else { Self::Cut }
    }

    /// Whether all of it lies in `region`.
    #[inline]
    pub(crate) fn is_within(self, region: Region) -> bool {
        matches!((self, region), (Self::Inside, Region::Inside) | (Self::Outside, Region::Outside))
    }

    /// Whether some of it lies in `region`.
    #[inline]
    pub(crate) fn meets(self, region: Region) -> bool {
        self == Self::Cut || self.is_within(region)
    }
}

/// Where an element lies during the slab.
#[derive(Component, Clone, Copy, Debug, Default)]
pub struct CutStatus {
    pub(crate) at: [Phase; MAX_TIMES],
    pub(crate) slab: Phase,
}

impl CutStatus {
    /// Its phase at the quadrature time with this index.
    pub fn at(&self, time: usize) -> Phase {
        self.at[time]
    }

    /// [`Phase::Cut`] if it belongs to the band: it is cut at a quadrature time, or changes side between two.
    pub fn over_slab(&self) -> Phase {
        self.slab
    }
}

/// Why a face penalises jumps of the gradient, if it does.
#[derive(Component, Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum GhostPenalty {
    /// It does not.
    #[default]
    None,
    /// Both its elements are in the band. This holds for every species.
    Band,
    /// It joins the band to the bulk on this side.
    Rim(Region),
    /// It lies in the bulk on this side, where convection needs it.
    Convection(Region),
}

/// The element, time and region that a quadrature point integrates.
#[derive(Component, Clone, Copy, Debug)]
pub struct Site {
    pub(crate) cell: u32,
    pub(crate) time: Option<u8>,
    pub(crate) region: Region,
    /// Another rank counts its element.
    pub(crate) is_ghost: bool,
}

impl Default for Site {
    fn default() -> Self {
        Self { cell: 0, time: None, region: Region::Surface, is_ghost: false }
    }
}

impl Site {
    /// Whether the point is in use for `region` at the quadrature time with this index. In a run on several ranks, each place
    /// is in use on one of them only.
    pub fn is(&self, region: Region, time: usize) -> bool {
        self.region == region && self.time.map(usize::from) == Some(time) && !self.is_ghost
    }
}

/// A quadrature point's place in its element, from which the basis functions have their values.
#[derive(Component, Clone, Copy, Debug, Default)]
pub struct Basis(pub(crate) Vector4<f64>);

/// The length, area or volume that a quadrature point stands for. It is zero while the point is spare. On a curved
/// cut a few are slightly negative.
#[derive(Component, Clone, Copy, Debug, Default)]
pub struct Weight(pub f64);

/// The interface's unit normal toward the outside. It is zero at points of the bulk.
#[derive(Component, Clone, Copy, Debug, Default)]
pub struct Normal(pub [f64; 3]);
