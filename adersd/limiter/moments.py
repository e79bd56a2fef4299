"""Keep an element's angular momentum as its solution goes from one kind of cell to another.

Averages are weighted by the volume, which conserves m but not its moment r m. The difference is of
second order in the cells' width. So it is shared out among the new values in proportion to their
sizes, which leaves a flow without swirl alone.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from adersd.jit.control import fold, loop
from adersd.jit.language import Lanes, Table, Vector, fma, stack


class Moment(NamedTuple):
    """One variable in a table of entries [z, y, x, variable], with its weights along each axis."""

    entries: Table
    variable: int
    variables: int
    weights: list[Any]
    size: int  # along each axis

    def sums(self) -> Vector:
        """Give the moment, and the sum of its terms' sizes."""
        return self._sums(len(self.weights), self.variable)

    def scale(self, share: Lanes) -> None:
        """Add to each term this share of its size."""
        for entry, weight in self._terms(len(self.weights), self.variable, 1.0):
            value = self.entries[entry]
            self.entries[entry] = fma(np.sign(weight) * share, abs(value), value)

    def _sums(self, axes: int, start: Any) -> Vector:
        if not axes:
            return stack(self.entries[start], abs(self.entries[start]))

        def add(k: int, found: Vector) -> Vector:
            weight = self.weights[axes - 1][k]
            inner = self._sums(axes - 1, start + k * self._stride(axes))
            return fma(stack(weight, abs(weight)), inner, found)

        return fold(self.size, 1, [0.0, 0.0], add)

    def _terms(self, axes: int, start: Any, weight: Lanes) -> Iterator[tuple[Any, Lanes]]:
        if not axes:
            yield start, weight
            return
        for k in loop(self.size):
            own = weight * self.weights[axes - 1][k]
            yield from self._terms(axes - 1, start + k * self._stride(axes), own)

    def _stride(self, axes: int) -> int:
        return self.variables * self.size ** (axes - 1)


def missing_share(new: Moment, old: Moment) -> Lanes:
    """Give the share by which `new` must be scaled to have the moment of `old`."""
    (found, size), (wanted, _) = new.sums(), old.sums()
    return np.where(size > 0, (wanted - found) / size, 0.0)
