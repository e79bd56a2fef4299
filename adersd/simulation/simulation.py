"""A `Simulation` holds a case in memory, for its user to step, read and set."""

import math
from collections.abc import Callable, Mapping
from numbers import Integral, Real
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from adersd.case import CaseError, read_case
from adersd.io.history import HistoryInMemory
from adersd.parallel.world import world
from adersd.post.snapshot import Snapshot
from adersd.simulation.checks import preflight
from adersd.simulation.checks.flow import warn_of_divergence
from adersd.simulation.console import Console
from adersd.simulation.job.saving import StateWriter
from adersd.simulation.job.schedule import Batches
from adersd.simulation.job.signals import HeldInterrupt
from adersd.simulation.options import RunOptions
from adersd.simulation.runner import Runner
from adersd.simulation.set_state import set_state
from adersd.simulation.start.origin import choose_origin
from adersd.solver.solved import SolvedCase

_ROUND_OFF = 1e-12


class Simulation:
    """Takes a case as `adersd.run` does, and writes nothing until `save` is called.

    Bad input raises CaseError. After that, Breakdown or Ctrl-C, the state is a good one and the
    simulation can go on. Under mpiexec or srun every rank calls the same methods.
    """

    def __init__(
        self,
        case: preflight.CaseSource,
        overrides: Mapping[str, Any] | None = None,
        *,
        threads: int | None = None,
        quiet: bool = False,
        restart: str | PathLike[str] | None = None,
    ) -> None:
        self._ranks = ranks = world()
        self._console = console = Console(quiet, mute=not ranks.is_first)
        with ranks.together():
            self._case = case = read_case(case, overrides)
            self._domain = domain = preflight.divide(case, ranks)
            preflight.check_memory(case, threads, domain)
            source = None if restart is None else Path(restart).expanduser()
            options = RunOptions(threads, quiet, restart=source)
            origin = choose_origin(case, None, options, console.warn, ranks)
            self._runner = Runner(case, origin, domain, options, console)
            self._history = HistoryInMemory(self._runner.start())
        self._solver, self._batches = self._runner.solver, Batches()
        self._writer = StateWriter(case, self._solver, domain)
        self._converting = SolvedCase.to_convert(case)

    def __repr__(self) -> str:
        return f"<Simulation {self._case.name!r} at t = {self.time:.6g}, step {self.steps}>"

    @property
    def time(self) -> float:
        return float(self._solver.time)

    @property
    def steps(self) -> int:
        """The number taken so far."""
        return int(self._solver.step)

    @property
    def steady(self) -> bool:
        """Whether the residual has stayed below `time.steady` while a wave crossed the mesh."""
        return self._solver.is_steady

    @property
    def history(self) -> dict[str, np.ndarray]:
        """The columns that a run writes to history.csv."""
        return self._history.columns()

    def advance(self, until: float | None = None) -> None:
        """Step to exactly this time. Without one, stop where a run would, by [time]."""
        with self._ranks.together(), HeldInterrupt() as interrupt:
            last_step = (until is None and self._case.time.max_steps) or math.inf
            goal = self._case.time.end if until is None else self._checked_time(until)
            self._march(lambda: goal, goal, last_step, interrupt, may_settle=until is None)
            self._runner.catch_up(self._history.add)

    def step(self, count: int = 1) -> None:
        """Take so many steps. As in a run, one of them is cut short to meet `time.end`."""
        end = self._case.time.end

        def horizon() -> float:
            return end if self.time < end else 2 * self.time - self._case.time.start

        with self._ranks.together(), HeldInterrupt() as interrupt:
            if isinstance(count, bool) or not isinstance(count, Integral) or count < 0:
                raise CaseError(f"step: give a whole number of steps from 0 up, not {count!r}")
            self._march(horizon, math.inf, self.steps + int(count), interrupt)

    def snapshot(self) -> Snapshot:
        """A copy of the present state in memory. Each rank gets the whole of it."""
        with self._ranks.together():
            return Snapshot(self._writer.in_memory())

    def set(self, /, **fields: Any) -> None:
        """Change some primitive fields, and keep the others, the time and the history.

        A value is an array shaped as a snapshot's, a number, a function of position or an
        expression. A function is averaged over the subcells at the scheme's order.
        """
        warn = self._console.warn
        with self._ranks.together(), HeldInterrupt():
            set_state(self._case, self._converting, self._solver, self._domain, fields, warn)
            self._runner.forget_row()
            warn_of_divergence(self._case, self._solver, self._domain, warn, fields)

    def save(self, path: str | PathLike[str]) -> None:
        """Write a checkpoint, for `adersd.load` and `restart`."""
        with self._ranks.together():
            target = Path(path).expanduser()
            if target.is_dir():
                raise CaseError(f"save: {target} is a directory; name a file, such as state.h5")
            if self._ranks.is_first:
                target.parent.mkdir(parents=True, exist_ok=True)
            self._writer.checkpoint(target)

    def _checked_time(self, until: Any) -> float:
        if isinstance(until, bool) or not isinstance(until, Real) or not math.isfinite(until):
            raise CaseError(f"advance: give a finite time, not {until!r}")
        if until < self.time - _ROUND_OFF * abs(self.time):
            raise CaseError(
                f"advance: cannot go back from t = {self.time:.15g} to {until:.15g}; give the"
                " time to reach, not a span"
            )
        return float(until)

    def _march(
        self,
        horizon: Callable[[], float],
        end: float,
        last_step: float,
        interrupt: HeldInterrupt,
        may_settle: bool = False,
    ) -> None:
        solver, began, first = self._solver, self.time, self.steps
        with self._console.long_wait() as show:
            while (
                solver.time < end
                and solver.step < last_step
                and not (may_settle and solver.is_steady)
            ):
                interrupt.release()
                batch = self._ranks.broadcast(
                    int(min(self._batches.steps, last_step - solver.step))
                )
                with self._batches.timing(lambda: solver.step):
                    self._runner.advance(horizon(), batch, self._history.add)
                by_time = (solver.time - began) / (end - began)
                done = max(by_time, (solver.step - first) / (last_step - first))
                show(done, solver.time, solver.step, self._runner.pace)
