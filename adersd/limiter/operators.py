"""Give the operators that take an element's lines between subcells and fine cells."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from adersd.jit.control import loop
from adersd.jit.lanes import put
from adersd.jit.language import Lanes, Table, Vector, static
from adersd.jit.mirrored import weighted_sum
from adersd.jit.width import width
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
