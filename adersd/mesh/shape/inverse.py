"""Find the reference positions of physical points, by Newton's method on the elements' polynomials.

Every element whose bounds hold a point is tried. A walk from the nearest one would not do: that may
lie across a thin body, or many layers away in a stretched mesh.
"""

from functools import lru_cache
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from adersd.mesh.boxes import box_points
from adersd.mesh.element import element
from adersd.mesh.mapped.elements import (
    MappedElements,
    along,
    cofactors,
    from_corners,
    gradients,
    inner,
    length,
)
from adersd.mesh.mapped.grid import MappedGrid
from adersd.mesh.mesh import Mesh

_POINTS_AT_ONCE, _VALUES_AT_ONCE = 1 << 16, 1 << 19
_ITERATIONS = 40  # at a cusp each gains only a bit
_SETTLED = 1e-9  # of an element: after such a step the error is round-off
_MARGIN = 0.1  # of an element's extent, for its bulges between the places that are looked at
_ROUND_OFF, _SLACK = 1e-15, 1e-12  # of the greatest coordinate


def reference_of(mesh: Mesh, points: Any) -> np.ndarray:
    """Take physical points (axis, ...) to positions of that shape, which are NaN outside the mesh.

    A point that misses the fluid by no more than a polynomial can miss a curved wall is put on
    that wall. On a mesh without a map the points are their own positions.
    """
    flat = np.array(points, float).reshape(mesh.dimension, -1)
    found = np.full(flat.shape, np.nan)
    if not mesh.mapped:
        is_inside = np.all([mesh.spans(*pair) for pair in enumerate(flat)], axis=0)
        return np.where(is_inside, flat, found).reshape(np.shape(points))
    finite = np.flatnonzero(np.isfinite(flat).all(axis=0))
    if len(finite) > _POINTS_AT_ONCE:  # so that each part is near to few elements
        finite = finite[flat[np.ptp(flat[:, finite], axis=1).argmax(), finite].argsort()]
    for first in range(0, len(finite), _POINTS_AT_ONCE):
        chosen = finite[first : first + _POINTS_AT_ONCE]
        found[:, chosen] = _search(mesh, mesh.mapped, flat[:, chosen])
    return found.reshape(np.shape(points))


class _Bounds(NamedTuple):
    """A cube round each element, and a box that lies along it. Arrays end with the element."""

    middles: np.ndarray
    radii: np.ndarray
    normals: np.ndarray  # (axis, component, element) of the box's faces
    least: np.ndarray  # (axis, element) along those, from the middle
    greatest: np.ndarray
    tolerances: np.ndarray  # how far the true faces may lie from the polynomial's
    reach: float


def _search(mesh: Mesh, grid: MappedGrid, points: np.ndarray) -> np.ndarray:
    bounds = _bounds(grid)
    numbers, rows = _candidates(bounds, points)
    elements = np.transpose(np.unravel_index(numbers, grid.counts[::-1])[::-1])
    places, misses = np.empty((mesh.dimension, len(rows))), np.empty(len(rows))
    size = _VALUES_AT_ONCE // (mesh.order + 1) ** mesh.dimension
    for part in (slice(first, first + size) for first in range(0, len(rows), size)):
        _, firsts, repeats = np.unique(numbers[part], return_index=True, return_inverse=True)
        corners = grid.of(elements[part][firsts]).corners.take(repeats, -1)
        places[:, part], misses[part] = _newton(mesh.order, corners, points.take(rows[part], 1))
    misses[misses <= 8 * _ROUND_OFF * bounds.reach] = 0
    # The fluid comes first, then the nearest, and a face belongs to the element above it.
    ranking = np.lexsort((-numbers, misses, mesh.solid_elements(elements), rows))
    ranking = ranking[(misses <= bounds.tolerances[numbers])[ranking]]
    best = ranking[np.unique(rows[ranking], return_index=True)[1]]
    found = np.full(points.shape, np.nan)
    for axis, (line, place) in enumerate(zip(elements[best].T, places[:, best], strict=True)):
        lower, upper = mesh.edges(axis)[line], mesh.edges(axis)[line + 1]
        found[axis, rows[best]] = np.clip(lower * (1 - place) + upper * place, lower, upper)
    return found


