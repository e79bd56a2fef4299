"""Find the von Neumann limit of the time step, for spectral differences with ADER."""

from bisect import bisect_left
from functools import cache
from itertools import combinations_with_replacement
from math import factorial

import numpy as np

from adersd.mesh.coordinates import CYLINDRICAL, SPHERICAL
from adersd.mesh.element import element
from adersd.mesh.metric import weighted_derivative
from adersd.mesh.weights import AxisWeights

# Time orders 2, 5, 6, 9, 10, ... amplify some barely damped waves at every step size. This much
# growth in a step counts as stable; only at time order 2 does it set the limit by a wide margin.
_ALLOWED_GROWTH = 1e-5
_WAVENUMBERS = 65
_NEAR_AXIS = 6  # elements
_LARGEST_EIGENPROBLEM = 600  # beyond it the lower, general limit serves
_COURANT_NUMBERS = range(1, 10_000)  # in thousandths


@cache
def courant_limit(order: int, time_order: int, upwind: bool) -> float:
    """The largest stable C in dt = C / (order * sum over axes of s / dx), rounded down to 0.001.

    `upwind` is for scalar advection, whose one wave moves at the speed s of the face flux's
    dissipation. Otherwise the limit holds for slower waves too, of which one at rest is the worst.
    """
    speeds = [1.0] if upwind else [1.0, 0.0]
    phases = np.linspace(0, np.pi, _WAVENUMBERS)
    eigenvalues = np.linalg.eigvals([_operator(order, speed, phases) for speed in speeds])
    return _limit(eigenvalues / order, time_order)


@cache
def acoustic_limit(order: int, time_order: int, dimension: int) -> float:
    """The same for sound waves in a gas at rest, with an upwind flux such as HLLC.

    The fastest modes repeat, or change sign, from each element to the next.
    """
    if dimension == 1:
        return courant_limit(order, time_order, upwind=True)
    if (dimension + 1) * order**dimension > _LARGEST_EIGENPROBLEM:
        return courant_limit(order, time_order, upwind=False)
    limit = _limit(_acoustic_eigenvalues(order, dimension), time_order)
    return min(limit, courant_limit(order, time_order, upwind=True))


@cache
def _acoustic_eigenvalues(order: int, dimension: int) -> np.ndarray:
    size, eigenvalues = order**dimension, []
    for phases in combinations_with_replacement((0, np.pi), dimension):
        system = np.zeros((dimension + 1, dimension + 1, size, size))  # pressure, then velocity
        for axis, phase in enumerate(phases, start=1):
            before, after = np.eye(order ** (axis - 1)), np.eye(order ** (dimension - axis))
            moving, resting = (
                _operator(order, speed, np.array([phase]))[0].real for speed in (1, 0)
            )
            transport, damping = (
                np.kron(np.kron(before, m), after) for m in (moving - resting, resting)
            )
            system[0, axis] = system[axis, 0] = transport
            system[axis, axis] = damping
            system[0, 0] += damping
        eigenvalues.append(np.linalg.eigvals(np.block([list(row) for row in system])))
    return np.concatenate(eigenvalues) / (order * dimension)


@cache
def stiffening_at_axis(order: int, power: int) -> float:
    """Give how much shorter the step is on a cylinder's axis, or with power 2 at a sphere's centre.

    It is that of sound with an upwind flux, or of a wave at rest with Rusanov's, between two walls.
    """
    own = AxisWeights((CYLINDRICAL, SPHERICAL)[power - 1], 0, np.arange(_NEAR_AXIS + 1.0), order)
    traces = np.kron(np.eye(_NEAR_AXIS), element(order).interpolation)
    ends = np.arange(_NEAR_AXIS) * (order + 1)

    def fluxes(parity: int) -> tuple[np.ndarray, np.ndarray]:
        """Give the means and the halved jumps of a variable that is even or odd in the walls."""
        left, right = traces.copy(), traces.copy()
        left[ends[1:]], right[ends[1:] - 1] = traces[ends[1:] - 1], traces[ends[1:]]
        left[0], right[-1] = parity * traces[0], parity * traces[-1]
        return 0.5 * (left + right), 0.5 * (left - right)

    (pressure, even_jump), (velocity, odd_jump) = fluxes(1), fluxes(-1)
    blocks = np.einsum("ef,eij->eifj", np.eye(_NEAR_AXIS), weighted_derivative(own, power))
    divergence = blocks.reshape(_NEAR_AXIS * order, -1)
    gradient = np.kron(np.eye(_NEAR_AXIS), element(order).derivative)
    damping = divergence @ even_jump
    sound = np.block([[damping, divergence @ velocity], [gradient @ pressure, gradient @ odd_jump]])
    return max(
        1.0,
        *(
            courant_limit(order, time_order, bool(upwind))
            / _limit(-eigenvalues / order, time_order)
            for upwind, eigenvalues in enumerate(map(np.linalg.eigvals, (damping, sound)))
            for time_order in (order, min(order, 3), min(order, 4))
        ),
    )


def _limit(eigenvalues: np.ndarray, time_order: int) -> float:
    # Every ADER method of order P multiplies a mode by the exponential series cut after z^P.
    series = [1 / factorial(k) for k in range(time_order, -1, -1)]

    def grows(thousandths: int) -> bool:
        return abs(np.polyval(series, eigenvalues * thousandths / 1000)).max() > 1 + _ALLOWED_GROWTH

    return bisect_left(_COURANT_NUMBERS, True, key=grows) / 1000


def _operator(order: int, speed: float, phases: np.ndarray) -> np.ndarray:
    """(phases, order, order) u_t + speed u_x = 0 on unit elements; Rusanov's flux at speed 1."""
    operators = element(order)
    shift = np.exp(1j * phases)[:, None]  # one element to the right
    lower_trace, upper_trace = operators.interpolation[[0, -1]]
    flux = np.tile(speed * operators.interpolation.astype(complex), (len(phases), 1, 1))
    flux[:, -1] = (speed + 1) / 2 * upper_trace + (speed - 1) / 2 * lower_trace * shift
    flux[:, 0] = flux[:, -1] / shift
    return -operators.derivative @ flux
