"""Find how far the explicit methods are linearly stable.

At order P each has the stability polynomial R(z) = sum of z^k / k! up to k = P (theorem 6.1).
"""

from fractions import Fraction
from math import factorial

import numpy as np
from numpy.polynomial.polynomial import polyder, polyroots, polyval


def exponential_series(order: int) -> np.ndarray:
    """The coefficients of R as exact fractions, lowest power first."""
    return np.array([Fraction(1, factorial(k)) for k in range(order + 1)])


def real_bound(order: int) -> float:
    """The largest r with |R| <= 1 on all of [-r, 0]."""
    series = _reflected(exponential_series(order))
    return _first_growth(np.convolve(series, series))


def imaginary_bound(order: int) -> float:
    """The largest r with |R| <= 1 on all of [-ir, ir]."""
    series = exponential_series(order)
    # |R(iy)|^2 is R(z) R(-z), a polynomial in z^2 = -y^2.
    return _first_growth(_reflected(np.convolve(series, _reflected(series))[::2])) ** 0.5


def _reflected(coefficients: np.ndarray) -> np.ndarray:
    """Turn p(x) into p(-x)."""
    return np.array([(-1) ** k * value for k, value in enumerate(coefficients)])


def _first_growth(square: np.ndarray) -> float:
    """Find where a polynomial with the value 1 at x = 0 first rises above 1, for x >= 0."""
    excess = np.trim_zeros(square[1:].astype(float), "f")
    if excess[0] > 0:
        return 0.0
    x = Fraction(min(root.real for root in polyroots(excess) if root.imag == 0 and root.real > 0))
    # The terms cancel, so floats leave the last digits wrong: one exact Newton step mends them.
    return float(x - (polyval(x, square) - 1) / polyval(x, polyder(square)))
