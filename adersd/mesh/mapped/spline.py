"""Interpolate a block of nodes by splines, which are broken where the lines have a corner.

The nodes are evenly spaced in the reference coordinates. The corners are found in the nodes alone,
so the map is the same for any elements. All sums are plain, so a point's bits do not depend on
which others come with it.
"""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from adersd.mesh.mapped.elements import length

_MANY = 16  # nodes, from which on a piece has degree 7 in place of 5
_WIDEST = 8  # the coefficients that a point reads along an axis
_WRAPPED = 64  # nodes beyond a seam; over so many a spline of degree 7 forgets its ends
_SLIGHT = 1e-3  # of the nodes' spacing: a lesser third difference is no corner
_SUDDEN, _SUDDEN_AT_SEAM = 4.0, 1.5  # times those beside it; a false corner on a seam does no harm
_STRAIGHT = 100  # a bend so much sharper than both of its neighbours joins two straight lines


class NodeSpline:
    """`nodes` is (component, z, y, x). The last nodes of a periodic axis repeat its first ones."""

    def __init__(
        self,
        nodes: np.ndarray,
        lower: Sequence[float],
        upper: Sequence[float],
        periodic: Sequence[int] = (),
    ) -> None:
        self._lower, self._lengths = lower, np.subtract(upper, lower)
        self._origin = nodes.reshape(len(nodes), -1)[:, 0] * _is_far(nodes)
        self._axes: list[_Basis] = []
        coefficients, errors = (nodes.T - self._origin).T, rounding_of(nodes)
        for axis in range(len(nodes)):
            lines, wraps = np.moveaxis(nodes, -1 - axis, 1), axis in periodic
            corners = _corners(lines, np.moveaxis(errors, -1 - axis, 0), wraps)
            self._axes.append(
                basis := _Basis(np.moveaxis(coefficients, -1 - axis, 0), corners, wraps)
            )
            coefficients = np.moveaxis(basis.coefficients, 0, -1 - axis)
        self._coefficients = np.ascontiguousarray(coefficients)

    def __call__(self, position: Sequence[Any]) -> list[np.ndarray]:
        shape = np.broadcast(*position).shape
        if not math.prod(shape):
            return [np.empty(shape) for _ in self._axes]
        stencils, places = [], []
        for axis, (basis, line) in enumerate(zip(self._axes, position, strict=True)):
            distinct, place = np.unique(line, return_inverse=True)
            stencils.append(basis.stencils((distinct - self._lower[axis]) / self._lengths[axis]))
            places.append(place.reshape(np.shape(line)))
        if _size_of_grid(stencils) <= _WIDEST * math.prod(shape):
            index: Any = slice(None), *places[::-1]
            found = self._on_grid(stencils)[index]
        else:
            spread = [np.broadcast_to(place, shape) for place in places]
            found = self._at(
                [(i[:, p], w[:, p]) for (i, w), p in zip(stencils, spread, strict=True)]
            )
        return [values + origin for values, origin in zip(found, self._origin, strict=True)]

    def _on_grid(self, stencils: list[tuple[np.ndarray, np.ndarray]]) -> np.ndarray:
        values = self._coefficients[:, *(slice(i.min(), i.max() + 1) for i, _ in stencils[::-1])]
        for axis, (indices, weights) in enumerate(stencils):
            pairs = zip(
                indices - indices.min(), weights.reshape(*weights.shape, *[1] * axis), strict=True
            )
            values = sum((w * values.take(i, -1 - axis) for i, w in pairs), np.zeros(()))
        return values

    def _at(self, stencils: list[tuple[np.ndarray, np.ndarray]], offset: Any = 0) -> np.ndarray:
        """Add the same terms in the same order as `_on_grid` does."""
        if not stencils:
            return self._coefficients.reshape(len(self._axes), -1).take(offset, 1)
        *others, (indices, weights) = stencils
        start = offset * self._coefficients.shape[-len(stencils)]
        terms = (w * self._at(others, start + i) for i, w in zip(indices, weights, strict=True))
        return sum(terms, np.zeros(()))


def _size_of_grid(stencils: list[tuple[np.ndarray, np.ndarray]]) -> int:
    """Count the values of the greatest array that `_on_grid` makes."""
    points, spans = [i.shape[1] for i, _ in stencils], [int(np.ptp(i)) + 1 for i, _ in stencils]
    return max(math.prod(points[:k] + spans[k:]) for k in range(1, len(stencils) + 1))


def _is_far(nodes: np.ndarray) -> np.ndarray:
    """Tell for each component whether an offset would cost the sums their digits."""
    flat = nodes.reshape(len(nodes), -1)
    return abs(flat).min(axis=1) > np.ptp(flat, axis=1)


