"""`ader.solve` on the usual stiff problems, against SciPy's Radau and exact solutions."""

import math
from functools import cache

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from adersd import ader

pytestmark = pytest.mark.filterwarnings("error")


def robertson(t, y):
    first, second = 0.04 * y[0] - 1e4 * y[1] * y[2], 3e7 * y[1] ** 2
    return np.array([-first, first - second, second])


def robertson_jacobian(t, y):
    first, second = np.array([0.04, -1e4 * y[2], -1e4 * y[1]]), np.array([0, 6e7 * y[1], 0])
    return [-first, first - second, second]


def van_der_pol(t, y):
    return [y[1], 1000 * (1 - y[0] ** 2) * y[1] - y[0]]


def van_der_pol_jacobian(t, y):
    return [[0, 1], [-2000 * y[0] * y[1] - 1, 1000 * (1 - y[0] ** 2)]]


def hires(t, y):
    a, b, c, d, e, f, g, h = y
    binding = 280 * f * h - 1.81 * g
    return [
        -1.71 * a + 0.43 * b + 8.32 * c + 0.0007,
        1.71 * a - 8.75 * b,
        -10.03 * c + 0.43 * d + 0.035 * e,
        8.32 * b + 1.71 * c - 1.12 * d,
        -1.745 * e + 0.43 * f + 0.43 * g,
        -280 * f * h + 0.69 * d + 1.71 * e - 0.43 * f + 0.69 * g,
        binding,
        -binding,
    ]


def ignition(t, y):
    return 1e12 * y[0] * np.exp(-30 / y[1]) * np.array([-1, 5])


def diode(t, y):
    return 1e3 * (5 * np.sin(6 * t) - y) - 1e-6 * (np.exp(y / 0.026) - 1)


@cache
def radau(g, end, start):
    return solve_ivp(g, (0, end), start, "Radau", rtol=1e-7, atol=1e-12).y[:, -1]


@pytest.mark.parametrize(
    "order", [2, 5, *(pytest.param(p, marks=pytest.mark.slow) for p in (3, 8, 11, 14))]
)
@pytest.mark.parametrize(
    ("g", "end", "start", "jacobian"),
    [
        (robertson, 40, (1, 0, 0), robertson_jacobian),
        (van_der_pol, 500, (2, 0), van_der_pol_jacobian),
    ],
)
def test_200_steps_agree_with_radau(g, end, start, jacobian, order):
    for given in (None, jacobian):
        solution = ader.solve(None, (0, end), start, 200, order=order, implicit=g, jacobian=given)
        np.testing.assert_allclose(solution.y[:, -1], radau(g, end, start), rtol=1e-4)


@pytest.mark.parametrize(
    ("g", "end", "start", "order"),
    [(hires, 32, (1, 0, 0, 0, 0, 0, 0, 0.0057), 4), (diode, 0.3, (0,), 2)],
)
def test_20_steps_follow_a_nonlinear_transient(g, end, start, order):
    solution = ader.solve(None, (0, end), start, 20, order=order, implicit=g)
    np.testing.assert_allclose(solution.y[:, -1], radau(g, end, start), rtol=2e-3)


@pytest.mark.parametrize("units", [[1e-30, 1e-30, 1e-30], [1e20, 1e-20, 3], [-1e-9, 1e25, 1e9]])
def test_units_change_nothing(units):
    def scaled(t, y):
        return robertson(t, y / units) * units

    plain = ader.solve(None, (0, 40), [1, 0, 0], 20, implicit=robertson).y
    other = ader.solve(None, (0, 40), [units[0], 0, 0], 20, implicit=scaled).y
    np.testing.assert_allclose(other.T / units, plain.T, rtol=1e-11)
    np.testing.assert_allclose(plain.sum(axis=0), 1, rtol=2e-15)


@pytest.mark.parametrize(
    ("g", "start", "end", "final"),
    [
        pytest.param(ignition, [1, 1], 1, [0, 6], id="ignition"),
        pytest.param(lambda t, y: y**2 - y**3, 1e-4, 2e4, 1, id="flame"),
        pytest.param(lambda t, y: 1e9 * y * (1 - y), [0], 1, 0, id="absent species"),
        pytest.param(lambda t, y: 1e9 * y * (y - 1), 1, 1, 1, id="unstable rest"),
        pytest.param(lambda t, y: 1e3 * (t - np.sqrt(y)), 0, 1, 0.99602, id="root from zero"),
        pytest.param(lambda t, y: -math.sqrt(y), 1, 3, 0, id="root to zero"),
        pytest.param(lambda t, y: np.sqrt(1 - y), 0, 3, 1, id="root to one"),
        pytest.param(lambda t, y: -1e5 * np.log(1e6 * y), 1, 1, 1e-6, id="logarithm"),
        pytest.param(lambda t, y: -7 * y / (1e-7 + y), 1, 1, 0, id="saturation"),
        pytest.param(lambda t, y: -1e12 * y**3, 1, 1, 2e12**-0.5, id="power law"),
        pytest.param(lambda t, y: 1e4 * (1 - np.exp(y)), 3, 1, 0, id="cancellation"),
    ],
)
def test_four_steps_reach_the_right_state(g, start, end, final):
    solution = ader.solve(None, (0, end), start, 4, order=6, implicit=g)
    np.testing.assert_allclose(solution.y[:, -1], final, rtol=1e-3, atol=1e-12)


def test_a_solution_that_blows_up_says_when_and_keeps_the_steps_before():
    with pytest.warns(
        RuntimeWarning, match=r"stopped at t = (0\.9999|1\b).*grows too fast"
    ) as caught:
        solution = ader.solve(None, (0, 1.5), 1.0, 5, order=8, implicit=lambda t, y: y**2)
    assert len(caught) == 1
    np.testing.assert_allclose(solution.y[0, :4], 1 / (1 - solution.t[:4]), rtol=1e-6)
    assert np.isnan(solution.y[0, 4:]).all()


def test_a_term_that_ends_is_named_with_its_error():
    with pytest.warns(RuntimeWarning, match=r"stopped at t = 0\.6: f raised ValueError"):
        ader.solve(lambda t, y: math.sqrt(0.6 - t), (0, 1), 1.0, 4, implicit=lambda t, y: -y)


@pytest.mark.parametrize("power", [1, 3])
def test_an_explicit_term_that_is_stiff_overflows_and_says_so(power):
    with pytest.warns(RuntimeWarning, match="overflows at t = .*try more steps"):
        ader.solve(lambda t, y: -1e6 * y**power, (0, 1), 1.0, 50, implicit=lambda t, y: -y)
