"""The kernels against plain NumPy, on meshes that are neither square nor multiples of a block."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from adersd.ader.nodal import NODES
from adersd.ader.plan import METHODS, plan
from adersd.sd.layout import route
from adersd.sd.layout.tiling import LaneTiling
from tests.sd import plain_numpy
from tests.solving import Solution, gas

SIDES = ["periodic", *product(("outflow", "wall"), repeat=2)]


def compare(elements, sides, order=4, method="aderdu", nodes="lobatto", threads=1, **physics):
    axes, time_order = "xyz"[: len(elements)], physics.pop("time_order", order)
    boundary = {}
    for axis, pair in zip(axes, sides, strict=True):
        ends = {f"{axis}_lower": pair[0], f"{axis}_upper": pair[1]}
        boundary |= {axis: pair} if pair == "periodic" else ends
    phase = " + ".join(f"{k + 2} * {axis}" for k, axis in enumerate(axes))
    velocity = [f"{0.4 + 0.3 * k} * cos({phase} + {k})" for k in range(len(axes))]
    dt = 0.02 / (order * sum(elements))
    case = gas(elements, 2 * dt, boundary, velocity=velocity)
    case["initial"] |= {
        "density": f"1 + 0.3 * sin({phase})",
        "pressure": f"0.4 + 0.1 * cos({phase})",
    }
    case["mesh"]["upper"] = [1.0, 0.7, 1.3][: len(axes)]
    case["physics"] |= physics
    case["scheme"] = {"order": order, "method": method, "nodes": nodes, "time_order": time_order}
    solution = Solution(case, {"limiter.enabled": False, "time.dt": dt}, threads).run()

    expected, steps = solution.initial, plan(method, nodes, time_order)
    for _ in range(2):
        expected = plain_numpy.step(solution.case, steps, expected, dt)
    assert abs(expected - solution.initial).max() > 1e-4
    np.testing.assert_allclose(solution.state, expected, rtol=0, atol=2e-14 * 2**order / 8)
    assert solution.solver.rhs_evaluations == 2 * steps.evaluations


@settings(max_examples=40, deadline=None, derandomize=True)
@given(
    axes=st.lists(st.tuples(st.integers(1, 7), st.sampled_from(SIDES)), min_size=1, max_size=3),
    threads=st.integers(1, 3),
)
def test_any_mesh_and_boundaries(axes, threads):
    compare([count for count, _ in axes], [sides for _, sides in axes], threads=threads)


@pytest.mark.parametrize(("method", "nodes"), list(product(METHODS, NODES)))
@pytest.mark.parametrize("time_order", [2, 3, 7])
def test_every_method(method, nodes, time_order):
    compare([5, 3], SIDES[:2], method=method, nodes=nodes, time_order=time_order)


def test_long_meshes():
    compare([77], SIDES[2:3], time_order=14)
    compare([19, 13], ["periodic", SIDES[3]], threads=2)


@pytest.mark.kernel
@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize("elements", [[21, 18], [9, 10, 7]])
def test_meshes_that_are_swept_in_columns(elements, threads, monkeypatch):
    monkeypatch.setattr(route, "_WIDEST", {2: (2,), 3: (2, 3)})
    blocks = route.make_route(LaneTiling(tuple(elements)), threads).blocks
    assert (np.diff(blocks) < 0).any()
    compare(elements, [SIDES[2], "periodic", SIDES[3]][: len(elements)], threads=threads)


@pytest.mark.parametrize("riemann", ["hll", "rusanov"])
def test_other_riemann_solvers(riemann):
    compare([11], SIDES[2:3], riemann=riemann)


@pytest.mark.parametrize("time_order", [2, 4])
def test_gravity(time_order):
    compare([5, 3], SIDES[2:4], gravity=[0.5, -2.0], time_order=time_order)


@pytest.mark.parametrize("order", [2, 8])
def test_other_orders(order):
    compare([11], SIDES[2:3], order)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("elements", "order"), [([5, 3], 3), ([3, 5], 6), ([2, 3], 11), ([3, 2, 5], 2), ([9], 12)]
)
def test_other_orders_in_more_dimensions(elements, order):
    compare(elements, SIDES[: len(elements)], order)
