"""Store the fine cells, which take memory only for the elements that have a row here."""

import math
import mmap
from dataclasses import dataclass

import numpy as np

from adersd.jit.language import Table
from adersd.jit.width import real_zeros, width
from adersd.mesh.fine import subgrid
from adersd.physics.equations import Equations
from adersd.physics.extensions.curvilinear.layer import spinning_variables
from adersd.physics.traits import repair_columns

START = 0  # the buffer with the fine cells at t_n. The substeps write to the other two in turn.
LASTING, PASSING = 0, 1  # an element's rows: in the buffer START, and in all else
NO_ROW = 0  # it is for lanes that have nothing to read
FREE, WANTED = 0, 1  # rows
# A cell notes the pass of each fallback to first order: of all variables, and of scalars alone.
ALL, SCALARS, FALLBACKS = range(3)


@dataclass(kw_only=True)
class Store:
    """A row has its cells as [z, y, x, variable]. Only Python may exchange the arrays.

    Passing rows are dealt anew in each round: to troubled elements from the first on, and to the
    others from the last back. So what only the former use lies together, and the system never
    has to provide the rest. The same holds for the rows of faces.
    """

    rows: Table  # [LASTING or PASSING, element]
    row_size: int
    cell_entries: int  # in a row, which has some to spare
    buffers: Table  # [buffer, row * row_size + entry]
    face_count: int  # of an element
    face_rows: Table  # [row * face_count + face] NO_ROW if a troubled element lies across it
    face_size: int
    fluxes: Table  # [buffer - 1, face's row * face_size + line * variables + k] time integrals
    coarse_size: int
    coarse: Table  # [row * coarse_size + k] its subcell averages, and what is noted of its cells
    fallback_size: int
    fallbacks: Table  # [row * fallback_size + FALLBACKS * cell + k] the pass of the latest
    repair_size: int
    repairs: Table  # [buffer, row * repair_size + k] this step's `repair_columns`
    capacity: int
    free: Table  # a stack of lasting rows
    counts: Table  # [FREE or WANTED]

    def cells_at_start(self) -> np.ndarray:
        """(lasting row, entry)"""
        return self.buffers[START].reshape(-1, self.row_size)[:, : self.cell_entries]

    def grow(self, capacity: int) -> None:
        """Nothing changes if it raises MemoryError."""
        old, idle, real = self.capacity, self.counts[FREE], self.buffers.dtype
        rows = capacity + 1
        arrays = (
            _paged_zeros((3, rows * self.row_size), real),
            np.zeros(rows * self.face_count, np.int64),
            _paged_zeros((2, rows * self.face_count * self.face_size + width()), real),
            _paged_zeros((rows * self.coarse_size,), real),
            _paged_zeros((rows * self.fallback_size,), np.dtype(float)),
            np.zeros((3, rows * self.repair_size)),
        )
        free = np.arange(capacity, 0, -1, dtype=np.int64)
        free[capacity - old :][:idle] = self.free[:idle]
        arrays[0][START, : self.buffers.shape[1]] = self.buffers[START]
        self.buffers, self.face_rows, self.fluxes, self.coarse, self.fallbacks, self.repairs = (
            arrays
        )
        self.capacity, self.free = capacity, free
        self.counts[FREE] += capacity - old

    def reassign(self, indices: np.ndarray) -> None:
        """Give these elements their rows, as troubled ones, and take every other's."""
        self.rows[:] = NO_ROW
        self.rows[:, indices] = 1 + np.arange(len(indices))
        self.free[:] = np.arange(self.capacity, 0, -1)
        self.counts[FREE] = self.capacity - len(indices)

    @property
    def row_bytes(self) -> int:
        """The most that an element with a row can take."""
        reals = 3 * self.row_size + 2 * self.face_count * self.face_size + self.coarse_size
        words = 3 * self.repair_size + self.fallback_size + self.face_count + 1
        return self.buffers.itemsize * reals + 8 * words


def _paged_zeros(shape: tuple[int, ...], dtype: np.dtype) -> np.ndarray:
    """Only pages that are written take memory. The heap would fill them all, and keep them."""
    try:
        pages = mmap.mmap(-1, math.prod(shape) * dtype.itemsize, access=mmap.ACCESS_COPY)
    except OSError as error:
        raise MemoryError from error
    return np.frombuffer(pages, dtype).reshape(shape)


def empty_store(order: int, equations: Equations, rows: np.ndarray) -> Store:
    dimension, variables = equations.dimension, len(equations.conserved_names())
    size = subgrid(order).size
    cells = size**dimension
    beyond = width() // 2 - 1  # the most that a gather reads past a row's end
    # The spare width holds a diffusivity, if there is one, and what a gather reads beyond the end.
    coarse_size = order**dimension * variables + dimension + 2 + 3 * variables + width()
    nothing = np.zeros(0, np.int64)
    store = Store(
        rows=rows,
        row_size=-(-(cells * variables + beyond) // width()) * width(),
        cell_entries=cells * variables,
        buffers=real_zeros(3, 0),
        face_count=2 * dimension,
        face_rows=nothing,
        face_size=cells // size * variables,
        fluxes=nothing,
        coarse_size=coarse_size + len(spinning_variables(equations)),
        coarse=nothing,
        fallback_size=FALLBACKS * cells,
        fallbacks=nothing,
        repair_size=max(2, len(repair_columns(equations))),
        repairs=nothing,
        capacity=0,
        free=nothing,
        counts=np.zeros(2, np.int64),
    )
    store.grow(0)
    return store
