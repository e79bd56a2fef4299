"""The time loop calls every limiter through one record. Without a limiter its calls do nothing."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from adersd.jit.linking import Linked
from adersd.limiter.criteria import Calibration, calibrate
from adersd.limiter.limit import adopt_fine_cells, keep_fine_cells, limit
from adersd.limiter.storage.store import Store
from adersd.limiter.storage.topology import Topology
from adersd.parallel.neighbours import Neighbours
from adersd.parallel.team import Team
from adersd.physics.equations import Equations
from adersd.sd.implicit.source import StiffSource
from adersd.sd.layout.blocks import Blocks
from adersd.sd.schedule import SweepTables
from adersd.sd.setup import SweepSetup
from adersd.sd.sponge import Sponge
from adersd.sd.summary.candidate import Finisher
from adersd.sd.summary.columns import Extremes


@dataclass(frozen=True, kw_only=True)
class Limiter:
    limiting: Linked[Any]  # to `limit`, or to a kernel that stands in for it
    accepting: Linked[Any]  # to `keep_fine_cells`
    adopting: Linked[Any]  # to `adopt_fine_cells`; this and the next serve a new state
    calibration: Linked[Calibration]


class ThreadParts(NamedTuple):
    """A thread's limiter is built on these."""

    link: Callable[..., Any]  # it times the kernels, in a profile
    untimed: Callable[..., Any]
    team: Team
    blocks: Blocks
    finisher: Finisher
    extremes: Extremes  # at t_n
    speeds: np.ndarray  # [axis] those that set the time step
    sponge: Sponge | None


@dataclass(kw_only=True)
class LimiterSetup:
    """It holds what all threads share. A subclass builds a limiter's tables, and links it."""

    sweep: SweepSetup
    plan: SweepTables
    topology: Topology
    store: Store
    neighbours: Neighbours
    second_order: bool
    given: np.ndarray  # [substep, number * variables + variable] the boundaries' data
    given_range: np.ndarray
    is_odd: np.ndarray  # as in `Calibration`
    calibrations: list[Calibration] = field(default_factory=list)  # each thread's, if it has one
    faults: list[np.ndarray] = field(default_factory=list)  # each thread's, with a stiff source

    def __post_init__(self) -> None:
        self.shared = self.sweep.shared

    def limiter(self, parts: ThreadParts) -> Limiter:
        return Limiter(
            limiting=parts.link(None, limit),
            accepting=parts.link(None, keep_fine_cells),
            adopting=parts.link(None, adopt_fine_cells),
            calibration=parts.link(None, calibrate),
        )

    def result_buffer(self, team: Team) -> np.ndarray:
        """Give one number: the store's buffer that holds the latest attempt's fine cells."""
        return np.zeros(1, np.int64)

    def with_stiff_source(
        self, parts: ThreadParts, mild: Equations, source: StiffSource
    ) -> Linked[Any]:
        """Give a thread's `limiting` for an implicit step. `mild` lacks that source."""
        return parts.link(None, limit)
