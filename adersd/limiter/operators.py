"""Give the operators that take an element's lines between subcells and fine cells."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from adersd.jit.control import loop
from adersd.jit.lanes import load, put
from adersd.jit.language import Lanes, Table, Vector, static
from adersd.jit.mirrored import weighted_sum
from adersd.jit.precision import real_type
from adersd.jit.width import width
from adersd.mesh.fine import subgrid
from adersd.mesh.mapped import terms
from adersd.mesh.mapped.elements import MappedElements
from adersd.mesh.mapped.grid import MappedGrid
from adersd.sd.layout.mapping import scale
from adersd.sd.layout.metric import Row, Starts


@dataclass(frozen=True)
class Coarsening:
    """The mean of each subcell's fine cells along a line, for `transform`.

    A dense matrix would lose a pressure of 1e-12 that shares an element with 1e3.
    """

    counts: tuple[int, ...] = static()

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.counts), sum(self.counts)

    def multiplier(self) -> Callable[[Vector], Iterator[tuple[int, Lanes]]]:
        return self._means

    def _means(self, values: Vector) -> Iterator[tuple[int, Lanes]]:
        """Sums in pairs from both ends are the same in a mirror."""
        for subcell, count in enumerate(self.counts):
            own = values[sum(self.counts[:subcell]) :][:count]
            pairs = [own[k] + own[-1 - k] for k in range(count // 2)]
            total = reduce(np.add, pairs + [own[count // 2]] * (count % 2))
            yield subcell, total if count == 1 else total * (1 / count)


class WeightedCoarsening(NamedTuple):
    """The same along r or theta, where the cells of a subcell differ in volume."""

    plain: Coarsening
    shares: Any  # [fine cell]

    @property
    def shape(self) -> tuple[int, int]:
        return self.plain.shape

    def multiplier(self) -> Callable[[Vector], Iterator[tuple[int, Lanes]]]:
        return self._means

    def _means(self, values: Vector) -> Iterator[tuple[int, Lanes]]:
        for subcell, count in enumerate(self.plain.counts):
            own = range(first := sum(self.plain.counts[:subcell]), first + count)
            yield subcell, weighted_sum((self.shares[k] for k in own), (values[k] for k in own))


@dataclass(frozen=True, kw_only=True)
class OwnOperators:
    """In curvilinear coordinates each element has its own: see `mesh.metric`."""

    weighted: int = static()  # the first so many axes
    starts: Starts = static()
    sizes: tuple[int, ...] = static()  # of the rows, in whole multiples of width()
    rows: tuple[Table, ...]  # for each axis: [element of the whole mesh * size + entry]
    places: Table  # [element, axis] its index in the mesh
    gathered: Table  # [axis, entry] work space

    def gather(self, indices: list[int]) -> None:
        for axis, (rows, size) in enumerate(zip(self.rows, self.sizes, strict=True)):
            firsts = [self.places[index, axis] * size for index in indices]
            for start in loop(size, width()) if size else ():
                found = rows.gather_rows([first + start for first in firsts], width())
                put(self.gathered[axis], start, found)

    def row(self, axis: int) -> Row:
        return Row(self.starts, self.gathered[axis])


@dataclass(frozen=True, kw_only=True)
class OwnDensities:
    """On a mapped mesh the reference element's operators act on values times the volume element."""

    dimension: int = static()
    points: int = static()  # in an element
    cells: int = static()
    size: int = static()  # of a row, in whole multiples of width()
    rows: Table  # [element * size + k] V at the points, in the subcells and the cells; the normals
    holders: Table  # [entry of the fine cells] its subcell
    gathered: Table  # [k] work space
    amounts: Table  # [entry of the fine cells] likewise

    def gather(self, indices: list[int]) -> None:
        for start in loop(self.size, width()):
            starts = [index * self.size + start for index in indices]
            put(self.gathered, start, self.rows.gather_rows(starts, width()))

    def weighted(
        self, name: str, variables: int, source: Table, target: Table, plain: Callable[..., None]
    ) -> None:
        """`plain(source, target)` applies the reference element's operator of that name."""
        points, subcells = (0, self.points), (self.points, self.points)
        cells = 2 * self.points, self.cells
        (given, before), (wanted, after) = {
            "refinement": (points, cells),
            "coarsening": (cells, subcells),
            "reconstruction": (subcells, points),
        }[name]
        scale(source, self.amounts, (before, variables), lambda k: self.gathered[given + k])
        plain(self.amounts, target)
        scale(target, target, (after, variables), lambda k: 1.0 / self.gathered[wanted + k])

    def normals(self, entry: int) -> list[Vector]:
        """Give those of the subcell that holds a fine cell."""
        d = self.dimension
        first = 2 * self.points + self.cells + self.holders[entry] * (d * d)
        return [load(self.gathered, first + axis * d, d) for axis in range(d)]


def make_own_densities(grid: MappedGrid, elements: np.ndarray, holders: np.ndarray) -> OwnDensities:
    """Give the tables that all threads share, without work space."""
    dimension = elements.shape[1]

    def row(own: MappedElements) -> np.ndarray:
        parts = terms.densities(own), own.fine_densities, terms.normals(own)[:, :, :dimension]
        flat = np.concatenate([part.reshape(-1, part.shape[-1]) for part in parts])
        return np.pad(flat, [(0, -len(flat) % width()), (0, 0)]).astype(real_type())

    rows = grid.tabulated(elements, row)
    return OwnDensities(
        dimension=dimension,
        points=grid.order**dimension,
        cells=subgrid(grid.order).size ** dimension,
        size=rows.shape[1],
        rows=rows.ravel(),
        holders=holders,
        gathered=None,
        amounts=None,
    )
