"""The course of a run: refuse what can be refused, compile, then step from output to output."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from time import monotonic
from typing import TYPE_CHECKING, Any

from adersd.case import Case, CaseError, parse_duration
from adersd.io.directory import RunDirectory
from adersd.io.summary import read_summary
from adersd.sd.quadrature import slabs
from adersd.simulation import preflight
from adersd.simulation.console import Console
from adersd.simulation.options import Options
from adersd.simulation.origin import Origin, choose_origin
from adersd.simulation.recorder import Recorder, Result
from adersd.simulation.schedule import Ending, Schedule
from adersd.simulation.signals import Signals
from adersd.solver import Breakdown

if TYPE_CHECKING:
    from adersd.solver.solver import Solver

_SAME_TIME = 1e-9  # relative


def run(
    case: preflight.CaseSource,
    overrides: Mapping[str, Any] | None = None,
    *,
    output: str | PathLike[str] | None = None,
    threads: int | None = None,
    quiet: bool = False,
    overwrite: bool = False,
    resume: bool = False,
    restart: str | PathLike[str] | None = None,
    walltime: str | None = None,
) -> Result:
    """Run a case, write its files, and return its summary.

    `overrides` maps dotted keys to values; the other arguments are the command's options. Bad
    input raises CaseError before any file changes. Once the last good state is on the disk, a
    breakdown raises Breakdown, Ctrl-C KeyboardInterrupt, and SIGTERM or SIGUSR1 SystemExit(75).
    At the end of `walltime` it returns, with the status "interrupted".
    """
    deadline = None if walltime is None else monotonic() + walltime_seconds(walltime)
    source = None if restart is None else Path(restart).expanduser()
    options = Options(threads, quiet, overwrite, resume, source, deadline)
    with Signals() as signals:
        result = execute(preflight.resolve(case, overrides, output), options, signals)
    signals.pass_on()
    return result


def walltime_seconds(walltime: str) -> float:
    try:
        return parse_duration(walltime)
    except CaseError as error:
        raise CaseError(f"--walltime {error}") from None


def execute(case: Case, options: Options, signals: Signals) -> Result:
    console = Console(options.quiet)
    directory = preflight.check_resources(case, options.threads)
    with preflight.claim(case, directory, console):
        origin = choose_origin(case, directory, options, console.warn)
        if result := _earlier_result(case, directory, origin):
            console.say(f"nothing to resume: the run in {directory.path} is complete")
            return result

        from adersd.solver.solver import Solver  # Numba takes a while to import

        solver = Solver(case, threads=options.threads)
        preflight.review_state(case, origin, console, solver.averages)
        console.heading(case, solver.threads)
        compile_seconds = _compile(solver, console)
        first_row = solver.start(origin.time, origin.step)

        signals.defer_interrupt()
        schedule = Schedule(case, origin.step, signals, options.deadline)
        recorder = Recorder(case, solver, directory, schedule, console)
        if origin.file:
            verb = "resuming" if origin.is_resumed else "restarting"
            console.say(f"{verb} from {origin.file.path} at t = {origin.time:.6g}")
        if origin.is_resumed:
            _restore(case, solver, schedule, origin)
            recorder.resume(origin)
        else:
            recorder.start(first_row, options.overwrite)
        try:
            with console.progress(case, solver.time, solver.step):
                ending = _march(case, solver, schedule, recorder)
        except Breakdown as breakdown:
            if breakdown.rows:
                recorder.steps(breakdown.rows)
            recorder.finish(Ending("failed", str(breakdown)), compile_seconds)
            raise
        return recorder.finish(ending, compile_seconds)


def _march(case: Case, solver: "Solver", schedule: Schedule, recorder: Recorder) -> Ending:
    # A resumed run may have a snapshot that differs from an output time by round-off alone.
    covered = solver.time * (1 + _SAME_TIME * recorder.has_snapshot)
    *earlier, end = case.output_times()
    for output_time in [*(time for time in earlier if time >= covered), end]:
        while solver.time < output_time:
            decision = schedule.decide(solver.step)
            if decision.ending:
                return decision.ending
            if decision.checkpoint:
                recorder.checkpoint()
            with schedule.stepping(lambda: solver.step):
                rows = solver.advance(output_time, decision.steps)
            recorder.steps(rows)
        recorder.snapshot()
    return Ending("finished")


def _compile(solver: "Solver", console: Console) -> float:
    """The seconds that it took; none if the kernels came from the cache."""
    began = []

    def announce() -> None:
        began.append(monotonic())
        console.say("compiling the kernels, which later runs will reuse ...")

    solver.compile(announce)
    return monotonic() - began[0] if began else 0.0


def _restore(case: Case, solver: "Solver", schedule: Schedule, origin: Origin) -> None:
    assert origin.file is not None
    solver.rhs_evaluations = origin.progress.rhs_evaluations
    solver.capped_steps = origin.progress.capped_steps
    schedule.solver_seconds = origin.progress.solver_seconds
    for slab in slabs(case.grid):
        solver.troubled[slab] = origin.file.read("troubled", slab)


def _earlier_result(case: Case, directory: RunDirectory, origin: Origin) -> Result | None:
    """If the run to resume has reached its end, and written all that comes after its checkpoint."""
    if not origin.is_resumed or origin.damaged or not (summary := read_summary(directory.summary)):
        return None
    at_end = {
        "finished": origin.time == case.time.end,
        "max_steps": origin.step >= (case.time.max_steps or origin.step + 1),
    }
    lacks_picture = case.output.plot and not directory.picture.exists()
    if not at_end.get(summary.status) or summary.steps != origin.step or lacks_picture:
        return None
    snapshots = tuple(directory.snapshots().values())
    return Result(**vars(summary), directory=directory.path, snapshots=snapshots)
