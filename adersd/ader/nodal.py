"""Compute the weak form on a set of subtimenodes, in extended precision.

Han Veiga, Micalizzi and Torlo, "On improving the efficiency of ADER methods", section 2.2:
B u = psi(0) u_n + dt Lambda G, so u = u_n + dt inverse(B) Lambda G.
"""

from collections.abc import Callable
from functools import cache

import numpy as np

from adersd.ader import polynomials
from adersd.ader.checks import check_choice, check_integer
from adersd.ader.polynomials import ENDS, lagrange, lagrange_slopes, means
from adersd.ader.precise import extended, solve

_FAMILIES: dict[str, Callable[[int], np.ndarray]] = {
    "equispaced": polynomials.equispaced_points,
    "lobatto": polynomials.lobatto_points,
    "legendre": polynomials.gauss_points,
}
NODES = tuple(_FAMILIES)
_MOST_NODES = 32  # up to here, the working precision leaves every float correct


def check_nodes(nodes: str, count: int) -> None:
    """Raise ValueError unless there is such a set of subtimenodes."""
    check_choice("nodes", nodes, NODES)
    check_integer("the number of nodes", count, 2, _MOST_NODES)


def subtimenodes(nodes: str, count: int) -> np.ndarray:
    """`count` points of this family in [0, 1]."""
    return _FAMILIES[nodes](count)


@cache
def _quadrature(nodes: str, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The points and weights that integrate the weak form: Lobatto's own, otherwise Gauss's."""
    points = subtimenodes("lobatto" if nodes == "lobatto" else "legendre", count)
    return points, means(points)


@cache
@extended
def integration(nodes: str, count: int, source_count: int) -> np.ndarray:
    """inverse(B) Lambda, for u on `count` nodes and G on `source_count` nodes.

    With unequal counts Lambda is the mixed mass matrix of ADER-L2 (section 5.3).
    """
    times = subtimenodes(nodes, count)
    points, weights = _quadrature(nodes, count)
    values, end = lagrange(times, points), lagrange(times, ENDS)[1]
    mass = (values.T * weights) @ lagrange(subtimenodes(nodes, source_count), points)
    return solve(stiffness(values, lagrange_slopes(times, points), end, weights), mass)


def stiffness(
    values: np.ndarray, slopes: np.ndarray, end: np.ndarray, weights: np.ndarray
) -> np.ndarray:
    """B, from a basis's values and slopes at the quadrature points, and its values at 1."""
    return np.outer(end, end) - (slopes.T * weights) @ values
