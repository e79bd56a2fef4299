"""Keep the terms of the elements that were last asked for, in a table of fixed size."""

from collections.abc import Callable
from threading import Lock

import numpy as np


class RecentTerms:
    """An element's slot is its number modulo the size, so a slab's elements all fit at once."""

    def __init__(self, shape: tuple[int, ...], size: int) -> None:
        self._table, self._holders = np.zeros((*shape, size)), np.full(size, -1)
        self._lock = Lock()  # simulations in several threads may share a mesh

    def of(self, numbers: np.ndarray, find: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """(..., element) `find` gives the terms of those rows of `numbers` that are not held."""
        slots = numbers % len(self._holders)
        with self._lock:
            terms = self._table.take(slots, -1)
            missing = np.flatnonzero(self._holders[slots] != numbers)
        if len(missing):
            terms[..., missing] = find(missing)
            kept = missing[np.unique(slots[missing], return_index=True)[1]]  # one for each slot
            with self._lock:
                self._table[..., slots[kept]] = terms.take(kept, -1)
                self._holders[slots[kept]] = numbers[kept]
        return terms
