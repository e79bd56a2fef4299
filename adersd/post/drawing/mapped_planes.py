"""Lay a mapped mesh on the page: all of it in 2D, and in 3D one of its surfaces or a flat cut."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from adersd.mesh.mapped.elements import cross, inner, length
from adersd.mesh.mesh import Mesh
from adersd.mesh.shape.differences import bounds
from adersd.mesh.shape.inverse import reference_of
from adersd.post.drawing.planes import Plane
from adersd.post.drawing.scales import symbol_of
from adersd.post.metric import physical

_SAMPLES = 257  # along an axis, for the outline of the whole
_FACING = 0.5  # the least cosine between a surface's normals and the view, or it is unrolled
_ALIGNED = 0.95  # the least one between the view and an axis, to look along that


class MappedPlane(Plane):
    """The mesh itself, or a surface on which one reference coordinate is held.

    That is seen from the front if it is flat enough, and is otherwise unrolled.
    """

    @property
    def labels(self) -> list[str]:
        if self._view is None:
            return [f"length along {symbol_of(name)}" for name in self.names]
        if (abs(self._view).max(axis=1) < 1).any():
            return ["across the view", "up the view"]
        return [self.mesh.space.axes[axis] for axis in self._view.argmax(axis=1)]

    def on_page(self, first: np.ndarray, second: np.ndarray) -> list[np.ndarray]:
        return self.placed(first[None], second[:, None])

    def placed(self, first: np.ndarray, second: np.ndarray) -> list[np.ndarray]:
        """Place points whose two coordinates are matrices that broadcast."""
        if self._view is not None:
            return list(np.tensordot(self._view, self._points(first, second), 1))
        points, lines = self._surveyed, []
        for k, (own, known) in enumerate(zip((first, second), self._lattice, strict=True)):
            steps = length(np.diff(points, axis=-1 - k)).mean(axis=k)
            lines.append(np.interp(own, known, np.append(0, steps.cumsum())))
        return list(np.broadcast_arrays(*lines))

    def corners(self, edges: list[np.ndarray]) -> list[np.ndarray]:
        across, up = self.on_page(*edges)
        if not self.mirror:
            return [across, up]
        return [np.hstack([-across[:, ::-1], across]), np.hstack([up[:, ::-1], up])]

    def with_image(self, edges: list[np.ndarray]) -> list[np.ndarray]:
        return edges

    def with_image_of(self, values: np.ndarray, sign: int) -> np.ndarray:
        """A blank column joins the halves, since any of the sides may be the one on the axis."""
        if not self.mirror:
            return values
        return np.hstack([sign * values[:, ::-1], np.nan * values[:, :1], values])

    def _outline(self) -> list[np.ndarray]:
        return self.corners(self._lattice)

    @cached_property
    def _lattice(self) -> list[np.ndarray]:
        return [self.mesh.across(axis, np.linspace(0, 1, _SAMPLES)) for axis in self.free]

    def _points(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        given: dict[str, Any] = {**self.held, **dict(zip(self.names, (first, second), strict=True))}
        flat = [-1 - k for k, name in enumerate(self.mesh.axes) if name in self.held]
        position = [np.expand_dims(np.atleast_2d(given[name]), flat) for name in self.mesh.axes]
        return np.reshape(physical(self.mesh, position), (-1, *np.broadcast(first, second).shape))

    @cached_property
    def _surveyed(self) -> np.ndarray:
        return self._points(self._lattice[0][None], self._lattice[1][:, None])

    @cached_property
    def _view(self) -> np.ndarray | None:
        """(2, component) Give the page's directions, or None for a surface that is unrolled."""
        if self.mesh.dimension == 2:
            return np.eye(2)
        points = self._surveyed
        areas = cross(
            points[:, 1:, 1:] - points[:, :-1, :-1], points[:, 1:, :-1] - points[:, :-1, 1:]
        )
        whole = areas.sum(axis=(1, 2))
        size = float(length(whole))
        if not size or (inner(whole, areas) < _FACING * size * length(areas)).any():
            return None
        others = np.delete(np.eye(3), abs(whole).argmax(), axis=0)
        if abs(whole).max() >= _ALIGNED * size:
            return others
        columns, triangle = np.linalg.qr(np.column_stack([whole, *others]))
        return (columns * np.sign(np.diag(triangle))).T[1:]


@dataclass(frozen=True)
class FlatCut(Plane):
    """A physical coordinate of a 3D mesh is held. Its picture's edges are physical too."""

    @property
    def free(self) -> list[int]:
        return [axis for axis, name in enumerate(self.mesh.space.axes) if name not in self.held]

    @property
    def names(self) -> list[str]:
        return [self.mesh.space.axes[axis] for axis in self.free]

    def _outline(self) -> list[np.ndarray]:
        return list(_bounds(self.mesh).T[self.free])

    def pixels(self, count: int) -> tuple[list[np.ndarray], np.ndarray]:
        """Give the edges of so many along the longer side, and their centres' positions."""
        ends = np.reshape(self.zoom, (2, 2)) if self.zoom else np.array(self._outline())
        counts = np.ceil(count * np.ptp(ends, axis=1) / np.ptp(ends, axis=1).max()).astype(int)
        edges = [np.linspace(a, b, size + 1) for (a, b), size in zip(ends, counts, strict=True)]
        given = {name: (value,) for name, value in self.held.items()}
        for name, line in zip(self.names, edges, strict=True):
            given[name] = tuple(0.5 * (line[:-1] + line[1:]))
        position = _positions(self.mesh, *(given[name] for name in self.mesh.space.axes))
        return edges, position.reshape(3, *counts[::-1])


_bounds = lru_cache(maxsize=1)(bounds)


@lru_cache(maxsize=1)  # a picture's fields and masks share them
def _positions(mesh: Mesh, *lines: tuple[float, ...]) -> np.ndarray:
    return reference_of(mesh, np.meshgrid(*lines[::-1], indexing="ij")[::-1])
