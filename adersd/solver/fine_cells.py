"""The store of fine cells as Python sees it: what it holds, and its growth."""

from contextlib import suppress

import numpy as np

from adersd.jit.linking import Linker
from adersd.jit.width import width
from adersd.limiter.criteria import MISFITTING, STIRRED, Criteria
from adersd.limiter.storage.store import FREE, START
from adersd.limiter.storage.work_lists import TROUBLED
from adersd.mesh.boxes import box_strides
from adersd.mesh.fine import FineCells, subgrid
from adersd.physics.traits import (
    bounded_variables,
    checked_variables,
    least_and_greatest,
    local_sizes,
)
from adersd.sd.summary import ranges
from adersd.solver.build.memory import memory_need
from adersd.solver.build.workspace import Workspace

_ROOM = 1.5  # a store that grows takes this many times the berths that it needs
_FEWEST = 64  # berths


class FineStore:
    """`place` is that of the state's point values."""

    def __init__(self, workspace: Workspace, memory_limit: float) -> None:
        self._workspace, self._store, self._region = workspace, workspace.store, workspace.region
        self._spare_bytes = memory_limit - memory_need(workspace.case, workspace.region.elements)
        self._shape = (
            *[subgrid(workspace.region.order).size] * workspace.region.dimension,
            workspace.shape[0],
        )

    def cells(self, place: int) -> FineCells:
        seats = self._fine_seats(place)
        rows = self._store.rows(START)[self._store.berths[seats], : self._store.face_start]
        cells = rows.reshape(-1, *self._shape).astype(float, copy=False)
        return FineCells(self.elements(seats), np.moveaxis(cells, -1, 1))

    def holders(self, place: int) -> np.ndarray:
        """(z, y, x) 1 for each of the region's elements that has fine cells."""
        seats = self._fine_seats(place)
        found = np.zeros(self._region.elements[::-1], np.int8)
        found[*(self.elements(seats) - self._region.start).T[::-1]] = 1
        return found

    def elements(self, seats: np.ndarray) -> np.ndarray:
        """(count, axes) Their indices in the mesh."""
        return (
            self._workspace.tiling.elements[seats // width(), seats % width()] + self._region.start
        )

    def own_part(self, fine: FineCells | None) -> tuple[np.ndarray, np.ndarray]:
        """The seats and the values of those in the region's fluid."""
        if fine is None or not len(fine.elements):
            return np.zeros(0, int), np.zeros((0, self._shape[-1], *self._shape[:-1]))
        local = fine.elements - self._region.start
        own = ((local >= 0) & (local < self._region.elements)).all(axis=1)
        own &= ~self._region.mesh.solid_elements(fine.elements)
        return self._workspace.tiling.seats(local[own]), fine.values[own]

    def exceeding(self, place: int, criteria: Criteria, quantity: int) -> np.ndarray:
        """The seats whose ROUGHNESS or MISFIT is too large for a polynomial, or that have none."""
        table = self._ranges(place)
        found = table[ranges.STATUS] == ranges.INADMISSIBLE
        count = len(checked_variables(criteria.equations))
        ends = (
            table[[ranges.row_of(q, k) for k in range(count)]] for q in (ranges.LOW, ranges.HIGH)
        )
        _, greatest = least_and_greatest(criteria.equations, *ends)
        for k, local in enumerate(local_sizes(criteria.equations, greatest)):
            with np.errstate(invalid="ignore"):  # a solid's range is empty
                size = criteria.relative[k] * local
            size += STIRRED * table[ranges.row_of(ranges.MIXING, k)]
            found |= table[ranges.row_of(quantity, k)] > MISFITTING * (size + criteria.absolute[k])
        return self._in_order(found)

    def extremes(self, place: int) -> np.ndarray:
        """(2, primitive variable) Of the bounded ones, in the fine cells and the other points."""
        table, equations = self._ranges(place), self._workspace.case.equations
        found = np.outer([np.inf, -np.inf], np.ones(self._shape[-1]))
        for k in bounded_variables(equations):
            number = checked_variables(equations).index(k)
            low, high = (table[ranges.row_of(row, number)] for row in (ranges.LOW, ranges.HIGH))
            found[:, k] = low.min(), high.max()
        return found

    def fill(self, seats: np.ndarray, values: np.ndarray, counts: np.ndarray) -> None:
        """Make these the only troubled elements. `counts` is that of the limiter's lists."""
        store, shared = self._store, self._workspace.shared
        store.reseat(seats)
        rows = np.moveaxis(values, 1, -1).reshape(len(seats), store.face_start)
        store.rows(START)[store.berths[seats], : store.face_start] = rows
        shared["marks"][:] = store.berths[self._workspace.topology.originals] > 0
        padded = np.append(seats, seats[-1:].repeat(width()))
        shared["lists"][TROUBLED, : len(padded)] = padded
        counts[TROUBLED] = len(seats)

    @property
    def occupied(self) -> int:
        return self._store.capacity - int(self._store.counts[FREE])

    def make_room(self, berths: int, linker: Linker) -> str | None:
        """Grow to hold so many; or say why some rank cannot."""
        capacity, problem = self._store.capacity, self._grow(berths)
        if self._store.capacity != capacity:
            linker.refresh()
        return next(filter(None, self._workspace.ranks.gather(problem)), None)

    def _grow(self, berths: int) -> str | None:
        store = self._store
        if berths <= store.capacity:
            return None
        ample = min(max(int(_ROOM * berths), _FEWEST), self._workspace.topology.seats)
        for capacity in int(max(min(ample, self._spare_bytes / store.berth_bytes), berths)), berths:
            if capacity * store.berth_bytes <= self._spare_bytes:
                with suppress(MemoryError):
                    store.grow(capacity)
                    return None
        return (
            f"there is not enough memory for the fine cells of {berths:,} elements at and beside"
            f" shocks ({berths * store.berth_bytes / 1e6:,.0f} MB); give the run more memory or"
            " more nodes"
        )

    def _ranges(self, place: int) -> np.ndarray:
        return self._workspace.shared["ranges"][place, :, : self._workspace.topology.own_seats]

    def _fine_seats(self, place: int) -> np.ndarray:
        return self._in_order(self._ranges(place)[ranges.STATUS] == ranges.FINE)

    def _in_order(self, chosen: np.ndarray) -> np.ndarray:
        """The chosen seats without twins, in the order of the mesh."""
        seats = np.flatnonzero(chosen)
        seats = seats[self._workspace.tiling.originals[seats] == seats]
        return seats[np.argsort(self.elements(seats) @ box_strides(self._region.mesh.elements))]
