"""A layer along a side relaxes the flow to that side's state."""

import numpy as np
import pytest
import tomli

import adersd
from adersd import CaseError
from adersd.case import read_case
from tests.solving import CASES, gas, observed_order, solve

REST = {"type": "state", "density": 1, "velocity": [0], "pressure": 1}


def densities(overrides):
    """Give the middle of the mesh, which has no sponge, as the pulse leaves and might return."""
    simulation = adersd.Simulation(CASES / "sound_pulse.toml", overrides, threads=1)
    found = []
    for time in np.arange(0.5, 2.6, 0.1):
        simulation.advance(time)
        density = simulation.snapshot()["density"]
        inner = slice(len(density) // 2 - 32, len(density) // 2 + 32)
        found.append(density[inner, inner] - 1)
    return np.array(found)


def test_a_pulse_does_not_come_back():
    endless = {"boundary": dict.fromkeys("xy", "periodic"), "mesh.elements": [40, 40]}
    exact = densities(endless | {"mesh.lower": [-2.5] * 2, "mesh.upper": [2.5] * 2})
    height = abs(exact[:, -1]).max()
    assert abs(densities({}) - exact).max() < 0.02 * height
    bare = densities({"boundary.x.sponge": 0, "boundary.y.sponge": 0})
    assert abs(bare - exact).max() > 0.04 * height


@pytest.mark.parametrize("thickness", [1e-2, 0.3, 1])
def test_it_does_not_shorten_the_step(thickness):
    plain, damped = (solve(gas([16], 0.2, {"x": REST | {"sponge": s}})) for s in (0, thickness))
    assert damped.solver.step == plain.solver.step
    assert damped.state == pytest.approx(plain.state, abs=1e-14)


def tube(pressure=1.0, length=1.0, sponge=0.3):
    side = REST | {"pressure": pressure, "sponge": sponge * length}
    flow = f"{pressure} * where(abs(x / {length} - 0.5) < 0.1, 50, 1)"
    case = gas([20], 0.2 * length / np.sqrt(pressure), {"x": side}, pressure=flow)
    return solve(case, {"mesh.upper": [length]})


def test_a_shock_is_damped_alike_on_both_sides_and_in_any_units():
    blast = tube()
    assert blast.stayed_positive()
    assert blast["pressure"][0] < 0.7 * tube(sponge=0)["pressure"][0]
    np.testing.assert_allclose(blast["density"], blast["density"][::-1], rtol=1e-12)
    np.testing.assert_allclose(tube(2.0**20, 2.0**-7)["density"], blast["density"], rtol=1e-10)


def test_a_wave_that_the_side_gives_enters_at_the_design_order():
    wave = {"density": "1 + 0.2 * sin(6 * (x - 0.5 * t))", "velocity": [0.5], "pressure": 1}
    side = {"type": "state", "sponge": 0.4} | wave
    errors = [
        solve(gas([n], 1, {"x": side}, **wave) | {"exact": wave}).error("density") for n in (10, 20)
    ]
    assert observed_order(*errors) > 3.7


def test_a_scalar_law_is_drawn_to_a_state_at_rest():
    side = {"type": "state", "u": 0, "sponge": 0.5}
    case = gas([16], 1, {"x_lower": {"type": "state", "u": 1}, "x_upper": side})
    found = solve(case | {"physics": {"equations": "burgers"}, "initial": {"u": 1}})["u"]
    assert found[:28] == pytest.approx(1)
    assert found[-1] == pytest.approx(np.exp(-2.5 / 3), rel=0.15)  # as u u' = -sigma u has it


def test_it_lies_only_behind_its_part_of_the_side():
    part = REST | {"density": 2, "velocity": [0, 0], "sponge": 0.5, "where": "y < 0.5"}
    case = gas([4, 4], 0.5, {"x_lower": "wall", "x_upper": [part, {"type": "wall"}], "y": "wall"})
    density = solve(case)["density"]
    assert (density[:8, -2:] > 1.7).all()
    density[:8, 8:] = 1
    assert density == pytest.approx(1, abs=1e-12)


def test_an_equilibrium_stays_to_the_bit():
    air = {"density": "p/(R*theta*exner)", "velocity": [0, 0], "pressure": "p"}
    keys = {"boundary.y_upper": {"type": "state", "sponge": 500} | air, "initial": air}
    still = solve("hot_bubble", keys | {"mesh.elements": [4, 6], "time.max_steps": 30})
    assert not still["velocity_y"].any()


def test_one_that_is_too_thin_or_has_no_state_inside_is_named(capsys):
    adersd.Simulation(gas([16], 1, {"x": REST | {"sponge": 0.01}}), threads=1)
    assert "sponge of boundary.x_lower is thinner than an element" in capsys.readouterr().err
    with pytest.raises(CaseError, match=r"inadmissible.*must hold throughout its sponge"):
        adersd.Simulation(
            gas([16], 1, {"x": REST | {"sponge": 0.4, "density": "abs(x - 0.5) - 0.2"}})
        )


def test_the_resolved_case_has_it():
    text = read_case(CASES / "sound_pulse.toml").to_toml()
    assert tomli.loads(text)["boundary"]["y_upper"]["sponge"] == 0.5


@pytest.mark.parametrize(
    ("keys", "complaint"),
    [
        (
            {"boundary.x.sponge": 3.5},
            "boundary.x.*sponge is 3.5 thick, but the mesh is only 3 long",
        ),
        ({"boundary.x.sponge": -1}, "sponge.*must not be negative"),
        ({"boundary.x.sponge": "y"}, "sponge"),
        ({"boundary.x": {"type": "outflow", "sponge": 1}}, 'sponge.*use type = "state"'),
        ({"limiter.recipe": "paper"}, '"paper" does not work with a sponge'),
    ],
)
def test_mistakes_are_named(keys, complaint):
    with pytest.raises(CaseError, match=complaint):
        read_case(CASES / "sound_pulse.toml", keys)
