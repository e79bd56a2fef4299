"""The weak form on a set of subtimenodes, in extended precision.

Han Veiga, Micalizzi and Torlo, "On improving the efficiency of ADER methods", section 2.2:
B u = psi(0) u_n + dt Lambda G, so u = u_n + dt inverse(B) Lambda G.
"""

from functools import cache

import numpy as np

from adersd.ader import polynomials
from adersd.ader.polynomials import ENDS, lagrange, lagrange_slopes, means
from adersd.ader.precise import extended, solve

_FAMILIES = {
    "equispaced": polynomials.equispaced_points,
    "lobatto": polynomials.lobatto_points,
    "legendre": polynomials.gauss_points,
}
NODES = tuple(_FAMILIES)


def subtimenodes(nodes: str, count: int) -> np.ndarray:
    """`count` points of this family in [0, 1]."""
    return _FAMILIES[nodes](count)


@cache
def quadrature(nodes: str, count: int) -> tuple[np.ndarray, np.ndarray]:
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
    points, weights = quadrature(nodes, count)
    basis = lagrange(times, points)
    end = lagrange(times, ENDS)[1]
    stiffness = np.outer(end, end) - (lagrange_slopes(times, points).T * weights) @ basis
    mass = (basis.T * weights) @ lagrange(subtimenodes(nodes, source_count), points)
    return solve(stiffness, mass)
