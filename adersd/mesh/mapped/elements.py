"""Compute the shape of mapped elements: each is the polynomial through its subcells' corners.

Here a reference coordinate runs from 0 to 1 in every element. Arrays end with the axes
(z, y, x, element), and a vector's components come first. All sums are plain, so an element's
terms do not depend on which others come with it.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from adersd.mesh.element import element
from adersd.mesh.fine import subgrid
from adersd.mesh.weights import lagrange


@dataclass(frozen=True, eq=False)
class MappedElements:
    order: int
    unshifted: np.ndarray  # the corners, with a periodic axis's first ones in place of its last
    shifts: dict[int, np.ndarray]  # for such an axis: what takes those to their places
    handedness: float  # -1 if the map mirrors
    is_revolved: bool  # about the second physical axis, so that the first is a radius

    @property
    def axes(self) -> range:
        return range(len(self.unshifted))

    @cached_property
    def corners(self) -> np.ndarray:
        return sum(self.shifts.values(), self.unshifted)

    def positions(self, places: Sequence[np.ndarray]) -> np.ndarray:
        """Evaluate the polynomial at some places along each axis."""
        return applied([from_corners(self.order, own) for own in places], self.corners)

    def tangents(self, places: Sequence[np.ndarray]) -> np.ndarray:
        """(axis, component, ...) Give its derivative along each axis there."""
        return np.array([self.tangent(axis, places) for axis in self.axes])

    def tangent(self, axis: int, places: Sequence[np.ndarray]) -> np.ndarray:
        return _derivative(self.order, self.corners, axis, places)

    @cached_property
    def point_tangents(self) -> np.ndarray:
        return self.tangents(self.solution_points)

    @property
    def solution_points(self) -> list[np.ndarray]:
        return [element(self.order).solution_points for _ in self.axes]

    def flux_points(self, axis: int) -> list[np.ndarray]:
        """Give the places of those on the lines along an axis."""
        own = element(self.order)
        return [own.flux_points if k == axis else own.solution_points for k in self.axes]

    @cached_property
    def jacobians(self) -> np.ndarray:
        """They are at the solution points."""
        return self.handedness * determinant(self.point_tangents)

    def radii(self, places: Sequence[np.ndarray]) -> np.ndarray:
        return applied([from_corners(self.order, own) for own in places], self.corners[0])

    @cached_property
    def densities(self) -> np.ndarray:
        """Give the volume element at the solution points, of which volumes are the integrals."""
        return self.jacobians * (self.radii(self.solution_points) if self.is_revolved else 1.0)

    @cached_property
    def subcell_densities(self) -> np.ndarray:
        return applied([element(self.order).averaging for _ in self.axes], self.densities)

    @cached_property
    def fine_densities(self) -> np.ndarray:
        return applied([subgrid(self.order).refinement for _ in self.axes], self.densities)

    def converted(self, name: str, values: np.ndarray) -> np.ndarray:
        """Apply an operator of `AxisWeights`. An average is that of V u over that of V."""
        own, axes = element(self.order), len(self.axes)
        if name == "unweighting":
            return applied([own.averaging] * axes, self.converted("reconstruction", values))
        if name == "weighting":
            return self.converted("averaging", applied([own.reconstruction] * axes, values))
        if name == "reconstruction":
            amounts = self.subcell_densities * values
            return applied([own.reconstruction] * axes, amounts) / self.densities
        matrix = {"averaging": own.averaging, "refinement": subgrid(self.order).refinement}[name]
        means = self.subcell_densities if name == "averaging" else self.fine_densities
        return applied([matrix] * axes, self.densities * values) / means

    def face_vectors(self, axis: int) -> np.ndarray:
        """Give J grad xi at the flux points along an axis. Their divergence is exactly 0.

        Each depends only on the corners in its own plane, so two neighbours find the same bits.
        In 3D it is the curl of (x cross dx) / 2: Kopriva, J. Sci. Comput. 26 (2006) 301.
        """
        others = [(axis + k) % len(self.axes) for k in self.axes[1:]]
        corners = self._in_planes(axis)
        if not others:
            return self.handedness * np.ones_like(corners)
        corners, operators = corners - _first(corners, others), element(self.order)
        if len(others) == 1:
            dx, dy = along(operators.derivative, corners, others[0])
            return self.handedness * (1 - 2 * axis) * np.array([dy, -dx])

        def circulation(edge: int, across: int) -> np.ndarray:
            values = along(from_corners(self.order, operators.solution_points), corners, edge)
            slopes = along(operators.derivative, corners, edge)
            return along(operators.derivative, cross(values, slopes), across)

        first, second = others
        return 0.5 * self.handedness * (circulation(second, first) - circulation(first, second))

    def in_plane_tangent(self, plane: int, axis: int) -> np.ndarray:
        """Give the derivative along an axis at another's flux points, alike in two neighbours."""
        return _derivative(self.order, self._in_planes(plane), axis, self.flux_points(plane))

    def _in_planes(self, axis: int) -> np.ndarray:
        """Give the corners but for the shift along an axis, which moves its planes as wholes."""
        return sum((shift for k, shift in self.shifts.items() if k != axis), self.unshifted)


