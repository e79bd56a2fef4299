"""Along r and theta an average is weighted by the volume, so each element has its own operators.

They are exact for the weight itself, and not for an interpolant of it.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from adersd.mesh.coordinates import CoordinateSystem
from adersd.mesh.element import element, gauss
from adersd.mesh.fine import subgrid

_WHOLE = np.array([0.0, 1.0])


@dataclass(frozen=True, eq=False)
class AxisWeights:
    """Its arrays start with an axis over the elements, which have n subcells and m fine cells.

    A `power` is that of the arm, r or sin(theta). The volume's is `self.power`.
    """

    system: CoordinateSystem
    axis: int
    edges: np.ndarray
    order: int

    @property
    def power(self) -> int:
        return self.system.power(self.axis)

    def positions(self, places: np.ndarray) -> np.ndarray:
        """Return the coordinates (element, place) at places from 0 to 1."""
        return self.edges[:-1, None] * (1 - places) + self.edges[1:, None] * places

    def arms(self, places: np.ndarray) -> np.ndarray:
        """Return the arms there, which are exactly 0 on an axis of symmetry."""
        positions = self.positions(places)
        arms = self.system.arm(self.axis, positions)
        for end in (self.edges[0], self.edges[-1]):
            if self.system.is_singular(self.axis, end):
                arms = np.where(positions == end, 0.0, arms)
        return arms

    def measures(self, faces: np.ndarray, power: int) -> np.ndarray:
        """Integrate a power of the arm over the cells between some places from 0 to 1."""
        return self._integrals(faces, power, with_basis=False)[..., 0]

    def moments(self, faces: np.ndarray, power: int) -> np.ndarray:
        """(element, cell, n) Integrate it likewise, times each solution point's polynomial."""
        return self._integrals(faces, power, with_basis=True)

    def means(self, faces: np.ndarray, power: int) -> np.ndarray:
        """(element, cell, n) Take the values at the solution points to weighted averages."""
        moments = self.moments(faces, power)
        return moments / moments.sum(axis=-1, keepdims=True)

    def quadrature(self, power: int) -> np.ndarray:
        """(element, n) Take those values to the integral of their polynomial times the weight."""
        return self.moments(_WHOLE, power)[:, 0]

    def shares(self, power: int) -> np.ndarray:
        """(element, m) Give each fine cell's share of its subcell."""
        cells = subgrid(self.order)
        own = self.measures(cells.faces, power)
        return (
            own / np.add.reduceat(own, cells.counts.cumsum() - cells.counts, 1)[:, cells.subcells]
        )

    @cached_property
    def subcell_measures(self) -> np.ndarray:
        """(element, n) The subcells' factors of their volumes."""
        return self.measures(element(self.order).flux_points, self.power)

    @cached_property
    def fine_measures(self) -> np.ndarray:
        """(element, m)"""
        return self.measures(subgrid(self.order).faces, self.power)

    @cached_property
    def averaging(self) -> np.ndarray:
        """(element, n, n) From values at the solution points to subcell averages."""
        return self.means(element(self.order).flux_points, self.power)

    @cached_property
    def reconstruction(self) -> np.ndarray:
        """(element, n, n) The inverse of `averaging`."""
        return np.linalg.inv(self.averaging)

    @cached_property
    def refinement(self) -> np.ndarray:
        """(element, m, n) From values at the solution points to the fine cells' averages."""
        return self.means(subgrid(self.order).faces, self.power)

    @cached_property
    def coarsening(self) -> np.ndarray:
        """(element, n, m) From the fine cells' averages to the subcells'."""
        is_member = subgrid(self.order).subcells == np.arange(self.order)[:, None]
        return self.shares(self.power)[:, None] * is_member

    @cached_property
    def unweighting(self) -> np.ndarray:
        """(element, n, n) From subcell averages to the same polynomial's unweighted ones."""
        return element(self.order).averaging @ self.reconstruction

    @cached_property
    def weighting(self) -> np.ndarray:
        """(element, n, n) The inverse of `unweighting`."""
        return self.averaging @ element(self.order).reconstruction

    def _integrals(self, faces: np.ndarray, power: int, with_basis: bool) -> np.ndarray:
        # Gauss's rule is exact for a radius, and good to round-off for a sine over half a turn.
        count = self.order // 2 + (12 if self.system.is_angle(self.axis) else 3)
        widths, total = np.diff(faces), np.zeros(1)
        for point, weight in zip(*gauss(count), strict=True):
            places = faces[:-1] + point * widths
            density = weight * widths * self.system.arm(self.axis, self.positions(places)) ** power
            total = total + density[..., None] * (basis(self.order, places) if with_basis else 1.0)
        return total * np.diff(self.edges)[:, None, None]


def basis(order: int, places: np.ndarray) -> np.ndarray:
    """(place, n) Take the values at the solution points to those at some places from 0 to 1."""
    return lagrange(element(order).solution_points, places)


def lagrange(nodes: np.ndarray, places: np.ndarray) -> np.ndarray:
    steps = np.arange(len(nodes))
    others = nodes[steps[:-1] + (steps[:-1] >= steps[:, None])]
    return np.prod((places[:, None, None] - others) / (nodes[:, None] - others), axis=-1)


@lru_cache(maxsize=16)
def axis_weights(system: CoordinateSystem, axis: int, edges: bytes, order: int) -> AxisWeights:
    """Equal meshes share their operators."""
    return AxisWeights(system, axis, np.frombuffer(edges), order)


def along_axis(matrices: np.ndarray, values: np.ndarray, axis: int) -> np.ndarray:
    """Multiply the lines of values (element, ..., z, y, x) by their own elements' matrices.

    The sums are plain, so an element's result does not depend on which others come with it.
    """
    lines = np.moveaxis(values, -1 - axis, -1)
    spread = np.expand_dims(matrices, tuple(range(1, values.ndim - 1)))
    product: Any = sum(spread[..., k] * lines[..., k, None] for k in range(lines.shape[-1]))
    return np.moveaxis(product, -1, -1 - axis)
