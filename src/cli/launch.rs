//! How this process was started, alone or as a rank of an MPI job, and how it ends.

use std::time::Instant;

use softarc::Solver;

use super::Failure;

/// What Open MPI, MPICH and Slurm tell each rank its number in.
const RANK_VARIABLES: [&str; 3] = ["OMPI_COMM_WORLD_RANK", "PMI_RANK", "PMIX_RANK"];

pub struct Launch {
    pub started: Instant,
    #[cfg(feature = "mpi")]
    cluster: Option<softarc::Cluster>,
}

impl Launch {
    /// Ends the process at once. Freeing a large problem piece by piece would only keep the user waiting.
    pub fn exit(&self, result: Result<i32, Failure>) -> ! {
        let status = result.unwrap_or_else(|failure| failure.announce());
        #[cfg(feature = "mpi")]
        self.cluster.iter().for_each(softarc::Cluster::leave);
        std::process::exit(status)
    }
}

fn rank() -> Option<String> {
    RANK_VARIABLES.into_iter().find_map(|name| std::env::var(name).ok())
}

#[cfg(feature = "mpi")]
impl Launch {
    /// Returns only on rank 0. The others work for it until it ends.
    pub fn begin() -> Self {
        // Starting MPI takes a third of a second, which a run on its own must not pay.
        let (started, joined) = (Instant::now(), rank().map(|_| softarc::Cluster::join()).transpose());
        let cluster = joined.unwrap_or_else(|error| Self { started, cluster: None }.exit(Err(error.into())));
        if let Some(cluster) = cluster.as_ref().filter(|cluster| !cluster.is_leader()) {
            cluster.serve(&super::watchdog::stop_on_signal());
            std::process::exit(0);
        }
        Self { started, cluster }
    }

    pub fn equip<'p>(&self, solver: Solver<'p>) -> Solver<'p> {
        self.cluster.iter().fold(solver, Solver::cluster)
    }
}

#[cfg(not(feature = "mpi"))]
impl Launch {
    pub fn begin() -> Self {
        if rank().is_some_and(|rank| rank == "1") {
            super::failure::warn("this build lacks the `mpi` feature, so each rank works alone");
        }
        Self { started: Instant::now() }
    }

    pub fn equip<'p>(&self, solver: Solver<'p>) -> Solver<'p> {
        solver
    }
}
