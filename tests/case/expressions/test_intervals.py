import numpy as np
import pytest

from adersd.case import read_case
from adersd.case.expressions.functions import FUNCTIONS
from adersd.case.expressions.intervals import enclosure
from tests.simulation.cases import gas

CALLS = [
    f"{name}({', '.join(['x', 'y', 'y + 1'][: count or 2])})"
    for name, (_, count) in FUNCTIONS.items()
]
OPERATIONS = [f"x {op} y" for op in ["+", "-", "*", "/", "//", "%", "^", "<", "<=", ">", ">="]]
OPERATIONS += ["x^2", "x^3", "x^-2", "x^0.5", "2^x", "x*x", "-x", "0 < x < y", "not x > 0"]
OPERATIONS += ["x > 0 and y > 0", "x > 0 or y > 0", "round(x) == 1", "round(x) != round(y)"]
OPERATIONS += ["sqrt(x) if x > 0 else y"]


def expression_of(source):
    return read_case(gas([1, 1], velocity=[source, 0])).initial_state[1]


@pytest.mark.filterwarnings("ignore:invalid value")
@pytest.mark.parametrize("source", CALLS + OPERATIONS)
def test_bounds_hold_every_value_and_close_in(source):
    expression, random = expression_of(source), np.random.default_rng(0)
    lower = random.uniform(-4, 4, (2, 300))
    for width in 2, 1e-9:
        values = expression(lower[:, None] + width * random.random((2, 50, 300)))
        bounds, defined = enclosure(expression, lower, lower + width, 0.0), np.isfinite(values)
        slack = 1e-12 * abs(values)
        assert np.all(((bounds.low <= values + slack) & (values - slack <= bounds.high))[defined])
    low, high = (np.broadcast_to(end, values.shape)[defined] for end in (bounds.low, bounds.high))
    assert np.all(high - low < 1e-4 * (1 + abs(values[defined])))


@pytest.mark.parametrize("source", ["x + random(1)", lambda x: x**2])
def test_what_has_no_rule_has_no_bounds(source):
    assert enclosure(expression_of(source), np.zeros((2, 1)), np.ones((2, 1)), 0.0) is None
