"""A first state that differs from [equilibrium] only as its data do."""

from dataclasses import replace
from typing import Any

import numpy as np

from adersd.case import Case
from adersd.case.tables.solids import in_fluid
from adersd.mesh.boxes import Slab, Slabs, within
from adersd.mesh.elementwise import blocks_of, fitted, places_in
from adersd.mesh.quadrature import pointwise
from adersd.physics.equations import Equations
from adersd.simulation.start.initial import InitialState
from adersd.simulation.start.steady import SteadyState
from adersd.solver.medium import with_polynomial_cells
from adersd.solver.solved import SolvedCase


def is_near(equations: Equations, state: np.ndarray, other: np.ndarray, share: float) -> np.ndarray:
    """Where each positive variable is within a share of the other state's."""
    positive = np.isin(equations.primitive_names(), equations.positive)
    with np.errstate(all="ignore"):
        own, wanted = (pointwise(equations.to_primitive, u)[positive] for u in (state, other))
        return np.all(abs(own - wanted) < share * wanted, axis=0)


def _taken_along(both: Any, states: np.ndarray, changes: np.ndarray) -> np.ndarray:
    flat = (array.reshape(len(array), -1) for array in (states, changes))
    with np.errstate(all="ignore"):
        return both.taken_along(*flat).reshape(changes.shape)


class BalancedState(InitialState):
    """The quadrature adapts to the data, so the deviation comes from one that serves both."""

    def __init__(self, case: Case, box: Slab) -> None:
        self.steady = SteadyState(case, box)
        case = replace(case, equilibrium=tuple(in_fluid(f, case.grid) for f in case.equilibrium))
        super().__init__(SolvedCase.of(case, every_parameter=False), box)

    def averages(self) -> Slabs:
        count = len(self.steady.averages)
        for slab, values in super().averages():
            steady, moved = self.steady.averages[:, *within(slab, self._box)], values.copy()
            shift = steady - values[-count:]
            carried = _taken_along(self._case.equations, values, shift) - shift
            moved[:count] = steady + (values[:count] - values[-count:]) + carried
            moved[-count:] = steady
            # Where the state is far thinner than the equilibrium, its own average is the better.
            yield slab, np.where(is_near(self._case.equations, moved, values, 1e-3), moved, values)

    def all_cells(self, averages: np.ndarray, elements: np.ndarray) -> np.ndarray:
        """Some elements' fine cells, in all the variables of the solver's `averages` in the box."""
        count, order = len(self.steady.averages), self._case.grid.order
        cells, places = self.fine_cells(elements), places_in(self._box, elements, order)
        wanted = blocks_of(averages, order)[places]
        if wanted.shape[1] > cells.shape[1]:  # parameters, which are not needed to convert
            wanted = np.concatenate([wanted[:, :count], wanted[:, -count:]], axis=1)
        cells = fitted(self._case.equations, cells, wanted)
        medium = averages[count:-count]
        own = with_polynomial_cells(cells[:, :count], elements, medium, self._box, order)
        return np.concatenate([own, cells[:, -count:]], axis=1)
