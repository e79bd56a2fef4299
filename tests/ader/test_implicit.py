"""`ader.solve` with an implicit term: its orders, its invariants, and every option."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from scipy.linalg import expm

from adersd import ader
from adersd.ader.implicit_plan import IMPLICIT_NODES, implicit_sweeps
from adersd.ader.plan import ADAPTIVE_METHODS, plan

pytestmark = pytest.mark.filterwarnings("error")


def decay(t, y):
    return -y


def exact(t):
    u = 2 + np.sin(t)
    return np.array([u, np.cos(2 * t) + u**2 / 4])


def slow(t, y, epsilon):
    (u, v), du = exact(t), np.cos(t)
    return [du * (1 + v - y[1]), u * du / 2 - 2 * np.sin(2 * t) + (y[0] * y[1] - u * v) / 3]


def fast(t, y, epsilon):
    return [0, (1 + 0.3 * np.sin(t)) * (np.cos(2 * t) + y[0] ** 2 / 4 - y[1]) / epsilon]


def split_error(steps, epsilon, **options):
    solution = ader.solve(slow, (0, 2), exact(0), steps, implicit=fast, args=(epsilon,), **options)
    return abs(solution.y - exact(solution.t)).max()


@pytest.mark.parametrize("epsilon", [1, 1e-9])
@pytest.mark.parametrize(
    "options", [*({"method": method} for method in ader.METHODS), {"nodes": "equispaced"}], ids=str
)
def test_a_split_problem_that_depends_on_time_has_the_design_order(options, epsilon):
    for order in (2, 3, 4, 7):
        coarse, fine = (split_error(n, epsilon, order=order, **options) for n in (10, 20))
        assert np.log2(coarse / fine) > order - 0.4, order


@pytest.mark.parametrize("epsilon", [1e-2, 1e-4])
def test_cader_keeps_its_order_between_the_limits(epsilon):
    coarse, fine = (split_error(n, epsilon, order=5, method="cader") for n in (16, 32))
    assert np.log2(coarse / fine) > 4.5


@pytest.mark.parametrize("nodes", IMPLICIT_NODES)
def test_the_plan_has_the_exact_taylor_series_up_to_order_14(nodes):
    dt = 0.6 * np.exp(2j * np.pi * np.arange(64) / 64)
    for order in range(2, 15):
        states = np.ones((len(dt), 1))
        for sweep in implicit_sweeps(plan("aderdu", nodes, order), nodes):
            known = 1 + 1.5 * dt[:, None] * (states @ sweep.explicit.T)
            matrices = np.eye(len(sweep.implicit)) + 0.5 * dt[:, None, None] * sweep.implicit
            states = np.linalg.solve(matrices, known[..., None])[..., 0]
        series = abs(np.fft.fft(states[:, -1] - np.exp(dt))) / len(dt)
        assert series[: order + 1].max() < 1e-14


@pytest.mark.parametrize("z", [-0.3, -20, -1e4, -1e9, 5j, -3 + 40j])
def test_a_linear_step_is_lobatto_iiic(z):
    solution = ader.solve(None, (0, 1), 1.0, 1, implicit=lambda t, y: z * y)
    pade = (1 + z / 4) / (1 - 3 * z / 4 + z**2 / 4 - z**3 / 24)
    assert solution.y[0, -1] == pytest.approx(pade, rel=1e-12, abs=1e-15)


@pytest.mark.parametrize("method", ADAPTIVE_METHODS)
def test_a_tolerance_chooses_the_order(method):
    assert split_error(8, 1e-6, method=method, tolerance=1e-10) < 1e-9
    assert split_error(8, 1e-6, method=method, tolerance=1e-3) > 1e-7


def test_a_tolerance_out_of_reach_gives_a_warning():
    with pytest.warns(RuntimeWarning, match="1 of 1 steps missed the tolerance"):
        ader.solve(None, (0, 1), 1.0, 1, implicit=lambda t, y: 60j * y, tolerance=1e-8)


@settings(max_examples=6, deadline=None, derandomize=True)
@given(st.integers(2, 6), st.integers(0, 12))
def test_drag_keeps_the_total_momentum(order, power):
    masses = np.array([1, 0.01])

    def drag(t, y):
        slip = y[0] - y[1]
        return 10.0**power * slip * (1 + slip**2) * np.array([-1, 1]) / masses

    def spring(t, y):
        return np.cos(t) * y[0] * np.array([1, -1]) / masses

    solution = ader.solve(spring, (0, 1), [1, -2], 5, order=order, implicit=drag)
    np.testing.assert_allclose(masses @ solution.y, 0.98, rtol=1e-14)


@pytest.mark.parametrize("start", [2, [2], [1, 2j], np.arange(6).reshape(3, 2).T])
@pytest.mark.parametrize("jacobian", [None, lambda t, y: -np.eye(np.size(y))])
def test_any_shape_and_type_backwards(start, jacobian):
    solution = ader.solve(decay, (1, 0), start, 5, order=12, implicit=decay, jacobian=jacobian)
    np.testing.assert_allclose(solution.y[..., -1], np.multiply(start, np.e**2), rtol=1e-11)


def test_a_complex_term_need_not_be_analytic():
    solution = ader.solve(
        lambda t, y: 1j * y, (0, 1), 1.0, 8, order=8, implicit=lambda t, y: -1e9j * y.imag
    )
    assert solution.y[0, -1] == pytest.approx(np.exp(-1e-9) + 1e-9j, abs=1e-14)


def test_a_sparse_jacobian_saves_calls_and_nfev_counts_them():
    matrix = 1e3 * sparse.diags([1.0, -2.0, 1.0], [-1, 0, 1], (60, 60))
    start, calls = np.sin(np.linspace(0, np.pi, 62)[1:-1]), []

    def diffusion(t, y):
        calls.append(t)
        return matrix @ y

    counts = []
    for jacobian in (None, lambda t, y: matrix):
        solution = ader.solve(
            None, (0, 1), start, 8, order=8, implicit=diffusion, jacobian=jacobian
        )
        np.testing.assert_allclose(solution.y[:, -1], expm(matrix.toarray()) @ start, rtol=1e-9)
        counts.append(solution.nfev)
    assert sum(counts) == len(calls)
    assert counts[1] < counts[0] / 2


def test_terms_may_share_a_buffer_and_are_not_called_past_the_ends():
    buffer, times = np.empty(1), []

    def term(t, y):
        times.append(t)
        return np.negative(y, out=buffer)

    solution = ader.solve(term, (0.1, 0.7), [1], 7, order=10, implicit=term)
    assert solution.y[0, -1] == pytest.approx(np.exp(-1.2), rel=1e-12)
    assert (min(times), max(times)) == (0.1, 0.7)


@pytest.mark.slow
def test_terms_may_be_compiled():
    import numba

    term = numba.njit(decay)
    solution = ader.solve(term, (0, 1), [1.0], 5, order=10, implicit=term)
    assert solution.y[0, -1] == pytest.approx(np.exp(-2), rel=1e-10)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"nodes": "legendre"}, "with implicit, nodes must be equispaced or lobatto"),
        ({"implicit": None}, "f may be None only if implicit is given"),
        ({"f": decay, "implicit": None, "jacobian": decay}, "implicit, which is not given"),
        ({"implicit": True}, "implicit must be a function"),
        ({"jacobian": np.eye(2)}, "jacobian must be a function"),
        ({"implicit": lambda t, y: y[:1]}, r"implicit returned shape \(1,\)"),
        ({"implicit": lambda t, y: np.log(-y)}, "implicit is not finite at the start"),
        ({"jacobian": decay}, r"jacobian returned shape \(2,\), but y0 needs \(2, 2\)"),
        ({"jacobian": lambda t, y: None}, "jacobian must return numbers"),
        ({"jacobian": lambda t, y: 1j * np.eye(2)}, "the problem is real"),
    ],
)
def test_bad_arguments(changes, message):
    arguments = {"f": None, "t_span": (0, 1), "y0": [1, 2], "steps": 2, "implicit": decay}
    with pytest.raises(ValueError, match=message):
        ader.solve(**arguments | changes)
