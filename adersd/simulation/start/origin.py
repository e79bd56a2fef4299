"""A run starts from its origin: the initial data, a file to restart from, or its checkpoint."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from adersd.case import Case, CaseError
from adersd.io import seal
from adersd.io.directory import RunDirectory
from adersd.io.errors import OutputError
from adersd.io.history import Rows
from adersd.io.snapshot import Progress, read_progress
from adersd.io.statefile import StateFile
from adersd.mesh.boxes import Slab, Slabs, cut_to
from adersd.parallel.ranks import Ranks
from adersd.simulation.domain import Domain
from adersd.simulation.options import RunOptions
from adersd.simulation.start.changes import check_restart, check_resume, settings
from adersd.simulation.start.class_files import source_digests
from adersd.simulation.start.equilibrium import BalancedState, SteadyState
from adersd.simulation.start.initial import InitialState
from adersd.simulation.start.remap import remapped_averages
from adersd.simulation.start.stored import own_cells, stored_detail
from adersd.solver.solved import SolvedCase

if TYPE_CHECKING:
    from adersd.solver.solver import Solver


@dataclass
class Origin:
    file: StateFile | None = None
    is_resumed: bool = False
    progress: Progress = field(default_factory=Progress)
    damaged: tuple[Path, ...] = ()  # the checkpoints that were passed over
    start_time: float = 0.0  # without a file
    _initial: InitialState | None = None
    _bounds: np.ndarray | None = None

    @property
    def time(self) -> float:
        return self.file.time if self.file else self.start_time

    @property
    def step(self) -> int:
        return self.file.step if self.file and self.is_resumed else 0

    def averages(self, case: Case, box: Slab) -> Slabs:
        """The state in a box of the case's mesh. One that is not admissible raises CaseError."""
        solved = SolvedCase.to_convert(case)
        if self.file is None:
            self._initial = (
                BalancedState(case, box) if case.equilibrium else InitialState(solved, box)
            )
            found = self._initial.averages()
        else:
            found = cut_to(box, remapped_averages(self.file, solved, box))
        with _as_case_error():
            yield from ((slab, values[: solved.own]) for slab, values in found)

    def review(self, case: Case, ranks: Ranks, warn: Callable[[str], None]) -> None:
        """Once all ranks have their `averages`, combine what they saw on the way."""
        if self._initial:
            self._initial.warn_of_doubts(ranks, warn)
            self._bounds = self._initial.bounds(ranks)[:, : len(case.initial_state)]

    def start(self, solver: "Solver", case: Case, domain: Domain) -> Rows:
        """After `review`: start a compiled solver that holds the `averages`, with all else."""
        balanced = self._initial if isinstance(self._initial, BalancedState) else None
        steady = None
        if case.equilibrium:
            steady = balanced.steady if balanced else SteadyState(case, domain.box)
            solver.carried[-len(case.equilibrium) :] = steady.averages
        if self.file is None:
            # An array is rough wherever it is not resolved, and its fine cells would cost minutes.
            is_formula = not case.uses_arrays(case.initial_state + case.equilibrium)
            if self._initial is None or not is_formula:
                return solver.start(self.time, self.step, bounds=self._bounds)
            refine, suspects = own_cells(case, self._initial.fine_cells), self._initial.suspects()
            refine = partial(balanced.all_cells, solver.state) if balanced else refine
            return solver.start(
                self.time, self.step, refine=refine, suspects=suspects, bounds=self._bounds
            )
        with _as_case_error():
            detail = stored_detail(self.file, case, solver, domain, self.is_resumed)
            detail = steady.added_to(detail, solver.state) if steady else detail
            return solver.start(self.time, self.step, **detail)


def start_from_case(solver: "Solver", case: Case, ranks: Ranks | None = None) -> Rows:
    """Give a compiled solver the case's initial state, as a run does, and start it."""
    origin, domain = Origin(start_time=case.time.start), Domain(case, ranks)
    for slab, values in origin.averages(case, domain.box):
        solver.averages[:, *domain.local(slab)] = values
    origin.review(case, domain.ranks, lambda _: None)
    return origin.start(solver, case, domain)


def choose_origin(
    case: Case,
    directory: RunDirectory | None,
    options: RunOptions,
    warn: Callable[[str], None],
    ranks: Ranks,
) -> Origin:
    """Changes no file. Raises CaseError if the case cannot start where it is told to."""
    source_digests(case)  # before the wait for the compiler, in which the files may be edited
    chosen = _choose(case, directory, options, warn) if ranks.is_first else Origin()
    path = chosen.file.path if chosen.file else None
    origin, path = ranks.broadcast((replace(chosen, file=None), path))
    if path is None:
        return origin
    return replace(origin, file=_open(path, "--resume" if origin.is_resumed else "--restart"))


def _choose(
    case: Case, directory: RunDirectory | None, options: RunOptions, warn: Callable[[str], None]
) -> Origin:
    damaged: list[Path] = []
    checkpoints = (directory.checkpoint, directory.previous_checkpoint) if directory else ()
    for path in checkpoints if options.resume else ():
        if not path.exists():
            continue
        if damage := seal.damage(path):
            warn(f"passing over {path}, which is damaged: {damage}")
            damaged.append(path)
            continue
        file = _open(path, "--resume")
        check_resume(case, file, warn)
        progress = read_progress(path)
        if settings(file.case).get("time.steady") != case.time.steady:
            progress = progress._replace(calm=0.0)
        return Origin(file, True, progress, tuple(damaged))
    if damaged:
        warn("no good checkpoint is left, so the run starts afresh")
    if options.restart is None:
        return Origin(start_time=case.time.start)
    file = _open_for_restart(options.restart)
    check_restart(case, file, warn)
    return Origin(file)


def _open_for_restart(path: Path) -> StateFile:
    if path.is_dir():
        raise CaseError(f"--restart: {path} is a directory; name a snapshot or checkpoint in it")
    try:
        # A damaged checkpoint may have lost the title of its seal.
        is_checkpoint = seal.is_sealed(path) or _open(path, "--restart").holds_conserved
        damage = seal.damage(path) if is_checkpoint else None
    except OSError as error:
        raise CaseError(f"--restart: cannot read {path}: {error.strerror}") from None
    if damage:
        raise CaseError(f"--restart: {path} is damaged: {damage}")
    return _open(path, "--restart")


def _open(path: Path, option: str) -> StateFile:
    try:
        return StateFile(path)
    except OutputError as error:
        raise CaseError(f"{option}: {error}") from None


@contextmanager
def _as_case_error() -> Iterator[None]:
    try:
        yield
    except OutputError as error:
        raise CaseError(str(error)) from None
