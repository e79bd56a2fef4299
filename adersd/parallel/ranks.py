"""The processes of a run. Alone, a process needs no MPI."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from adersd.parallel.split import factorisations, share


class Message(NamedTuple):
    """A contiguous array, to or from another rank."""

    array: np.ndarray
    rank: int
    tag: int


class Ranks:
    def __init__(self, communicator: Any = None) -> None:
        self.communicator = communicator  # mpi4py's
        self.index: int = communicator.Get_rank() if communicator else 0
        self.size: int = communicator.Get_size() if communicator else 1

    def maximise(self, values: np.ndarray) -> None:
        """In place, over all ranks."""
        from mpi4py import MPI

        self.communicator.Allreduce(MPI.IN_PLACE, values, MPI.MAX)

    def total(self, values: np.ndarray) -> np.ndarray:
        return self.communicator.allreduce(values) if self.size > 1 else values

    def gather(self, item: Any) -> list[Any]:
        """Every rank's item, on every rank."""
        return self.communicator.allgather(item) if self.size > 1 else [item]

    def exchange(self, sent: list[Message], received: list[Message]) -> None:
        requests = [self.communicator.Irecv(*message) for message in received]
        requests += [self.communicator.Isend(*message) for message in sent]
        for request in requests:
            request.Wait()


@dataclass(frozen=True)
class Partition:
    """The mesh's elements, cut into a box for each rank. Ranks count along x first."""

    elements: tuple[int, ...]
    cuts: tuple[int, ...]

    def box(self, rank: int) -> tuple[tuple[int, ...], tuple[int, ...]]:
        """Its first element and its number of elements, along each axis."""
        ranges = list(map(share, self.elements, self._place(rank), self.cuts))
        return tuple(start for start, _ in ranges), tuple(end - start for start, end in ranges)

    def neighbour(self, rank: int, axis: int, side: int) -> int:
        place = self._place(rank)
        place[axis] += 2 * side - 1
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
