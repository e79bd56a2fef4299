"""`ADER` under `solve_ivp` behaves as SciPy documents its own methods."""

from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.linalg import expm
from scipy.special import erf

from adersd.ader.scipy import ADER
from scripts.paper.problems import kepler, outer_planets, rigid_body

TIGHT = {"rtol": 1e-10, "atol": 1e-12}
pytestmark = pytest.mark.filterwarnings("error")


def oscillator(t, y):
    return np.array([y[1], -y[0]])


def sine(end=10.0, **options):
    return solve_ivp(oscillator, (0, end), [0, 1], method=ADER, **TIGHT | options)


@pytest.mark.parametrize("problem", [outer_planets(), kepler(), rigid_body()], ids=lambda p: p.name)
@pytest.mark.parametrize("tolerance", [1e-5, 1e-8, 1e-11])
def test_the_error_follows_the_tolerance_as_dop853s_does(problem, tolerance):
    ours, theirs = (problem.solve_ivp(method, tolerance) for method in (ADER, "DOP853"))
    assert problem.error(ours.y) < max(3 * problem.error(theirs.y), tolerance)
    assert ours.nfev < 4.5 * theirs.nfev


def test_both_order_and_step_adapt():
    def history(tolerance):
        problem, steps = kepler(), []
        solver = ADER(problem.f, 0, problem.start, problem.end, rtol=tolerance, atol=tolerance)
        while solver.status == "running":
            solver.step()
            steps.append((solver.order, solver.step_size))
        return np.array(steps[5:-1]).T

    (loose_orders, _), (tight_orders, sizes) = history(1e-3), history(1e-12)
    assert tight_orders.mean() > loose_orders.mean() + 3
    assert sizes.max() > 10 * sizes.min()


@pytest.mark.parametrize("end", [10.0, -10.0])
def test_dense_output_and_t_eval_meet_the_tolerance_at_no_cost(end):
    times = np.linspace(0, end, 301)
    solution = sine(end, dense_output=True, t_eval=times)
    assert solution.t.tolist() == times.tolist()
    assert abs(solution.y - [np.sin(times), np.cos(times)]).max() < 1e-10
    assert abs(solution.sol(times[::-1])[0] - np.sin(times[::-1])).max() < 1e-10
    assert solution.sol(end / 3) == pytest.approx([np.sin(end / 3), np.cos(end / 3)], abs=1e-10)
    assert solution.nfev == sine(end).nfev


def test_events():
    def falling(t, y):
        return y[1] + 0.5

    def late(t, y):
        return t - 9

    falling.direction, late.terminal = -1, True
    solution = sine(20, events=[lambda t, y: y[0], falling, late])
    assert solution.status == 1
    assert solution.t_events[0] == pytest.approx([0, np.pi, 2 * np.pi], abs=1e-10)
    assert solution.t_events[1] == pytest.approx([2 * np.pi / 3, 8 * np.pi / 3], abs=1e-10)
    assert solution.t[-1] == solution.t_events[2][0] == pytest.approx(9)


def test_max_step_and_first_step():
    solution = sine(max_step=0.25, first_step=0.01)
    assert solution.t[1] == 0.01
    assert np.diff(solution.t).max() == pytest.approx(0.25, rel=1e-13)
    assert solution.t[-1] == 10


@pytest.mark.parametrize("direction", [1, -1])
@pytest.mark.parametrize("drift", [0, 1e-9, 1e-6, 1e-3])
def test_a_small_first_slope_does_not_make_a_huge_first_step(drift, direction):
    def f(t, y):
        return [drift + np.sin(np.pi * t) ** 2]

    solution = solve_ivp(f, (0, 20 * direction), [1.0], method=ADER, rtol=1e-8, atol=1e-8)
    assert solution.y[0, -1] == pytest.approx(1 + direction * (10 + 20 * drift), abs=1e-8)


@pytest.mark.parametrize("tolerance", [1e-3, 1e-6, 1e-9])
def test_fewer_pulses_are_missed_than_by_rk45(tolerance):
    def is_missed(method, centre, width):
        def f(t, y):
            return [np.exp(-((t / width - centre) ** 2)) / width]

        solution = solve_ivp(f, (0, 100 * width), [1.0], method, rtol=tolerance, atol=tolerance)
        return abs(solution.y[0, -1] - 1 - np.pi**0.5 * (1 + erf(centre)) / 2) > 0.5

    pulses = np.random.default_rng(1).uniform([2, 0.1], [12, 10], (40, 2))
    ours, theirs = (sum(is_missed(m, *pulse) for pulse in pulses) for m in (ADER, "RK45"))
    assert ours <= theirs / 2


