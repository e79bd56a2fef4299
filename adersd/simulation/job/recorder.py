"""The recorder writes all of a run's files, from its first snapshot to its summary."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from adersd._version import __version__
from adersd.io.directory import RunDirectory
from adersd.io.history import History, Rows
from adersd.io.snapshot import Progress
from adersd.io.summary import Summary, write_summary
from adersd.io.xdmf import extend_xdmf, write_xdmf
from adersd.physics.equations import options_of
from adersd.simulation.console import Console
from adersd.simulation.errors import error_norms
from adersd.simulation.job.rewind import rewind
from adersd.simulation.job.saving import StateWriter
from adersd.simulation.job.schedule import Ending, Schedule
from adersd.simulation.runner import Runner
from adersd.simulation.start.origin import Origin


@dataclass(frozen=True)
class Result(Summary):
    """The keys of summary.json, the run's directory, and its snapshots in order."""

    directory: Path
    snapshots: tuple[Path, ...]


class Recorder:
    """Files reach the disk in an order that makes a checkpoint vouch for all before it.

    Every rank calls each method, and the first rank alone touches the files.
    """

    def __init__(
        self,
        runner: Runner,
        directory: RunDirectory,
        schedule: Schedule,
        console: Console,
    ) -> None:
        case, solver, domain = runner.case, runner.solver, runner.domain
        self._runner, self._domain, self._writes = runner, domain, domain.ranks.is_first
        self._case, self._solver, self._directory = case, solver, directory
        self._schedule, self._console = schedule, console
        self._writer = StateWriter(case, solver, domain)
        self._history = History(directory.history)
        self._snapshots: list[Path] = []
        self._snapshot_count, self._snapshot_step = 0, -1

    @property
    def has_snapshot(self) -> bool:
        """Tell whether the present state has been written as a snapshot."""
        return self._solver.step == self._snapshot_step

    def start(self, first_row: Rows, overwrite: bool) -> None:
        """Put earlier results aside, and record the first state."""
        if self._writes:
            if archive := self._directory.clear(overwrite):
                self._console.say(f"moved the earlier results to {archive}")
            self._history.add(first_row)
        self.snapshot()

    def resume(self, first_row: Rows, origin: Origin) -> None:
        """Carry on with the records as they were at the checkpoint."""
        self._snapshot_count = origin.progress.snapshots
        self._snapshot_step = origin.progress.snapshot_step
        if self._writes:
            self._snapshots = rewind(
                self._case, self._directory, self._history, origin, self._console
            )
            self._history.fit_to(first_row)
            write_xdmf(self._directory.series, self._snapshots)

    @contextmanager
    def collecting_rows(self) -> Iterator[Callable[[Rows], None]]:
        """Gather rows and write them on leaving, so that writing does not count as stepping."""
        batches: list[Rows] = []
        try:
            yield batches.append
        finally:
            for rows in batches if self._writes else ():
                self._history.add(rows)

    def snapshot(self) -> None:
        """Write the present state, unless it is already in a snapshot."""
        if self.has_snapshot:
            return
        with self._schedule.writing():
            with self.collecting_rows() as record:
                self._runner.catch_up(record)
            path = self._directory.snapshot(self._snapshot_count)
            self._writer.snapshot(path)
            self._snapshots.append(path)
            self._snapshot_count += 1
            self._snapshot_step = self._solver.step
            if self._writes:
                extend_xdmf(self._directory.series, self._snapshots)

    def checkpoint(self) -> None:
        solver, directory = self._solver, self._directory
        first = 2 * bool(options_of(solver.equations).repaired)
        progress = Progress(
            rhs_evaluations=solver.rhs_evaluations,
            capped_steps=solver.capped_steps,
            repaired_cells=solver.repairs[0] if first else 0.0,
            repaired_amount=solver.repairs[1] if first else 0.0,
            floored=solver.repairs[first:].tolist(),
            solver_seconds=self._schedule.solver_seconds,
            calm=solver.calm,
            pending_outflow=self._runner.flux_means.pending,
            snapshots=self._snapshot_count,
            snapshot_step=self._snapshot_step,
        )
        with self._schedule.writing(checkpoint=True):
            if self._writes:
                self._history.sync()
            self._writer.checkpoint(directory.checkpoint, progress, directory.previous_checkpoint)

    def finish(self, ending: Ending) -> Result:
        """Keep the present state. An interrupted run is in a hurry, and does no more than that."""
        case, solver, directory = self._case, self._solver, self._directory
        has_time = ending.status != "interrupted"
        if has_time:
            self.snapshot()
        self.checkpoint()
        state = solver.averages, solver.troubled, solver.time
        errors = error_norms(case, *state, self._console.warn, self._domain) if has_time else {}
        result = Result(
            name=case.name,
            status=ending.status,
            reason=ending.reason,
            time=float(solver.time),
            steps=int(solver.step),
            points=case.grid.points,
            rhs_evaluations=int(solver.rhs_evaluations),
            solver_seconds=self._schedule.solver_seconds,
            compile_seconds=self._runner.compile_seconds,
            threads=solver.threads,
            ranks=self._domain.ranks.size,
            errors=errors,
            adersd_version=__version__,
            steady=solver.is_steady,
            profile=solver.profile(),
            directory=directory.path,
            snapshots=tuple(self._snapshots),
        )
        if self._writes:
            write_summary(directory.summary, result)
        return self._domain.ranks.broadcast(result)
