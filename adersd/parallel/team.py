"""The threads of one process. Each runs the whole time loop, on its own share of the work."""

import ctypes
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from threading import Thread
from typing import Any

import numpy as np

from adersd.jit.formulas import formula, inline, outline
from adersd.jit.language import Table
from adersd.jit.routines import Routine, run
from adersd.jit.values import INT, Value, builder
from adersd.jit.width import CACHE_LINE, aligned_zeros
from adersd.parallel.split import share

_LINE = CACHE_LINE // 8  # numbers; what threads write often must not share a line
_SPINS = 2000  # about a microsecond, after which a waiting thread offers its core to others


@dataclass(frozen=True)
class Team:
    """One thread's view of its team."""

    index: int
    size: int
    arrivals: Table  # counts every arrival at a barrier
    votes: Table  # [thread, k]; the last row takes the outcome
    among_ranks: Routine  # (count): the maximum of the outcome over the ranks
    own: Table  # one number
    offer_core: Routine

    def share(self, total: int) -> tuple[int, int]:
        return share(total, self.index, self.size)


def ballot(threads: int, count: int) -> np.ndarray:
    """Room for a team to agree on up to `count` numbers."""
    return aligned_zeros((threads + 1, -(-count // _LINE) * _LINE))


def form_team(votes: np.ndarray, among_ranks: Routine) -> list[Team]:
    size, arrivals = len(votes) - 1, aligned_zeros((_LINE,), np.int64)
    if sys.platform == "win32":
        offer = ctypes.windll.kernel32.SwitchToThread
    else:
        offer = ctypes.CDLL(None).sched_yield
    offer_core = Routine(ctypes.cast(offer, ctypes.c_void_p).value or 0)
    return [
        Team(index, size, arrivals, votes, among_ranks, aligned_zeros((_LINE,)), offer_core)
        for index in range(size)
    ]


def run_together(members: Sequence[Callable[..., float]], *arguments: Any) -> float:
    """The first member runs on this thread, so that only this thread calls back into Python."""
    others = [Thread(target=member, args=arguments, daemon=True) for member in members[1:]]
    for thread in others:
        thread.start()
    result = members[0](*arguments)
    for thread in others:
        thread.join()
    return result


@inline
def wait(team: Team) -> None:
    """Go on once every thread has come here."""
    if team.size > 1:
        _spin(team)


@inline
def agree(team: Team, values: Table, count: int) -> None:
    """Replace each value by its maximum over all threads and ranks. They wait for each other."""
    if team.size > 1 or team.among_ranks.address:
        _vote(team, values, count)


@inline
def largest(team: Team, value: float) -> float:
    """The maximum over all threads and ranks."""
    team.own[0] = value
    agree(team, team.own, 1)
    return team.own[0]


@inline
def anyone(team: Team, claim: float) -> bool:
    """Whether the claim is above zero on any thread of any rank."""
    return largest(team, claim) > 0


@outline
def _spin(team: Team) -> None:
    complete = (_arrive(team) // team.size + 1) * team.size
    spins = 0
    while _arrivals(team) < complete:
        spins += 1
        if spins > _SPINS:
            run(team.offer_core)


@outline
def _vote(team: Team, values: Table, count: int) -> None:
    outcome = team.votes[team.size]
    for k in range(count):
        team.votes[team.index, k] = values[k]
    wait(team)
    if team.index == 0:
        for k in range(count):
            outcome[k] = values[k]
            for other in range(1, team.size):
                if team.votes[other, k] > outcome[k]:
                    outcome[k] = team.votes[other, k]
        if team.among_ranks.address:
            run(team.among_ranks, count)
    wait(team)
    for k in range(count):
        values[k] = outcome[k]


@formula
def _arrive(team: Team) -> Any:
    return Value(builder().atomic_rmw("add", team.arrivals.address, INT(1), "acq_rel"))


@formula
def _arrivals(team: Team) -> Any:
    return Value(builder().load_atomic(team.arrivals.address, "acquire", 8))
