"""Smooth flow converges at the design order on a mapped mesh."""

import numpy as np
import pytest

import adersd
from tests.solver.mapped.setups import alfven_wave, revolved, supersonic_vortex, taylor_couette
from tests.solving import observed_order, solve

slow = pytest.mark.slow
_UNLIMITED = {"limiter.enabled": False}


@pytest.mark.parametrize("order", [4, *(pytest.param(order, marks=slow) for order in (3, 6))])
def test_the_supersonic_vortex(order):
    overrides = {} if order == 4 else _UNLIMITED
    errors = (solve(supersonic_vortex(n, order), overrides).error("density") for n in (4, 8))
    assert observed_order(*errors) > order - 0.15


@slow
@pytest.mark.parametrize("order", [3, 4, 6])
def test_an_alfven_wave(order):
    overrides = {} if order == 4 else _UNLIMITED
    errors = (solve(alfven_wave(n, order), overrides).error("magnetic_z") for n in (8, 16))
    assert observed_order(*errors) > order - 0.15


def final(case):
    simulation = adersd.Simulation(case, threads=1)
    simulation.advance(case["time"]["end"])
    return simulation.snapshot()


@slow
def test_taylor_couette_flow_and_its_torque():
    errors = (solve(taylor_couette(count)).error("velocity_x") for count in (2, 4))
    assert observed_order(*errors) > 3.8

    def miss(count):
        wall = final(taylor_couette(count)).surface("xi_lower")
        # The shear is the mean along an arc, on which it turns.
        arcs = wall["area"] / np.sinc(wall["area"] / (2 * np.pi))
        torque = (arcs * (wall["x"] * wall["shear_y"] - wall["y"] * wall["shear_x"])).sum()
        return abs(torque / (-4 * np.pi * 0.05 * 4 / 3) - 1)

    coarse, fine = miss(4), miss(8)
    assert coarse < 2e-4
    assert observed_order(coarse, fine) > 2.8  # on finer meshes it rises past 3


@slow
@pytest.mark.parametrize("density", ["1", "1 + 0.1*(x > 0)*(y > 0)"])
def test_a_curved_wall_has_no_friction(density):
    """Gas that turns as a rigid body has no stress. A contact puts a part of it on fine cells."""
    case = taylor_couette(3) | {"exact": {}}
    case["boundary"]["xi"] = "wall"
    case["initial"] = {"density": density, "velocity": ["-y", "x"], "pressure": "8 + (x^2 + y^2)/2"}
    solution = solve(case)
    x, y = solution.mesh.physical(np.ix_(*map(solution.mesh.centres, (1, 0)))[::-1])
    before, after = (
        solution.integrate((x * u[2] - y * u[1])[None]) for u in (solution.initial, solution.state)
    )
    assert after == pytest.approx(before, rel=2e-3)


@slow
def test_a_body_of_revolution_converges_to_the_plain_cylinder():
    """The gas has viscosity and a swirl, and is pulled to the axis."""
    bump = "exp(-6*r^2) * (1 + 0.3*cos(2*pi*z)) * (1 - r^2)^4"
    physics, velocity = {"viscosity": 5e-3}, [f"0.3*r*{bump}", f"0.2*{bump}", f"r*{bump}"]

    def case(count):
        pull = {"momentum_r": "-density*r*(1 - r^2)^4", "energy": "-momentum_r*r*(1 - r^2)^4"}
        own = revolved([count, count], 0.1, physics, velocity=velocity)
        return own | {"source": pull, "limiter": {"enabled": False}}

    plain = case(20) | {"boundary": {"r_upper": "wall", "z": "periodic"}}
    del plain["mesh"]["map"]
    points = np.random.default_rng(0).uniform(0.3, 0.7, (2, 200)) * [[2], [1]] - [[0.59], [0]]
    exact, coarse, fine = (final(own) for own in (plain, case(4), case(8)))
    for name in "density", "velocity_r", "velocity_phi":
        errors = (
            abs(s.sample(name, *points) - exact.sample(name, *points)) for s in (coarse, fine)
        )
        assert observed_order(*(error.mean() for error in errors)) > 3.3
