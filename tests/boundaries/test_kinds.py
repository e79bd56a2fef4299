"""Each kind of boundary, on each side."""

from itertools import product

import numpy as np
import pytest

from adersd.case import CaseError
from adersd.solver import Breakdown
from tests.solving import gas, solve

SIDES = [(d, axis, side) for d in (1, 2, 3) for axis, side in product(range(d), (0, 1))]
every_side = pytest.mark.parametrize(("dimension", "axis", "side"), SIDES)
# A Mach 2 shock, with the speed 2 sqrt(1.4), into a gas at rest with unit density and pressure.
DENSITY, SPEED, PRESSURE, SHOCK = 8 / 3, 1.25 * 1.4**0.5, 4.5, 2 * 1.4**0.5


def channel(dimension, axis, side, condition, end, density=1, inward="0", pressure=1):
    """Fields are in d, the distance from the side. Returns them by rising d, with d."""
    name, sign = "xyz"[axis], 1 - 2 * side

    def state(density, inward, pressure):
        velocity = [f"{sign} * ({inward})" if k == axis else 0 for k in range(dimension)]
        return {"density": density, "velocity": velocity, "pressure": pressure}

    sides = dict.fromkeys("xyz"[:dimension], "periodic") | {name: "outflow"}
    given = isinstance(condition, tuple) and {"type": "state", **state(*condition)}
    sides[f"{name}_{('lower', 'upper')[side]}"] = given or condition
    elements = [16 if k == axis else 1 for k in range(dimension)]
    case = gas(elements, end, sides, **state(density, inward, pressure))
    solution = solve(case | {"constants": {"d": f"1 - {name}" if side else name}})
    fields = [solution["density"], sign * solution[f"velocity_{name}"], solution["pressure"]]
    profiles = np.moveaxis(fields, -1 - axis, -1).reshape(3, -1, 64)[:, 0, ::sign]
    return profiles, solution.mesh.centres(axis)


def assert_plateau(profiles, speed):
    """The state behind the shock, which sheds ripples as it crosses the uneven subcells."""
    errors = (profiles.T - [DENSITY, speed, PRESSURE]) / [DENSITY, SPEED, PRESSURE]
    assert abs(errors.mean(axis=0)).max() < 0.005
    assert abs(errors).max() < 0.025


@every_side
def test_a_wall_stops_a_stream_with_a_shock(dimension, axis, side):
    profiles, d = channel(dimension, axis, side, "wall", 0.6, inward=-SPEED)
    behind = (d > 0.1) & (d < 0.6 * (SHOCK - SPEED) - 0.08)
    assert_plateau(profiles[:, behind], 0)
    assert abs(profiles[:, d > 0.7].T - [1, -SPEED, 1]).max() < 1e-6


@every_side
def test_a_given_state_drives_a_shock_in(dimension, axis, side):
    profiles, d = channel(dimension, axis, side, (DENSITY, SPEED, PRESSURE), 0.3)
    assert_plateau(profiles[:, d < 0.6], SPEED)
    above, middle = (profiles[0] > (1 + DENSITY) / 2).sum(), (1 + DENSITY) / 2
    front = np.interp(middle, profiles[0, [above, above - 1]], d[[above, above - 1]])
    assert front == pytest.approx(0.3 * SHOCK, abs=0.01)


@every_side
def test_a_blob_flows_out(dimension, axis, side):
    blob = "1 + exp(-200 * (d - 0.4)**2)"
    profiles, _ = channel(dimension, axis, side, "outflow", 0.4, blob, inward=-2)
    assert abs(profiles.T - [1, -2, 1]).max() < 1e-6


@pytest.mark.parametrize("axis", range(3))
def test_a_jump_crosses_periodic_sides(axis):
    elements = [12 if k == axis else 1 for k in range(3)]
    slab = f"where(abs({'xyz'[axis]} - 0.5) < 0.25, 2, 1)"
    velocity = [-2 * (k == axis) for k in range(3)]
    solution = solve(gas(elements, 0.25, density=slab, velocity=velocity))
    assert solution.integrate([abs(solution["density"] - (3 - solution.initial[0]))]) < 0.05
    assert solution.history["total_density"] == pytest.approx(1.5, rel=1e-14)


@pytest.mark.parametrize("order", [4, pytest.param(6, marks=pytest.mark.slow)])
@pytest.mark.parametrize("limited", [False, True])
def test_a_subsonic_stream_stays_quiet(order, limited):
    pulse = "1 + 1e-4 * exp(-100 * ((x - 0.5)**2 + (y - 0.5)**2))"
    case = gas([7, 6], 40.0, "outflow", velocity=[0.5, 0.2], pressure=pulse)
    solution = solve(case, {"scheme.order": order, "limiter.enabled": limited})
    for name, value in ("density", 1), ("velocity_x", 0.5), ("velocity_y", 0.2), ("pressure", 1):
        assert abs(solution[name] - value).max() < 3e-6  # a thirtieth of the pulse


def test_a_side_changes_type_along_its_length():
    inlet = {"type": "state", "where": "y < 0.25", "density": 2, "velocity": [3, 0], "pressure": 1}
    sides = {"x": "wall", "y": "wall", "x_lower": [inlet, {"type": "wall"}]}
    history = solve(gas([8, 8], 0.1, sides, density=0.01, pressure=0.01)).history
    # Once the inlet is supersonic on both sides, it alone sets the flux.
    inflow = np.diff(history["total_density"])[-1] / history["dt"][-1]
    assert inflow == pytest.approx(0.25 * 2 * 3, rel=1e-3)


def scalar_inflow(equations, value, end, **physics):
    sides = {"x_lower": {"type": "state", "u": value}, "x_upper": "outflow"}
    case = gas([32], end, sides) | {"initial": {"u": 0}}
    return solve(case | {"physics": {"equations": equations, **physics}})


@pytest.mark.parametrize("time_order", [4, 8])
def test_data_that_jumps_within_a_step(time_order):
    solution = scalar_inflow("advection", "where(t > 0.2345, 1, 0)", 0.7, velocity=1)
    solution = solve(solution.case, {"scheme.time_order": time_order})
    assert abs(solution["u"] - 0.5).max() < 0.505
    assert solution.history["total_u"][-1] == pytest.approx(0.7 - 0.2345, abs=5e-3)


def test_a_system_at_rest_does_not_leap_over_its_inflow():
    solution = scalar_inflow("burgers", "sin(pi * t)**2", 1.0)
    assert solution.history["total_u"][-1] == pytest.approx(3 / 16, rel=0.05)


def test_an_inadmissible_given_state_is_named():
    def given(pressure):
        state = {"type": "state", "density": 1, "velocity": [2], "pressure": pressure}
        return gas([8], 1.0, {"x_lower": state, "x_upper": "outflow"})

    with pytest.raises(CaseError, match=r"boundary.x_lower.*pressure = -1, x = 0"):
        solve(given("x - 1"))
    with pytest.raises(Breakdown, match=r"from t = 0\.4.*boundary.x_lower.*t = 0\.5"):
        solve(given("where(t < 0.5, 1, -1)"), threads=2)
