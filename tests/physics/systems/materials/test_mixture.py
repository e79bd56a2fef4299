"""Mixtures of stiffened gases: interfaces that disturb nothing, exact tubes, and refusals."""

import numpy as np
import pytest
import tomli
from scipy.optimize import brentq

import adersd
from adersd.case import CaseError, read_case
from tests.solving import CASES, gas, solve

WATER, AIR, HELIUM = {"gamma": 4.4, "stiffness": 6e8}, {"gamma": 1.4}, {"gamma": 5 / 3}


def mixture(elements, end, boundary="periodic", **initial):
    """Water and air at 1 bar."""
    own = {"water": "abs(x - 0.4) < 0.17", "water_density": 1000, "air_density": 1, "pressure": 1e5}
    case = gas(elements, end, boundary, **own | initial)
    del case["initial"]["density"]
    return case | {"physics": {"equations": "mixture", "materials": {"water": WATER, "air": AIR}}}


def assert_sound(solution, conserves=True):
    names = solution.case.equations.fractions
    for name in names:
        assert solution.history[f"min_{name}"].min() > -1e-3
        assert solution.history[f"max_{name}"].max() < 1 + 1e-3
        mass = solution.history[f"total_{name}_mass"]
        assert not conserves or mass == pytest.approx(mass[0], rel=1e-12)
    assert sum(map(solution.__getitem__, names)) == pytest.approx(1, abs=1e-12)


@pytest.mark.parametrize("order", [4, *(pytest.param(n, marks=pytest.mark.slow) for n in (2, 6))])
def test_a_drop_keeps_its_pressure_and_its_velocity(order):
    solution = solve(mixture([16], 3e-3, velocity=[100]), {"scheme.order": order})
    assert solution["pressure"] == pytest.approx(1e5, rel=1e-7)
    assert solution["velocity_x"] == pytest.approx(100, rel=1e-7)
    water = solution["water"] * solution.mesh.volumes()
    assert water @ solution.mesh.centres(0) / water.sum() == pytest.approx(0.7, abs=2e-3)
    assert_sound(solution)


@pytest.mark.slow
def test_so_does_a_round_drop_that_crosses_the_mesh_at_a_slant():
    drop = "(x - 0.5)^2 + (y - 0.5)^2 < 0.06"
    solution = solve(mixture([10, 10], 1e-3, water=drop, velocity=[100, -60]))
    assert solution["pressure"] == pytest.approx(1e5, rel=1e-7)
    assert solution["velocity_y"] == pytest.approx(-60, rel=1e-7)
    assert_sound(solution)


def exact_density(left, right, speeds):
    """Give it at these x / t, for a rarefaction into `left` and a shock into `right`, at rest.

    Each is (density, pressure, gamma, stiffness): an ideal gas in pressure + stiffness.
    """
    (rho_l, p_l, g_l, s_l), (rho_r, p_r, g_r, s_r) = left, right
    sound, power = np.sqrt(g_l * (p_l + s_l) / rho_l), (g_l - 1) / (2 * g_l)

    def flow(p):
        return 2 * sound / (g_l - 1) * (1 - ((p + s_l) / (p_l + s_l)) ** power)

    def dense(p):
        ratio = (p + s_r) / (p_r + s_r)
        return rho_r * ((g_r + 1) * ratio + g_r - 1) / ((g_r - 1) * ratio + g_r + 1)

    star = brentq(lambda p: flow(p) ** 2 - (p - p_r) * (1 / rho_r - 1 / dense(p)), p_r, p_l)
    fan, contact = np.linspace(p_l, star, 2000), flow(star)
    ratios = (fan + s_l) / (p_l + s_l)
    found = np.interp(speeds, flow(fan) - sound * ratios**power, rho_l * ratios ** (1 / g_l))
    shock = contact * dense(star) / (dense(star) - rho_r)
    return np.where(speeds < contact, found, np.where(speeds < shock, dense(star), rho_r))


_GASES = {
    "physics.materials": {"water": AIR, "air": HELIUM},
    "initial.water_density": 1,
    "initial.air_density": 0.125,
    "initial.pressure": "where(x < 0.7, 1, 0.1)",
    "time.end": 0.12,
}
TUBES = {
    "water and air": ({}, (1000, 1e9, 4.4, 6e8), (50, 1e5, 1.4, 0)),
    "two gases": (_GASES, (1, 1, 1.4, 0), (0.125, 0.1, 5 / 3, 0)),
}


def tube_error(name, count):
    changes, left, right = TUBES[name]
    solution = solve("water_air", changes | {"mesh.elements": [count]})
    assert_sound(solution, conserves=False)
    faces = solution.mesh.faces(0)
    x = faces[:-1, None] + np.diff(faces)[:, None] * (np.arange(50) + 0.5) / 50
    exact = exact_density(left, right, (x - 0.7) / solution.solver.time).mean(axis=1)
    return abs(solution["density"] - exact) @ np.diff(faces) / left[0]


@pytest.mark.parametrize("name", TUBES)
def test_a_tube_converges(name):
    coarse, fine = (tube_error(name, count) for count in (32, 256))
    assert fine < min(coarse / 5, 1e-3)


