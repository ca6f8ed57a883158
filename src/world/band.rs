//! Indices of the part of the mesh near the interface, so that systems need not visit the rest.

use bevy_ecs::prelude::*;
use fixedbitset::FixedBitSet;
use nalgebra::Vector4;

use super::{Phase, Setup};
use crate::mesh::Mesh;

/// The cells where the level set may have changed sign in this slab. It is all of them unless Advect narrows it.
#[derive(Resource)]
pub struct ReachedCells(pub FixedBitSet);

/// The integrals of x, y, z and 1 over something.
pub type Moments = Vector4<f64>;

/// A sum of up to twice the largest moment then fits an `i128`, with room to spare.
const QUANTA_BITS: f64 = 120.0;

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
    /// The cells that stay inside all through the slab.
    pub inside_cells: FixedBitSet,
    /// The moments of those that this rank owns, in quanta. Integers add and subtract without drift.
    inside_quanta: [i128; 4],
    quanta: Moments,
}

impl Band {
    pub fn new(setup: &Setup) -> Self {
        let (mesh, volume) =
            (&setup.mesh, (0..setup.mesh.cell_count()).map(|cell| setup.cell_measure(cell)).sum::<f64>());
        let reach = mesh.whole.bounds.iter().map(|corner| corner.amax()).fold(0.0, f64::max);
        let largest = Moments::new(reach, reach, reach, 1.0) * volume;
        Self {
            cells: Vec::new(),
            dofs: Vec::new(),
            cell_to_place: vec![0; mesh.cell_count()],
            dof_phases: vec![Phase::default(); setup.space.dof_count()],
            changed: Vec::new(),
            inside_cells: FixedBitSet::with_capacity(mesh.cell_count()),
            inside_quanta: [0; 4],
            quanta: largest.map(|moment| (moment.log2().ceil() - QUANTA_BITS).exp2()),
        }
    }

    /// The places in `cells` of those that this rank owns.
    pub fn own_places(&self, mesh: &Mesh) -> impl Iterator<Item = usize> + Clone {
        (0..self.cells.len()).filter(move |&place| mesh.owns(self.cells[place] as usize))
    }

    pub fn own_cells(&self, mesh: &Mesh) -> impl Iterator<Item = u32> + Clone {
        self.cells.iter().copied().filter(move |&cell| mesh.owns(cell as usize))
    }

    /// Counts a cell as inside, or with its moments negated, no longer.
    pub fn add_inside(&mut self, cell: u32, moments: Moments) {
        self.inside_cells.toggle(cell as usize);
        let counts = moments.component_div(&self.quanta);
        self.inside_quanta.iter_mut().zip(&counts).for_each(|(sum, &count)| *sum += count as i128);
    }

    /// Those of this rank's own cells that stay inside all through the slab.
    pub fn inside_moments(&self) -> Moments {
        Moments::from(self.inside_quanta.map(|count| count as f64)).component_mul(&self.quanta)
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
    /// Its interface, or a piece that a gap sets apart, all but vanishes at some quadrature time, so the equations do
    /// not fix all its unknowns.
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
