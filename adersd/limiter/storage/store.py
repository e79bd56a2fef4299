"""Store the fine cells, which take memory only for the elements that have a row here."""

from dataclasses import dataclass

import numpy as np

from adersd.jit.language import Table
from adersd.jit.width import aligned_zeros, real_zeros, width
from adersd.mesh.fine import subgrid
from adersd.physics.equations import Equations
from adersd.physics.extensions.curvilinear.layer import spinning_variables
from adersd.physics.traits import repair_columns

START = 0  # the buffer with the fine cells at t_n. The substeps write to the other two in turn.
NO_ROW = 0  # it holds zeros, for lanes that have nothing to read
FREE, WANTED = 0, 1  # rows
# A cell notes the pass of each fallback to first order: of all variables, and of scalars alone.
ALL, SCALARS, FALLBACKS = range(3)


@dataclass(kw_only=True)
class Store:
    """A row has its cells as [z, y, x, variable], then the mean fluxes on its faces.

    Those are [axis, side, fine line, variable]. Only Python may exchange the arrays, between steps.
    """

    rows: Table  # [element]
    row_size: int
    face_start: int  # in a row
    buffers: Table  # [buffer, row * row_size + entry]
    coarse_size: int
    coarse: Table  # [row * coarse_size + k] its subcell averages, and what is noted of its cells
    fallback_size: int
    fallbacks: Table  # [row * fallback_size + FALLBACKS * cell + k] the pass of the latest
    repair_size: int
    repairs: Table  # [buffer, row * repair_size + k] this step's `repair_columns`
    free: Table  # a stack of rows
    counts: Table  # [FREE or WANTED]

    @property
    def capacity(self) -> int:
        return len(self.free)

    def table(self, buffer: int) -> np.ndarray:
        return self.buffers[buffer].reshape(-1, self.row_size)

    def grow(self, capacity: int) -> None:
        """Nothing changes if it raises MemoryError."""
        old, idle = self.capacity, self.counts[FREE]
        buffers = aligned_zeros((3, (capacity + 1) * self.row_size), self.buffers.dtype)
        coarse = np.zeros((capacity + 1) * self.coarse_size, self.coarse.dtype)
        fallbacks = np.zeros((capacity + 1) * self.fallback_size)
        repairs = np.zeros((3, self.repair_size * (capacity + 1)))
        free = np.arange(capacity, 0, -1, dtype=self.free.dtype)
        free[capacity - old :][:idle] = self.free[:idle]
        buffers[START, : (old + 1) * self.row_size] = self.buffers[START]
        self.buffers, self.coarse, self.fallbacks, self.free = buffers, coarse, fallbacks, free
        self.repairs = repairs
        self.counts[FREE] += capacity - old

    def reassign(self, indices: np.ndarray) -> None:
        """Give these elements a row each, and take every other's."""
        self.rows[:] = NO_ROW
        self.rows[indices] = 1 + np.arange(len(indices))
        self.free[:] = np.arange(self.capacity, 0, -1)
        self.counts[FREE] = self.capacity - len(indices)

    @property
    def row_bytes(self) -> int:
        reals, doubles = 3 * self.row_size + self.coarse_size, 3 * 2 + self.fallback_size + 1
        return self.buffers.itemsize * reals + 8 * doubles


def empty_store(order: int, equations: Equations, rows: np.ndarray) -> Store:
    dimension, variables = equations.dimension, len(equations.conserved_names())
    size = subgrid(order).size
    cells, face_entries = size**dimension, 2 * dimension * size ** (dimension - 1) * variables
    beyond = width() // 2 - 1  # the most that a gather reads past a row's end
    row_size = -(-(cells * variables + face_entries + beyond) // width()) * width()
    # The spare width holds a diffusivity, if there is one, and what a gather reads beyond the end.
    coarse_size = order**dimension * variables + dimension + 1 + 3 * variables + width()
    coarse_size += len(spinning_variables(equations))
    repair_size = max(2, len(repair_columns(equations)))
    return Store(
        rows=rows,
        row_size=row_size,
        face_start=cells * variables,
        buffers=real_zeros(3, row_size),
        coarse_size=coarse_size,
        coarse=real_zeros(coarse_size),
        fallback_size=FALLBACKS * cells,
        fallbacks=np.zeros(FALLBACKS * cells),
        repair_size=repair_size,
        repairs=np.zeros((3, repair_size)),
        free=np.zeros(0, np.int64),
        counts=np.zeros(2, np.int64),
    )
