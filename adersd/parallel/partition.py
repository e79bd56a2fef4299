"""Cut a range, or the mesh's box of elements, into pieces for threads and ranks."""

import itertools
import math
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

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

    bounds: tuple[tuple[int, ...], ...]  # by axis: where each piece starts, and the last one ends

    @cached_property
    def cuts(self) -> tuple[int, ...]:
        """The number of pieces along each axis."""
        return tuple(len(own) - 1 for own in self.bounds)

    @property
    def largest(self) -> tuple[int, ...]:
        """The elements of the largest box, along each axis."""
        return tuple(max(b - a for a, b in itertools.pairwise(own)) for own in self.bounds)

    def box(self, rank: int) -> tuple[tuple[int, ...], tuple[int, ...]]:
        """Return a rank's first element and its number of elements, along each axis."""
        ranges = [own[k : k + 2] for own, k in zip(self.bounds, self.place(rank), strict=True)]
        return tuple(start for start, _ in ranges), tuple(end - start for start, end in ranges)

    def slab(self, rank: int, order: int) -> tuple[slice, ...]:
        """Return a rank's subcells, as an index (z, y, x)."""
        ranges = zip(*self.box(rank), strict=True)
        return tuple(slice(first * order, (first + n) * order) for first, n in ranges)[::-1]

    def neighbour(self, rank: int, axis: int, side: int) -> int:
        place = self.place(rank)
        place[axis] += 2 * side - 1
        return self._rank(place)

    def owners(self, first: tuple[int, ...], last: tuple[int, ...]) -> list[int]:
        """The ranks that hold a part of the box with these two elements at its corners."""
        places = [
            range(bisect_right(own, low) - 1, bisect_right(own, high))
            for low, high, own in zip(first, last, self.bounds, strict=True)
        ]
        return list(map(self._rank, itertools.product(*places)))

    def owners_of(self, slab: tuple[slice, ...], order: int) -> list[int]:
        """The same, of some subcells."""
        first = tuple(cells.start // order for cells in reversed(slab))
        return self.owners(first, tuple((cells.stop - 1) // order for cells in reversed(slab)))

    def place(self, rank: int) -> list[int]:
        """Which piece a rank has along each axis."""
        return list(map(int, np.unravel_index(rank, self.cuts, order="F")))

    def _rank(self, place: Sequence[int]) -> int:
        return int(np.ravel_multi_index(place, self.cuts, mode="wrap", order="F"))


def partition(elements: tuple[int, ...], ranks: int, thinnest: int) -> Partition | None:
    """The even cuts whose largest box has the least work. None if a box would be too thin."""
    found = ways_to_cut(elements, ranks, thinnest)
    return even_partition(elements, found[0]) if found else None


def ways_to_cut(elements: tuple[int, ...], ranks: int, thinnest: int) -> list[tuple[int, ...]]:
    """List the numbers of pieces along each axis that fit, by the work of their largest box."""

    def fits(cuts: tuple[int, ...]) -> bool:
        return all(cut == 1 or n // cut >= thinnest for n, cut in zip(elements, cuts, strict=True))

    def cost(cuts: tuple[int, ...]) -> float:
        box = [-(-count // cut) for count, cut in zip(elements, cuts, strict=True)]
        return math.prod(box) * (1 + surface_share(box, cuts))

    return sorted(filter(fits, factorisations(ranks, len(elements))), key=cost)


def surface_share(box: Sequence[int], cuts: tuple[int, ...]) -> float:
    """Estimate the cost of a box's messages, against that of its elements."""
    return sum(1 / size for size, cut in zip(box, cuts, strict=True) if cut > 1)


def even_partition(elements: tuple[int, ...], cuts: tuple[int, ...]) -> Partition:
    pairs = zip(elements, cuts, strict=True)
    return Partition(tuple(tuple(n * k // cut for k in range(cut + 1)) for n, cut in pairs))
