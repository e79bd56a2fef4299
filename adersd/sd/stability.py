"""The von Neumann limit of the time step, for spectral differences with ADER."""

from bisect import bisect_left
from functools import cache
from math import factorial

import numpy as np

from adersd.sd.element import element

# Time orders 2, 5, 6, 9, 10, ... amplify some barely damped waves at every step size. This much
# growth in a step counts as stable; only at time order 2 does it set the limit by a wide margin.
_ALLOWED_GROWTH = 1e-5
_WAVENUMBERS = 65
_COURANT_NUMBERS = range(1, 10_000)  # in thousandths


@cache
def courant_limit(order: int, time_order: int, upwind: bool) -> float:
    """The largest stable C in dt = C / (order * sum over axes of s / dx), rounded down to 0.001.

    `upwind` is for scalar advection, whose one wave moves at the speed s of the face flux's
    dissipation. Otherwise the limit holds for slower waves too, of which one at rest is the worst.
    """
    speeds = [1.0] if upwind else [1.0, 0.0]
    eigenvalues = np.concatenate([_spectrum(order, speed) for speed in speeds]) / order
    # Every ADER method of order P multiplies a mode by the exponential series cut after z^P.
    series = [1 / factorial(k) for k in range(time_order, -1, -1)]

    def grows(thousandths: int) -> bool:
        return abs(np.polyval(series, eigenvalues * thousandths / 1000)).max() > 1 + _ALLOWED_GROWTH

    return bisect_left(_COURANT_NUMBERS, True, key=grows) / 1000


def _spectrum(order: int, speed: float) -> np.ndarray:
    """Eigenvalues for u_t + speed u_x = 0 on unit elements, with Rusanov's flux at speed 1."""
    operators = element(order)
    shift = np.exp(1j * np.linspace(0, np.pi, _WAVENUMBERS))[:, None]  # one element to the right
    lower_trace, upper_trace = operators.interpolation[[0, -1]]
    flux = np.tile(speed * operators.interpolation.astype(complex), (_WAVENUMBERS, 1, 1))
    flux[:, -1] = (speed + 1) / 2 * upper_trace + (speed - 1) / 2 * lower_trace * shift
    flux[:, 0] = flux[:, -1] / shift
    return np.linalg.eigvals(-operators.derivative @ flux).ravel()
