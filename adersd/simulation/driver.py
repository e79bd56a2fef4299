"""The driver refuses what can be refused, compiles, and then steps from output to output."""

import gc
from collections.abc import Mapping
from contextlib import nullcontext
from os import PathLike
from pathlib import Path
from time import monotonic
from typing import TYPE_CHECKING, Any

from adersd.case import Case, CaseError
from adersd.case.case import SAME_TIME
from adersd.case.text.duration import parse_duration
from adersd.io.directory import RunDirectory
from adersd.io.summary import read_summary
from adersd.mesh.boxes import overlap
from adersd.mesh.quadrature import slabs
from adersd.parallel.launch import launch
from adersd.parallel.ranks import Ranks
from adersd.parallel.world import warn_of_binding, world
from adersd.physics.equations import options_of
from adersd.simulation.checks import preflight
from adersd.simulation.console import Console
from adersd.simulation.domain import Domain
from adersd.simulation.job.recorder import Recorder, Result
from adersd.simulation.job.schedule import Ending, Schedule
from adersd.simulation.job.signals import Signals
from adersd.simulation.options import RunOptions
from adersd.simulation.runner import Runner
from adersd.simulation.start.origin import Origin, choose_origin
from adersd.solver import Breakdown
from adersd.solver.estimates import limiter_of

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
    resume: bool = False,
    restart: str | PathLike[str] | None = None,
    walltime: str | None = None,
    profile: bool = False,
) -> Result:
    """Run a case, write its files, and return its summary.

    `overrides` maps dotted keys to values; the other arguments are the command's options. Bad
    input raises CaseError before any file changes. Once the last good state is on the disk, a
    breakdown raises Breakdown, Ctrl-C KeyboardInterrupt, and SIGTERM or SIGUSR1 SystemExit(75).
    At the end of `walltime` it returns, with the status "interrupted".

    Under mpiexec or srun every rank makes the same call, and gets the same result or error.
    """
    deadline = None if walltime is None else monotonic() + walltime_seconds(walltime)
    source = None if restart is None else Path(restart).expanduser()
    options = RunOptions(threads, quiet, overwrite, resume, source, deadline, profile)
    with Signals(launch().size > 1) as signals, (ranks := world()).together():
        result = execute(
            preflight.resolve(case, overrides, output, resume), options, signals, ranks
        )
        signals.agree(ranks)
    signals.pass_on()
    return result


def walltime_seconds(walltime: str) -> float:
    try:
        return parse_duration(walltime)
    except CaseError as error:
        raise CaseError(f"--walltime {error}") from None


def execute(case: Case, options: RunOptions, signals: Signals, ranks: Ranks) -> Result:
    """Call this within `ranks.together()`."""
    console, domain = Console(options.quiet, mute=not ranks.is_first), preflight.divide(case, ranks)
    directory = preflight.check_resources(case, options.threads, domain)
    with preflight.claim(case, directory, console) if ranks.is_first else nullcontext():
        origin = choose_origin(case, directory, options, console.warn, ranks)
        if result := ranks.on_first(_earlier_result, case, directory, origin):
            console.say(f"nothing to resume: the run in {directory.path} is complete")
            return result

        result = _simulate(case, options, origin, directory, domain, signals, console)
        if ranks.size > 1:
            gc.collect()  # the picture's memory would come on top of the first rank's own
        ranks.on_first(_present, case, result, directory, console)
    if result.status == "failed":
        raise Breakdown(result.reason)
    return result


