"""Turn subcell averages into values at a set of points.

As in the arrays, axes are ordered (z, y, x) here. An array may have further leading axes.
"""

from collections.abc import Iterable
from functools import reduce
from typing import Any, NamedTuple, Self

import numpy as np

from adersd.io.errors import OutputError
from adersd.mesh.boxes import LOWER, UPPER
from adersd.mesh.mesh import Mesh
from adersd.post.metric import sampling


class AxisPoints(NamedTuple):
    """Where some points lie along one axis."""

    subcells: np.ndarray  # (points,)
    weights: np.ndarray  # (points, order), on the averages of the element that holds the point
    fine: np.ndarray | None = None  # (points,) within the element; None for whole subcells
    coordinates: np.ndarray | None = None  # (points,) None for the subcells' centres

    def select(self, points: np.ndarray, origin: int) -> Self:
        """Some of the points, with the subcells counted from `origin`."""
        others = (None if line is None else line[points] for line in self[2:])
        return type(self)(self.subcells[points] - origin, self.weights[points], *others)

    def neighbours(self) -> np.ndarray:
        """(points, order) The subcells that the weights apply to."""
        order = self.weights.shape[1]
        return (self.subcells - self.subcells % order)[:, None] + np.arange(order)


def stencil_at(mesh: Mesh, axis: int, coordinates: np.ndarray) -> AxisPoints:
    """Place points for the polynomial's values at these coordinates; `axis` counts x, y, z."""
    subcells = subcells_at(mesh, axis, coordinates)
    weights = sampling(mesh, axis, *mesh.locate(axis, coordinates))
    return AxisPoints(subcells, weights, mesh.fine_cells_at(axis, coordinates), coordinates)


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


class Scatter(NamedTuple):
    """The i-th point takes the i-th entry from each axis."""

    stencils: list[AxisPoints]

    def subcell(self, averages: np.ndarray) -> np.ndarray:
        return _gather(averages, (stencil.subcells for stencil in self.stencils))

    def spread(self, lines: list[np.ndarray]) -> tuple[np.ndarray, ...]:
        return tuple(lines)

    def polynomial(self, averages: np.ndarray) -> np.ndarray:
        count = len(self.stencils)
        elements = (
            np.expand_dims(stencil.neighbours().T, [a for a in range(count) if a != axis])
            for axis, stencil in enumerate(self.stencils)
        )
        own = self.subcell(averages)
        values = _gather(averages, elements) - np.expand_dims(own, tuple(range(-1 - count, -1)))
        for stencil in reversed(self.stencils):
            values = (values * stencil.weights.T).sum(axis=-2)
        return own + values


def _gather(averages: np.ndarray, indices: Iterable[np.ndarray]) -> np.ndarray:
    key: tuple[Any, ...] = (..., *indices)
    return averages[key]
