"""The schedule decides when to stop, when to checkpoint, and how many steps to take first.

All that depends on a clock or a signal is decided here, and none of it changes a result.
"""

import math
import os
import subprocess
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from time import monotonic
from typing import NamedTuple

from adersd.case import Case, CaseError
from adersd.case.text.duration import parse_duration
from adersd.io.summary import Status
from adersd.simulation.job.signals import Signals

_BATCH_SECONDS = 0.1  # between two looks at the clock and the signals
_GROWTH = 4  # one quick batch is weak evidence: a step's cost changes as shocks form
# The wall time kept for leaving, beyond what is measured: this share, but at most these seconds.
_SPARE_SHARE, _SPARE_SECONDS = 0.1, 30.0
_SQUEUE_SECONDS = 10


class Ending(NamedTuple):
    status: Status
    reason: str = ""


class Decision(NamedTuple):
    ending: Ending | None = None
    checkpoint: bool = False
    steps: int = 0


class Batches:
    """How many steps to take between two looks at the clock and the signals."""

    def __init__(self, clock: Callable[[], float] = monotonic) -> None:
        self._clock = clock
        self.steps, self.seconds = 1, 0.0  # of the next batch, and of the last

    @contextmanager
    def timing(
        self, step: Callable[[], int], compiling: Callable[[], float] = float
    ) -> Iterator[None]:
        """Time a batch, less the seconds spent `compiling`, and size the next one by it."""
        first, started = step(), self._clock() - compiling()
        try:
            yield
        finally:
            self.seconds = self._clock() - compiling() - started
            fitting = (step() - first) * _BATCH_SECONDS / max(self.seconds, 1e-9)
            self.steps = max(1, int(min(fitting, _GROWTH * self.steps)))


class Schedule:
    def __init__(
        self,
        case: Case,
        first_step: int,
        signals: Signals,
        deadline: float | None,
        clock: Callable[[], float] = monotonic,
    ) -> None:
        self._signals, self._clock, self._first_step = signals, clock, first_step
        self._last_step = case.time.max_steps or math.inf
        self._checkpoint_steps = case.output.checkpoint_steps or math.inf
        self._checkpoint_seconds = case.output.checkpoint_seconds
        self._checkpointed_at = now = clock()
        self._stop_by = math.inf
        if deadline is not None:
            self._stop_by = deadline - min(_SPARE_SHARE * max(deadline - now, 0), _SPARE_SECONDS)
        self._batches = Batches(clock)
        self._write_seconds = 0.0
        self.solver_seconds = 0.0

    def decide(self, step: int) -> Decision:
        """Say what to do next, `step` steps into a run that has not reached its end time."""
        now, has_advanced = self._clock(), step > self._first_step
        if step >= self._last_step:
            return Decision(Ending("max_steps"))
        if received := self._signals.received:
            return Decision(Ending("interrupted", f"received {received.name}"))
        # A batch, a snapshot and a checkpoint may come before the next look, and one more
        # checkpoint after it. Every job takes a step, so that no chain of jobs is endless.
        if (
            has_advanced
            and now + 2 * self._batches.seconds + 4 * self._write_seconds > self._stop_by
        ):
            return Decision(Ending("interrupted", "the wall time is nearly used up"))
        since_multiple = step % self._checkpoint_steps
        is_due = since_multiple == 0 or now >= self._checkpointed_at + self._checkpoint_seconds
        steps = min(
            self._batches.steps, self._last_step - step, self._checkpoint_steps - since_multiple
        )
        return Decision(checkpoint=is_due and has_advanced, steps=int(steps))

    @contextmanager
    def stepping(
        self, step: Callable[[], int], compiling: Callable[[], float] = float
    ) -> Iterator[None]:
        try:
            with self._batches.timing(step, compiling):
                yield
        finally:
            self.solver_seconds += self._batches.seconds

    @contextmanager
    def writing(self, *, checkpoint: bool = False) -> Iterator[None]:
        """Time a snapshot or a checkpoint, to learn how long it takes to leave."""
        started = self._clock()
        yield
        now = self._clock()
        self._write_seconds = max(self._write_seconds, now - started)
        if checkpoint:
            self._checkpointed_at = now


def slurm_seconds_left() -> float | None:
    """Find the wall time that Slurm leaves this job: None outside one, or without a limit."""
    if (end := os.environ.get("SLURM_JOB_END_TIME", "")).isdecimal() and int(end):
        return int(end) - time.time()
    if not (job := os.environ.get("SLURM_JOB_ID")):
        return None
    # An older Slurm has to be asked. One task of an array has the whole array's number.
    command = ["squeue", "--noheader", f"--jobs={job}", "--format=%A %L"]
    with suppress(OSError, subprocess.SubprocessError, CaseError):  # CaseError: "UNLIMITED"
        listing = subprocess.run(command, capture_output=True, text=True, timeout=_SQUEUE_SECONDS)
        for line in listing.stdout.splitlines():
            number, _, left = line.strip().partition(" ")
            if number == job:
                return parse_duration(left)
    return None