def test_pure_water_holds_tension_and_stays_pure():
    """Each half pulls at 10 m/s, and the Riemann invariant gives the pressure between them."""
    case = mixture([32], 2e-4, "outflow", water=1, velocity=["10 * sign(x - 0.5)"])
    solution, sound = solve(case), np.sqrt(4.4 * 6.001e8 / 1000)
    exact = 6.001e8 * (1 - 1.7 * 10 / sound) ** (4.4 / 1.7) - 6e8
    assert solution["pressure"][48:80] == pytest.approx(exact, rel=5e-3)
    assert not solution["air"].any()


@pytest.mark.slow
def test_an_outlet_lets_a_drop_out():
    air = {"type": "state", "water": 0, "water_density": 1, "air_density": 1, "pressure": 1e5}
    sides = {"x_lower": air | {"velocity": [100]}, "x_upper": {"type": "outlet", "pressure": 1e5}}
    solution = solve(mixture([16], 1e-2, sides, velocity=[100]))
    assert solution["pressure"] == pytest.approx(1e5, rel=1e-6)
    assert solution["water"].max() < 1e-4


@pytest.mark.slow
def test_three_materials_in_a_sphere_keep_their_masses_and_their_fractions():
    """A uniform fraction stays so, while the core is squeezed."""
    initial = {"water": "0.7 * (r > 0.8)", "helium": 0.3}
    initial |= {"helium_density": 0.2, "pressure": "where(r < 0.65, 1e5, 1e7)"}
    case = mixture([32], 4e-4, {"r_upper": "wall"}, **initial)
    changes = {"mesh.coordinates": "spherical", "physics.materials.helium": HELIUM}
    solution = solve(case, changes)
    assert_sound(solution)
    assert abs(solution["velocity_r"][:40]).max() > 1
    assert solution["helium"] == pytest.approx(0.3, abs=1e-9)


def test_the_files_have_each_material(tmp_path):
    changes = {"time.max_steps": 5, "output.plot": False}
    adersd.run(CASES / "water_air.toml", changes, output=tmp_path, quiet=True, threads=1)
    run = adersd.load(tmp_path)
    assert {"density", "velocity_x", "pressure", "water", "air"} <= set(run[-1].fields)
    assert run.history["total_air_mass"] == pytest.approx(15, rel=1e-4)
    for snap in run[-1], adersd.load(tmp_path / "checkpoint.h5"):
        assert snap.integrate("water_mass") == pytest.approx(700, rel=1e-4)
        assert snap["air_density"][[0, -1]] == pytest.approx([0, 50])
        assert snap["sound_speed"][0] == pytest.approx(np.sqrt(4.4 * 1.6e9 / 1000))
        assert "temperature" not in snap.derived
    changes["physics.materials.air.gamma"] = 1.3
    with pytest.raises(CaseError, match=r"physics\.materials"):
        adersd.run(CASES / "water_air.toml", changes, output=tmp_path, quiet=True, resume=True)


def test_a_resolved_case_has_the_same_state():
    case = read_case(CASES / "bubble_collapse.toml")
    again, at = read_case(tomli.loads(case.to_toml())), [np.linspace(-8e-3, 8e-3, 9), np.zeros(9)]
    for one, other in zip(case.initial_state, again.initial_state, strict=True):
        assert np.array_equal(one(at), other(at))


_GIVEN = {"type": "state", "water_density": 1, "air_density": 1, "velocity": [0], "pressure": 1}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"initial.air": 0.5}, "initial.*fractions water, air must add up to 1"),
        ({"initial.water": "2 * x"}, "initial.*fraction water must be from 0 to 1"),
        ({"initial.water": None}, "initial.water.*is missing"),
        ({"initial.air_density": None}, "initial.air_density.*is missing"),
        ({"initial.air_density": "x - 0.1"}, "initial.*air_density must be positive"),
        ({"initial.density": 1}, "initial.density"),
        ({"initial.pressure": -1e3}, "initial.*not admissible"),
        ({"boundary.x": _GIVEN | {"water": "t", "air": 1}}, "boundary.x_lower.*add up to 1"),
        ({"physics.materials": None}, "physics.materials.*is missing"),
        ({"physics.materials.air": None}, "physics.materials.*two or more"),
        ({"physics.materials.pressure": AIR}, "pressure is the name of another field"),
        ({"physics.materials.air_mass": AIR}, "air_mass is the name of another field"),
        ({"physics.materials.x": AIR}, "x has another meaning"),
        ({"physics.materials.air.gamma": 1}, "air.gamma.*above 1"),
        ({"physics.materials.air.stifness": 1}, "air.stifness.*stiffness"),
        ({"physics.gamma": 1.4}, "physics.gamma.*mixture"),
        ({"physics.viscosity": 1}, "physics.viscosity.*Mixture is not"),
        ({"physics.conductivity": 1}, "physics.conductivity.*Mixture is not"),
        ({"physics.scalars": ["dye"]}, "physics.scalars.*Mixture is not"),
        ({"equilibrium.pressure": 1}, "equilibrium.*mixture"),
        ({"limiter.recipe": "paper"}, "limiter.recipe.*mixture"),
        ({"source.water": 1}, "source.water.*volume fraction"),
        ({"source.energy": "temperature"}, "source.energy.*temperature"),
        ({"boundary.x": {"type": "inlet"}}, "inlet.*mixture"),
        ({"boundary.x": "diode"}, "diode needs"),
        ({"exact.riemann": 0.5}, "exact.riemann"),
    ],
)
def test_mistakes_are_refused_by_name(changes, message):
    with pytest.raises(CaseError, match=message):
        adersd.Simulation(mixture([4], 1), changes)
