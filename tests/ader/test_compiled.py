"""A Numba right-hand side runs the whole loop compiled, and gives the same answers."""

import numba
import numpy as np
import pytest

from adersd import ader
from adersd.ader.ode import marching


@numba.njit
def counted(t, y, calls):
    calls[0] += 1
    return np.cos(t) * y * (1 - y)


@numba.njit
def oscillator(t, y):
    return y[1], -y[0]


def assert_as_in_python(start, **options):
    calls = np.zeros(1, dtype=int)
    compiled = ader.solve(counted, (2, 0), start, 8, args=(calls,), **options)
    assert compiled.nfev == calls[0]
    plain = ader.solve(counted.py_func, (2, 0), start, 8, args=(calls,), **options)
    np.testing.assert_allclose(compiled.y, plain.y, rtol=1e-13)
    assert compiled.iterations.tolist() == plain.iterations.tolist()


def test_every_method(monkeypatch):
    for method in ader.METHODS:
        for nodes in ader.NODES:
            assert_as_in_python([0.2, 0.6], method=method, nodes=nodes, order=7)
    assert_as_in_python([0.2, 0.6], tolerance=1e-9)
    monkeypatch.delattr(marching, "march")
    assert ader.solve(counted, (0, 1), [0.2], 1, args=(np.zeros(1, dtype=int),)).nfev == 7


@pytest.mark.slow
@pytest.mark.parametrize("start", [0.3, [[0.1, 0.2j, 0.3], [0.4, 0.5, 0.6]]])
def test_a_scalar_and_a_complex_matrix(start):
    assert_as_in_python(start, tolerance=1e-9)


@pytest.mark.slow
def test_f_may_return_a_tuple():
    solution = ader.solve(oscillator, (0, 3), [0, 1], 10, order=12)
    np.testing.assert_allclose(solution.y[0], np.sin(solution.t), rtol=0, atol=1e-13)
