"""`ader.solve` on the paper's problems, and on every kind of system."""

from itertools import product
from math import factorial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from adersd import ader
from adersd.ader.plan import ADAPTIVE_METHODS
from scripts.paper.problems import linear_system, outer_planets

PAIRS = list(product(ader.METHODS, ader.NODES))
ADAPTIVE_PAIRS = list(product(ADAPTIVE_METHODS, ader.NODES))
LINEAR, C5 = linear_system(), outer_planets()


def decay(t, y):
    return -y


def test_the_linear_systems_end_state():
    assert LINEAR.final[0] == pytest.approx(0.16848442, abs=1e-8)


@pytest.mark.parametrize("order", range(2, 15))
def test_all_methods_agree_on_the_linear_system(order):
    step = np.array([[-5, 1], [5, -1]]) / 4
    series = sum(np.linalg.matrix_power(step, k) / factorial(k) for k in range(order + 1))
    expected = np.linalg.matrix_power(series, 4) @ LINEAR.start
    for method, nodes in PAIRS:
        end = LINEAR.solve(4, method=method, nodes=nodes, order=order).y[:, -1]
        np.testing.assert_allclose(end, expected, rtol=0, atol=1e-14)


@pytest.mark.parametrize(("method", "nodes"), PAIRS)
def test_c5_converges_at_the_design_order(method, nodes):
    for order, steps in zip(range(2, 10), [32, 32, 32, 32, 24, 16, 16, 14], strict=True):
        coarse, fine = (
            C5.error(C5.solve(n, method=method, nodes=nodes, order=order).y)
            for n in (steps, 2 * steps)
        )
        assert np.log2(coarse / fine) > order - 0.35, order


@pytest.mark.parametrize(("method", "nodes"), PAIRS)
@pytest.mark.slow
def test_c5_reaches_the_published_end_state(method, nodes):
    for order, steps in [(8, 64), (10, 32), (11, 24), (12, 16), (13, 16), (14, 12)]:
        end = C5.solve(steps, method=method, nodes=nodes, order=order).y[:, -1]
        np.testing.assert_allclose(end, C5.final, rtol=0, atol=1e-11)


@pytest.mark.parametrize(("method", "nodes"), PAIRS)
def test_the_order_holds_where_f_depends_on_time(method, nodes):
    def error(order, steps):
        options = {"method": method, "nodes": nodes, "order": order}
        solution = ader.solve(lambda t, y: np.cos(t) * y**2, (0, 2), 0.4, steps, **options)
        return abs(solution.y[0] - 1 / (2.5 - np.sin(solution.t))).max()

    for order in range(2, 8):
        assert np.log2(error(order, 16) / error(order, 32)) > order - 0.35, order


@pytest.mark.parametrize(("method", "nodes"), PAIRS)
def test_a_step_has_the_exact_taylor_series_up_to_order_14(method, nodes):
    # Round-off hides high rates, but not the series in dt, which complex steps on a circle give.
    dt = 0.5 * np.exp(2j * np.pi * np.arange(256) / 256)
    exact = 1 / (1 - dt + dt**2 / 2)
    for order in range(2, 15):
        options = {"method": method, "nodes": nodes, "order": order}
        step = ader.solve(lambda t, y: dt * (1 - t * dt) * y**2, (0, 1), dt**0, 1, **options)
        series = abs(np.fft.fft(step.y[:, -1] - exact)) / len(dt)
        assert series[: order + 1].max() < 1e-15
        assert series[order + 1 :].max() > 1e-13


@pytest.mark.parametrize("problem", [LINEAR, C5], ids=["linear", "C5"])
@pytest.mark.parametrize(("method", "nodes"), ADAPTIVE_PAIRS)
def test_adaptive_methods_hold_the_error_with_ever_fewer_iterations(problem, method, nodes):
    solutions = [
        problem.solve(steps, method=method, nodes=nodes, tolerance=1e-8)
        for steps in (6, 16, 32, 128)
    ]
    # The tolerance is for one step, and C5's errors add up to 14 times as much.
    assert all(problem.error(solution.y) < 2e-7 for solution in solutions)
    assert (np.diff([solution.iterations.mean() for solution in solutions]) < 0).all()


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.sampled_from(PAIRS), st.integers(2, 14), st.floats(-0.5, 0.5))
def test_a_step_is_the_tableaus_and_nfev_counts_the_calls(pair, order, dt):
    calls = []

    def f(t, y):
        calls.append(t)
        return np.array([y[1] * np.cos(t), -np.sin(y[0])])

    start, tableau = np.array([1.0, 0.3]), ader.tableau(*pair, order)
    solution = ader.solve(f, (1, 1 + 3 * dt), start, 3, method=pair[0], nodes=pair[1], order=order)
    assert solution.nfev == len(calls) == 3 * tableau.stages
    assert solution.iterations.tolist() == [order] * 3
    slopes = np.zeros((tableau.stages, 2))
    for i, time in enumerate(tableau.c):
        slopes[i] = f(1 + dt * time, start + dt * tableau.A[i] @ slopes)
    np.testing.assert_allclose(
        solution.y[:, 1], start + dt * tableau.b @ slopes, atol=1e-13, rtol=0
    )


