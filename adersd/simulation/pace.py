"""How many steps to take between two looks at the outside world."""

from time import perf_counter
from typing import TYPE_CHECKING

from adersd.io.history import Rows

if TYPE_CHECKING:
    from adersd.solver.solver import Solver

_BATCH_SECONDS = 0.1
_GROWTH = 4  # one quick batch is weak evidence: a step's cost changes as shocks form


class Pace:
    """Steps in batches short enough for progress and Ctrl-C to answer, and times them."""

    def __init__(self) -> None:
        self.seconds = 0.0
        self._batch = 1

    def advance(self, solver: "Solver", until: float, last_step: float) -> Rows:
        first_step, started = solver.step, perf_counter()
        try:
            return solver.advance(until, int(min(self._batch, last_step - first_step)))
        finally:
            seconds, steps = max(perf_counter() - started, 1e-9), solver.step - first_step
            self.seconds += seconds
            self._batch = max(1, int(steps * min(_GROWTH, _BATCH_SECONDS / seconds)))
