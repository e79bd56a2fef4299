"""A case has one of three limiters: none, fine cells, or the paper's.

Each class says what its limiter asks of the solver, and needs no compiler for that. Its `setup`
then builds the kernels, which the time loop calls through `limiter.interface`.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from adersd.ader.plan import Plan
from adersd.jit.precision import real_type
from adersd.limiter.paper.grid import SubcellGrid
from adersd.physics.equations import Equations
from adersd.physics.traits import has_source

if TYPE_CHECKING:
    from adersd.limiter.interface import LimiterSetup


class Declared(NamedTuple):
    """It stands for an array that is yet to be allocated."""

    shape: tuple[int, ...]
    dtype: Any = float


class NoLimiter:
    """The candidate is accepted as it stands."""

    has_fine_cells = False
    works_on_subcells = False  # then it takes the last ADER iteration, and no points are state
    most_courant = math.inf

    def setup(self) -> type["LimiterSetup"]:
        from adersd.limiter.interface import LimiterSetup

        return LimiterSetup

    def plan(self, plan: Plan) -> Plan:
        return plan

    def arrays(self, equations: Equations, subcells: tuple[int, ...]) -> dict[str, Declared]:
        """Declare those of its own that all threads share, for so many subcells along x, y, z."""
        return {}

    def troubled(self, shared: Mapping[str, np.ndarray], shape: tuple[int, ...]) -> Any:
        """Give the marks (z, y, x) of the troubled subcells, or None if whole elements count."""

    def candidate(self, shared: Mapping[str, np.ndarray], shape: tuple[int, ...]) -> Any:
        """Give the averages (variable, z, y, x) of a failed step, or None if the blocks do."""


class FineCellLimiter(NoLimiter):
    """Troubled elements take the step again on fine cells."""

    has_fine_cells = True

    def setup(self) -> type["LimiterSetup"]:
        from adersd.limiter.setup import FineCellSetup

        return FineCellSetup


class PaperLimiter(NoLimiter):
    """Flagged subcells take a robust flux, one subtimenode after another."""

    works_on_subcells = True
    most_courant = 0.4

    def setup(self) -> type["LimiterSetup"]:
        from adersd.limiter.paper.nodewise import PaperSetup

        return PaperSetup

    def plan(self, plan: Plan) -> Plan:
        """It needs the fluxes of every input of the last sweep, so u_n is formed too."""
        if not plan.sweeps[-1].ghost:
            return plan
        *earlier, before, last = plan.sweeps
        matrix = np.vstack([0 * before.matrix[:1], before.matrix[1:]])
        return Plan((*earlier, replace(before, matrix=matrix), replace(last, ghost=False)))

    def arrays(self, equations: Equations, subcells: tuple[int, ...]) -> dict[str, Declared]:
        cells, variables = SubcellGrid(subcells).size, len(equations.conserved_names())
        fields = equations.dimension + has_source(equations)
        return {
            "subcells": Declared((2, variables, cells), real_type()),
            "subcell_fluxes": Declared((fields, variables, cells), real_type()),
            "geometry": Declared((3, equations.dimension, cells), real_type()),
            "troubled": Declared((cells,), real_type()),
            "flags": Declared((cells,), np.int8),
            "inside": Declared((cells,), np.int8),
        }

    def troubled(self, shared: Mapping[str, np.ndarray], shape: tuple[int, ...]) -> Any:
        return SubcellGrid(shape[::-1]).view(shared["troubled"])

    def candidate(self, shared: Mapping[str, np.ndarray], shape: tuple[int, ...]) -> Any:
        return SubcellGrid(shape[::-1]).view(shared["subcells"][1].astype(float))
