"""Give the directions at a layer's points, which on a mapped mesh differ from point to point.

A vector has three components. In a face's own frame, the one of the face's axis is the normal one.
"""

from functools import cached_property

import numpy as np

from adersd.mesh.boxes import UPPER, Side
from adersd.mesh.mapped.elements import cofactors, gradients, inner, length
from adersd.mesh.mesh import Mesh


class Frame:
    """The faces of a mesh without a map lie across the axes of its vectors."""

    def __init__(self, where: Side) -> None:
        self._axis, self._sign = where[0], 1.0 if where[1] == UPPER else -1.0

    def outward(self, fluxes: np.ndarray) -> np.ndarray:
        """Take fluxes (3, ...) along the normal that points out of the element."""
        return self._sign * fluxes[self._axis]

    def turned(self, values: np.ndarray) -> np.ndarray:
        """Take the first three rows into the face's frame, or back: it is its own inverse."""
        return values

    def along_space(self, slopes: dict[int, np.ndarray]) -> dict[int, np.ndarray]:
        """Take slopes along the mesh's axes to those along the axes of its space."""
        return slopes


class MappedFrame(Frame):
    """`places` run from 0 to 1 along each axis. Arrays end with the axes (element, z, y, x)."""

    def __init__(
        self, mesh: Mesh, where: Side, elements: np.ndarray, places: list[np.ndarray]
    ) -> None:
        assert mesh.mapped
        super().__init__(where)
        own, count = mesh.mapped.of(elements), mesh.dimension
        widths = np.array([mesh.widths_of(*pair) for pair in enumerate(elements.T)])
        tangents = own.tangents(places) / np.expand_dims(widths, tuple(range(1, count + 2)))
        self._tangents = np.moveaxis(tangents, -1, 2)
        vectors = own.handedness * self._sign * cofactors(self._tangents)[self._axis]
        self.normals = unit(np.concatenate([vectors, np.zeros((3 - count, *vectors.shape[1:]))]))
        # The area for each unit of the reference coordinates, without a body's 2 pi.
        self.densities = length(vectors)
        if own.is_revolved:
            self.densities *= np.moveaxis(own.radii(places), -1, 0)

    def outward(self, fluxes: np.ndarray) -> np.ndarray:
        return inner(self.normals, fluxes)

    def turned(self, values: np.ndarray) -> np.ndarray:
        vectors = values[:3] - 2 * self._mirror * inner(self._mirror, values[:3])
        return np.concatenate([vectors, values[3:]])

    def along_space(self, slopes: dict[int, np.ndarray]) -> dict[int, np.ndarray]:
        rates, rows = gradients(self._tangents), np.array([slopes[k] for k in sorted(slopes)])
        return {j: inner(rates[:, j], rows) for j in slopes}

    @cached_property
    def _mirror(self) -> np.ndarray:
        """Householder's reflection swaps the normal with the face's axis, or with its opposite."""
        vectors = self.normals.copy()
        vectors[self._axis] += np.copysign(1.0, vectors[self._axis])
        return unit(vectors)


def unit(vectors: np.ndarray) -> np.ndarray:
    """Scale each to length 1. A side that has shrunk to a point keeps its vectors of 0."""
    sizes = length(vectors)
    return vectors / np.where(sizes > 0, sizes, 1.0)
