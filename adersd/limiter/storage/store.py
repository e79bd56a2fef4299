"""The fine cells, which take memory only for the elements that have a berth in the store."""

from dataclasses import dataclass

import numpy as np

from adersd.jit.language import Table
from adersd.jit.width import aligned_zeros, real_zeros, width
from adersd.mesh.fine import subgrid

START = 0  # the buffer with the fine cells at t_n. The substeps write to the other two in turn.
NO_BERTH = 0  # it holds zeros, for lanes that have nothing to read
FREE, WANTED = 0, 1  # berths
# A cell has a stamp for each fall back to first order: of all variables, and of the scalars alone.
ALL, SCALARS, STAMPS = range(3)


@dataclass(kw_only=True)
class Store:
    """A berth's row has its cells as [z, y, x, variable], then the mean fluxes on its faces.

    Those are [axis, side, fine line, variable]. Only Python may exchange the arrays, between steps.
    """

    berths: Table  # [seat]
    row: int
    face_start: int  # in a row
    buffers: Table  # [buffer, berth * row + entry]
    digest: int  # numbers to a berth
    digests: Table  # [berth * digest + k] its subcell averages, and what is noted of its cells
    stamped: int  # stamps to a berth
    stamps: Table  # [berth * stamped + STAMPS * cell + k] the pass in which the cell fell back
    repairs: Table  # [buffer, 2 * berth + k] the cells repaired in this step, and the amount added
    free: Table  # a stack of berths
    counts: Table  # [FREE or WANTED]

    @property
    def capacity(self) -> int:
        return len(self.free)

    def rows(self, buffer: int) -> np.ndarray:
        return self.buffers[buffer].reshape(-1, self.row)

    def grow(self, capacity: int) -> None:
        """Nothing changes if it raises MemoryError."""
        old, idle = self.capacity, self.counts[FREE]
        buffers = aligned_zeros((3, (capacity + 1) * self.row), self.buffers.dtype)
        digests = np.zeros((capacity + 1) * self.digest, self.digests.dtype)
        stamps = np.zeros((capacity + 1) * self.stamped)
        repairs = np.zeros((3, 2 * (capacity + 1)))
        free = np.arange(capacity, 0, -1, dtype=self.free.dtype)
        free[capacity - old :][:idle] = self.free[:idle]
        buffers[START, : (old + 1) * self.row] = self.buffers[START]
        self.buffers, self.digests, self.stamps, self.free = buffers, digests, stamps, free
        self.repairs = repairs
        self.counts[FREE] += capacity - old

    def reseat(self, seats: np.ndarray) -> None:
        """Give these seats a berth each, and take every other's."""
        self.berths[:] = NO_BERTH
        self.berths[seats] = 1 + np.arange(len(seats))
        self.free[:] = np.arange(self.capacity, 0, -1)
        self.counts[FREE] = self.capacity - len(seats)

    @property
    def berth_bytes(self) -> int:
        return self.buffers.itemsize * (3 * self.row + self.digest) + 8 * (3 * 2 + self.stamped + 1)


def empty_store(order: int, dimension: int, variables: int, berths: np.ndarray) -> Store:
    size = subgrid(order).size
    cells, face_entries = size**dimension, 2 * dimension * size ** (dimension - 1) * variables
    beyond = width() // 2 - 1  # the most that a gather reads past a row's end
    row = -(-(cells * variables + face_entries + beyond) // width()) * width()
    # The spare width holds a diffusivity, if there is one, and what a gather reads beyond the end.
    digest = order**dimension * variables + dimension + 1 + 3 * variables + width()
    return Store(
        berths=berths,
        row=row,
        face_start=cells * variables,
        buffers=real_zeros(3, row),
        digest=digest,
        digests=real_zeros(digest),
        stamped=STAMPS * cells,
        stamps=np.zeros(STAMPS * cells),
        repairs=np.zeros((3, 2)),
        free=np.zeros(0, np.int64),
        counts=np.zeros(2, np.int64),
    )
