"""Decide when the ranks take new boxes, so as to share the limiter's work more evenly.

Costs are counted and not timed, so that a run repeats its cuts, and with them its sums' round-off.
Their unit is one variable at one point in one evaluation of G: about 2.5 ns on a recent core.
"""

import math
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from adersd.case import Case
from adersd.jit.precision import working_in
from adersd.jit.width import width
from adersd.mesh.fine import subgrid
from adersd.parallel.balance import Savings, loads, profile, proposals
from adersd.parallel.partition import Partition, surface_share, ways_to_cut
from adersd.sd.layout.tiling import LaneTiling
from adersd.simulation.domain import Domain
from adersd.solver.build.memory import memory_need
from adersd.solver.estimates import limiter_of, thinnest_box

if TYPE_CHECKING:
    from adersd.solver.solver import Solver

_FINE_CELL = 4.0  # a variable in a substep, with all else that the limiter does for it
_LINKING = 5e7  # all kernels anew in a move, and freeing the old arrays
_SETTING_UP = 100.0  # a variable at a point, in a move
_MAPPING = 1000.0  # the same, with a map's metric
_PROOF = 2  # a move must have been worth so many times its price, and must promise as much
_WAYS = 3  # of cutting: those with the least surface
_FIRST_LOOK = 10  # steps


class Balancer:
    """All ranks make the same calls, and come to the same decisions."""

    def __init__(self, case: Case, solver: "Solver", domain: Domain) -> None:
        self._case, self._solver, self._domain = case, solver, domain
        self._applies = domain.ranks.size > 1 and limiter_of(case).has_fine_cells
        self._variables = len(solver.equations.conserved_names())
        self._numbers = self._variables * case.scheme.order**case.dimension  # in an element
        self._ways = ways_to_cut(case.mesh.elements, domain.ranks.size, thinnest_box(case))[:_WAYS]
        self._savings = Savings()
        self._next_look = self._step = self._evaluations = 0
        self._time = 0.0

    def steps_to_take(self, wanted: int) -> int:
        """Look at the balance if that is due, and give the steps to take before the next call."""
        if not self._applies:
            return wanted
        solver = self._solver
        if solver.step >= self._next_look:
            self._next_look = solver.step + (self._look() if self._next_look else _FIRST_LOOK)
            self._step, self._time = solver.step, solver.time
            self._evaluations = solver.rhs_evaluations
        return min(wanted, self._next_look - solver.step)

    def _look(self) -> int:
        """Move if that pays, and return the steps until the next look."""
        solver, ranks, present = self._solver, self._domain.ranks, self._domain.partition
        steps, fullest = solver.step - self._step, self._fullest()
        evaluations = (solver.rhs_evaluations - self._evaluations) / steps
        costs = {cut: self._cost(cut, count, evaluations) for cut, count in fullest.items()}
        self._savings.note(costs[present], costs, steps)
        stake = _PROOF * self._price()
        proven = (cut for cut, saved in self._savings.so_far.items() if saved >= stake)
        best = min(proven, key=costs.__getitem__, default=present)
        pays = best != present and (costs[present] - costs[best]) * self._steps_left() >= stake
        if pays and ranks.combine(self._fits(best, fullest[best]), min):
            solver.move_to(best)
            self._domain.move_to(best)
            self._savings = Savings()
        return max(1, round(stake / costs[present]))

    def _fullest(self) -> dict[Partition, int]:
        """Give the most troubled elements in a box, for each partition that is worth a thought."""
        elements, ranks = self._case.mesh.elements, self._domain.ranks
        own, thinnest = self._solver.fine_view().elements, thinnest_box(self._case)
        below = ranks.total(profile(elements, own))
        new = (cut for way in self._ways for cut in proposals(elements, way, below, thinnest))
        cuts = list(dict.fromkeys([self._domain.partition, *self._savings.so_far, *new]))
        counts = ranks.total(np.array([loads(cut, own) for cut in cuts]))
        return dict(zip(cuts, counts.max(axis=1).tolist(), strict=True))

    def _cost(self, cut: Partition, troubled: int, evaluations: float) -> float:
        """Give that of a step."""
        order, box = self._case.scheme.order, cut.largest
        swept = _with_duplicates(box, self._solver.precision) * (1 + surface_share(box, cut.cuts))
        size = subgrid(order).size
        in_substeps = self._variables * size**self._case.dimension * size / order
        return swept * self._numbers * evaluations + troubled * in_substeps * _FINE_CELL

    def _price(self) -> float:
        """Give the cost of a move. It is mostly Python's, which single precision does not halve."""
        numbers = math.prod(self._domain.partition.largest) * self._numbers
        price = _LINKING + numbers * (_MAPPING if self._case.grid.map else _SETTING_UP)
        return 2 * price if self._solver.precision == "single" else price

    def _steps_left(self) -> float:
        solver, time = self._solver, self._case.time
        if solver.time >= time.end:  # a `Simulation` may go on
            return math.inf
        dt = (solver.time - self._time) / (solver.step - self._step)
        return min((time.end - solver.time) / dt, (time.max_steps or math.inf) - solver.step)

    def _fits(self, cut: Partition, troubled: int) -> bool:
        """A move holds a copy of the state, and the shocks need room to grow afterwards."""
        need = memory_need(self._case, cut.largest, troubled / math.prod(cut.largest))
        return 2 * need <= self._solver.memory_limit


@lru_cache(maxsize=1024)
def _with_duplicates(box: tuple[int, ...], precision: str) -> int:
    with working_in(precision):
        return LaneTiling(box).blocks * width()
