"""Cut a range, or the mesh's box of elements, into nearly equal pieces for threads and ranks."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np


def piece_range(total: int, index: int, pieces: int) -> tuple[int, int]:
    """The start and the end of one of several nearly equal pieces."""
    return total * index // pieces, total * (index + 1) // pieces


def factorisations(number: int, factors: int) -> Iterator[tuple[int, ...]]:
    """Every ordered way to write `number` as a product of so many factors."""
    if factors == 1:
        yield (number,)
        return
    for first in range(1, number + 1):
        if number % first == 0:
            yield from ((first, *rest) for rest in factorisations(number // first, factors - 1))


@dataclass(frozen=True)
class Partition:
    """The mesh's elements, cut into a box for each rank. Ranks count along x first."""

    elements: tuple[int, ...]
    cuts: tuple[int, ...]

    def box(self, rank: int) -> tuple[tuple[int, ...], tuple[int, ...]]:
        """Return a rank's first element and its number of elements, along each axis."""
        ranges = list(map(piece_range, self.elements, self._place(rank), self.cuts))
        return tuple(start for start, _ in ranges), tuple(end - start for start, end in ranges)

    def neighbour(self, rank: int, axis: int, side: int) -> int:
        place = self._place(rank)
        place[axis] += 2 * side - 1
        return self._rank(place)

    def owners(self, first: tuple[int, ...], last: tuple[int, ...]) -> list[int]:
        """The ranks that hold a part of the box with these two elements at its corners."""
        places = [
            range(((low + 1) * cut - 1) // count, ((high + 1) * cut - 1) // count + 1)
            for low, high, cut, count in zip(first, last, self.cuts, self.elements, strict=True)
        ]
        return list(map(self._rank, itertools.product(*places)))

    def _rank(self, place: Sequence[int]) -> int:
        return int(np.ravel_multi_index(place, self.cuts, mode="wrap", order="F"))

    def _place(self, rank: int) -> list[int]:
        return list(map(int, np.unravel_index(rank, self.cuts, order="F")))


def partition(elements: tuple[int, ...], ranks: int, thinnest: int) -> Partition | None:
    """The cuts whose largest box has the least work. None if a box would be too thin."""

    def fits(cuts: tuple[int, ...]) -> bool:
        return all(cut == 1 or n // cut >= thinnest for n, cut in zip(elements, cuts, strict=True))

    def cost(cuts: tuple[int, ...]) -> float:
        box = [-(-count // cut) for count, cut in zip(elements, cuts, strict=True)]
        surface = sum(1 / size for size, cut in zip(box, cuts, strict=True) if cut > 1)
        return math.prod(box) * (1 + surface)

    cuts = min(filter(fits, factorisations(ranks, len(elements))), key=cost, default=None)
    return Partition(elements, cuts) if cuts else None
