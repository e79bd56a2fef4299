"""Blasts and implosions in curvilinear coordinates, against their exact or radial solutions."""

import numpy as np
import pytest

import adersd
from adersd.case import read_case
from tests.solver.meshes.setups import MODELS, ends, gas, radial
from tests.solving import solve


def test_sedovs_blast_in_a_sphere():
    first, last = ends("sedov_sphere")
    r = np.linspace(0.9, 1.1, 2001)
    front = r[last.sample("density", r) > 3.5].max()  # halfway up the jump from 1 to 6
    assert abs(front - 1) < 0.015
    assert abs(last["pressure"][0] / 0.0487 - 1) < 0.02
    assert abs(last.integrate("energy") / first.integrate("energy") - 1) < 1e-13


@pytest.mark.parametrize(("coordinates", "power"), [("spherical", 2), ("cylindrical", 1)])
def test_nohs_plateau(coordinates, power):
    _, last = ends("noh_sphere", {"mesh.coordinates": coordinates, "constants.power": power})
    plateau = last["density"][(last["r"] > 0.05) & (last["r"] < 0.18)]
    assert abs(plateau.mean() / 4 ** (power + 1) - 1) < 0.02


def explosion(case):
    inside = "x^2 + z^2 < 0.4^2"
    case["initial"] |= {
        "density": f"where({inside}, 1, 0.125)",
        "pressure": f"where({inside}, 1, 0.1)",
    }
    return case


_RADII = np.linspace(0.1, 1, 901)


@pytest.fixture(scope="module")
def in_1d():
    return ends(explosion(radial("spherical", 400, 0.2)))[1].sample("density", _RADII)


@pytest.mark.parametrize("name", ["cylinder", pytest.param("shell", marks=pytest.mark.slow)])
def test_an_explosion_is_as_round_on_the_axis_as_elsewhere(name, in_1d):
    mesh = {"coordinates": "cylindrical", "elements": [25, 50], "lower": [0, -1], "upper": [1, 1]}
    if name == "shell":
        mesh = {
            "coordinates": "spherical",
            "elements": [25, 8],
            "lower": [0.05, 0],
            "upper": [1, "pi"],
        }
    _, last = ends(explosion(gas(name, 0.2)) | {"mesh": mesh})

    def misfit(theta):
        polar = _RADII, np.full_like(_RADII, theta)
        points = polar if name == "shell" else (_RADII * np.sin(theta), _RADII * np.cos(theta))
        return abs(last.sample("density", *points) - in_1d).mean()

    on_axis, *others = map(misfit, np.linspace(0, np.pi / 2, 7))
    assert max(others) < 4e-3
    assert on_axis < 1.25 * max(others)


@pytest.mark.slow
def test_a_class_for_one_dimension_explodes_as_euler_does(in_1d):
    case = explosion(radial("spherical", 100, 0.2, physics={"equations": f"{MODELS}:Tube"}))
    assert abs(ends(case)[1].sample("density", _RADII) - in_1d).mean() < 3e-3


@pytest.mark.parametrize(
    ("model", "state", "hidden"),
    [("NamelessTube", {"velocity": 0}, "momentum"), ("Maxwell", None, "ex and bz|ey")],
)
def test_a_class_whose_components_are_scalars_is_refused(model, state, hidden):
    case = radial("spherical", 4, 1, **state) if state else gas("ring", 1)
    case["physics"] = {"equations": f"{MODELS}:{model}"}
    case["initial"] = case["initial"] if state else dict.fromkeys(["ex", "ey", "bz"], 0)
    with pytest.raises(
        adersd.CaseError, match=f"hoop terms of {model} cannot be known.*({hidden})"
    ):
        read_case(case)


@pytest.mark.slow
def test_a_shape_that_turns_keeps_its_bounds():
    case = gas("ring", 1) | {"physics": {"equations": "advection", "velocity": [0, "r"]}}
    case["initial"] = {"u": "1 + (hypot(x - 1, y) < 0.3)"}
    solution = solve(case, {"mesh.elements": [8, 40]})
    assert solution.solver.troubled.any()
    assert abs(solution["u"] - 1.5).max() < 0.502


@pytest.mark.slow
def test_what_a_radial_wind_spreads_falls_below_its_data():
    case = radial("spherical", 16, 2) | {"physics": {"equations": "advection", "velocity": [1]}}
    case["boundary"] = {"r_lower": {"type": "state", "u": 1}, "r_upper": "outflow"}
    case |= {"initial": {"u": 1}, "exact": {"u": "0.25/r^2"}}
    solution = solve(case, {"mesh.lower": [0.5]})
    assert not solution.solver.troubled.any()
    assert solution.error("u", "linf") < 1e-5


@pytest.mark.slow
def test_a_magnetic_blast_is_the_same_in_both_coordinates():
    def blast(name, mesh, field):
        case = gas(name, 0.1, {"equations": "mhd"}, pressure="0.1 + 10*(hypot(x, z - 1) < 0.15)")
        return ends(case | {"mesh": mesh}, {"initial.magnetic": field} | sides[name])[1]

    sides = {"cylinder": {"boundary.z": "outflow"}, "shell": {"boundary.r": "outflow"}}
    box = {
        "coordinates": "cylindrical",
        "elements": [12, 24],
        "lower": [0, 0.4],
        "upper": [0.6, 1.6],
    }
    cone = {
        "coordinates": "spherical",
        "elements": [24, 16],
        "lower": [0.4, 0],
        "upper": [1.6, 0.8],
    }
    sides["shell"]["boundary.theta_upper"] = "outflow"
    straight, round_ = (
        blast("cylinder", box, [0, 1, 0]),
        blast("shell", cone, ["cos(theta)", "-sin(theta)", 0]),
    )
    x, z = np.meshgrid(np.linspace(0, 0.4, 50), np.linspace(0.6, 1.4, 100))
    for name in "density", "magnetic_pressure":
        one, other = (
            straight.sample(name, x, z),
            round_.sample(name, np.hypot(x, z), np.arctan2(x, z)),
        )
        assert abs(one - other).mean() < 0.08 * abs(one - np.median(one)).mean()


@pytest.mark.slow
def test_the_plates_friction_is_blasiuss():
    x = np.linspace(0.2, 1.2, 21)
    friction = -2e-5 * ends("flat_plate")[1].sample("vorticity", x, 0 * x) / (0.5 * 0.2**2)
    assert abs(friction * np.sqrt(1e4 * x) / 0.664 - 1).max() < 0.02
