"""Compute one element's spectral difference operators, on the reference interval [0, 1].

Each entry is correctly rounded, so every operator has its mirror symmetry exactly.
"""

from dataclasses import dataclass
from functools import cache
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from adersd.ader import polynomials
from adersd.ader.checks import check_integer
from adersd.ader.precise import extended, rounded


@dataclass(frozen=True, eq=False)
class Element:
    """Points and operators for polynomials with n coefficients, n being the order."""

    solution_points: np.ndarray
    """(n,) The Gauss points."""
    weights: np.ndarray
    """(n,) Their quadrature weights."""
    flux_points: np.ndarray
    """(n + 1,) The ends and the zeros of the Legendre polynomial of degree n - 1."""
    widths: np.ndarray
    """(n,) The subcells, which lie between the flux points."""
    interpolation: np.ndarray
    """(n + 1, n) From the solution points to the flux points."""
    derivative: np.ndarray
    """(n, n + 1) From values at the flux points to d/dxi at the solution points."""
    averaging: np.ndarray
    """(n, n) From values at the solution points to subcell averages."""
    reconstruction: np.ndarray
    """(n, n) The inverse of `averaging`."""
    highest_mode: np.ndarray
    """(n,) From values at the solution points to the last Legendre coefficient."""
    _modes: np.ndarray
    """(n, n) From subcell averages to Legendre coefficients."""

    def sampling(self, xi: ArrayLike) -> np.ndarray:
        """(len(xi), n) From subcell averages to the polynomial's values at `xi`."""
        x = 2 * np.asarray(xi, dtype=float) - 1
        return np.polynomial.legendre.legvander(x, len(self.weights) - 1) @ self._modes


@cache
@extended
def element(order: int) -> Element:
    """The element with `order` solution points."""
    check_integer("order", order, 1)
    order = int(order)
    points, weights = polynomials.gauss_points(order), polynomials.gauss_weights(order)
    flux_points = polynomials.with_ends(polynomials.gauss_points(order - 1))
    widths = np.diff(flux_points)
    derivative = polynomials.lagrange_slopes(flux_points, points)
    averaging = np.array([polynomials.means(points, *ends) for ends in pairwise(flux_points)])
    # The averages give the primitive at the flux points, whose derivative is the polynomial.
    reconstruction = derivative @ np.tril(np.tile(widths, (order + 1, 1)), -1)
    modes = polynomials.legendre(order - 1, points)
    projection = np.array([(2 * k + 1) * mode * weights for k, mode in enumerate(modes)])
    return Element(
        solution_points=rounded(points),
        weights=rounded(weights),
        flux_points=rounded(flux_points),
        widths=rounded(widths),
        interpolation=rounded(polynomials.lagrange(points, flux_points)),
        derivative=rounded(derivative),
        averaging=rounded(averaging),
        reconstruction=rounded(reconstruction),
        highest_mode=rounded(projection[-1]),
        _modes=rounded(projection @ reconstruction),
    )


@cache
def gauss(count: int) -> tuple[np.ndarray, np.ndarray]:
    """The points and weights of Gauss-Legendre quadrature on [0, 1]."""
    check_integer("count", count, 1)
    count = int(count)
    return rounded(polynomials.gauss_points(count)), rounded(polynomials.gauss_weights(count))
