//! How much memory a run needs, and how much there is.

use std::sync::OnceLock;

use crate::error::{Error, Result};
use crate::geometry::Region;
use crate::scene::{Scene, Solver};

/// The bytes that this process may use, which is infinite if the system does not say.
pub fn available() -> f64 {
    static BYTES: OnceLock<f64> = OnceLock::new();
    *BYTES.get_or_init(|| {
        let mut system = sysinfo::System::new();
        system.refresh_memory();
        match system.total_memory() {
            0 => f64::INFINITY,
            total => system.cgroup_limits().map_or(total, |limits| limits.total_memory) as f64,
        }
    })
}

/// The peak bytes of a run, from a fit to measured runs. The interface's share is taken as that of a large drop.
pub fn estimate(scene: &Scene) -> f64 {
    let (cells, modes) = (scene.cell_count() as f64, (scene.time.degree + 1) as f64);
    let (per_cell, cells_per_vertex, neighbours) =
        if scene.dimension == 2 { (640.0, 2.0, 7.0) } else { (800.0, 6.0, 15.0) };
    let rows = scene.species.iter().filter(|species| species.region != Region::Surface).count() as f64
        * cells
        / cells_per_vertex;
    let per_row = neighbours * (30.0 + 18.0 * modes * modes) + 200.0 * modes;
    let factors =
        if scene.solver == Solver::Direct { of_direct_solver(scene.dimension, rows * modes) } else { 0.0 };
    2e7 + cells * per_cell + rows * per_row + factors
}

/// The bytes of a sparse LU factorisation.
pub fn of_direct_solver(dimension: usize, unknowns: f64) -> f64 {
    if dimension == 2 { 8e3 * unknowns } else { 1.5e3 * unknowns.powf(4.0 / 3.0) }
}

/// Refuses a scene that cannot fit, before anything large is allocated.
pub fn check(scene: &Scene) -> Result<()> {
    let (needed, available) = (estimate(scene) / 1e9, available() / 1e9);
    if needed <= available {
        return Ok(());
    }
    let cure =
        if scene.solver == Solver::Direct { "use `solver: Auto`, or fewer cells" } else { "use fewer cells" };
    Err(Error::input(format!(
        "the run needs about {needed:.0} GB of memory, and this machine has {available:.1} GB"
    ))
    .with_help(cure))
}
