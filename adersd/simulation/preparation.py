"""A rank's solver: its threads, and its turn to compile."""

import math
from time import monotonic
from typing import TYPE_CHECKING

from adersd.case import Case
from adersd.mesh.boxes import extent
from adersd.parallel.ranks import Ranks
from adersd.parallel.world import usable_cores
from adersd.simulation.console import Console
from adersd.simulation.domain import Domain
from adersd.simulation.memory import memory_limit, process_limit
from adersd.solver.estimates import useful_threads

if TYPE_CHECKING:
    from adersd.solver.solver import Solver

_MANY_VARIABLES = 25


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
    """The seconds that it took; none if the kernels came from the cache."""
    began = []

    def announce() -> None:
        began.append(monotonic())
        console.say("compiling the kernels, which later runs will reuse ...")
        warn_of_long_compilation(case, console)

    # The first rank goes first, and then one on each node, in case nodes do not share the cache.
    first_on_node = ranks.gather_on_node(ranks.index)[0] == ranks.index
    own_turn = 0 if ranks.is_first else 1 if first_on_node else 2
    for turn in range(3):
        if turn == own_turn:
            solver.compile(announce)
        ranks.meet()
    return monotonic() - began[0] if began else 0.0
