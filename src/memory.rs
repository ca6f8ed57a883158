//! How much memory there is, and how much the direct solver takes.

use std::sync::OnceLock;

/// The bytes that this process may use, which is infinite if the system does not say.
pub fn available() -> f64 {
    static BYTES: OnceLock<f64> = OnceLock::new();
    *BYTES.get_or_init(|| {
        let mut system = sysinfo::System::new();
        system.refresh_memory();
        let installed = match system.total_memory() {
            0 => f64::INFINITY,
            total => system.cgroup_limits().map_or(total, |limits| limits.total_memory) as f64,
        };
        installed.min(address_space_limit().unwrap_or(f64::INFINITY))
    })
}

/// What `ulimit -v` allows, as some clusters set it. Only Linux tells.
fn address_space_limit() -> Option<f64> {
    let limits = std::fs::read_to_string("/proc/self/limits").ok()?;
    limits
        .lines()
        .find_map(|line| line.strip_prefix("Max address space"))?
        .split_whitespace()
        .next()?
        .parse()
        .ok()
}

/// The bytes of a sparse LU factorisation.
pub fn of_direct_solver(dimension: usize, unknowns: f64) -> f64 {
    if dimension == 2 { 8e3 * unknowns } else { 1.5e3 * unknowns.powf(4.0 / 3.0) }
}
