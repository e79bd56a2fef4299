"""Keep a process's threads in step. Each runs the whole time loop, on its own range of work."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from threading import Thread
from typing import Any

import numpy as np

from adersd.jit.backend.values import INT, Value, builder
from adersd.jit.formulas import formula, inline, outline
from adersd.jit.language import Table
from adersd.jit.linking import Linked, Linker, is_present, kernel
from adersd.jit.width import CACHE_LINE, aligned_zeros
from adersd.parallel.library import core_offering
from adersd.parallel.partition import piece_range
from adersd.parallel.ranks import Ranks
from adersd.parallel.wire import Wire, make_wire, offer_core, reduce_over_ranks

_LINE = CACHE_LINE // 8  # numbers; what threads write often must not share a line
_SPINS = 2000  # about a microsecond, after which a waiting thread offers its core to others


@dataclass(frozen=True)
class AmongRanks:
    wire: Wire
    values: Table
    own: Table  # a copy, for MPI to read


@kernel
def reduce_among_ranks(among: AmongRanks, count: int, adds: int) -> float:
    """Replace the first `count` values by their maxima over the ranks, or by their sums."""
    for k in range(count):
        value = among.values[k]
        # Of a NaN, the ranks could find different maxima.
        among.own[k] = value if adds or value < np.inf else np.inf
    operation = among.wire.library.total if adds else among.wire.library.maximum
    reduce_over_ranks(among.wire, among.own, among.values, count, operation)
    return 0.0


@dataclass(frozen=True)
class Team:
    """One thread's view of its team."""

    index: int
    size: int
    arrivals: Table  # counts every arrival at a barrier
    buffer: Table  # [thread, k]; the last row takes the outcome
    among_ranks: Linked[AmongRanks]
    own: Table  # one number
    offer_core: int  # the address of the system's function

    def own_range(self, total: int) -> tuple[int, int]:
        return piece_range(total, self.index, self.size)


def form_team(size: int, count: int, ranks: Ranks, linker: Linker) -> list[Team]:
    """Make each thread's view of a team whose reductions take up to `count` numbers."""
    buffer = aligned_zeros((size + 1, -(-count // _LINE) * _LINE))
    arrivals = aligned_zeros((_LINE,), np.int64)
    among = None
    if ranks.size > 1:
        among = AmongRanks(make_wire(ranks, linker.link), buffer[-1], buffer[-1].copy())
    among_ranks, offering = linker.link(among, reduce_among_ranks), core_offering()
    return [
        Team(index, size, arrivals, buffer, among_ranks, aligned_zeros((_LINE,)), offering)
        for index in range(size)
    ]


def run_together(members: Sequence[Callable[..., float]], *arguments: Any) -> float:
    """Run a member on each thread. The first stays on this one, which alone calls into Python."""
    others = [Thread(target=member, args=arguments, daemon=True) for member in members[1:]]
    for thread in others:
        thread.start()
    result = members[0](*arguments)
    for thread in others:
        thread.join()
    return result


@inline
def own_range(team: Team, total: int) -> tuple[int, int]:
    """Compute `Team.own_range` in a kernel."""
    return total * team.index // team.size, total * (team.index + 1) // team.size


@inline
def barrier(team: Team) -> None:
    """Go on once every thread has come here."""
    if team.size > 1:
        _spin(team)


@inline
def allreduce_max(team: Team, values: Table, count: int) -> None:
    """Replace each value by its maximum over all threads and ranks. They wait for each other."""
    if team.size > 1 or is_present(team.among_ranks):
        _reduce(team, values, count, False)


@inline
def allreduce_sum(team: Team, values: Table, count: int) -> None:
    """Replace each by its sum. Only with `leading_part`s does the order of adding not matter."""
    if team.size > 1 or is_present(team.among_ranks):
        _reduce(team, values, count, True)


@formula
def leading_part(value: Any, bound: float) -> Any:
    """Round a value to the last digit of `bound`, a power of 2. Sums of such parts are exact.

    That holds while they stay below `bound`: Rump, Ogita and Oishi, SIAM J. Sci. Comput. 31 (2008).
    """
    return (value + bound) - bound


@inline
def allreduce_largest(team: Team, value: float) -> float:
    """Return the maximum over all threads and ranks."""
    team.own[0] = value
    allreduce_max(team, team.own, 1)
    return team.own[0]


@inline
def allreduce_any(team: Team, claim: float) -> bool:
    """Tell whether the claim is above zero on any thread of any rank."""
    return allreduce_largest(team, claim) > 0


@outline
def _spin(team: Team) -> None:
    """Count this thread's arrival, and wait until the count is a multiple of the team's size."""
    complete = (_arrive(team) // team.size + 1) * team.size
    spins = 0
    while _arrivals(team) < complete:
        spins += 1
        if spins > _SPINS:
            offer_core(team.offer_core)


@outline
def _reduce(team: Team, values: Table, count: int, adds: bool) -> None:
    """Let the first thread take the maxima or sums of all threads' values, and hand them back."""
    outcome = team.buffer[team.size]
    for k in range(count):
        team.buffer[team.index, k] = values[k]
    barrier(team)
    if team.index == 0:
        for k in range(count):
            outcome[k] = values[k]
            for other in range(1, team.size):
                if adds:
                    outcome[k] += team.buffer[other, k]
                elif team.buffer[other, k] > outcome[k]:
                    outcome[k] = team.buffer[other, k]
        reduce_among_ranks(team.among_ranks, count, 1 if adds else 0)
    barrier(team)
    for k in range(count):
        values[k] = outcome[k]


@formula
def _arrive(team: Team) -> Any:
    return Value(builder().atomic_rmw("add", team.arrivals.address, INT(1), "acq_rel"))


@formula
def _arrivals(team: Team) -> Any:
    return Value(builder().load_atomic(team.arrivals.address, "acquire", 8))
