"""The course of a run: refuse what can be refused, compile, then step from output to output."""

import math
from collections.abc import Mapping
from os import PathLike
from time import perf_counter
from typing import TYPE_CHECKING, Any

from adersd.case import Case
from adersd.io.summary import Status
from adersd.simulation import preflight
from adersd.simulation.console import Console
from adersd.simulation.interrupt import Interrupt
from adersd.simulation.pace import Pace
from adersd.simulation.recorder import Recorder, Result
from adersd.solver import Breakdown

if TYPE_CHECKING:
    from adersd.solver.solver import Solver


def run(
    case: preflight.CaseSource,
    overrides: Mapping[str, Any] | None = None,
    *,
    output: str | PathLike[str] | None = None,
    threads: int | None = None,
    quiet: bool = False,
    overwrite: bool = False,
) -> Result:
    """Run a case, write its files, and return its summary.

    `overrides` maps dotted keys to values, and `output` replaces `output.directory`. Earlier
    results there move to previous/N/, unless `overwrite` is set. Bad input raises CaseError
    before any file changes. Breakdown and KeyboardInterrupt are raised once the last good
    state is on the disk.
    """
    case = preflight.resolve(case, overrides, output)
    console = Console(quiet)
    directory = preflight.check_resources(case, threads)

    from adersd.solver.solver import Solver  # Numba takes a while to import

    solver = Solver(case, threads=threads)
    preflight.prepare_state(case, solver.averages, console)
    console.heading(case, solver.threads)
    started = perf_counter()
    solver.compile(lambda: console.say("compiling the kernels, which later runs will reuse ..."))
    compile_seconds = perf_counter() - started

    pace = Pace()
    recorder = Recorder(case, solver, directory, console)
    with Interrupt() as interrupt:
        recorder.start(overwrite)
        try:
            with console.progress(case):
                status = _march(case, solver, recorder, pace, interrupt)
        except Breakdown as breakdown:
            recorder.steps(breakdown.rows)
            recorder.finish("failed", pace.seconds, compile_seconds)
            raise
        result = recorder.finish(status, pace.seconds, compile_seconds)
    if interrupt.requested:
        raise KeyboardInterrupt
    return result


def _march(
    case: Case, solver: "Solver", recorder: Recorder, pace: Pace, interrupt: Interrupt
) -> Status:
    last_step = math.inf if case.time.max_steps is None else case.time.max_steps
    for output_time in case.output_times():
        while solver.time < output_time:
            if solver.step >= last_step:
                return "max_steps"
            if interrupt.requested:
                return "interrupted"
            recorder.steps(pace.advance(solver, output_time, last_step))
        recorder.snapshot()
    return "finished"