def _candidates(bounds: _Bounds, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Pair the elements with the points within their bounds. Give the indices of both."""
    from scipy.spatial import KDTree  # which is slow to import

    middles, radii = bounds.middles, bounds.radii
    low, high = points.min(axis=1)[:, None], points.max(axis=1)[:, None]
    near = np.flatnonzero(((middles + radii >= low) & (middles - radii <= high)).all(axis=0))
    held = KDTree(points.T).query_ball_point(
        middles.T[near], radii[near], np.inf, return_sorted=False
    )
    numbers, rows = near.repeat(list(map(len, held))), np.fromiter(chain(*held), int)
    for normals, least, greatest in zip(*bounds[2:5], strict=True):
        heights = inner(normals.take(numbers, 1), points.take(rows, 1) - middles.take(numbers, 1))
        is_within = (heights >= least[numbers]) & (heights <= greatest[numbers])
        numbers, rows = numbers[is_within], rows[is_within]
    return numbers, rows


def _newton(order: int, corners: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Seek each point in its own element. Give places from 0 to 1, and how far they miss it."""
    origins = corners.reshape(len(points), -1, corners.shape[-1])[:, 0]
    corners = corners - np.expand_dims(origins, tuple(range(1, 1 + len(points))))
    targets, places = points - origins, np.full(points.shape, 0.5)
    best, misses = places.copy(), np.full(len(origins[0]), np.inf)
    rows, is_settled = np.arange(len(misses)), np.zeros(len(misses), bool)
    for _ in range(_ITERATIONS):
        values, tangents = _evaluated(order, corners, places)
        distances = length(targets - values)
        is_better = distances < misses[rows]
        best[:, rows[is_better]], misses[rows[is_better]] = (
            places[:, is_better],
            distances[is_better],
        )
        with np.errstate(all="ignore"):
            steps = np.array([inner(row, targets - values) for row in gradients(tangents)])
        # Where a side has shrunk to a point, step back into the element.
        moved = np.where(np.isfinite(steps), places + steps, 0.05 + 0.9 * places).clip(0, 1)
        is_open, is_settled = ~is_settled, abs(moved - places).max(axis=0) <= _SETTLED
        places = moved
        if not is_open.any():
            break
        if not is_open.all():
            corners, targets, places, rows, is_settled = (
                own.compress(is_open, -1) for own in (corners, targets, places, rows, is_settled)
            )
    return best, misses


def _evaluated(
    order: int, corners: np.ndarray, places: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Give each element's polynomial, and its tangents, at a place of its own."""
    legendre, values = np.polynomial.legendre, corners
    modes = _modes(order)
    slopes, tangents = 2 * legendre.legder(modes), list[np.ndarray]()
    for place in places:  # x is the last of the element's axes
        basis = legendre.legvander(2 * place - 1, order).T
        weights, rates = modes.T @ basis, slopes.T @ basis[:-1]
        tangents = [np.einsum("...kp,kp->...p", tangent, weights) for tangent in tangents]
        tangents.append(np.einsum("...kp,kp->...p", values, rates))
        values = np.einsum("...kp,kp->...p", values, weights)
    return values, np.array(tangents)


@lru_cache
def _modes(order: int) -> np.ndarray:
    """Take the values at the corners to Legendre coefficients."""
    nodes = 2 * element(order).flux_points - 1
    return np.linalg.inv(np.polynomial.legendre.legvander(nodes, order))


@lru_cache(maxsize=2)
def _bounds(grid: MappedGrid) -> _Bounds:
    count = len(grid.faces)
    found = grid.joined(box_points(grid.counts), _extents)
    radii, misses, middles, least, greatest, normals = np.split(
        found, [1, 2, 2 + count, 2 + 2 * count, 2 + 3 * count]
    )
    reach = float((abs(middles) + radii).max())
    misses = _chord_misses(grid) if grid.order == 1 else misses.reshape(grid.counts[::-1])
    for axis, size in enumerate(misses.shape):  # an element's last term may vanish by chance
        misses = np.max(
            [misses.take(np.arange(size) + k, axis, mode="clip") for k in (-1, 0, 1)], 0
        )
    tolerances = misses.ravel() + _SLACK * reach
    margins = _MARGIN * (greatest - least) + tolerances
    return _Bounds(
        middles,
        (1 + _MARGIN) * radii[0] + tolerances,
        normals.reshape(count, count, -1),
        least - margins,
        greatest + margins,
        tolerances,
        reach,
    )


def _extents(own: MappedElements) -> np.ndarray:
    """(term, element) Give the terms from which `_bounds` starts."""
    count, size = len(own.axes), own.corners.shape[-1]
    middle, places = [np.array([0.5])] * count, [np.linspace(0, 1, own.order + 3)] * count
    middles = own.positions(middle).reshape(count, 1, size)
    offsets = own.positions(places).reshape(count, -1, size) - middles
    normals = [n / length(n) for n in cofactors(own.tangents(middle).reshape(count, count, size))]
    heights = np.array([inner(normal, offsets) for normal in normals])
    misses = np.max([_curve_misses(own, axis) for axis in own.axes], axis=0)
    radii = abs(offsets).max(axis=(0, 1))
    return np.vstack([radii, misses, middles[:, 0], heights.min(1), heights.max(1), *normals])


def _curve_misses(own: MappedElements, axis: int) -> np.ndarray:
    """Bound the error of the lines along an axis by their last term. A straight one has none."""
    offsets = own.corners - own.corners.take([0], -2 - axis)
    chords = along(from_corners(own.order, np.ones(1)), offsets, axis)
    chords = chords / np.maximum(length(chords), np.finfo(float).tiny)
    bulges = length(offsets - chords * inner(chords, offsets))
    last = length(along(_modes(own.order)[-1:], offsets, axis))
    return np.minimum(bulges, last).reshape(-1, last.shape[-1]).max(axis=0)


def _chord_misses(grid: MappedGrid) -> np.ndarray:
    """(z, y, x) At order 1 an element is straight, and only its neighbours show the curve."""
    corners = grid.corners(tuple(slice(0, count) for count in grid.counts[::-1]))
    misses = np.zeros(corners.shape[1:])
    for axis in range(1, corners.ndim):
        steps = np.diff(np.moveaxis(corners, axis, 1), axis=1)
        sizes = np.maximum(length(steps), np.finfo(float).tiny)
        turns = length(np.diff(steps / sizes, axis=1))
        between = np.moveaxis(misses, axis - 1, 0)[1:-1]
        between[...] = np.maximum(between, 0.25 * turns * np.maximum(sizes[1:], sizes[:-1]))
    for axis in range(misses.ndim):
        misses = np.maximum(np.delete(misses, 0, axis), np.delete(misses, -1, axis))
    return misses
