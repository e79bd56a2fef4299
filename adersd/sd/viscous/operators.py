"""Give the operators of the viscous flux's gradient, and the limit that they set on the step.

The direct discontinuous Galerkin flux of Liu and Yan, SIAM J. Numer. Anal. 47 (2009), without an
interface correction. At each end of a line an element gives one sum, with outward derivatives:

    q = (h/2) du/dn - eta u - beta h^2 d2u/dn2,    eta = (n^2 + 2)/6,    beta = 1/(2 n (n - 1))

The gradient on a face is (q_left - q_right)/h. On a side that holds the state u_b, it is
du/dn + 2 eta (u_b - u)/h. Between elements of two widths, h is the lesser.
"""

from dataclasses import dataclass
from functools import cache
from math import factorial

import numpy as np

from adersd.ader import polynomials
from adersd.ader.precise import extended, rounded
from adersd.mesh.element import element

_WAVENUMBERS = 33


@dataclass(frozen=True, eq=False)
class ViscousOperators:
    """From the values at the n solution points of the interval [0, 1]."""

    at_flux_points: np.ndarray
    """(n + 1, n) To d/dxi there."""
    at_solution_points: np.ndarray
    """(n, n)"""
    face_sum: np.ndarray
    """(n,) To q at the lower end."""
    penalty: float
    """2 eta"""


@cache
@extended
def viscous_operators(order: int) -> ViscousOperators:
    points = polynomials.gauss_points(order)
    flux_points = polynomials.with_ends(polynomials.gauss_points(order - 1))
    slopes, own = (polynomials.lagrange_slopes(points, at) for at in (flux_points, points))
    trace, curvature = polynomials.lagrange(points, flux_points)[0], slopes[0] @ own
    face_sum = -slopes[0] / 2 - trace * (order**2 + 2) / 6 - curvature / (2 * order * (order - 1))
    return ViscousOperators(rounded(slopes), rounded(own), rounded(face_sum), (order**2 + 2) / 3)


def face_sums(order: int, widths: np.ndarray) -> np.ndarray:
    """(element, side, n) Give q / h for elements of these widths, from the near end of a line."""
    own, trace = viscous_operators(order), element(order).interpolation[0]
    lesser = np.minimum(widths[:, None], np.column_stack([np.roll(widths, k) for k in (1, -1)]))
    ratios, slope = (lesser / widths[:, None])[..., None], own.at_flux_points[0]
    curvature = slope @ own.at_solution_points / (order * (order - 1))
    return -0.5 * (ratios * slope + own.penalty * trace + ratios**2 * curvature) / lesser[..., None]


@cache
def spectral_radius(order: int) -> float:
    """Give that of u_xx on elements of width 1. Sides, whether open or held, do not raise it."""
    own, divergence = viscous_operators(order), element(order).derivative
    radii = []
    for shift in np.exp(1j * np.linspace(0, np.pi, _WAVENUMBERS)):
        gradient = own.at_flux_points.astype(complex)
        gradient[-1] = own.face_sum[::-1] - shift * own.face_sum
        gradient[0] = gradient[-1] / shift
        radii.append(abs(np.linalg.eigvals(divergence @ gradient)).max())
    return float(max(radii))


@cache
def real_limit(time_order: int) -> float:
    """How far along the negative axis the exponential series, cut after z^P, stays within 1."""
    z = np.arange(1, 20_000) / 1000
    growth = np.polyval([1 / factorial(k) for k in range(time_order, -1, -1)], -z)
    return float(z[np.argmax(abs(growth) > 1) - 1])
