"""A side that holds a pressure."""

import numpy as np
import pytest
import tomli

import adersd
from adersd import CaseError
from adersd.boundaries.kinds import reads_mean
from adersd.case import read_case
from tests.solving import gas, observed_order, solve

slow = pytest.mark.slow
ORDERS = [4, *(pytest.param(order, marks=slow) for order in (2, 3, 5, 6))]


def outlet(pressure):
    return {"type": "outlet", "pressure": pressure}


def channel(speed, pressure, end, elements=(8,), **inflow):
    state = {"density": 1, "velocity": [speed] + [0] * (len(elements) - 1), "pressure": 1} | inflow
    sides = {"x_lower": {"type": "state"} | state, "x_upper": outlet(pressure)}
    return gas(
        list(elements), end, sides | dict.fromkeys("y"[: len(elements) - 1], "wall"), **state
    )


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("pressure", [0.8, 1.2])
def test_a_subsonic_channel_settles_at_the_pressure(order, pressure):
    settled = solve(channel(0.4, pressure, 30), {"scheme.order": order})
    # The inflow's state has another pressure, and its first subcell feels that jump.
    assert settled["pressure"][1:] == pytest.approx(pressure, rel=1e-4)
    assert np.ptp(settled["velocity_x"][1:]) < 1e-4


@pytest.mark.parametrize("order", ORDERS)
def test_gas_flows_back_in_from_rest_as_bernoulli_has_it(order):
    case = gas([8], 300, {"x_lower": outlet(1), "x_upper": outlet(1.02)})
    keys = {"initial.density": "1 + 1e-4 * random(1)", "scheme.order": order}
    settled = solve(case, keys | {"limiter.enabled": False})
    assert settled["pressure"] == pytest.approx(1, rel=1e-4)
    assert settled["density"] == pytest.approx(1, rel=1e-2)
    assert settled["velocity_x"] == pytest.approx(-np.sqrt(2 * 0.02), rel=0.015)


@slow
def test_an_eddy_that_draws_gas_back_in_leaves_in_peace():
    swirl = ["0.1 - 6 * (y - 0.5) * g", "6 * (x - 0.6) * g"]
    keys = {"constants.g": "exp(-((x - 0.6)^2 + (y - 0.5)^2) / 0.02)", "initial.velocity": swirl}
    keys |= {"initial.pressure": "1 - 0.18 * g^2", "limiter.enabled": False}
    assert solve(channel(0.1, 1, 30, (12, 12)), keys)["velocity_x"] == pytest.approx(0.1, abs=1e-4)


def test_a_supersonic_outflow_ignores_the_pressure():
    keys = {"initial.density": "1 + exp(-100 * (x - 0.7)^2)"}
    low, high = (solve(channel(2, pressure, 0.2), keys).state for pressure in (0.01, 100))
    assert np.array_equal(low, high)


def test_a_high_pressure_drives_in_a_shock_but_no_supersonic_jet():
    driven = solve(gas([32], 0.1, {"x_lower": outlet(30), "x_upper": "wall"}))
    assert 10 < driven["pressure"][0] < 30
    sound = np.sqrt(1.4 * driven["pressure"][0] / driven["density"][0])
    assert 0.5 * sound < driven["velocity_x"][0] < 1.05 * sound
    assert driven["pressure"][driven.mesh.centres(0) > 0.7] == pytest.approx(1, rel=1e-3)


def test_a_near_vacuum_chokes_the_flow():
    emptied = solve(gas([32], 0.5, {"x_lower": "wall", "x_upper": outlet(1e-6)}))
    sonic_flux = np.sqrt(1.4) * (2 / 2.4) ** 6  # of a centred rarefaction
    assert 1 - emptied.history["total_density"][-1] == pytest.approx(0.5 * sonic_flux, rel=0.01)


def test_the_two_sides_are_mirror_images():
    sides = dict.fromkeys(("x_lower", "x_upper"), outlet("1 + 0.5 * sin(5*t)"))
    breathing = solve(gas([8], 2, sides))
    assert breathing["density"] == pytest.approx(breathing["density"][::-1], rel=1e-11)


def test_a_standing_wave_has_the_design_order():
    wave = "1e-7 * cos(pi*x/2) * cos(pi*t/2)"
    fields = {"density": f"1.4 * (1 + {wave})", "pressure": f"1 + 1.4 * {wave}"}
    sides = {"x_lower": "wall", "x_upper": outlet(1)}
    keys = {"exact.velocity": ["1e-7 * sin(pi*x/2) * sin(pi*t/2)"], "limiter.enabled": False}
    errors = [solve(gas([n], 2.5, sides, **fields), keys).error("velocity_x") for n in (3, 6)]
    assert observed_order(*errors) > 3.7


@slow
@pytest.mark.parametrize("speed", [0.4, 0.9])
def test_a_magnetised_channel_settles(speed):
    state = {"velocity": [speed, 0, 0], "magnetic": [0.6, 0.2, 0.1]}
    settled = solve(channel(speed, 0.9, 100, **state), {"physics.equations": "mhd"})
    assert settled["pressure"][1:] == pytest.approx(0.9, rel=1e-3)


@slow
def test_a_viscous_channel_carries_its_dye_out_at_the_pressure():
    case = channel(0.3, 0.95, 25, (9, 5), dye=1)
    keys = {"physics.viscosity": 0.01, "physics.scalars": ["dye"], "boundary.y": "no_slip"}
    settled = adersd.Simulation(case, keys | {"initial.dye": 0, "mesh.upper": [3, 1]})
    settled.advance()
    snapshot = settled.snapshot()
    assert snapshot.sample("pressure", 3, [0.3, 0.5]) == pytest.approx(0.95, rel=1e-3)
    assert snapshot.sample("dye", 3, 0.5) == pytest.approx(1, abs=1e-3)
    assert -2e-3 < snapshot["dye"].min() < snapshot["dye"].max() < 1 + 2e-3


def test_only_a_case_with_an_outlet_compiles_one():
    assert reads_mean(read_case(channel(0.4, 1, 1)).equations)
    assert not reads_mean(read_case(gas([4], 1, "outflow")).equations)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"boundary.x": "outlet"}, "boundary.x.pressure.*is missing"),
        ({"boundary.x": outlet(0)}, "boundary.x.pressure.*must be positive"),
        ({"boundary.x": outlet("x - 0.5")}, "boundary.x_lower.*pressure = -0.5"),
        ({"boundary.x": outlet(1) | {"density": 1}}, "density.*has no effect.*are pressure"),
        (
            {"boundary.x": outlet(1), "physics.equations": "burgers", "initial": {"u": 1}},
            "boundary.x.*outlet needs a fluid",
        ),
    ],
)
def test_mistakes_are_refused_by_name(keys, message):
    with pytest.raises(CaseError, match=message):
        adersd.Simulation(gas([4], 1), keys)


def test_a_resolved_case_reads_as_itself():
    text = read_case(channel(0.4, "1 + t", 1)).to_toml()
    assert read_case(tomli.loads(text)).to_toml() == text
