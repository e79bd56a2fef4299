"""This module writes a solver's state to a file. Every rank calls, and the first alone writes."""

import json
from collections.abc import Callable
from io import BytesIO
from pathlib import Path
from typing import TYPE_CHECKING, Any

from adersd.case import Case
from adersd.io.snapshot import Progress, write_checkpoint, write_snapshot
from adersd.simulation.domain import Domain
from adersd.simulation.exact import exact_curve
from adersd.simulation.start.changes import settings
from adersd.simulation.start.class_files import source_digests
from adersd.solver.estimates import limiter_of

if TYPE_CHECKING:
    from adersd.solver.solver import Solver


class StateWriter:
    def __init__(self, case: Case, solver: "Solver", domain: Domain) -> None:
        self._case, self._solver, self._domain = case, solver, domain
        self._case_text = case.to_toml()
        self._system = settings(self._case_text)["physics.equations"]
        self._sources = json.dumps(digests) if (digests := source_digests(case)) else ""

    def snapshot(self, target: Path | BytesIO) -> None:
        """`Snapshot(target)` then reads it, from the disk or from memory."""
        exact = exact_curve(self._case, self._solver.time) if self._domain.ranks.is_first else None
        self._write(write_snapshot, target, {}, exact=exact)

    def checkpoint(
        self, path: Path, progress: Progress | None = None, previous: Path | None = None
    ) -> None:
        """The file that it replaces becomes `previous`, if that is given."""
        solver = self._solver
        progress = progress or Progress(solver.rhs_evaluations, solver.capped_steps)
        arrays = {} if limiter_of(self._case).works_on_subcells else {"points": solver.points}
        extras = {"progress": progress, "previous": previous, "sources": self._sources}
        self._write(write_checkpoint, path, arrays, **extras)

    def _write(
        self, write: Callable[..., None], target: Any, arrays: dict[str, Any], **extras: Any
    ) -> None:
        case, solver = self._case, self._solver
        extras |= {"time": solver.time, "step": solver.step, "bounds": solver.bounds}
        extras |= {"name": case.name, "system": self._system, "case_text": self._case_text}
        arrays = {"averages": solver.state, "troubled": solver.troubled} | arrays
        self._domain.collect(
            arrays,
            solver.all_fine_cells(),
            lambda **whole: write(target, case.grid, solver.equations, **whole, **extras),
        )
