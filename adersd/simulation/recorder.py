"""Everything that a run writes, from its first snapshot to its summary."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from adersd._version import __version__
from adersd.case import Case
from adersd.io.atomic import naming_errors
from adersd.io.directory import RunDirectory
from adersd.io.history import History, Rows
from adersd.io.snapshot import write_checkpoint, write_snapshot
from adersd.io.summary import Status, Summary, write_summary
from adersd.io.xdmf import write_xdmf
from adersd.simulation.console import Console
from adersd.simulation.errors import error_norms
from adersd.simulation.exact import exact_curve

if TYPE_CHECKING:
    from adersd.solver.solver import Solver


@dataclass(frozen=True)
class Result(Summary):
    """The keys of summary.json, the run's directory, and its snapshots in order."""

    directory: Path
    snapshots: tuple[Path, ...]


class Recorder:
    def __init__(
        self, case: Case, solver: "Solver", directory: RunDirectory, console: Console
    ) -> None:
        self._case, self._solver, self._directory, self._console = case, solver, directory, console
        self._case_text = case.to_toml()
        self._history = History(directory.history, case.output.history_steps)
        self._snapshots: list[Path] = []
        self._snapshot_step: int | None = None
        self._warned_of_cap = False

    def start(self, overwrite: bool) -> None:
        """Put earlier results aside, and record the initial state."""
        initial_row = self._solver.start()
        if archive := self._directory.clear(overwrite):
            self._console.say(f"moved the earlier results to {archive}")
        self._history.add(initial_row)
        self.snapshot()

    def steps(self, rows: Rows) -> None:
        solver = self._solver
        self._history.add(rows)
        if len(rows["dt"]):
            self._console.advanced(solver.time, solver.step, rows["dt"][-1])
        if solver.capped_steps and not self._warned_of_cap:
            self._warned_of_cap = True
            self._console.warn(
                "some steps reach the cap on iterations before they meet scheme.tolerance;"
                " history.csv has the counts"
            )

    def snapshot(self) -> None:
        """Write the present state, unless it is already in a snapshot."""
        if self._solver.step == self._snapshot_step:
            return
        path = self._directory.snapshot(len(self._snapshots))
        self._write_state(write_snapshot, path, exact=exact_curve(self._case, self._solver.time))
        self._snapshots.append(path)
        self._snapshot_step = self._solver.step
        with naming_errors(self._directory.series):
            write_xdmf(self._directory.series, self._snapshots)

    def finish(self, status: Status, solver_seconds: float, compile_seconds: float) -> Result:
        """Keep the present state. An interrupted run is in a hurry, and writes no more."""
        case, solver, directory = self._case, self._solver, self._directory
        self._write_state(
            write_checkpoint, directory.checkpoint, rhs_evaluations=solver.rhs_evaluations
        )
        errors = {}
        if status != "interrupted":
            self.snapshot()
            errors = error_norms(
                case, solver.averages, solver.troubled, solver.time, self._console.warn
            )
        result = Result(
            name=case.name,
            status=status,
            time=float(solver.time),
            steps=int(solver.step),
            points=case.grid.points,
            rhs_evaluations=int(solver.rhs_evaluations),
            solver_seconds=solver_seconds,
            compile_seconds=compile_seconds,
            threads=solver.threads,
            ranks=1,
            errors=errors,
            adersd_version=__version__,
            directory=directory.path,
            snapshots=tuple(self._snapshots),
        )
        write_summary(directory.summary, result)
        if status != "interrupted" and case.output.plot:
            self._plot()
        self._console.summary(result, directory.path)
        return result

    def _write_state(self, write: Callable[..., None], path: Path, **extras: Any) -> None:
        case, solver = self._case, self._solver
        self._history.catch_up()
        state = solver.averages, solver.troubled, solver.time, solver.step
        labels = {"name": case.name, "system": case.physics.equations}
        write(path, case.grid, case.equations, *state, self._case_text, **labels, **extras)

    def _plot(self) -> None:
        from adersd.post.plots import save_final_plot  # Matplotlib takes a while to import

        with naming_errors(self._directory.picture):
            save_final_plot(self._snapshots[-1], self._directory.picture)
