"""Read what a launcher such as mpiexec or srun tells its processes. This needs no MPI."""

import os
from typing import NamedTuple

# The number of processes, and this one's index. A process inherits those of every launcher round
# it, so the innermost comes first: an mpiexec inside a job starts its own helpers with srun, one a
# node, and srun may set PMI_SIZE too.
OPEN_MPI_SIZE = "OMPI_COMM_WORLD_SIZE"
_VARIABLES = (
    (OPEN_MPI_SIZE, "OMPI_COMM_WORLD_RANK"),
    ("PMI_SIZE", "PMI_RANK"),
    ("SLURM_STEP_NUM_TASKS", "SLURM_PROCID"),
)
_LIBRARY_THREADS = "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"


class LaunchError(RuntimeError):
    """The processes that were started together cannot work together."""


class Launch(NamedTuple):
    size: int = 1
    rank: int = 0
    variable: str = ""  # that gave the size

    def refusal(self, problem: str) -> LaunchError:
        return LaunchError(
            f"{self.size} processes were launched, but {problem}."
            f" If they are meant to be separate runs, unset {self.variable}"
        )


def launch() -> Launch:
    for size, rank in _VARIABLES:
        if size == "PMI_SIZE" and _pmi_is_of_an_outer_step():
            continue
        if (count := os.environ.get(size, "")).isdecimal():
            index = os.environ.get(rank, "")
            return Launch(max(int(count), 1), int(index) if index.isdecimal() else 0, size)
    return Launch()


def _pmi_is_of_an_outer_step() -> bool:
    """Tell whether PMI's variables are inherited, as in a shell that `srun --mpi=pmi2` started."""
    job, _, step = os.environ.get("PMI_JOBID", "").partition(".")
    is_under_mpiexec = "MPI_LOCALNRANKS" in os.environ  # MPICH's sets PMI_SIZE anew, but no job
    is_slurms = job == os.environ.get("SLURM_JOB_ID") and not is_under_mpiexec
    return is_slurms and step != os.environ.get("SLURM_STEP_ID", step)


def restrain_libraries() -> None:
    """Keep BLAS from starting a thread for every core in every rank. Call it before NumPy loads."""
    for name in _LIBRARY_THREADS:
        os.environ.setdefault(name, "1")
