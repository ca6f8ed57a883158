//! The memory that a scene needs.

use super::{Initial, LevelSetSource, Region, Scene, Solver};
use crate::error::{Error, Result};
use crate::memory;
use crate::ranks::Ranks;

/// What a rank needs beyond an equal share, for its ghosts and for PETSc's copies of the matrices.
const SHARING: f64 = 1.5;
/// Within one process, the entries of any list are numbered in 32 bits. This leaves room for shares that are not equal.
const MOST_ENTRIES: f64 = 2e9;

impl Scene {
    /// The peak bytes of a run, from a fit to measured runs with a drop half as wide as the box.
    pub fn estimated_memory(&self) -> f64 {
        let (cells, modes) = (self.cell_count() as f64, (self.time.degree + 1) as f64);
        let (degree, levels) = (self.space.degree, self.level_set_degree());
        let (mesh, band, vertices, neighbours) = match self.dimension {
            2 => (850.0 * cells, 1e4 * cells.sqrt(), cells / 2.0, [7.0, 11.5, 17.0][degree - 1]),
            _ => (580.0 * cells, 6e4 * cells.powf(2.0 / 3.0), cells / 6.0, [15.0, 29.0, 49.0][degree - 1]),
        };
        let mesh = mesh * (levels.max(2) as f64 / 2.0).powi(self.dimension as i32);
        let band = band * [[1.0, 70.0, 70.0], [1.0, 8.0, 35.0]][self.dimension - 2][degree - 1];
        let vertices = vertices * degree.pow(self.dimension as u32) as f64;
        let rows =
            self.species.iter().filter(|species| species.region != Region::Surface).count() as f64 * vertices;
        let per_row = neighbours * (50.0 + 30.0 * modes * modes) + 150.0 * modes;
        let factors = if self.solver == Solver::Direct {
            memory::of_direct_solver(self.dimension, rows * modes)
        } else {
            0.0
        };
        2.5e7 + mesh + band + rows * per_row + factors + self.memory_of_flow() + self.memory_of_inputs()
    }

    /// About those of the longest list, which is the pattern of a matrix or the nodes of the cells.
    fn most_entries(&self) -> f64 {
        let per_cell = [[6.0, 23.0, 77.0], [10.0, 39.0, 221.0]][self.dimension - 2];
        let species = per_cell[self.space.degree - 1] * (self.species.len() as f64 / 2.0).max(1.0);
        self.cell_count() as f64 * species.max(per_cell[self.level_set_degree() - 1])
    }

    fn memory_of_inputs(&self) -> f64 {
        /// A corner of a surface or a frame, with its share of the search tree.
        const PER_CORNER: usize = 32;
        let of_data: usize = self.data_fields().map(|data| size_of_val(&data.values[..])).sum();
        let mut corners = match &self.interface.level_set {
            LevelSetSource::Surfaces(surfaces) => {
                surfaces.list.iter().map(|surface| surface.facets.len()).sum()
            }
            _ => 0,
        };
        for species in &self.species {
            corners +=
                if let Initial::Earlier(earlier, _) = &species.initial { earlier.0.cells.len() } else { 0 };
        }
        (of_data + self.bytes_of_past_velocities + PER_CORNER * corners) as f64
    }

    fn memory_of_flow(&self) -> f64 {
        let Some(fluids) = &self.fluids else { return 0.0 };
        let cells = self.cell_count() as f64;
        let (per_cell, band, unknowns) = match self.dimension {
            2 => (if fluids.has_inertia { 7000.0 } else { 6000.0 }, 3e4 * cells.sqrt(), 4.5 * cells),
            _ => (9000.0, 1.5e5 * cells.powf(2.0 / 3.0), 4.3 * cells),
        };
        let factors = if self.solver == Solver::Direct {
            memory::of_direct_solver(self.dimension, 2.0 * unknowns)
        } else {
            0.0
        };
        per_cell * cells + if fluids.tension.is_some() { band } else { 0.0 } + factors
    }

    /// Refuses a scene that cannot fit, before anything large is allocated.
    pub fn check_memory(&self, ranks: &Ranks) -> Result<()> {
        let of_rank = match ranks.is_alone() {
            true => self.estimated_memory(),
            false => {
                let inputs = self.memory_of_inputs();
                (self.estimated_memory() - inputs) * SHARING / ranks.count() as f64 + inputs
            }
        };
        let (needed, available) =
            (of_rank * ranks.count_on_this_machine() as f64 / 1e9, memory::available() / 1e9);
        if needed <= available {
            return self.check_indices(ranks);
        }
        let message =
            format!("the run needs about {needed:.1} GB of memory, and this machine has {available:.1} GB");
        let cure = match (self.solver, ranks.is_launched()) {
            (Solver::Direct, _) => "use `solver: Auto`, or fewer cells",
            (_, true) => "use fewer cells, or more machines",
            (_, false) => "use fewer cells, or share the run among machines with MPI",
        };
        Err(Error::input(message).with_help(cure))
    }

    pub(super) fn check_indices(&self, ranks: &Ranks) -> Result<()> {
        let in_bulk = self.species.iter().filter(|species| species.region != Region::Surface).count();
        let vertices = self.cell_count() as f64 / [2.0, 6.0][self.dimension - 2];
        let dofs = vertices * self.space.degree.pow(self.dimension as u32) as f64;
        let of_flow = if self.fluids.is_some() { vertices * [9.0, 25.0][self.dimension - 2] } else { 0.0 };
        let unknowns = (dofs * (in_bulk * (self.time.degree + 1)) as f64).max(of_flow);
        if unknowns > MOST_ENTRIES {
            let finding =
                format!("the run would have about {unknowns:.1e} unknowns, which 32 bits cannot number");
            return Err(Error::input(finding).with_help("use fewer cells"));
        }
        let least_ranks = (self.most_entries() / MOST_ENTRIES).ceil();
        if least_ranks <= ranks.count() as f64 {
            return Ok(());
        }
        Err(Error::input("the mesh is too large for the indices of one process, which have 32 bits")
            .with_help(format!("use fewer cells, or share the run among {least_ranks} ranks or more")))
    }
}