@pytest.mark.parametrize("first_step", [None, 0.9 - 0.3])
def test_f_is_called_only_within_the_interval(first_step):
    def f(t, y):
        assert 0.3 <= t <= 0.9  # 0.3 + (0.9 - 0.3) is more
        return [1e-4]

    solution = solve_ivp(f, (0.3, 0.9), [1.0], method=ADER, first_step=first_step)
    assert solution.y[0, -1] == pytest.approx(1.00006, 1e-12)


@pytest.mark.parametrize(
    "options",
    [
        {"rtol": [1e-10]},
        {"rtol": np.array([1e-10, 1e-11]), "atol": np.array(1e-12)},
        {"max_step": np.array(0.5), "first_step": np.array(0.125)},
        {"max_step": Fraction(1, 2), "first_step": np.float32(0.125)},
        {"max_step": np.array([0.5]), "first_step": None},
    ],
)
def test_options_may_take_every_form_that_rk45_takes(options):
    solution = sine(**options)
    assert solution.y[0, -1] == pytest.approx(np.sin(10), abs=1e-10)
    assert np.diff(solution.t).max() <= options.get("max_step", np.inf) + 1e-14
    assert options.get("first_step") in (None, solution.t[1])


def test_a_max_step_below_round_off_ends_in_failure():
    assert solve_ivp(oscillator, (5, 9), [0, 1], method=ADER, max_step=1e-20).status == -1


def test_a_first_step_that_is_too_long_is_rejected():
    solution = sine(30, first_step=30)
    assert solution.y[0, -1] == pytest.approx(np.sin(30), abs=1e-10)


def test_nfev_args_and_a_reused_result():
    calls, buffer = [], np.empty(1)

    def f(t, y, rate):
        calls.append(t)
        return np.multiply(rate * t, y, out=buffer)

    solution = solve_ivp(f, (0, 2), [1.0], method=ADER, args=(-2,), **TIGHT)
    assert solution.nfev == len(calls)
    assert 0 <= min(calls) <= max(calls) <= 2
    assert solution.y[0, -1] == pytest.approx(np.exp(-4), rel=1e-9)


def test_vectorized_and_a_tolerance_per_unknown():
    solution = sine(vectorized=True, atol=[1e-12, 1e-10])
    assert solution.y[0, -1] == pytest.approx(np.sin(10), abs=1e-10)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(1, 5), st.integers(0, 2**32 - 1), st.sampled_from([1e-20, 1, 1e20]))
def test_random_complex_linear_systems_in_any_unit_of_time(size, seed, unit):
    matrix = np.random.default_rng(seed).normal(size=(size, size, 2)) @ [1, 1j]
    start = np.ones(size, dtype=complex)
    solution = solve_ivp(lambda t, y: matrix @ y / unit, (0, unit), start, method=ADER, **TIGHT)
    exact = expm(matrix) @ start
    assert abs(solution.y[:, -1] - exact).max() < 1e-10 * abs(exact).max()


def test_a_jump_in_f_is_crossed():
    solution = solve_ivp(lambda t, y: [float(t > 0.37)], (0, 1), [0], method=ADER, **TIGHT)
    assert solution.y[0, -1] == pytest.approx(0.63, abs=1e-10)


@pytest.mark.parametrize(("span", "start"), [((0, 1), [0.0]), ((0, 1), []), ((1, 1), [0.0])])
def test_nothing_to_do(span, start):
    solution = solve_ivp(lambda t, y: -y, span, start, method=ADER, atol=0, dense_output=True)
    assert solution.success
    assert solution.sol(1).tolist() == start


@pytest.mark.parametrize("f", [lambda t, y: y**2, lambda t, y: y if t < 1 else y * np.nan])
def test_a_singularity_ends_in_failure(f):
    solution = solve_ivp(f, (0, 2), [1.0], method=ADER, rtol=1e-6)
    assert solution.status == -1
    assert solution.t[-1] == pytest.approx(1, abs=1e-6)


@pytest.mark.parametrize(
    "options",
    [
        {"max_step": 0},
        {"first_step": -1},
        {"first_step": 11},
        {"atol": [1, 1, 1]},
        {"max_step": [1, 2]},
        {"max_step": "1"},
    ],
)
def test_bad_options_are_named(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        sine(**options)


@pytest.mark.parametrize("options", [{"rtol": 1e-20}, {"jac": None}])
def test_useless_options_draw_a_warning(options):
    with pytest.warns(UserWarning, match=next(iter(options))):
        assert sine(**options).success
