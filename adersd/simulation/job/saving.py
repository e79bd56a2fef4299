"""This module copies a solver's state out. Every rank calls, and the first alone writes files."""

import json
from collections.abc import Callable
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from adersd.case import Case
from adersd.io.memory import Content, MemoryState, Setting
from adersd.io.snapshot import Progress, SnapshotFields, write_checkpoint, write_snapshot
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
        self._fields = SnapshotFields(solver.equations)

    def snapshot(self, path: Path) -> None:
        self._write(write_snapshot, path, {}, exact=self._exact())

    def in_memory(self) -> MemoryState:
        """Give each rank a snapshot of the whole mesh."""
        solver, domain = self._solver, self._domain
        arrays = {"averages": solver.state, "troubled": solver.troubled}
        copy = partial(Content.of, self._case.grid, self._fields, exact=self._exact())
        content = domain.ranks.broadcast(domain.collect(arrays, solver.all_fine_cells(), copy))
        assert content is not None
        return MemoryState(self._setting, content, solver.time, solver.step)

    def checkpoint(
        self, path: Path, progress: Progress | None = None, previous: Path | None = None
    ) -> None:
        """The file that it replaces becomes `previous`, if that is given."""
        solver = self._solver
        progress = progress or Progress(solver.rhs_evaluations, solver.capped_steps)
        arrays = {} if limiter_of(self._case).works_on_subcells else {"points": solver.points}
        extras = {"progress": progress, "previous": previous, "sources": self._sources}
        self._write(write_checkpoint, path, arrays, **extras)

    @cached_property
    def _setting(self) -> Setting:
        case, equations = self._case, self._solver.equations
        return Setting.of(case.grid, equations, self._case_text, case.name, self._system)

    def _exact(self) -> dict[str, np.ndarray]:
        return exact_curve(self._case, self._solver.time) if self._domain.ranks.is_first else {}

    def _write(
        self, write: Callable[..., None], target: Path, arrays: dict[str, Any], **extras: Any
    ) -> None:
        case, solver = self._case, self._solver
        extras |= {"time": solver.time, "step": solver.step, "bounds": solver.bounds}
        extras |= {"name": case.name, "system": self._system, "case_text": self._case_text}
        arrays = {"averages": solver.state, "troubled": solver.troubled} | arrays
        self._domain.collect(
            arrays,
            solver.fine_view(),
            lambda **whole: write(target, case.grid, solver.equations, **whole, **extras),
        )
