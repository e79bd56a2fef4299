"""This module averages [equilibrium], and makes the first state of a case that has one."""

from dataclasses import replace
from typing import Any

import numpy as np

from adersd.case import Case
from adersd.mesh.boxes import Slab, Slabs, extent, within
from adersd.mesh.elementwise import admissible, blocks_of, fine_density, fitted, places_in
from adersd.mesh.fine import FineCells, subgrid
from adersd.mesh.mesh import Mesh
from adersd.mesh.quadrature import pointwise
from adersd.mesh.sampling import fluid_elements
from adersd.physics.equations import Equations
from adersd.simulation.start.initial import InitialState
from adersd.solver.medium.parameters import with_polynomial_cells
from adersd.solver.solved import SolvedCase


class SteadyState:
    """The equilibrium alone, in a box of whole elements of a mesh: by default the case's own."""

    def __init__(self, case: Case, box: Slab, mesh: Mesh | None = None) -> None:
        case = case.on_mesh(mesh) if mesh else case
        self._count, self._box = len(case.equilibrium), box
        fields = tuple(map(case.in_fluid, case.equilibrium))
        case = replace(case, initial_state=fields + case.initial_state[self._count :])
        self._case = SolvedCase.to_convert(case)
        self._exact = InitialState(self._case, box)
        self._all = np.empty((len(self._case.initial_state), *extent(box)))
        for slab, values in self._exact.averages():
            self._all[:, *within(slab, box)] = case.grid.blanked(slab, values, 0.0)

    @property
    def averages(self) -> np.ndarray:
        """(conserved variable, z, y, x) They are 0 where there is no fluid."""
        return self._all[: self._count]

    def divided(self, parts: int) -> np.ndarray:
        """Average over the subcells or the fine cells, whichever an element has so many of."""
        mesh = self._case.grid
        if parts == mesh.order:
            return self.averages
        counts = [size // mesh.order for size in extent(self._box)]
        found = np.zeros((self._count, *np.multiply(counts, parts)))
        elements = fluid_elements(mesh, self._box)
        blocks_of(found, parts)[places_in(self._box, elements, mesh.order)] = self.cells(elements)
        return found

    def cells(self, elements: np.ndarray) -> np.ndarray:
        """The values of `FineCells`. An array's are flat, since they would cost minutes."""
        if not self._case.uses_arrays(self._case.equilibrium):
            return self._exact.fine_cells(elements)[:, : self._count]
        mesh = self._case.grid
        own = blocks_of(self.averages, mesh.order)[places_in(self._box, elements, mesh.order)]
        return own[..., *np.ix_(*[subgrid(mesh.order).subcells] * mesh.dimension)]

    def cells_under(self, cells: np.ndarray, elements: np.ndarray) -> np.ndarray:
        """Find the equilibrium's fine cells that go with a state's.

        These began as the data's, or as a polynomial's. So of the two kinds, the nearer is taken.
        """
        exact = self.cells(elements)
        if not len(elements):
            return exact
        smooth = with_polynomial_cells(
            cells[:, :0], elements, self._all, self._box, self._case.grid
        )
        each = tuple(range(1, cells.ndim))
        is_sound = admissible(self._case.equations, smooth).reshape(len(elements), -1).all(axis=1)
        smooth = smooth[:, : self._count]
        gaps = (abs(own - cells[:, : self._count]) for own in (smooth, exact))
        is_nearer = np.less(*(gap.max(axis=each, keepdims=True) for gap in gaps))
        return np.where(is_nearer & np.expand_dims(is_sound, each), smooth, exact)

    def added_to(self, detail: dict[str, Any], state: np.ndarray) -> dict[str, Any]:
        """Give the fine cells in a file's `stored_detail` all the variables of a solver's state."""

        def completed(cells: np.ndarray, elements: np.ndarray) -> np.ndarray:
            if cells.shape[1] == len(state):
                return cells
            medium = state[self._count : -self._count]
            own = with_polynomial_cells(cells, elements, medium, self._box, self._case.grid)
            return np.concatenate([own, self.cells_under(cells, elements)], axis=1)

        found = dict(detail)
        if (fine := detail.get("fine")) is not None and len(fine.elements):
            found["fine"] = FineCells(fine.elements, completed(fine.values, fine.elements))
        if refine := detail.get("refine"):
            found["refine"] = lambda elements: completed(refine(elements), elements)
        return found


def is_near(equations: Equations, state: np.ndarray, other: np.ndarray, share: float) -> np.ndarray:
    """Tell where each positive variable is within a share of the other state's."""
    positive = np.isin(equations.primitive_names(), equations.positive)
    with np.errstate(all="ignore"):
        own, wanted = (pointwise(equations.to_primitive, u)[positive] for u in (state, other))
        return np.all(abs(own - wanted) < share * wanted, axis=0)


def _taken_along(both: Any, states: np.ndarray, changes: np.ndarray) -> np.ndarray:
    flat = (array.reshape(len(array), -1) for array in (states, changes))
    with np.errstate(all="ignore"):
        return both.taken_along(*flat).reshape(changes.shape)


class BalancedState(InitialState):
    """A first state that differs from the equilibrium only as its data do.

    The quadrature adapts to the data, so the deviation comes from one that serves both.
    """

    def __init__(self, case: Case, box: Slab) -> None:
        self.steady = SteadyState(case, box)
        case = replace(case, equilibrium=tuple(map(case.in_fluid, case.equilibrium)))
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
        """Make some elements' fine cells, in all the variables of the solver's `averages`."""
        count, order = len(self.steady.averages), self._case.grid.order
        cells, places = self.fine_cells(elements), places_in(self._box, elements, order)
        wanted = blocks_of(averages, order)[places]
        if wanted.shape[1] > cells.shape[1]:  # parameters, which are not needed to convert
            wanted = np.concatenate([wanted[:, :count], wanted[:, -count:]], axis=1)
        cells = fitted(self._case.equations, cells, wanted, fine_density(self._case.grid, elements))
        medium = averages[count:-count]
        own = with_polynomial_cells(cells[:, :count], elements, medium, self._box, self._case.grid)
        return np.concatenate([own, cells[:, -count:]], axis=1)
