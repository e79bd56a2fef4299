"""The box of elements that one process owns."""

import math
from dataclasses import dataclass
from itertools import product
from typing import TypeAlias

import numpy as np

from adersd.mesh.box import Mesh

LOWER, UPPER = 0, 1
Side: TypeAlias = tuple[int, int]  # an axis, and LOWER or UPPER


@dataclass(frozen=True, eq=False)
class Region:
    """Tuples count x, y, z. Its ring is the layer of other processes' elements around it."""

    mesh: Mesh
    start: tuple[int, ...]
    elements: tuple[int, ...]
    remote_sides: tuple[Side, ...] = ()  # those that face another process's region

    @property
    def dimension(self) -> int:
        return self.mesh.dimension

    @property
    def order(self) -> int:
        return self.mesh.order

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(count * self.order for count in reversed(self.elements))

    def subcells(self, axis: int) -> slice:
        """The region's part of the mesh's subcells."""
        first = self.start[axis] * self.order
        return slice(first, first + self.elements[axis] * self.order)

    @property
    def box(self) -> tuple[slice, ...]:
        """Its subcells, as an index (z, y, x) into the mesh's."""
        return tuple(map(self.subcells, reversed(range(self.dimension))))

    @property
    def sides(self) -> list[Side]:
        return list(product(range(self.dimension), (LOWER, UPPER)))

    def with_ring(self, axis: int) -> np.ndarray:
        """The mesh's indices of the region's elements along an axis, and of its ring's."""
        below, above = ((axis, side) in self.remote_sides for side in (LOWER, UPPER))
        places = np.arange(-int(below), self.elements[axis] + above) + self.start[axis]
        return places % self.mesh.elements[axis]

    def without_ring(self, axis: int, points: int = 1) -> slice:
        """The region's own part of `with_ring`, at so many points to an element."""
        first = int((axis, LOWER) in self.remote_sides)
        return slice(first * points, (first + self.elements[axis]) * points)


def box_points(shape: tuple[int, ...]) -> np.ndarray:
    """(points, axes) Every index of a box with these x, y, z sizes, x running fastest."""
    return np.indices(shape[::-1]).reshape(len(shape), math.prod(shape))[::-1].T


def box_strides(shape: tuple[int, ...]) -> np.ndarray:
    return np.cumprod((1, *shape[:-1]), dtype=np.int64)  # and so is any offset made from them
