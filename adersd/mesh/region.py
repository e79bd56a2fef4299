"""A region is the box of elements that one process owns."""

from dataclasses import dataclass

import numpy as np

from adersd.mesh.boxes import LOWER, UPPER, Side
from adersd.mesh.mesh import Mesh


@dataclass(frozen=True, eq=False)
class Region:
    """Tuples count x, y, z. Its ghosts are the layer of other processes' elements around it."""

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

    def holds(self, elements: np.ndarray) -> np.ndarray:
        """Tell which of the mesh's elements (..., axes) are the region's."""
        return ((elements >= self.start) & (elements - self.start < self.elements)).all(axis=-1)

    def with_ghosts(self, axis: int) -> np.ndarray:
        """The mesh's indices of the region's elements along an axis, and of its ghosts."""
        below, above = ((axis, side) in self.remote_sides for side in (LOWER, UPPER))
        places = np.arange(-int(below), self.elements[axis] + above) + self.start[axis]
        return places % self.mesh.elements[axis]

    def without_ghosts(self, axis: int) -> slice:
        """The region's own part of `with_ghosts`."""
        first = int((axis, LOWER) in self.remote_sides)
        return slice(first, first + self.elements[axis])
