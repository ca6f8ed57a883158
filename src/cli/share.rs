//! This process's share of a sweep, as `mpirun` or Slurm gives it in the environment.

use crate::error::{Error, Result};

/// The variables for the rank and the number of ranks. Slurm's own are those that only `srun` sets.
const RANKS: [[&str; 2]; 3] = [
    ["OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"],
    ["PMI_RANK", "PMI_SIZE"],
    ["SLURM_PROCID", "SLURM_STEP_NUM_TASKS"],
];

/// Ranks within the tasks of an array.
#[derive(Debug, PartialEq)]
pub struct Share {
    pub index: usize,
    pub count: usize,
    /// A launcher started several ranks together, and would kill the rest if this one failed.
    pub has_peers: bool,
    /// The ranks on this machine, which share its cores.
    pub local_ranks: usize,
}

impl Share {
    pub fn from_environment() -> Result<Self> {
        Self::read(|name| std::env::var(name).ok()?.trim().parse().ok())
    }

    fn read(variable: impl Fn(&str) -> Option<usize>) -> Result<Self> {
        let (rank, ranks) =
            RANKS.iter().find_map(|[rank, ranks]| variable(rank).zip(variable(ranks))).unwrap_or((0, 1));
        let [id, first, last, step, tasks] =
            ["ID", "MIN", "MAX", "STEP", "COUNT"].map(|name| variable(&format!("SLURM_ARRAY_TASK_{name}")));
        let (first, step, tasks) = (first.unwrap_or(0), step.unwrap_or(1).max(1), id.and(tasks).unwrap_or(1));
        let place = |id: usize| id.saturating_sub(first) / step;
        let task = if tasks == 1 { 0 } else { id.map_or(0, place) };
        if rank >= ranks || task >= tasks || tasks > 1 && last.is_some_and(|last| place(last) + 1 != tasks) {
            return Err(Error::input(format!(
                "cannot share the sweep as rank {rank} of {ranks} in task {task} of {tasks}"
            ))
            .with_help("give Slurm an evenly spaced array, such as --array=0-7"));
        }
        let local_ranks =
            variable("OMPI_COMM_WORLD_LOCAL_SIZE").or(variable("MPI_LOCALNRANKS")).unwrap_or(1).max(1);
        Ok(Self {
            index: task.saturating_mul(ranks).saturating_add(rank),
            count: tasks.saturating_mul(ranks),
            has_peers: ranks > 1,
            local_ranks,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn share(variables: &[(&str, usize)]) -> Option<(usize, usize)> {
        let share = Share::read(|name| {
            variables.iter().find(|(other, _)| name.ends_with(other)).map(|&(_, value)| value)
        });
        share.ok().map(|share| (share.index, share.count))
    }

    #[test]
    fn ranks_nest_within_array_tasks() {
        assert_eq!(share(&[]), Some((0, 1)));
        assert_eq!(share(&[("SLURM_PROCID", 0), ("SLURM_NTASKS", 4)]), Some((0, 1)));
        let array = [("TASK_ID", 5), ("TASK_MIN", 1), ("TASK_MAX", 7), ("TASK_STEP", 2), ("TASK_COUNT", 4)];
        assert_eq!(share(&array), Some((2, 4)));
        assert_eq!(share(&[&array[..], &[("PMI_RANK", 1), ("PMI_SIZE", 3)]].concat()), Some((7, 12)));
        assert_eq!(share(&[("TASK_ID", 1), ("TASK_MIN", 1), ("TASK_MAX", 7), ("TASK_COUNT", 3)]), None);
    }
}
