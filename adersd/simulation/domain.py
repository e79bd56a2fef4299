"""A domain is one rank's part of the mesh. It also brings all parts to the rank that writes."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np

from adersd.case import Case
from adersd.io.finecells import FineSource
from adersd.mesh.boxes import Slab, extent, overlap, within
from adersd.parallel.partition import Partition
from adersd.parallel.ranks import Ranks
from adersd.parallel.requests import fetch, served
from adersd.solver.estimates import partition_of

T = TypeVar("T")


class Domain:
    """Raises CaseError if the mesh is too small for so many ranks."""

    def __init__(self, case: Case, ranks: Ranks | None = None) -> None:
        self.ranks = ranks or Ranks()
        self._order = case.grid.order
        self.move_to(partition_of(case, self.ranks.size))

    def move_to(self, partition: Partition) -> None:
        """Follow the solver to its box in another partition."""
        self.partition, self.elements = partition, partition.box(self.ranks.index)[1]
        self.box = partition.slab(self.ranks.index, self._order)

    def local(self, part: Slab) -> Slab:
        """A part of this rank's box, as an index into its arrays."""
        return within(part, self.box)

    def boxes_that_meet(self, slab: Slab) -> dict[int, Slab]:
        """Find the ranks whose boxes overlap a slab, each with its box."""
        owners = self.partition.owners_of(slab, self._order)
        return {rank: self.partition.slab(rank, self._order) for rank in owners}

    def collect(
        self, arrays: Mapping[str, Any], fine: FineSource, use: Callable[..., T]
    ) -> T | None:
        """On the first rank, call `use` with stand-ins for the arrays and `fine` on the whole mesh.

        They are passed by name. Indexing one fetches just that part from its owners.
        """
        if self.ranks.size == 1:
            return use(**arrays, fine=fine)
        counts = self.ranks.gather(len(fine.elements))
        held = [*arrays.values(), fine.elements, fine.values]
        with served(self.ranks, held):
            if self.ranks.is_first:
                whole = {name: _Scattered(self, held, which) for which, name in enumerate(arrays)}
                return use(**whole, fine=_ScatteredFine(self.ranks, held, counts))
        return None

    def assemble(self, arrays: Sequence[np.ndarray], which: int, index: Slab) -> np.ndarray:
        slab = index[-len(self.box) :]
        boxes = self.boxes_that_meet(slab)
        parts = {rank: overlap(slab, box) for rank, box in boxes.items()}
        wanted = {rank: within(part, boxes[rank]) for rank, part in parts.items()}
        values = np.empty((*arrays[which].shape[: -len(slab)], *extent(slab)), arrays[which].dtype)
        for rank, piece in fetch(self.ranks, arrays, which, wanted).items():
            place: Any = ..., *within(parts[rank], slab)
            values[place] = piece
        return values[index[: -len(slab)]]


class _Scattered:
    def __init__(self, domain: Domain, arrays: Sequence[np.ndarray], which: int) -> None:
        self._domain, self._arrays, self._which = domain, arrays, which

    def __getitem__(self, index: Any) -> np.ndarray:
        return self._domain.assemble(self._arrays, self._which, index)


class _ScatteredFine:
    """All ranks' fine cells in the mesh's order. `held` ends with a rank's elements and values."""

    def __init__(self, ranks: Ranks, held: Sequence[np.ndarray], counts: list[int]) -> None:
        self._ranks, self._held, self.values = ranks, held, self
        parts = self._fetch(-2, {rank: slice(0, count) for rank, count in enumerate(counts)})
        elements = np.concatenate(list(parts.values()))
        ranking = np.lexsort(elements.T)
        self.elements = elements[ranking]
        self._owners = np.arange(ranks.size).repeat(counts)[ranking]
        self._rows = np.concatenate([np.arange(count) for count in counts])[ranking]

    def __getitem__(self, chosen: slice) -> np.ndarray:
        owners, rows, wanted = self._owners[chosen], self._rows[chosen], {}
        for rank in np.unique(owners).tolist():
            own = rows[owners == rank]  # consecutive, since each rank keeps the mesh's order
            wanted[rank] = slice(own[0], own[-1] + 1)
        values = np.empty((len(rows), *self._held[-1].shape[1:]))
        for rank, piece in self._fetch(-1, wanted).items():
            values[owners == rank] = piece
        return values

    def _fetch(self, which: int, rows: dict[int, slice]) -> dict[int, np.ndarray]:
        rest = [slice(0, size) for size in self._held[which].shape[1:]]
        windows = {rank: (part, *rest) for rank, part in rows.items()}
        return fetch(self._ranks, self._held, which, windows)
