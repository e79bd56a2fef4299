"""A side that is fed from a reservoir, and the nozzle's standing shock."""

import numpy as np
import pytest
import tomli
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import brentq

import adersd
from adersd import CaseError
from adersd.boundaries.inlet import inlet_state
from adersd.case import read_case
from adersd.physics.systems.euler import Euler
from adersd.simulation.checks.flow import warn_of_unheld_stream
from tests.solving import CASES, gas

GAMMA = 1.4
INLET = {"type": "inlet", "total_pressure": 1, "total_temperature": 1}
CHOKED = np.sqrt(GAMMA) * (2 / (GAMMA + 1)) ** 3


def area(x):
    return 1 + 2.2 * (x - 1.5) ** 2


def mach_at(ratio, *bracket):
    return brentq(lambda mach: ((1 + 0.2 * mach**2) / 1.2) ** 3 / mach - ratio, *bracket)


def back_pressure(shock):
    """Give the exit's pressure at which the shock stands at this place."""
    square = mach_at(area(shock), 1, 9) ** 2
    kept = (6 * square / (5 + square)) ** 3.5 * (6 / (7 * square - 1)) ** 2.5
    return kept * (1 + 0.2 * mach_at(area(3) * kept, 1e-3, 1) ** 2) ** -3.5


def mass_flux(pressure):
    """That of gas which has expanded from the reservoir."""
    return pressure ** (1 / GAMMA) * np.sqrt(7 * (1 - pressure ** (2 / 7)))


def settled(overrides):
    simulation = adersd.Simulation(CASES / "nozzle.toml", overrides, threads=1)
    simulation.advance()
    assert simulation.steady
    return simulation


@pytest.mark.parametrize(
    ("density", "speed", "pressure"), [(1, 0, 1), (0.1, 0, 0.1), (5, -0.5, 3), (0.3, 2, 1)]
)
@pytest.mark.parametrize("exit_pressure", [0.9, 0.6])
def test_a_duct_reaches_its_mass_flow_from_any_start(density, speed, pressure, exit_pressure):
    keys = {"constants.flare": 0, "mesh.elements": 6, "boundary.x_upper.pressure": exit_pressure}
    keys |= {"initial": {"density": density, "velocity": speed, "pressure": pressure}}
    assert -settled(keys).history["inlet_density"][-1] == pytest.approx(
        mass_flux(exit_pressure), rel=1e-6
    )


def test_gas_flows_back_into_the_reservoir_at_its_pressure():
    keys = {"constants.flare": 0, "mesh.elements": 6, "boundary.x_upper.pressure": 1.1}
    state = settled(keys | {"time.steady": 1e-6}).snapshot()
    assert state["pressure"] == pytest.approx(1, rel=1e-5)
    assert (state["velocity_x"] < -0.3).all()


# With the first two a shock rang for ever. With the third an element's fine cells came and went.
@pytest.mark.parametrize(
    ("shock", "elements", "start"), [(2.0993, 32, 1), (2.0993, 25, 0.2), (2.5785, 36, 1)]
)
def test_a_shock_settles_at_its_place_in_a_choked_nozzle(shock, elements, start):
    keys = {"boundary.x_upper.pressure": back_pressure(shock), "mesh.elements": elements}
    nozzle = settled(keys | {"initial.pressure": start, "time.end": 100})
    state = nozzle.snapshot()
    assert -nozzle.history["inlet_density"][-1] * area(0) == pytest.approx(CHOKED, rel=1e-3)
    steepest = state["x_face"][1 + np.diff(state["pressure"]).argmax()]
    assert abs(steepest - shock) < 3 / (4 * elements)


@pytest.mark.parametrize("interval", [0.7, 5])
def test_snapshots_do_not_keep_it_from_settling(interval, tmp_path):
    keys = {"output.interval": interval, "output.plot": False, "time.end": 60}
    assert adersd.run(CASES / "nozzle.toml", keys, output=tmp_path, quiet=True, threads=1).steady


@pytest.mark.slow
@pytest.mark.parametrize("wind", [(1, 0.5), (-2, 1)])
def test_a_stream_takes_the_direction_and_the_dye_in_any_units(wind):
    pressure, temperature = 2e5, 287 * 300
    inlet = {"total_pressure": pressure, "total_temperature": temperature, "dye": 0.25}
    sides = (
        INLET | inlet | {"direction": list(wind)},
        {"type": "outlet", "pressure": 0.8 * pressure},
    )
    sides = dict(zip(("x_lower", "x_upper")[:: np.sign(wind[0])], sides, strict=True))
    case = gas([4, 2], 10, sides | {"y": "periodic"}, pressure=1e5, dye=1)
    keys = {"physics.scalars": ["dye"], "time.steady": 1e-8}
    simulation = adersd.Simulation(case, keys, threads=1)
    simulation.advance()
    state, speed = simulation.snapshot(), np.sqrt(7 * temperature * (1 - 0.8 ** (2 / 7)))
    assert simulation.steady
    assert state["dye"] == pytest.approx(0.25, rel=1e-6)
    for name, part in zip(("velocity_x", "velocity_y"), wind, strict=True):
        assert state[name] == pytest.approx(speed * part / np.hypot(*wind), rel=1e-6)