@pytest.mark.parametrize(("method", "nodes"), ADAPTIVE_PAIRS)
def test_adaptive_nfev_counts_the_calls(method, nodes):
    calls = []
    options = {"method": method, "nodes": nodes, "tolerance": 1e-9}
    solution = ader.solve(lambda t, y: calls.append(t) or -y, (0, 1), 1.0, 5, **options)
    assert solution.nfev == len(calls)


@pytest.mark.parametrize(
    ("start", "shape"),
    [(2, (1, 6)), ([2], (1, 6)), ([1, 2j], (2, 6)), (np.arange(6).reshape(3, 2).T, (2, 3, 6))],
)
@pytest.mark.parametrize("options", [{"order": 10}, {"tolerance": 1e-12}])
def test_any_shape_and_type_backwards(start, shape, options):
    solution = ader.solve(decay, (1, 0), start, steps=5, **options)
    assert solution.y.shape == shape
    assert solution.t.tolist() == np.linspace(1, 0, 6).tolist()
    np.testing.assert_allclose(solution.y[..., -1], np.multiply(start, np.e), rtol=1e-12)


def test_a_complex_slope_makes_the_solution_complex():
    solution = ader.solve(lambda t, y, rate: rate * y, (0, np.pi), [1], 10, order=12, args=(1j,))
    assert solution.y[0, -1] == pytest.approx(-1, abs=1e-13)


def test_an_imaginary_part_that_comes_late_is_not_dropped():
    with pytest.raises(TypeError, match="complex"):
        ader.solve(lambda t, y: np.emath.sqrt(0.5 - t), (0, 1), 1.0, 4)


def test_f_may_reuse_its_result_and_y0_is_left_alone():
    start, buffer = np.ones(2), np.empty(2)
    solution = ader.solve(lambda t, y: np.negative(y, out=buffer), (0, 1), start, 4)
    assert (solution.y == ader.solve(decay, (0, 1), start, 4).y).all()
    assert start.tolist() == [1, 1]


@pytest.mark.filterwarnings("error")
def test_a_zero_solution_takes_the_least_iterations_in_silence():
    solution = ader.solve(decay, (0, 1), [0, 0], 4, tolerance=1e-8)
    assert not solution.y.any()
    assert solution.iterations.tolist() == [3] * 4


@pytest.mark.filterwarnings("error")
def test_a_step_that_ends_on_a_zero_meets_the_tolerance():
    solution = ader.solve(lambda t, y: np.cos(t), (0, 2 * np.pi), 0.0, 20, tolerance=1e-8)
    assert abs(solution.y - np.sin(solution.t)).max() < 1e-12
    assert solution.iterations.max() <= 7


def test_iterations_that_agree_by_chance_do_not_stop_the_step():
    solution = ader.solve(lambda t, y: t * (1 - t), (0, 1), 1.0, 1, tolerance=1e-8)
    assert solution.y[0, -1] == pytest.approx(7 / 6, rel=1e-14)


def test_a_tolerance_out_of_reach_gives_one_warning():
    with pytest.warns(RuntimeWarning, match="3 of 3 steps missed the tolerance") as caught:
        solution = ader.solve(decay, (0, 6), 1.0, 3, tolerance=1e-30)
    assert len(caught) == 1
    assert solution.iterations.tolist() == [14] * 3
    assert solution.y[0, -1] == pytest.approx(np.exp(-6), rel=1e-6)


def test_a_solution_that_blows_up_says_when():
    with np.errstate(all="ignore"), pytest.warns(RuntimeWarning, match=r"not finite at t = 1\."):
        ader.solve(lambda t, y: y**2, (0, 2), 1.0, 20)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"steps": 0}, "steps must be an integer of at least 1"),
        ({"steps": 2.5}, "steps must be an integer"),
        ({"t_span": (0, np.inf)}, "t_span must be two finite numbers"),
        ({"t_span": 1}, "t_span must be two"),
        ({"y0": []}, "y0 must hold finite numbers"),
        ({"y0": [np.nan]}, "y0 must hold finite numbers"),
        ({"f": lambda t, y: None}, "f must return numbers"),
        ({"f": lambda t, y: y[:1]}, r"f returned shape \(1,\), but y0 has shape \(2,\)"),
        ({"order": 4, "tolerance": 1e-8}, "not both"),
        ({"tolerance": 0}, "tolerance must be a positive number"),
        ({"tolerance": np.nan}, "tolerance must be a positive number"),
        ({"tolerance": 1e-8, "method": "cader"}, "p-adaptive method must be one of aderu"),
    ],
)
def test_bad_arguments(changes, message):
    with pytest.raises(ValueError, match=message):
        ader.solve(**{"f": decay, "t_span": (0, 1), "y0": [1, 2], "steps": 2} | changes)
