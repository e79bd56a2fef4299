"""Say how much a speed or a diffusivity in each element counts in the time step.

On a uniform box that is 1 / width along each axis, and the sum of their squares. Along an angle it
is the length that counts, and beside an axis of symmetry the weights make the operators stiffer.
"""

from collections.abc import Iterable, Sequence
from functools import cached_property, lru_cache, reduce
from typing import Any

import numpy as np

from adersd.mesh.element import element
from adersd.mesh.mapped.elements import MappedElements, gradients, inner, length
from adersd.mesh.mapped.grid import MappedGrid
from adersd.mesh.mesh import Mesh
from adersd.mesh.metric import element_widths, greatest_inverse_arms
from adersd.mesh.weights import AxisWeights
from adersd.sd.stability import stiffening_at_axis

# What each power of the arm adds to the viscous operator's spectral radius in the element on the
# axis. They bound its eigenvalues at orders 2 to 12.
_FOR_SCALARS, _FOR_VECTORS = 0.55, 2.5


class ElementRates:
    """Its methods take the elements' indices along each axis, which broadcast."""

    def __init__(self, mesh: Mesh, has_vectors: bool) -> None:
        self._mesh, self._axes = mesh, range(mesh.dimension)
        self._viscous_gain = _FOR_VECTORS if has_vectors else _FOR_SCALARS
        self._weights = {axis: own for axis in self._axes if (own := mesh.weights(axis))}

    def of_waves(self, elements: Sequence[Any]) -> list[np.ndarray]:
        """Give the factor of the speed along each axis."""
        rates = self.inverse_lengths(elements)
        for axis, own in self._weights.items():
            gain = stiffening_at_axis(self._mesh.order, own.power) - 1
            rates[axis] = rates[axis] * (1 + gain * _nearness(own)[elements[axis]])
        return rates

    def of_diffusion(self, elements: Sequence[Any]) -> np.ndarray:
        rates = [rate**2 for rate in self.inverse_lengths(elements)]
        for axis, own in self._weights.items():
            gain = self._viscous_gain * own.power
            rates[axis] = rates[axis] * (1 + gain * _nearness(own)[elements[axis]])
        return sum(rates, np.zeros(()))

    def of_swirl(self, elements: Sequence[Any]) -> np.ndarray:
        """Give the factor of a velocity about the axis, so that a step turns it but little."""
        arms = (own.arms(np.array([0.5]))[elements[axis], 0] for axis, own in self._weights.items())
        return 1 / (self._mesh.order * reduce(np.multiply, arms, np.ones(())))

    def inverse_lengths(self, elements: Sequence[Any]) -> list[np.ndarray]:
        rates = [1 / element_widths(self._mesh, axis)[elements[axis]] for axis in self._axes]
        for a, b in self._mesh.system.bends(self._mesh.dimension):
            if b in self._axes:
                rates[b] = rates[b] * self._inverse_arms[a][elements[a]]
        return rates

    @cached_property
    def greatest_of_waves(self) -> np.ndarray:
        """[axis]"""
        return np.array([rate.max() for rate in self.of_waves(self._candidates)])

    @cached_property
    def greatest_of_diffusion(self) -> float:
        if self._mesh.is_uniform_box:
            return sum(float(width) ** -2 for width in self._mesh.element_widths())
        return float(self.of_diffusion(self._candidates).max())

    def crossing_rate(self, speeds: Iterable[Any]) -> Any:
        """Sum over the axes the speeds of `in_narrowest`, over the narrowest width."""
        if self._mesh.is_uniform_box:
            return self._mesh.crossing_rate(np.asarray(speeds))
        return sum(s * rate for s, rate in zip(speeds, self.greatest_of_waves, strict=True))

    def in_narrowest(self, position: Sequence[Any] | None) -> tuple[Any, Any]:
        """Give factors that move speeds (axis, point) and diffusivities to the narrowest place.

        There they would shorten the step as much as they do at these points.
        """
        if position is None or self._mesh.is_uniform_box:
            return 1.0, 1.0
        elements = [self._mesh.locate(*pair)[0] for pair in enumerate(position)]
        speeds = np.array(self.of_waves(elements)) / self.greatest_of_waves[:, None]
        return speeds, self.of_diffusion(elements) / self.greatest_of_diffusion

    @cached_property
    def _inverse_arms(self) -> dict[int, np.ndarray]:
        return {axis: greatest_inverse_arms(own) for axis, own in self._weights.items()}

    @cached_property
    def _candidates(self) -> tuple[np.ndarray, ...]:
        """Along an axis without a weight, only the narrowest element can set the step."""
        lines = (
            np.arange(count)
            if axis in self._weights
            else [element_widths(self._mesh, axis).argmin()]
            for axis, count in enumerate(self._mesh.elements)
        )
        return np.ix_(*lines)


class MappedRates(ElementRates):
    """An element counts with the greatest gradients of the reference coordinates at its points."""

    def __init__(self, mesh: Mesh, has_vectors: bool) -> None:
        super().__init__(mesh, has_vectors)
        assert mesh.mapped
        self._table = _mapped_rates(mesh.mapped, self._viscous_gain)

    def of_waves(self, elements: Sequence[Any]) -> list[np.ndarray]:
        return list(self._table[2:, *elements[::-1]])

    inverse_lengths = of_waves

    def of_diffusion(self, elements: Sequence[Any]) -> np.ndarray:
        return self._table[0, *elements[::-1]]

    def of_swirl(self, elements: Sequence[Any]) -> np.ndarray:
        return self._table[1, *elements[::-1]]

    @cached_property
    def _candidates(self) -> tuple[np.ndarray, ...]:
        return np.ix_(*map(np.arange, self._mesh.elements))


def rates_of(mesh: Mesh, has_vectors: bool) -> ElementRates:
    return (MappedRates if mesh.map else ElementRates)(mesh, has_vectors)


@lru_cache(maxsize=4)
def _mapped_rates(grid: MappedGrid, viscous_gain: float) -> np.ndarray:
    """(k, z, y, x) Give the factors of a diffusivity, of a swirl, and of each axis's speed."""
    first = element(grid.order).solution_points[0]

    def greatest(own: MappedElements) -> np.ndarray:
        vectors, nearness, gain = gradients(own.point_tangents), np.zeros((len(own.axes), 1)), 0.0
        swirl = np.zeros(own.jacobians.shape[-1])
        if own.is_revolved:
            radii = own.radii(own.solution_points)
            nearness = np.minimum(first * abs(own.point_tangents[:, 0]) / radii, 1)
            gain = stiffening_at_axis(grid.order, 1) - 1
            swirl = 1 / (grid.order * reduce(np.maximum, radii.reshape(-1, len(swirl))))
        pairs = list(zip(vectors, nearness, strict=True))
        diffusion = sum(
            abs(inner(a, b)) * (1 + viscous_gain * n) for a, n in pairs for b in vectors
        )
        rates = diffusion, *(length(vector) * (1 + gain * n) for vector, n in pairs)
        diffusion, *waves = (np.reshape(rate, (-1, len(swirl))).max(axis=0) for rate in rates)
        return np.array([diffusion, swirl, *waves])

    return grid.survey(greatest)


def _nearness(own: AxisWeights) -> np.ndarray:
    """It is 1 for an element on the axis of symmetry, and falls as 1 / distance."""
    first = element(own.order).flux_points[1]
    return np.minimum(first * np.diff(own.edges) / own.arms(np.array([first, 1 - first])).min(1), 1)