class _Basis:
    """It holds the B-splines of each smooth piece of one axis, and fits lines (node, ...)."""

    def __init__(self, lines: np.ndarray, corners: np.ndarray, wraps: bool) -> None:
        from scipy.interpolate import make_interp_spline  # slow to import

        self._intervals = count = len(lines) - 1
        beyond = _WRAPPED * wraps
        if wraps:
            lines = _continued(lines, beyond)
            corners = np.flatnonzero(np.isin(np.arange(-beyond, count + beyond) % count, corners))
        ends = np.union1d(corners, [0, len(lines) - 1]) - beyond
        self._pieces, parts, first = [], [], 0
        for start, end in (pair for pair in pairwise(ends) if pair[1] > 0 and pair[0] < count):
            places = np.arange(start, end + 1)
            degree = _WIDEST - 1 if len(places) >= _MANY else min(end - start, 5)
            own = lines[places + beyond]
            if degree == end - start:  # one polynomial
                knots = np.repeat([start, end], degree + 1).astype(float)
                fit = make_interp_spline(places, own, degree, knots)
            else:
                fit = make_interp_spline(places, own, degree)
            used = fit.design_matrix([max(start, 0.0), min(end, count)], fit.t, degree).indices
            parts.append(fit.c[used.min() : used.max() + 1])
            self._pieces.append((start, fit, first - used.min()))
            fit.c, first = fit.c[:0], first + len(parts[-1])
        self.coefficients = np.concatenate(parts)

    def stencils(self, shares: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """(term, point) Give the indices and the weights, at rising places from 0 to 1."""
        places = np.nan_to_num(shares).clip(0, 1) * self._intervals
        width = max(fit.k for _, fit, _ in self._pieces) + 1
        indices, weights = np.zeros((width, len(places)), int), np.zeros((width, len(places)))
        cuts = places.searchsorted([*(start for start, *_ in self._pieces), np.inf])
        for (_, fit, first), (low, high) in zip(self._pieces, pairwise(cuts), strict=True):
            if low < high:
                matrix = fit.design_matrix(places[low:high], fit.t, fit.k)
                own = first + matrix.indices.reshape(high - low, -1).T
                indices[:, low:high] = own[0]
                indices[: len(own), low:high] = own
                weights[: len(own), low:high] = matrix.data.reshape(high - low, -1).T
        return indices, weights


def _continued(lines: np.ndarray, beyond: int) -> np.ndarray:
    """Add so many nodes past each end of periodic lines (node, ...)."""
    turns, places = np.divmod(np.arange(-beyond, len(lines) + beyond), len(lines) - 1)
    return lines[places] + np.multiply.outer(turns, lines[-1] - lines[0])


def _corners(lines: np.ndarray, errors: np.ndarray, wraps: bool) -> np.ndarray:
    """Find the nodes at which some of the lines (component, node, ...) jump in slope or in bend.

    There both third differences that reach across the node are far above those that end on it.
    """
    count = lines.shape[1]
    if wraps:
        padded = np.moveaxis(_continued(np.moveaxis(lines, 1, 0), 3), 0, 1)
    else:
        gap = np.full((len(lines), 3, *lines.shape[2:]), np.nan)
        padded = np.concatenate([gap, lines, gap], axis=1)
    steps, bends, thirds = (length(np.diff(padded, n, axis=1)) for n in (1, 2, 3))
    least = np.maximum(_SLIGHT * np.fmax(steps[2:-3], steps[3:-2]), 8 * errors)
    across, beside = np.minimum(thirds[1:-2], thirds[2:-1]), np.maximum(thirds[:-3], thirds[3:])
    factors = np.where(np.arange(count) % (count - 1), _SUDDEN, _SUDDEN_AT_SEAM)
    is_sudden = across > np.maximum((factors * beside.T).T, least)
    joins = bends[2:-2] > np.maximum(_STRAIGHT * np.maximum(bends[1:-3], bends[3:-1]), least)
    return np.flatnonzero((is_sudden | joins).reshape(count, -1).any(axis=1))


def rounding_of(nodes: np.ndarray) -> np.ndarray:
    """(z, y, x) Bound what the nodes have lost: six digits are all that a file may have kept."""
    sizes, sample = length(nodes), nodes.ravel()[:: max(nodes.size // 997, 1)].tolist()
    is_short = all(x in (float(f"{x:.8g}"), float(np.float32(x))) for x in sample)
    return (5e-6 if is_short else 1e-12) * np.maximum(sizes, 0.1 * min(sizes.max(), 1.0))