def _simulate(
    case: Case,
    options: RunOptions,
    origin: Origin,
    directory: RunDirectory,
    domain: Domain,
    signals: Signals,
    console: Console,
) -> Result:
    """The solver's whole life."""
    runner = Runner(case, origin, domain, options, console)
    ranks, solver = domain.ranks, runner.solver
    console.heading(case, solver.threads, ranks.size)
    warn_of_binding(solver.threads, console.warn)
    first_row = runner.start()

    signals.agree(ranks)
    ranks.on_first(signals.defer_interrupt)
    schedule = Schedule(case, origin.step, signals, options.deadline)
    recorder = Recorder(runner, directory, schedule, console)
    if origin.file:
        verb = "resuming" if origin.is_resumed else "restarting"
        console.say(f"{verb} from {origin.file.path} at t = {origin.time:.6g}")
    if origin.is_resumed:
        _restore(case, solver, schedule, origin, domain)
        runner.flux_means.pending = origin.progress.pending_outflow
        recorder.resume(first_row, origin)
    else:
        recorder.start(first_row, options.overwrite)
    try:
        with console.progress(case, solver.time, solver.step):
            ending = _march(runner, schedule, recorder, signals, console)
    except Breakdown as breakdown:
        ending = Ending("failed", str(breakdown))
    return recorder.finish(ending)


def _present(case: Case, result: Result, directory: RunDirectory, console: Console) -> None:
    if case.output.plot and result.snapshots and result.status != "interrupted":
        from adersd.post.plots.final import save_final_plot  # Matplotlib is slow to import

        save_final_plot(result.snapshots[-1], directory.picture)
    console.summary(result, directory.path)


def _march(
    runner: Runner, schedule: Schedule, recorder: Recorder, signals: Signals, console: Console
) -> Ending:
    case, solver, ranks = runner.case, runner.solver, runner.domain.ranks
    # A resumed run may have a snapshot that differs from an output time by round-off alone.
    covered = solver.time + SAME_TIME * recorder.has_snapshot * (solver.time - case.time.start)
    *earlier, end = case.output_times()
    counters = lambda: solver.step, lambda: solver.late_compile_seconds
    for output_time in [*(time for time in earlier if time >= covered), end]:
        while solver.time < output_time:
            if solver.is_steady:
                return Ending("finished")
            signals.agree(ranks)
            decision = ranks.on_first(schedule.decide, solver.step)
            if decision.ending:
                return decision.ending
            if decision.checkpoint:
                recorder.checkpoint()
            with recorder.collecting_rows() as record, schedule.stepping(*counters):
                runner.advance(output_time, decision.steps, record)
            console.advanced(solver.time, solver.step, runner.pace)
        recorder.snapshot()
    return Ending("finished")


def _restore(
    case: Case, solver: "Solver", schedule: Schedule, origin: Origin, domain: Domain
) -> None:
    assert origin.file is not None
    solver.rhs_evaluations = origin.progress.rhs_evaluations
    solver.capped_steps = origin.progress.capped_steps
    repaired = origin.progress.repaired_cells, origin.progress.repaired_amount
    solver.repairs[:] = repaired * bool(options_of(case.equations).repaired) + (
        *origin.progress.floored,
    )
    solver.calm = origin.progress.calm
    schedule.solver_seconds = origin.progress.solver_seconds
    # The default limiter finds its troubled elements from the fine cells.
    for slab in slabs(case.grid, near=domain.box) if limiter_of(case).works_on_subcells else ():
        part = overlap(slab, domain.box)
        solver.troubled[domain.local(part)] = origin.file.read("troubled", part)


def _earlier_result(case: Case, directory: RunDirectory, origin: Origin) -> Result | None:
    """Return the result of a run to resume that has reached its end and written all its files."""
    if not origin.is_resumed or origin.damaged or not (summary := read_summary(directory.summary)):
        return None
    at_end = {
        "finished": origin.time == case.time.end or origin.progress.calm >= 1,
        "max_steps": origin.step >= (case.time.max_steps or origin.step + 1),
    }
    lacks_picture = case.output.plot and not directory.picture.exists()
    if not at_end.get(summary.status) or summary.steps != origin.step or lacks_picture:
        return None
    snapshots = tuple(directory.snapshots().values())
    return Result(**vars(summary), directory=directory.path, snapshots=snapshots)
