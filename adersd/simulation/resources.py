"""This module finds a rank's threads and memory, makes its solver, and compiles it in turn."""

import math
import os
import re
from contextlib import suppress
from pathlib import Path
from time import monotonic
from typing import TYPE_CHECKING

from adersd.case import Case
from adersd.mesh.boxes import extent
from adersd.parallel.cgroups import group_folders
from adersd.parallel.ranks import Ranks
from adersd.parallel.world import usable_cores
from adersd.simulation.console import Console
from adersd.simulation.domain import Domain
from adersd.solver.estimates import useful_threads

if TYPE_CHECKING:
    from adersd.solver.solver import Solver

_MANY_VARIABLES = 25
# Address space that is taken and hardly touched, as measured on Linux with glibc.
_LATER_LIBRARIES = 130e6  # the compiler, the linear algebra's buffers, Matplotlib
_THREAD = 75e6  # a stack, and malloc's arena


def thread_count(asked: int | None, domain: Domain) -> int:
    cores = usable_cores(domain.ranks)  # every rank takes part, whatever it was asked
    return asked or useful_threads(math.prod(extent(domain.box)), cores)


def make_solver(case: Case, threads: int | None, domain: Domain, profile: bool) -> "Solver":
    from adersd.solver.solver import Solver  # Numba takes a while to import

    threads = thread_count(threads, domain)
    memory = min(memory_limit() / len(domain.ranks.gather_on_node(None)), process_limit(threads)[0])
    return Solver(case, threads, domain.ranks, profile, memory_limit=memory)


def warn_of_long_compilation(case: Case, console: Console) -> None:
    """The kernels hold each variable's arithmetic apart, so they grow with the number of them."""
    if (count := len(case.equations.conserved_names())) > _MANY_VARIABLES:
        console.warn(f"with {count} variables, compiling may take minutes; later runs reuse it")


def compile_in_turn(solver: "Solver", case: Case, console: Console, ranks: Ranks) -> float:
    """Compile, and return the seconds that it took: 0 if the kernels came from the cache."""
    began = []

    def announce() -> None:
        began.append(monotonic())
        console.say("compiling the kernels, which later runs will reuse ...")
        warn_of_long_compilation(case, console)

    ranks.take_turns(lambda: solver.compile(announce))
    return monotonic() - began[0] if began else 0.0


def memory_limit(root: Path = Path("/")) -> float:
    """Return the machine's memory in bytes, or the control group's limit if that is less."""
    limits = [math.inf]
    with suppress(AttributeError, ValueError, OSError):  # not every system can tell
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    for folder in group_folders("memory", root):
        for file in "memory.max", "memory.limit_in_bytes":  # of versions 2 and 1
            with suppress(ValueError, OSError):  # "max", or no such file
                limits.append(int((folder / file).read_bytes()))
    return min(limit for limit in limits if limit > 0)


def process_limit(threads: int) -> tuple[float, str]:
    """The bytes that a ulimit leaves this process to fill, and that limit in words.

    Unlike `memory_limit` it holds for each process alone, and counts pages that are never touched.
    """
    limits = [(math.inf, "")]
    with suppress(ImportError, OSError):  # only Linux enforces them, and tells what is taken
        import resource

        status = Path("/proc/self/status").read_bytes()
        taken = {name: 1024 * int(kb) for name, kb in re.findall(rb"Vm(\w+):\s*(\d+)", status)}
        kinds = ("v", resource.RLIMIT_AS, b"Size"), ("d", resource.RLIMIT_DATA, b"Data")
        for flag, kind, counted in kinds:
            if (limit := resource.getrlimit(kind)[0]) not in (0, resource.RLIM_INFINITY):
                idle = taken[counted] - taken[b"RSS"] + _LATER_LIBRARIES + (threads - 1) * _THREAD
                limits.append((max(limit - idle, 0), f"ulimit -{flag} of {format_bytes(limit)}"))
    return min(limits)


def format_bytes(count: float) -> str:
    power = min(int(math.log(max(count, 1), 1000)), 5)
    return f"{count / 1000**power:.3g} {('B', 'kB', 'MB', 'GB', 'TB', 'PB')[power]}"
