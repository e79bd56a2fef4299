"""Compute nodes, Lagrange bases and quadrature on [0, 1], in extended precision."""

import math
from collections.abc import Callable
from decimal import Decimal
from functools import cache

import numpy as np

from adersd.ader.precise import NOISE, decimals, extended

ENDS = decimals([0, 1])


@extended
def legendre(degree: int, points: np.ndarray) -> list[np.ndarray]:
    """The Legendre polynomials of [0, 1] up to `degree`, by Bonnet's recurrence."""
    x = 2 * points - 1
    values = [decimals([1] * len(x)), x]
    for k in range(1, degree):
        values.append(((2 * k + 1) * x * values[k] - k * values[k - 1]) / (k + 1))
    return values[: degree + 1]


@cache
@extended
def gauss_points(count: int) -> np.ndarray:
    """The zeros of the Legendre polynomial of degree `count`."""

    def newton_step(points: np.ndarray) -> np.ndarray:
        *_, below, value = legendre(count, points)
        x = 2 * points - 1
        return value * (x * x - 1) / (2 * count * (x * value - below))

    return _zeros(newton_step, [(k + 0.75) / (count + 0.5) for k in range(count)])


@cache
@extended
def lobatto_points(count: int) -> np.ndarray:
    """The ends, and the extrema of the Legendre polynomial of degree `count - 1`."""

    def newton_step(points: np.ndarray) -> np.ndarray:
        *_, below, value = legendre(count - 1, points)
        return ((2 * points - 1) * value - below) / (2 * count * value)

    return with_ends(_zeros(newton_step, [k / (count - 1) for k in range(1, count - 1)]))


@cache
@extended
def radau_points(count: int) -> np.ndarray:
    """The zeros of the sum of the Legendre polynomials of degrees `count` and `count - 1`."""

    def newton_step(points: np.ndarray) -> np.ndarray:
        *_, below, value = legendre(count, points)
        return (points - 1) * (value + below) / (count * (value - below))

    inner = _zeros(newton_step, [2 * k / (2 * count - 1) for k in range(1, count)])
    return np.concatenate([ENDS[:1], inner])


@extended
def equispaced_points(count: int) -> np.ndarray:
    """Evenly spaced points, the ends included."""
    return decimals(range(count)) / (count - 1)


def with_ends(points: np.ndarray) -> np.ndarray:
    """0, the points, and 1."""
    return np.concatenate([ENDS[:1], points, ENDS[1:]])


@extended
def lagrange(nodes: np.ndarray, points: np.ndarray) -> np.ndarray:
    """The matrix from a polynomial's values at `nodes` to its values at `points`."""
    gaps = np.subtract.outer(points, nodes)
    on_node = abs(gaps) < NOISE
    terms = _barycentric_weights(nodes) / np.where(on_node, 1, gaps)
    terms = np.where(on_node.any(axis=1, keepdims=True), np.where(on_node, *ENDS[::-1]), terms)
    return terms / terms.sum(axis=1, keepdims=True)


@extended
def lagrange_slopes(nodes: np.ndarray, points: np.ndarray) -> np.ndarray:
    """The matrix from a polynomial's values at `nodes` to its derivative at `points`.

    Berrut and Trefethen, SIAM Review 46 (2004), section 9.3.
    """
    weights = _barycentric_weights(nodes)
    slopes = weights / weights[:, None] / _gaps(nodes)
    slopes[np.diag_indices(len(nodes))] -= slopes.sum(axis=1)
    return lagrange(nodes, points) @ slopes


@cache
@extended
def gauss_weights(count: int) -> np.ndarray:
    """The weights that go with `gauss_points`."""
    points = gauss_points(count)
    return 4 * points * (1 - points) / (count * legendre(count - 1, points)[-1]) ** 2


@extended
def means(nodes: np.ndarray, lower: Decimal = ENDS[0], upper: Decimal = ENDS[1]) -> np.ndarray:
    """The mean of each Lagrange polynomial over an interval: on [0, 1], quadrature weights."""
    count = (len(nodes) + 1) // 2
    return gauss_weights(count) @ lagrange(nodes, lower + (upper - lower) * gauss_points(count))


def _zeros(newton_step: Callable[[np.ndarray], np.ndarray], turns: list[float]) -> np.ndarray:
    """Newton's method, from the points (1 - cos(pi * turn)) / 2."""
    points = decimals((1 - math.cos(math.pi * turn)) / 2 for turn in turns)
    while len(points):
        step = newton_step(points)
        points = points - step
        if max(abs(step)) < NOISE:
            break
    return points


def _gaps(nodes: np.ndarray) -> np.ndarray:
    """Differences of the nodes, with ones on the diagonal."""
    gaps = np.subtract.outer(nodes, nodes)
    np.fill_diagonal(gaps, Decimal(1))
    return gaps


def _barycentric_weights(nodes: np.ndarray) -> np.ndarray:
    return 1 / _gaps(nodes).prod(axis=1)