POSITIVE = st.floats(1e-3, 1e3)


@settings(derandomize=True, max_examples=200, deadline=None)
@given(POSITIVE, st.floats(-30, 30), POSITIVE, st.sampled_from([-1.0, 1.0]))
def test_whatever_enters_has_the_totals_and_is_subsonic(density, speed, pressure, outward):
    euler = Euler(dimension=1)
    inner, source = (
        euler.to_conserved(np.array(w)[:, None]) for w in ([density, speed, pressure], [1.0, 0, 1])
    )
    with np.errstate(all="ignore"):
        outer = inlet_state(euler, inner, inner, source, outward)
    assert euler.admissible(outer).all()
    rho, u, p = euler.to_primitive(outer)[:, 0]
    if outward * u < 0 and pressure < 1 and outward * speed <= 0:
        assert p / rho + u * u / 7 == pytest.approx(1)
        assert p / rho**GAMMA == pytest.approx(1)
        assert u * u <= GAMMA * p / rho * (1 + 1e-12)


def duct(**inlet):
    sides = {"x_lower": INLET | inlet, "x_upper": "outflow", "y": "wall"}
    return gas([4, 4], 1, sides)


def test_the_resolved_case_has_the_keys_as_they_were_given():
    case = duct(direction=[1, "y"], dye="y", total_pressure="1 + t")
    text = read_case(case, {"physics.scalars": ["dye"], "initial.dye": 0}).to_toml()
    assert tomli.loads(text)["boundary"]["x_lower"] == case["boundary"]["x_lower"]
    assert read_case(tomli.loads(text)).to_toml() == text


def test_a_field_that_is_left_out_keeps_its_initial_value_and_a_dye_is_zero():
    keys = {"physics.equations": "mhd", "initial.magnetic": [0.5, "y", 0], "initial.dye": 1}
    keys |= {"physics.scalars": ["dye"], "boundary.x_lower.magnetic_z": 2}
    case = read_case(duct(total_pressure=6, total_temperature=2), keys)
    state = [float(field((0.0, 0.25))) for field in case.conditions(0, 0)[0].state]
    assert state == [3, 0, 0, 0, 6, 0.5, 0.25, 2, 0, 0]


@pytest.mark.parametrize(
    ("inlet", "complaint"),
    [
        ({"direction": [-1, 0]}, "x_lower.*direction must point into the mesh.*x component"),
        ({"direction": [0, 1]}, "direction must point into"),
        ({"direction": ["0.5 - y", 1]}, "direction must point into.* at x = 0, y = 0.5"),
        ({"direction": ["0.5 - t", 1]}, "direction must point into.* when t = 0.5"),
        ({"total_pressure": -1}, "total_pressure.*must be positive"),
        ({"total_temperature": 0}, "total_temperature.*must be positive"),
        ({"pressure": 1}, "pressure.*no effect on a side of type inlet; its keys are total_pr"),
        ({"sponge": 0.1}, 'sponge.*no effect on a side of type inlet; use type = "state"'),
    ],
)
def test_mistakes_are_named(inlet, complaint):
    with pytest.raises(CaseError, match=complaint):
        read_case(duct(**inlet))


def test_it_needs_its_totals_and_a_system_with_a_pressure():
    with pytest.raises(CaseError, match=r"total_pressure.*is missing"):
        read_case(duct(), {"boundary.x_lower": "inlet"})
    with pytest.raises(
        CaseError, match="inlet needs a fluid with a density, a velocity and a pressure"
    ):
        read_case(CASES / "dam_break.toml", {"boundary.x_lower": INLET})


@pytest.mark.parametrize(
    ("keys", "warns"),
    [
        ({}, True),
        ({"initial.pressure": 0.3}, False),
        ({"initial.velocity": [2, 0]}, False),
        ({"boundary.x_upper": {"type": "outlet", "pressure": 0.9}}, False),
    ],
)
def test_a_subsonic_exit_must_hold_a_pressure(keys, warns):
    warnings = []
    warn_of_unheld_stream(read_case(duct(), keys), warnings.append)
    assert ['give boundary.x_upper the type "outlet"' in text for text in warnings] == [
        True
    ] * warns
