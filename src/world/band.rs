//! Indices of the part of the mesh near the interface, so that systems need not visit the rest.

use bevy_ecs::prelude::*;
use fixedbitset::FixedBitSet;

use super::{Phase, Setup};

/// The cells where the level set may have changed sign in this slab. It is all of them unless Advect narrows it.
#[derive(Resource)]
pub struct Front(pub FixedBitSet);

/// The cells that the interface sweeps in this slab.
#[derive(Resource)]
pub struct Band {
    /// Sorted, as are the dofs.
    pub cells: Vec<u32>,
    pub dofs: Vec<u32>,
    /// The place in `cells` of each cell that is there.
    pub cell_to_place: Vec<u32>,
    /// [`Phase::Cut`] for the band's dofs, and the side for the others.
    pub dof_phases: Vec<Phase>,
    /// The cells whose phase over the slab has changed in any attempt since the last commit.
    pub changed: Vec<u32>,
    /// The volume of the cells inside the band, in quanta. Integers add and subtract without drift.
    inside_quanta: i128,
    quantum: f64,
}

impl Band {
    pub fn new(setup: &Setup) -> Self {
        let (mesh, volume) =
            (&setup.mesh, (0..setup.mesh.cell_count()).map(|cell| setup.cell_measure(cell)).sum::<f64>());
        Self {
            cells: Vec::new(),
            dofs: Vec::new(),
            cell_to_place: vec![0; mesh.cell_count()],
            dof_phases: vec![Phase::default(); setup.space.dof_count()],
            changed: Vec::new(),
            inside_quanta: 0,
            quantum: (volume.log2().ceil() - 120.0).exp2(),
        }
    }

    /// Counts a cell's volume as inside, or with a negative one, no longer.
    pub fn add_inside_volume(&mut self, volume: f64) {
        self.inside_quanta += (volume / self.quantum) as i128;
    }

    /// The volume of the cells that stay inside all through the slab.
    pub fn inside_volume(&self) -> f64 {
        self.inside_quanta as f64 * self.quantum
    }
}

/// The connected components of the band. Each holds a drop, or drops that touch.
#[derive(Resource, Default)]
pub struct BandComponents {
    /// For each of the band's cells.
    pub of_cell: Vec<u32>,
    pub list: Vec<BandComponent>,
}

#[derive(Clone, Debug, Default)]
pub struct BandComponent {
    /// Its interface all but vanishes at some quadrature time, so the equations do not fix all its unknowns.
    pub is_vanishing: bool,
    /// The flow carries its interface through the outer boundary.
    pub is_open: bool,
}

impl BandComponents {
    /// The one that holds a cell of the band.
    pub fn of(&self, band: &Band, cell: usize) -> &BandComponent {
        &self.list[self.of_cell[band.cell_to_place[cell] as usize] as usize]
    }
}
