"""Sets of points, and how to take subcell averages to values there.

As in the arrays, axes are ordered (z, y, x) here. An array may have further leading axes.
"""

from collections.abc import Iterable
from functools import reduce
from typing import Any, NamedTuple, Self

import numpy as np

from adersd.io.errors import OutputError
from adersd.mesh.element import element
from adersd.mesh.fine import subgrid
from adersd.mesh.mesh import Mesh
from adersd.physics.equations import AXES


class AxisPoints(NamedTuple):
    """Where some points lie along one axis."""

    subcells: np.ndarray  # (points,)
    weights: np.ndarray  # (points, order), on the averages of the element that holds the point
    fine: np.ndarray | None = None  # (points,) within the element; None for whole subcells

    def select(self, points: np.ndarray, origin: int) -> Self:
        """Some of the points, with the subcells counted from `origin`."""
        fine = None if self.fine is None else self.fine[points]
        return type(self)(self.subcells[points] - origin, self.weights[points], fine)

    def neighbours(self) -> np.ndarray:
        """(points, order) The subcells that the weights apply to."""
        order = self.weights.shape[1]
        return (self.subcells - self.subcells % order)[:, None] + np.arange(order)


def stencil_at(mesh: Mesh, axis: int, coordinates: np.ndarray) -> AxisPoints:
    """For the polynomial's values at these coordinates; `axis` counts x, y, z."""
    subcells = subcells_at(mesh, axis, coordinates)
    xi = (coordinates - mesh.lower[axis]) / mesh.element_width(axis) - subcells // mesh.order
    fine = np.searchsorted(fine_faces(mesh, axis)[1:-1], coordinates, side="right")
    return AxisPoints(subcells, element(mesh.order).sampling(xi), fine % subgrid(mesh.order).size)


def fine_faces(mesh: Mesh, axis: int) -> np.ndarray:
    """If every element had fine cells. The subcells' faces are among them, to the bit."""
    cells, faces = subgrid(mesh.order), mesh.faces(axis)
    shares = np.concatenate([np.arange(count) / count for count in cells.counts])
    starts, widths = (
        line.reshape(-1, mesh.order)[:, cells.subcells] for line in (faces[:-1], np.diff(faces))
    )
    return np.append(starts + shares * widths, faces[-1])


def stencil_of(subcells: np.ndarray, matrix: np.ndarray) -> AxisPoints:
    """For one point per subcell, whose weights are that subcell's row of `matrix`."""
    return AxisPoints(subcells, matrix[subcells % len(matrix)])


def subcells_at(mesh: Mesh, axis: int, coordinates: np.ndarray) -> np.ndarray:
    """The subcells that hold these coordinates. A face belongs to the subcell above it."""
    lower, upper = mesh.lower[axis], mesh.upper[axis]
    round_off = 1e-12 * max(abs(lower), abs(upper))
    inside = (coordinates >= lower - round_off) & (coordinates <= upper + round_off)
    if not inside.all():
        raise OutputError(
            f"{AXES[axis]} = {coordinates[~inside][0]:.12g} is outside the domain, "
            f"which spans {lower:.12g} to {upper:.12g}"
        )
    return np.searchsorted(mesh.faces(axis)[1:-1], coordinates, side="right")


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