def from_corners(order: int, places: np.ndarray) -> np.ndarray:
    """(place, corner) Interpolate from the subcells' corners to places from 0 to 1."""
    return lagrange(element(order).flux_points, places)


def slopes_from_corners(order: int, places: np.ndarray) -> np.ndarray:
    return lagrange(element(order).solution_points, places) @ element(order).derivative


def _derivative(
    order: int, corners: np.ndarray, axis: int, places: Sequence[np.ndarray]
) -> np.ndarray:
    """Differences come first, so that a small element far from the origin keeps its digits."""
    slopes = along(
        slopes_from_corners(order, places[axis]), corners - _first(corners, [axis]), axis
    )
    for other in (k for k in range(len(places)) if k != axis):
        slopes = along(from_corners(order, places[other]), slopes, other)
    return slopes


def _first(values: np.ndarray, axes: Sequence[int]) -> np.ndarray:
    for axis in axes:
        values = values.take([0], -2 - axis)
    return values


def along(matrix: np.ndarray, values: np.ndarray, axis: int) -> np.ndarray:
    """Multiply the lines along an axis by a matrix."""
    lines = np.ascontiguousarray(np.moveaxis(values, -2 - axis, 0))
    product, term = np.zeros((len(matrix), *lines.shape[1:])), np.empty(lines.shape[1:])
    for row, weights in zip(product, matrix.tolist(), strict=True):
        for weight, line in zip(weights, lines, strict=True):
            if weight:
                row += np.multiply(line, weight, out=term)
    return np.moveaxis(product, 0, -2 - axis)


def applied(matrices: Sequence[np.ndarray], values: np.ndarray) -> np.ndarray:
    """Apply a matrix along each axis."""
    for axis, matrix in enumerate(matrices):
        values = along(matrix, values, axis)
    return values


def cross(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.array([first[k - 2] * second[k - 1] - first[k - 1] * second[k - 2] for k in range(3)])


def cofactors(tangents: np.ndarray) -> np.ndarray:
    """(axis, component, ...) Give the determinant times each reference coordinate's gradient."""
    if len(tangents) == 3:
        return np.array([cross(tangents[k - 2], tangents[k - 1]) for k in range(3)])
    if len(tangents) == 1:
        return np.ones_like(tangents)
    (a, b), (c, d) = tangents
    return np.array([[d, -c], [-b, a]])


def determinant(tangents: np.ndarray) -> np.ndarray:
    return inner(cofactors(tangents)[0], tangents[0])


def gradients(tangents: np.ndarray) -> np.ndarray:
    """(axis, component, ...) Give each reference coordinate's gradient."""
    return cofactors(tangents) / determinant(tangents)


def inner(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return sum((a * b for a, b in zip(first, second, strict=True)), np.zeros(()))


def length(vectors: np.ndarray) -> np.ndarray:
    return np.sqrt(inner(vectors, vectors))
