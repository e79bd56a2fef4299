"""Choose the step size and the order from the changes between a step's iterations.

`errors[p]` is the change made by iteration p over the tolerance, and scales as dt^p. As in
extrapolation codes (Hairer, Norsett and Wanner, Solving ODEs I, section II.9), the best order is
the one with the fewest evaluations per unit of time.
"""

from math import isfinite

from adersd.ader.plan import LEAST_ITERATIONS, MAX_ORDER, Plan, adaptive_plan

# The nodes grow in every iteration, so the change also shows the error of the quadrature.
SWEEPS = adaptive_plan("aderdu", "lobatto").sweeps
_EVALUATIONS = {p: Plan(SWEEPS[:p]).evaluations for p in range(1, MAX_ORDER + 1)}
_SAFETY = 0.9
# A quiet step samples f at three times, half as many as RK45's. If it could grow tenfold, as that
# one's can, it would leap over more of the pulses that lie ahead.
_LEAST_FACTOR, _MOST_FACTOR = 0.2, 4.0


def is_accurate(errors: dict[int, float]) -> bool:
    """Whether the latest iteration can be accepted."""
    p = max(errors)
    return p >= LEAST_ITERATIONS and errors[p] <= 1


def is_hopeless(errors: dict[int, float]) -> bool:
    """Whether, at the present rate, even the last iteration would miss the tolerance."""
    p = max(errors)
    if not isfinite(errors[p]):
        return True
    if p <= LEAST_ITERATIONS or errors[p - 2] == 0:
        return False
    rate = min(errors[p] / errors[p - 2], 1) ** 0.5
    return errors[p] * rate ** (MAX_ORDER - p) > 1


def next_step_factor(errors: dict[int, float]) -> float:
    """By how much to change the step size after an accepted step."""
    p = max(errors)
    factor, lower_factor = _factor(errors, p), _factor(errors, p - 1)
    if p > LEAST_ITERATIONS and _EVALUATIONS[p - 1] / lower_factor < _EVALUATIONS[p] / factor:
        return lower_factor
    if p < MAX_ORDER - 1:  # aim one order higher, and keep the last iteration in reserve
        factor *= _EVALUATIONS[p + 1] / _EVALUATIONS[p]
    return min(factor, _MOST_FACTOR)


def retry_factor(errors: dict[int, float]) -> float:
    """By how much to shorten a rejected step."""
    p = max(errors)
    return (
        min(max(_factor(errors, p), _LEAST_FACTOR), 0.5) if isfinite(errors[p]) else _LEAST_FACTOR
    )


def _factor(errors: dict[int, float], p: int) -> float:
    """The change of step size at which iteration p would just meet the tolerance."""
    return _SAFETY / max(errors[p] ** (1 / p), 1 / _MOST_FACTOR)
