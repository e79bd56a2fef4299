"""Joining the other processes of a launch, and sharing a node with them."""

import os
from collections import Counter
from collections.abc import Sequence
from fractions import Fraction
from functools import cache

from adersd.parallel.launch import Launch, launch
from adersd.parallel.ranks import Ranks


def world() -> Ranks:
    """All that were launched with this process. Raises LaunchError if MPI cannot join them."""
    launched = launch()
    return _joined(launched) if launched.size > 1 else Ranks()


def own_cores() -> frozenset[int]:
    if hasattr(os, "sched_getaffinity"):
        return frozenset(os.sched_getaffinity(0))
    return frozenset(range(os.cpu_count() or 1))


def share_of_cores(own: frozenset[int], masks: Sequence[frozenset[int]]) -> int:
    """Each core is split among the ranks that may use it. `masks` has those of a whole node."""
    users = Counter(core for mask in masks for core in mask)
    return max(1, int(sum(Fraction(1, users[core]) for core in own)))


@cache
def _joined(launched: Launch) -> Ranks:
    try:
        import mpi4py

        mpi4py.rc.thread_level = "funneled"
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:  # RuntimeError: mpi4py found no MPI library
        cause = str(error).partition("\n")[0]
        raise launched.refusal(
            f"MPI cannot be loaded ({cause}); install adersd[mpi] for a cluster's MPI library,"
            " or adersd[mpich] to get one"
        ) from None
    if (size := MPI.COMM_WORLD.Get_size()) != launched.size:
        library = " ".join(MPI.Get_library_version().partition("\n")[0].split(",")[0].split())
        raise launched.refusal(
            f"MPI ({library}) sees {size}: the launcher does not match the library;"
            " use the library's own mpiexec, or srun with --mpi=pmi2 or --mpi=pmix"
        )
    return Ranks(MPI.COMM_WORLD.Dup())  # apart from the messages of a calling script
