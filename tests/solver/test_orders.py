"""Smooth flow converges at the design order: in space, in time, with sources and with inflow."""

from itertools import product
from pathlib import Path

import numpy as np
import pytest

from adersd.ader.nodal import NODES
from adersd.ader.plan import ADAPTIVE_METHODS, METHODS
from tests.solving import gas, observed_order, solve

MODELS = Path(__file__).parent / "models.py"
slow = pytest.mark.slow


def orders(*quick, slowly=()):
    return pytest.mark.parametrize(
        "order", [*quick, *(pytest.param(o, marks=slow) for o in slowly)]
    )


def rate(case, order, meshes, field="density", norm="l1", **overrides):
    overrides = {key.replace("__", "."): value for key, value in overrides.items()}
    errors = [
        solve(case, overrides | {"scheme.order": order, "mesh.elements": n}).error(field, norm)
        for n in meshes
    ]
    return observed_order(*errors, np.divide(meshes[1], meshes[0]).max())


@orders(2, 4, 8, slowly=(3, 6))
def test_density_wave_with_the_limiter_on(order):
    case = gas([1], 1.0, density="1 + 0.5 * sin(2 * pi * x)", velocity=[1])
    case["exact"] = {"density": "1 + 0.5 * sin(2 * pi * (x - t))"}
    meshes = (4, 8) if order > 6 else (64 // order * 2, 64 // order * 4)
    assert rate(case, order, meshes) > order - 0.3


@orders(4, slowly=(3, 6))
def test_advection_with_the_limiter_on(order):
    assert rate("advection_sine", order, (16, 32), "u") > order - 0.2


def test_the_limiter_spares_smooth_flow_that_starts_from_rest():
    """Its velocity leaves the old bounds everywhere, even at points of inflection."""
    pulse = gas([64], 0.15, pressure="1 + 0.1 * exp(-200 * (x - 0.5)**2)")
    standing = gas([16], 0.4, pressure="1 + 0.01 * cos(2 * pi * x)")
    for case in pulse, standing:
        assert abs(solve(case).state - solve(case, {"limiter.enabled": False}).state).max() < 1e-8


def test_sound_wave_with_the_limiter_on():
    assert rate("sound_wave", 4, (64, 128), "velocity_x") > 3.8


@orders(4, slowly=(2, 3, 6))
def test_vortex(order):
    meshes = ([48, 40], [96, 80])
    assert rate("vortex", order, meshes, limiter__enabled=False, time__end=1.0) > order - 0.4


@orders(4, slowly=(2,))
def test_density_wave_in_3d(order):
    meshes = ([6, 5, 4], [12, 10, 8]) if order > 2 else ([12, 10, 8], [24, 20, 16])
    assert rate("density_wave_3d", order, meshes, limiter__enabled=False) > order - 0.3


def nonlinear_wave(steps, **scheme):
    """Supersonic, so that the kinks of the Riemann solver stay out of the time order."""
    wave = {"density": "1 + 0.2 * cos(2 * pi * x)", "velocity": ["3 + 0.2 * sin(2 * pi * x)"]}
    case = gas([4], 0.16, **wave) | {"scheme": scheme, "limiter": {"enabled": False}}
    return solve(case, {"time.dt": 0.16 / steps})


@pytest.mark.parametrize(("method", "nodes"), list(product(METHODS, NODES)))
def test_time_order(method, nodes):
    reference = nonlinear_wave(200, time_order=10).state
    for order in 2, 3, 4, 5, 6, 7:
        scheme = {"method": method, "nodes": nodes, "time_order": order}
        steps = (40, 80) if order > 5 else (80, 160)
        errors = [abs(nonlinear_wave(n, **scheme).state - reference).max() for n in steps]
        assert observed_order(*errors) > order - 0.25


@pytest.mark.parametrize(("method", "nodes"), list(product(ADAPTIVE_METHODS, NODES)))
def test_adaptive_iterations_meet_their_tolerance(method, nodes):
    reference = nonlinear_wave(200, time_order=10).state
    runs = [nonlinear_wave(n, method=method, nodes=nodes, tolerance=1e-8) for n in (25, 100, 400)]
    for run in runs:
        assert abs(run.state - reference).max() < 1e-8 * abs(reference).max()
        assert run.solver.capped_steps == 0
    iterations = [run.history["iterations"][1:].mean() for run in runs]
    assert iterations[0] > iterations[1] > iterations[2] >= 4


def test_adaptive_iterations_stop_at_the_cap_or_at_once():
    impossible = nonlinear_wave(25, tolerance=1e-30)
    assert impossible.solver.capped_steps == 25
    assert (impossible.history["iterations"][1:] == 14).all()
    nothing = solve("advection_sine", {"initial.u": 0, "scheme.tolerance": 1e-8, "scheme.order": 4})
    assert (nothing.history["iterations"][1:] == 4).all()
    assert solve("sod", {"scheme.tolerance": 1e-8}).error("density") < 2.9e-3


@orders(4, slowly=(3, 6))
@pytest.mark.parametrize("limited", [False, True])
def test_manufactured_solution_with_a_source(order, limited):
    exact = "2 + sin(2 * pi * (x - y)) * cos(3 * t)"
    case = gas([1, 1], 0.5) | {"initial": {"u": exact}, "exact": {"u": exact}}
    case["physics"] = {"equations": f"{MODELS}:ForcedBurgers"}
    assert rate(case, order, ([12, 10], [24, 20]), "u", limiter__enabled=limited) > order - 0.3


def test_a_falling_wave():
    case = gas([1, 1], 0.5, density="1 + 0.5 * sin(2 * pi * (x + y))", velocity=[1, 0])
    case["physics"]["gravity"] = [0.5, -2]
    case["exact"] = {"density": "1 + 0.5 * sin(2 * pi * (x + y - t + 0.75 * t**2))"}
    assert rate(case, 4, ([12, 10], [24, 20])) > 3.7


@orders(4, slowly=(3, 6))
@pytest.mark.parametrize("limited", [False, True])
def test_a_wave_that_enters_through_a_side(order, limited):
    sides = {"x_lower": {"type": "state", "u": "sin(2 * pi * t + 1)"}, "x_upper": "outflow"}
    exact = "sin(2 * pi * (t - x) + 1)"
    case = gas([1], 1.0, sides) | {"initial": {"u": exact}, "exact": {"u": exact}}
    case["physics"] = {"equations": "advection", "velocity": 1}
    assert rate(case, order, (16, 32), "u", "linf", limiter__enabled=limited) > order - 0.2


@orders(4, slowly=(3, 6))
@pytest.mark.parametrize("limited", [False, True])
def test_an_oblique_wave_between_given_sides(order, limited):
    exact = {
        "density": "1 + 0.3 * sin(4 * x - 3 * y - 5.5 * t)",
        "velocity": [1, -0.5],
        "pressure": 1,
    }
    case = gas([1, 1], 0.6, {axis: {"type": "state", **exact} for axis in "xy"}, **exact)
    case["exact"] = exact
    assert rate(case, order, ([8, 6], [16, 12]), limiter__enabled=limited) > order - 0.3
