"""Cases with stiff sources. Those with the same rate share their kernels."""

from tests.solving import CASES, gas

MODELS = f"{CASES.parent}/tests/solver/stiff/models.py"
# One rate serves the tests of cooling: each term has a factor, which is a constant of the run.
COOLING = (
    "density^2 * (heating + holding * (1 - temperature) + radiating * (1 - temperature^4)"
    " - where(temperature > floor, cooling * sqrt(temperature), 0))"
)
_OFF = {"heating": 0.0, "holding": 0.0, "radiating": 0.0, "cooling": 0.0, "floor": 0.0}


def cooled(case, **factors):
    return case | {"source": {"energy": COOLING}, "constants": _OFF | factors}


def stream(**factors):
    """Gas at three times the isothermal speed of sound meets a wall."""
    state = {"density": 1, "velocity": [-3], "pressure": 1}
    sides = {"x_lower": "wall", "x_upper": {"type": "state"} | state}
    return cooled(gas([25], 2, sides, **state), **factors)
