"""Compute the weak form in any polynomial basis and with any quadrature.

Han Veiga, Micalizzi and Torlo, "On improving the efficiency of ADER methods", section 3.2.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from math import factorial
from typing import Any

import numpy as np
from numpy.polynomial import Legendre, Polynomial
from numpy.polynomial.polynomial import polyder, polyval
from numpy.typing import ArrayLike

from adersd.ader.checks import check_integer
from adersd.ader.nodal import check_nodes, stiffness, subtimenodes
from adersd.ader.polynomials import ENDS, means
from adersd.ader.precise import decimals, extended, rounded, solve
from adersd.ader.runge_kutta import Tableau


@dataclass(frozen=True, eq=False)
class WeakForm:
    """The system `stiffness @ u = start * u_n + dt * mass @ G(values @ u)` for coefficients u.

    G is evaluated at the quadrature points, and u_{n+1} is `end @ u`.
    """

    stiffness: np.ndarray
    mass: np.ndarray
    values: np.ndarray
    start: np.ndarray
    end: np.ndarray
    tableau: Tableau
    """The same system as an implicit Runge-Kutta method, with a stage per quadrature point."""


def taylor_basis(count: int) -> list[Polynomial]:
    """(x - 1/2)^k / k! for k below `count`."""
    check_integer("count", count, 1)
    return [Polynomial([-0.5, 1]) ** k / float(factorial(k)) for k in range(count)]


def legendre_basis(count: int) -> list[Legendre]:
    """The first `count` Legendre polynomials of [0, 1]."""
    check_integer("count", count, 1)
    return [Legendre.basis(k, domain=[0, 1]) for k in range(count)]


def quadrature(nodes: str, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The points and weights on [0, 1] of the rule on `count` nodes of a family."""
    check_nodes(nodes, count)
    points = subtimenodes(nodes, int(count))
    return rounded(points), rounded(means(points))


@extended
def weak_form(basis: Sequence[Any], points: ArrayLike, weights: ArrayLike) -> WeakForm:
    """The weak form for a basis of `numpy.polynomial` objects and a quadrature on [0, 1]."""
    coefficients = _power_series(basis)
    points, weights = np.asarray(points, dtype=float), np.asarray(weights, dtype=float)
    if points.ndim != 1 or points.shape != weights.shape or not np.isfinite(points * weights).all():
        raise ValueError("points and weights must be two lists of finite numbers, of one length")
    if abs(weights.sum() - 1) > 1e-6:
        raise ValueError(f"weights on [0, 1] must sum to 1, not {weights.sum():g}")
    points, weights = decimals(points), decimals(weights)

    values = polyval(points, coefficients).T
    start, end = polyval(ENDS, coefficients).T
    left = stiffness(values, polyval(points, polyder(coefficients)).T, end, weights)
    mass = values.T * weights
    try:
        update = solve(left, mass)
    except np.linalg.LinAlgError:
        raise ValueError(
            "the weak form is singular: the basis is dependent, or the quadrature too coarse"
        ) from None
    tableau = Tableau(rounded(values @ update), rounded(end @ update), rounded(points))
    left, mass, values, start, end = (x.astype(float) for x in (left, mass, values, start, end))
    return WeakForm(left, mass, values, start, end, tableau)


def _power_series(basis: Sequence[Any]) -> np.ndarray:
    """The coefficient of x^k in basis function m, at [k, m]."""
    if len(basis) == 0 or not all(hasattr(function, "convert") for function in basis):
        raise ValueError("the basis must be a list of numpy.polynomial objects")
    series = [function.convert(kind=Polynomial).trim().coef for function in basis]
    count = len(basis)
    if any(len(terms) > count for terms in series):
        raise ValueError(f"a basis of {count} polynomials must have degrees below {count}")
    return np.array([decimals(np.pad(terms, (0, count - len(terms)))) for terms in series]).T
