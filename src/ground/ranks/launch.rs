//! What the launcher says of this process, and joining the job.

use std::sync::OnceLock;

use super::group::Ranks;
use crate::error::{Error, Result};

static JOB: OnceLock<Result<Ranks>> = OnceLock::new();

/// The first of these environment variables that holds a number.
fn told(names: &[&'static str]) -> Option<(&'static str, usize)> {
    names.iter().find_map(|&name| Some((name, std::env::var(name).ok()?.parse().ok()?)))
}

/// This process's rank as its launcher tells it, which needs no MPI.
pub fn rank() -> usize {
    told(&["OMPI_COMM_WORLD_RANK", "PMIX_RANK", "PMI_RANK", "SLURM_PROCID"])
        .map_or(0, |told| told.1)
}

/// Refuses a world that is not the launcher's. Some launchers tell the rank but not the size.
fn check_size(
    launched: Option<(&str, usize)>,
    rank: usize,
    world: usize,
    has_mpi: bool,
) -> Result<()> {
    if launched.map_or(rank < world, |(_, size)| size == world) {
        return Ok(());
    }
    let tasks =
        launched.map_or("several tasks".into(), |(name, size)| format!("{size} tasks ({name})"));
    Err(Error::input(match has_mpi {
        true => format!(
            "the launcher started {tasks}, but MPI has a world of {world}, so each would run the whole \
             case. Give srun --mpi=pmix, or use the mpirun of the MPI that hexflux was built with. For \
             one rank inside a step of several tasks, use mpirun -n 1"
        ),
        false => format!(
            "started as one of several ranks, in {tasks}, but built without the `mpi` feature; build with `--features mpi`"
        ),
    }))
}

/// The job that this process belongs to. MPI is started only if there are other ranks.
pub fn join() -> Result<&'static Ranks> {
    let join = || {
        let size = told(&["OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS"]);
        let rank = told(&["PMIX_RANK"]).map(|told| told.1);
        #[cfg(feature = "mpi")]
        if size.map_or(rank.is_some(), |size| size.1 > 1) {
            let ranks = super::over_mpi::start()?;
            check_size(size, rank.unwrap_or(0), ranks.size, true)
                .inspect_err(|_| ranks.finish())?;
            return Ok(ranks);
        }
        check_size(size, rank.unwrap_or(0), 1, false).map(|()| Ranks::alone())
    };
    JOB.get_or_init(join).as_ref().map_err(Error::clone)
}

/// The job, if this process has joined one through MPI.
pub fn joined() -> Option<&'static Ranks> {
    JOB.get()?.as_ref().ok().filter(|ranks| ranks.transport.is_some())
}

#[cfg(test)]
mod tests {
    use super::check_size;

    #[test]
    fn without_mpi_only_a_single_rank_may_run() {
        assert!(
            check_size(None, 0, 1, false).is_ok()
                && check_size(Some(("N", 1)), 0, 1, false).is_ok()
        );
        for (size, rank) in [(Some(("N", 2)), 0), (Some(("N", 2)), 1), (None, 1)] {
            assert!(
                check_size(size, rank, 1, false).unwrap_err().to_string().contains("`mpi` feature")
            );
        }
    }
}
