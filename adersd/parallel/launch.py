"""What a launcher such as mpiexec or srun tells the processes that it starts. Needs no MPI."""

import os
from typing import NamedTuple

# The number of processes, and this one's index. Slurm's come last: an mpiexec inside a job
# starts its own helpers with srun, one a node.
_VARIABLES = (
    ("PMI_SIZE", "PMI_RANK"),
    ("OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK"),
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
        if (count := os.environ.get(size, "")).isdecimal():
            index = os.environ.get(rank, "")
            return Launch(max(int(count), 1), int(index) if index.isdecimal() else 0, size)
    return Launch()


def restrain_libraries() -> None:
    """Before NumPy is imported: its BLAS would start a thread for every core, in every rank."""
    for name in _LIBRARY_THREADS:
        os.environ.setdefault(name, "1")
