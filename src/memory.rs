//! How much memory there is, and how much the direct solver takes.

use std::fs::read_to_string;
use std::path::Path;
use std::sync::OnceLock;

use crate::ranks::Ranks;

/// The bytes that this process may use, which is infinite if the system does not say.
pub fn available() -> f64 {
    static BYTES: OnceLock<f64> = OnceLock::new();
    *BYTES.get_or_init(|| {
        let mut system = sysinfo::System::new();
        system.refresh_memory();
        let installed = Some(system.total_memory() as f64).filter(|&bytes| bytes > 0.0);
        // Only Linux tells of limits.
        let of_process = |name: &str| read_to_string(Path::new("/proc/self").join(name)).unwrap_or_default();
        let of_job = cgroup_limit(&of_process("cgroup"), &of_process("mountinfo"));
        [installed, of_job, address_space_limit(&of_process("limits"))]
            .into_iter()
            .flatten()
            .fold(f64::INFINITY, f64::min)
    })
}

/// What `ulimit -v` allows, as some clusters set it.
fn address_space_limit(limits: &str) -> Option<f64> {
    limits
        .lines()
        .find_map(|line| line.strip_prefix("Max address space"))?
        .split_whitespace()
        .next()?
        .parse()
        .ok()
}

/// The least limit of this process's control group and those above it. A scheduler puts a job's on one of them.
fn cgroup_limit(groups: &str, mounts: &str) -> Option<f64> {
    let has_memory = |list: &str| list.split(',').any(|controller| controller == "memory");
    let of_mount = |mount: &str| {
        let (place, kind) = mount.split_once(" - ")?;
        let (root, mount_point) = (place.split(' ').nth(3)?, place.split(' ').nth(4)?);
        let (file, is_version_2) = match kind.split(' ').collect::<Vec<_>>()[..] {
            ["cgroup2", ..] => ("memory.max", true),
            ["cgroup", _, options] if has_memory(options) => ("memory.limit_in_bytes", false),
            _ => return None,
        };
        let mut own = groups.lines().filter_map(|line| line.split_once(':')?.1.split_once(':'));
        let (_, group) =
            own.find(
                |(controllers, _)| {
                    if is_version_2 { controllers.is_empty() } else { has_memory(controllers) }
                },
            )?;
        let limit = |group: &Path| {
            read_to_string(Path::new(mount_point).join(group).join(file)).ok()?.trim().parse().ok()
        };
        Path::new(group)
            .strip_prefix(root)
            .unwrap_or(Path::new(""))
            .ancestors()
            .filter_map(limit)
            .reduce(f64::min)
    };
    mounts.lines().filter_map(of_mount).reduce(f64::min)
}

/// The bytes of a sparse LU factorisation.
pub fn of_direct_solver(dimension: usize, unknowns: f64) -> f64 {
    if dimension == 2 { 8e3 * unknowns } else { 1.5e3 * unknowns.powf(4.0 / 3.0) }
}

/// Whether the factors for the unknowns of all ranks fit in half of each machine. Collective.
pub fn has_room_for_factors(ranks: &Ranks, dimension: usize, unknowns: f64) -> bool {
    let share = ranks.count_on_this_machine() as f64 / ranks.count() as f64;
    ranks.all(of_direct_solver(dimension, unknowns) * share < available() / 2.0)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_limit_anywhere_above_the_process_counts() {
        for (groups, kind, file, none) in [
            ("0::/slurm/job/step", "cgroup2 cgroup2 rw", "memory.max", "max"),
            (
                "5:cpu:/\n4:memory:/slurm/job/step",
                "cgroup cgroup rw,memory",
                "memory.limit_in_bytes",
                "9223372036854771712",
            ),
        ] {
            let dir = tempfile::tempdir().unwrap();
            for (group, limit) in [
                ("", none),
                ("slurm", "8000"),
                ("slurm/job", "2000"),
                ("slurm/job/step", none),
                ("other", "1"),
            ] {
                std::fs::create_dir_all(dir.path().join(group)).unwrap();
                std::fs::write(dir.path().join(group).join(file), format!("{limit}\n")).unwrap();
            }
            let mount = |root: &str, at: &str| {
                format!("30 25 0:26 {root} {} rw shared:4 - {kind}", dir.path().join(at).display())
            };
            assert_eq!(cgroup_limit(groups, &mount("/", "")), Some(2000.0));
            // A container sees only its own branch.
            assert_eq!(cgroup_limit(groups, &mount("/slurm/job", "slurm/job")), Some(2000.0));
            assert_eq!(cgroup_limit("0::/", &mount("/", "absent")), None);
        }
    }
}
