"""A region is the box of elements that one process owns."""

from dataclasses import dataclass

import numpy as np

from adersd.mesh.boxes import LOWER, UPPER, Side
from adersd.mesh.mesh import Mesh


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

    def with_ring(self, axis: int) -> np.ndarray:
        """The mesh's indices of the region's elements along an axis, and of its ring's."""
        below, above = ((axis, side) in self.remote_sides for side in (LOWER, UPPER))
        places = np.arange(-int(below), self.elements[axis] + above) + self.start[axis]
        return places % self.mesh.elements[axis]

    def without_ring(self, axis: int, points: int = 1) -> slice:
        """The region's own part of `with_ring`, at so many points to an element."""
        first = int((axis, LOWER) in self.remote_sides)
        return slice(first * points, (first + self.elements[axis]) * points)
