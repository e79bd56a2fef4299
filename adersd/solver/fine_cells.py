"""Read, fill and enlarge the store of fine cells from Python."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from adersd.jit.linking import Linker
from adersd.jit.width import width
from adersd.limiter.criteria import MISFITTING, Criteria
from adersd.limiter.storage.store import FREE, LASTING, PASSING, START
from adersd.limiter.storage.work_lists import TROUBLED
from adersd.mesh.boxes import box_strides
from adersd.mesh.fine import FineCells, subgrid
from adersd.physics.traits import bounded_variables, checked_variables
from adersd.sd.summary.columns import FINE, HIGH, INADMISSIBLE, LOW, MIXING, STATUS, row_of
from adersd.solver.build.memory import memory_need
from adersd.solver.build.workspace import Workspace

_ROOM = 1.5  # a store that grows takes this many times the rows that it needs
_FEWEST = 64  # rows


class _Rows:
    """It is sliced like an array (element, variable, z, y, x), and copies only that part."""

    def __init__(self, table: np.ndarray, rows: np.ndarray, each: tuple[int, ...]) -> None:
        self._table, self._rows, self._each = table, rows, each
        self.shape, self.dtype = (len(rows), each[-1], *each[:-1]), np.dtype(float)
        self.ndim = len(self.shape)

    def __getitem__(self, index: slice | tuple[slice, ...]) -> np.ndarray:
        which, *rest = index if isinstance(index, tuple) else (index,)
        cells = self._table[self._rows[which]].reshape(-1, *self._each)
        return np.moveaxis(cells.astype(float, copy=False), -1, 1)[:, *rest]


class FineView(NamedTuple):
    """It stands for `FineCells` until the next step. Slice its `values` by element."""

    elements: np.ndarray
    values: _Rows


class FineStore:
    """`place` is that of the state's point values."""

    def __init__(self, workspace: Workspace, memory_limit: float) -> None:
        self._workspace, self._store, self._region = workspace, workspace.store, workspace.region
        self._spare_bytes = memory_limit - memory_need(workspace.case, workspace.region.elements)
        size = subgrid(self._region.order).size
        self._shape = *[size] * self._region.dimension, workspace.shape[0]

    def cells(self, place: int) -> FineCells:
        held = self.view(place)
        return FineCells(held.elements, held.values[:])

    def view(self, place: int) -> FineView:
        indices = self._fine_indices(place)
        rows = self._store.rows[LASTING, indices]
        return FineView(
            self.elements(indices), _Rows(self._store.cells_at_start(), rows, self._shape)
        )

    def holders(self, place: int) -> np.ndarray:
        """(z, y, x) 1 for each of the region's elements that has fine cells."""
        return self._marked(self._fine_indices(place))

    def spoilt(self, place: int) -> np.ndarray:
        """The same, for those in which the latest substeps left a value that is not finite."""
        indices, store = self._fine_indices(place), self._store
        results = store.buffers.reshape(3, -1, store.row_size)[START + 1 :, :, : store.cell_entries]
        is_finite = [np.isfinite(results[:, row]).all() for row in store.rows[PASSING, indices]]
        return self._marked(indices[~np.array(is_finite, bool)])

    def _marked(self, indices: np.ndarray) -> np.ndarray:
        found = np.zeros(self._region.elements[::-1], np.int8)
        found[*(self.elements(indices) - self._region.start).T[::-1]] = 1
        return found

    def elements(self, indices: np.ndarray) -> np.ndarray:
        """(count, axes) Their indices in the mesh."""
        return self._workspace.tiling.elements[divmod(indices, width())] + self._region.start

    def own_part(self, fine: FineCells | None) -> tuple[np.ndarray, np.ndarray]:
        """Give the indices and the values of those in the region's fluid."""
        if fine is None or not len(fine.elements):
            return np.zeros(0, int), np.zeros((0, self._shape[-1], *self._shape[:-1]))
        own = self._region.holds(fine.elements) & ~self._region.mesh.solid_elements(fine.elements)
        local = fine.elements[own] - self._region.start
        return self._workspace.tiling.indices(local), fine.values[own]

    def exceeding(self, place: int, criteria: Criteria, quantity: int) -> np.ndarray:
        """List the elements that are inadmissible, or whose ROUGHNESS or MISFIT is too large."""
        table = self._ranges(place)
        numbers = range(len(checked_variables(criteria.equations)))
        rows = quantity, LOW, HIGH, MIXING
        values, *sizing = (table[[row_of(row, k) for k in numbers]] for row in rows)
        with np.errstate(invalid="ignore"):  # a solid's range is empty
            sizes = np.array(list(criteria.greatest_size(*sizing)))
        is_large = (values > MISFITTING * sizes).any(axis=0)
        return self._in_order(is_large | (table[STATUS] == INADMISSIBLE))

    def extremes(self, place: int) -> np.ndarray:
        """(2, primitive variable) Of the bounded ones, in the fine cells and the other points."""
        table, equations = self._ranges(place), self._workspace.case.equations
        found = np.outer([np.inf, -np.inf], np.ones(self._shape[-1]))
        for k in bounded_variables(equations):
            number = checked_variables(equations).index(k)
            low, high = (table[row_of(row, number)] for row in (LOW, HIGH))
            found[:, k] = low.min(), high.max()
        return found

    def fill(self, indices: np.ndarray, values: np.ndarray, counts: np.ndarray) -> None:
        """Make these the only troubled elements. `counts` is that of the limiter's lists."""
        store, shared = self._store, self._workspace.shared
        store.reassign(indices)
        cells = np.moveaxis(values, 1, -1).reshape(len(indices), store.cell_entries)
        store.cells_at_start()[store.rows[LASTING, indices]] = cells
        shared["marks"][:] = store.rows[LASTING, self._workspace.topology.originals] > 0
        padded = np.append(indices, indices[-1:].repeat(width()))
        shared["lists"][TROUBLED, : len(padded)] = padded
        counts[TROUBLED] = len(indices)

    @property
    def occupied(self) -> int:
        return self._store.capacity - int(self._store.counts[FREE])

    def make_room(self, rows: int, linker: Linker) -> str | None:
        """Grow to hold so many; or say why some rank cannot."""
        capacity, problem = self._store.capacity, self._grow(rows)
        if self._store.capacity != capacity:
            linker.refresh()
        return next(filter(None, self._workspace.ranks.gather(problem)), None)

    def _grow(self, rows: int) -> str | None:
        store = self._store
        if rows <= store.capacity:
            return None
        ample = min(max(int(_ROOM * rows), _FEWEST), self._workspace.topology.count)
        for capacity in int(max(min(ample, self._spare_bytes / store.row_bytes), rows)), rows:
            if capacity * store.row_bytes <= self._spare_bytes:
                with suppress(MemoryError):
                    store.grow(capacity)
                    return None
        return (
            f"there is not enough memory for the fine cells of {rows:,} elements at and beside"
            f" shocks ({rows * store.row_bytes / 1e6:,.0f} MB); give the run more memory or"
            " more nodes"
        )

    def _ranges(self, place: int) -> np.ndarray:
        return self._workspace.shared["ranges"][place, :, : self._workspace.topology.owned]

    def _fine_indices(self, place: int) -> np.ndarray:
        return self._in_order(self._ranges(place)[STATUS] == FINE)

    def _in_order(self, chosen: np.ndarray) -> np.ndarray:
        """List the chosen elements without their duplicates, in the order of the mesh."""
        if not len(indices := np.flatnonzero(chosen)):
            return indices
        indices = indices[self._workspace.tiling.originals[indices] == indices]
        return indices[np.argsort(self.elements(indices) @ box_strides(self._region.mesh.elements))]
