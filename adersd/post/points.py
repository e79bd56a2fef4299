"""Turn subcell averages into values at a set of points.

As in the arrays, axes are ordered (z, y, x) here. An array may have further leading axes.
"""

import math
from collections.abc import Iterable
from functools import cache, reduce
from operator import imul
from typing import Any, NamedTuple, Self

import numpy as np

from adersd.io.errors import OutputError
from adersd.mesh.boxes import LOWER, UPPER
from adersd.mesh.elementwise import blocks_of
from adersd.mesh.mesh import Mesh
from adersd.post.metric import sampling

_VALUES_AT_ONCE = 1 << 16  # so that they stay in the processor's cache


class AxisPoints(NamedTuple):
    """Where some points lie along one axis."""

    subcells: np.ndarray  # (points,)
    weights: np.ndarray  # (points, order), on the averages of the element that holds the point
    fine: np.ndarray | None = None  # (points,) within the element; None for whole subcells
    coordinates: np.ndarray | None = None  # (points,) None for the subcells' centres

    def select(self, points: np.ndarray | slice, origin: int) -> Self:
        """Some of the points, with the subcells counted from `origin`."""
        others = (None if line is None else line[points] for line in self[2:])
        subcells = self.subcells[points] - origin if origin else self.subcells[points]
        return type(self)(subcells, self.weights[points], *others)

    def neighbours(self) -> np.ndarray:
        """(points, order) The subcells that the weights apply to."""
        order = self.weights.shape[1]
        return (self.subcells - self.subcells % order)[:, None] + np.arange(order)


def stencil_at(mesh: Mesh, axis: int, coordinates: np.ndarray) -> AxisPoints:
    """Place points for the polynomial's values at these coordinates; `axis` counts x, y, z."""
    return stencil_in(mesh, axis, subcells_at(mesh, axis, coordinates), coordinates, True)


def stencil_in(
    mesh: Mesh, axis: int, subcells: np.ndarray, coordinates: np.ndarray, with_fine: bool
) -> AxisPoints:
    """Do the same for points whose subcells are known."""
    elements = subcells // mesh.order
    weights = sampling(mesh, axis, elements, mesh.places_in(axis, elements, coordinates))
    fine = mesh.fine_cells_at(axis, subcells, coordinates) if with_fine else None
    return AxisPoints(subcells, weights, fine, coordinates)


def stencil_of(subcells: np.ndarray, matrix: np.ndarray) -> AxisPoints:
    """Place one point in each subcell, with that subcell's row of `matrix` as its weights."""
    return AxisPoints(subcells, matrix[subcells % len(matrix)])


def subcells_at(mesh: Mesh, axis: int, coordinates: np.ndarray) -> np.ndarray:
    """Return `Mesh.subcells_at`, but refuse a point outside the mesh."""
    if not (inside := mesh.spans(axis, coordinates)).all():
        raise OutputError(
            f"{mesh.axes[axis]} = {coordinates[~inside][0]:.12g} is outside the domain, "
            f"which spans {mesh.end(axis, LOWER):.12g} to {mesh.end(axis, UPPER):.12g}"
        )
    return mesh.subcells_at(axis, coordinates)


class Grid(NamedTuple):
    """Every combination of one point from each axis."""

    stencils: list[AxisPoints]

    def subcell(self, averages: np.ndarray) -> np.ndarray:
        return _gather(averages, np.ix_(*(stencil.subcells for stencil in self.stencils)))

    def spread(self, lines: list[np.ndarray]) -> tuple[np.ndarray, ...]:
        """An entry for each point of each stencil, shaped to broadcast over all the points."""
        return np.ix_(*lines)

    def polynomial(self, averages: np.ndarray) -> np.ndarray:
        for axis, stencil in enumerate(self.stencils, start=-len(self.stencils)):
            weights = stencil.weights.T.reshape(-1, len(stencil.subcells), *[1] * (-1 - axis))
            terms = zip(weights, stencil.neighbours().T, strict=True)
            own = averages.take(stencil.subcells, axis)  # so a constant stays one to the bit
            averages = own + reduce(
                np.add, (w * (averages.take(at, axis) - own) for w, at in terms)
            )
        return averages


class EverySubcell(Grid):
    """A grid with one point in each subcell of the arrays."""

    def subcell(self, averages: np.ndarray) -> np.ndarray:
        return averages.copy()


class Scatter(NamedTuple):
    """The i-th point takes the i-th entry from each axis."""

    stencils: list[AxisPoints]

    def subcell(self, averages: np.ndarray) -> np.ndarray:
        lead, shape = averages.shape[: -len(self.stencils)], averages.shape[-len(self.stencils) :]
        places = _flat([stencil.subcells for stencil in self.stencils], shape)
        return averages.reshape(*lead, -1).take(places, -1)

    def spread(self, lines: list[np.ndarray]) -> tuple[np.ndarray, ...]:
        return tuple(lines)

    def polynomial(self, averages: np.ndarray) -> np.ndarray:
        count, (points, order) = len(self.stencils), self.stencils[0].weights.shape
        table, rows = self._by_element(averages.reshape(-1, *averages.shape[-count:]), order)
        corners = table[..., 0].copy()
        table -= corners[..., None]  # so a constant stays one to the bit
        values, ones = corners.take(rows, 1), np.ones(order**count)
        size = max(1, _VALUES_AT_ONCE // (len(table) * len(ones)))
        for part in (slice(first, first + size) for first in range(0, points, size)):
            pairs = zip(self.stencils, _spreading(order, count), strict=True)
            terms = table.take(rows[part], 1)
            terms *= reduce(imul, (stencil.weights[part] @ matrix for stencil, matrix in pairs))
            values[:, part] += terms @ ones
        return values.reshape(*averages.shape[:-count], points)

    def _by_element(self, averages: np.ndarray, order: int) -> tuple[np.ndarray, np.ndarray]:
        """Copy the averages to a table (variable, row, subcell), and give each point's row."""
        blocks, count = blocks_of(averages, order), len(self.stencils)
        elements, shape = [s.subcells // order for s in self.stencils], blocks.shape[:count]
        if len(elements[0]) < math.prod(shape):
            blocks, rows = blocks[*elements], np.arange(len(elements[0]))
        else:
            rows = _flat(elements, shape)
        table = np.moveaxis(blocks, -1 - count, 0).copy()
        return table.reshape(len(table), -1, order**count), rows


@cache
def _spreading(order: int, count: int) -> np.ndarray:
    """(axis, order, subcell) These repeat an axis's weights over an element, faster than NumPy."""
    places = np.indices([order] * count).reshape(count, 1, -1)
    return (places == np.arange(order)[:, None]).astype(float)


def _flat(indices: list[np.ndarray], shape: tuple[int, ...]) -> np.ndarray:
    places = indices[0]
    for index, count in zip(indices[1:], shape[1:], strict=True):
        places = places * count + index
    return places


def _gather(averages: np.ndarray, indices: Iterable[np.ndarray]) -> np.ndarray:
    key: tuple[Any, ...] = (..., *indices)
    return averages[key]
