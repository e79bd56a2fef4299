"""A uniform Cartesian mesh of elements, and the grid of their subcells."""

import math
from dataclasses import dataclass
from functools import reduce

import numpy as np

from adersd.sd.element import element


@dataclass(frozen=True)
class Mesh:
    """Tuples and `axis` count x, y, z. Arrays on the subcells are shaped (z, y, x)."""

    elements: tuple[int, ...]
    lower: tuple[float, ...]
    upper: tuple[float, ...]
    order: int

    @property
    def dimension(self) -> int:
        return len(self.elements)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(count * self.order for count in reversed(self.elements))

    @property
    def points(self) -> int:
        return math.prod(self.shape)

    def spacing(self, axis: int) -> float:
        """An element's width."""
        return (self.upper[axis] - self.lower[axis]) / self.elements[axis]

    def faces(self, axis: int) -> np.ndarray:
        count = self.elements[axis]
        starts = np.arange(count)[:, None] + element(self.order).flux_points[:-1]
        return np.append(self.lower[axis] + self.spacing(axis) * starts, self.upper[axis])

    def centres(self, axis: int) -> np.ndarray:
        faces = self.faces(axis)
        return 0.5 * (faces[:-1] + faces[1:])

    def widths(self, axis: int) -> np.ndarray:
        """The subcells' widths, which are the same in every element to the bit."""
        return np.tile(self.spacing(axis) * element(self.order).widths, self.elements[axis])

    def volumes(self) -> np.ndarray:
        return reduce(np.multiply.outer, map(self.widths, reversed(range(self.dimension))))
