"""Join the other processes of a launch, and divide a node's cores among them."""

import math
import os
from collections import Counter
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import cache
from typing import Any

from adersd.parallel.cgroups import cpu_quota
from adersd.parallel.launch import OPEN_MPI_SIZE, Launch, launch
from adersd.parallel.ranks import Ranks


def world() -> Ranks:
    """Join all that were launched with this process. Raise LaunchError if MPI cannot."""
    launched = launch()
    return _joined(launched) if launched.size > 1 else Ranks()


def own_cores() -> frozenset[int]:
    if hasattr(os, "sched_getaffinity"):
        return frozenset(os.sched_getaffinity(0))
    return frozenset(range(os.cpu_count() or 1))


def usable_cores(ranks: Ranks) -> int:
    """How many threads of this rank can work at once. Every rank must call it."""
    return cores_of_rank(own_cores(), ranks.gather_on_node(own_cores()), cpu_quota())


def cores_of_rank(
    own: frozenset[int], masks: Sequence[frozenset[int]], quota: float = math.inf
) -> int:
    """Each core is split among the ranks that may use it, and a quota of cores among all.

    `masks` has those of a whole node. The count is rounded down, as threads wait for each other.
    """
    users = Counter(core for mask in masks for core in mask)
    return max(1, int(min(sum(Fraction(1, users[core]) for core in own), quota / len(masks))))


def warn_of_binding(threads: int, warn: Callable[[str], None]) -> None:
    """Warn if threads lack cores: by default Open MPI binds each of one or two ranks to one."""
    cores = len(own_cores())
    if launch().variable == OPEN_MPI_SIZE and cores < min(threads, os.cpu_count() or 1):
        warn(
            f"a rank's {threads} threads are bound to {cores} core{'s' * (cores > 1)};"
            f" give mpiexec `--map-by slot:PE={threads}` or `--bind-to none`"
        )


@cache
def _joined(launched: Launch) -> Ranks:
    mpi = _load_mpi(launched)
    description = mpi.Get_library_version()
    library = " ".join(description.partition("\n")[0].split(",")[0].split())
    if not mpi.Is_initialized():
        _, is_mpich, build_options = description.lower().partition("mpich configure:")
        if is_mpich and "pmix" not in build_options:
            _avoid_pmix(launched, library)
        mpi.Init_thread(mpi.THREAD_FUNNELED)
    if (size := mpi.COMM_WORLD.Get_size()) != launched.size:
        raise launched.refusal(
            f"MPI ({library}) sees {size}: the launcher does not match the library;"
            " use the library's own mpiexec, or srun with --mpi=pmi2 or --mpi=pmix"
        )
    return Ranks(mpi.COMM_WORLD.Dup())  # apart from the messages of a calling script


def _avoid_pmix(launched: Launch, library: str) -> None:
    """An MPICH built without PMIx aborts at the sight of its variable.

    Open MPI's launcher sets it, and so does `srun --mpi=pmix`.
    """
    if launched.variable == "PMI_SIZE":  # so PMIx is that of an outer launcher
        os.environ.pop("PMIX_NAMESPACE", None)
    elif "PMIX_NAMESPACE" in os.environ:
        raise launched.refusal(
            f"MPI ({library}) cannot speak PMIx: the launcher does not match the library;"
            " use the library's own mpiexec, or srun with --mpi=pmi2. For a cluster's"
            " Open MPI, `pip uninstall mpich`"
        )


def _load_mpi(launched: Launch) -> Any:
    """mpi4py's MPI, not yet started unless the calling script has done that."""
    try:
        import mpi4py

        mpi4py.rc(initialize=False, finalize=True)
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:  # RuntimeError: mpi4py found no MPI library
        cause = str(error).partition("\n")[0]
        raise launched.refusal(
            f"MPI cannot be loaded ({cause}); install adersd[mpi] for a cluster's MPI library,"
            " or adersd[mpich] to get one"
        ) from None
    return MPI
