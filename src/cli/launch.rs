//! What a launcher's variables say about this process. A sweep needs none of them to share its cases.

/// The variables that name a launch, and those that tell its tasks apart, of Slurm, PBS, LSF, Grid Engine and MPI.
const ARRAYS: [[&str; 2]; 5] = [
    ["SLURM_ARRAY_JOB_ID", "SLURM_ARRAY_TASK_ID"],
    ["PBS_ARRAY_ID", "PBS_ARRAY_INDEX"],
    ["PBS_JOBID", "PBS_ARRAYID"],
    ["LSB_JOBID", "LSB_JOBINDEX"],
    ["JOB_ID", "SGE_TASK_ID"],
];
const RANKS: [[&str; 2]; 3] =
    [["SLURM_JOB_ID", "SLURM_PROCID"], ["PMIX_NAMESPACE", "PMIX_RANK"], ["PBS_JOBID", "PBS_VNODENUM"]];
/// The numbers of ranks. Slurm's is the one that only `srun` sets.
const SIZES: [&str; 3] = ["OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS"];

#[derive(Debug, PartialEq)]
pub struct Launch {
    /// It is the same in all processes that one submission starts, and empty if that cannot be told.
    pub name: String,
    /// It differs between them.
    pub seat: String,
    /// A launcher started several ranks together, and would kill the rest if this one failed.
    pub has_peers: bool,
    /// How many, if a launcher has started this one, and whether this is the first of them.
    pub size: Option<usize>,
    pub is_first: bool,
    /// The ranks on this machine, which share its cores.
    pub local_ranks: usize,
}

impl Launch {
    pub fn from_environment() -> Self {
        Self::read(|name| std::env::var(name).ok())
    }

    fn read(variable: impl Fn(&str) -> Option<String>) -> Self {
        let count = |name: &&str| variable(name)?.trim().parse::<usize>().ok();
        let pair = |[launch, seat]: &[&str; 2]| variable(launch).zip(variable(seat));
        // Under `srun --pty` the one rank with a terminal is alone.
        let size = SIZES.iter().find_map(count);
        let (ranks, size) = (size.unwrap_or(1), size.filter(|_| variable("SLURM_PTY_PORT").is_none()));
        let array = ARRAYS.iter().find_map(pair);
        let pairs: Vec<_> =
            array.into_iter().chain(RANKS.iter().filter(|_| ranks > 1).filter_map(pair)).collect();
        // Torque writes a task's number into its job's, as in `12[3].host`.
        let name = pairs.first().and_then(|(name, _)| name.split('[').next()).unwrap_or_default();
        let seats = pairs.iter().map(|(_, seat)| seat.clone()).chain(variable("PMI_RANK"));
        Self {
            name: name.to_owned(),
            seat: seats.collect::<Vec<_>>().join("."),
            has_peers: size > Some(1),
            size,
            is_first: ["PMIX_RANK", "PMI_RANK", "SLURM_PROCID"].iter().find_map(count).unwrap_or(0) == 0,
            local_ranks: ["OMPI_COMM_WORLD_LOCAL_SIZE", "MPI_LOCALNRANKS"]
                .iter()
                .find_map(count)
                .unwrap_or(1)
                .max(1),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn launch(variables: &str) -> (String, String, bool) {
        let value =
            |name: &str| variables.split(' ').find_map(|pair| pair.strip_prefix(name)?.strip_prefix('='));
        let Launch { name, seat, has_peers, .. } = Launch::read(|name| value(name).map(String::from));
        (name, seat, has_peers)
    }

    #[test]
    fn ranks_nest_within_array_tasks() {
        let ranks = "SLURM_JOB_ID=8 SLURM_PROCID=2 SLURM_STEP_NUM_TASKS=4";
        assert_eq!(launch("SLURM_JOB_ID=8 SLURM_PROCID=0 SLURM_NTASKS=4"), ("".into(), "".into(), false));
        assert_eq!(launch(ranks), ("8".into(), "2".into(), true));
        assert_eq!(launch(&format!("{ranks} SLURM_PTY_PORT=1")), ("8".into(), "2".into(), false));
        assert_eq!(
            launch(&format!("{ranks} SLURM_ARRAY_JOB_ID=7 SLURM_ARRAY_TASK_ID=5")),
            ("7".into(), "5.2".into(), true)
        );
        assert_eq!(launch("PBS_JOBID=12[3].host PBS_ARRAYID=3"), ("12".into(), "3".into(), false));
    }
}
