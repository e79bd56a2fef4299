"""Isothermal gases and plasmas, against their exact waves, shocks and winds."""

import numpy as np
import pytest
from scipy.special import lambertw

import adersd
from adersd.case import CaseError, read_case
from adersd.physics.systems.isothermal import Isothermal
from adersd.physics.systems.isothermal_mhd import IsothermalMHD
from tests.solving import gas, observed_order, solve

SOUND = 0.7
SYSTEMS = Isothermal(dimension=3, sound_speed=SOUND), IsothermalMHD(dimension=1, sound_speed=SOUND)
every_system = pytest.mark.parametrize("system", SYSTEMS, ids=["gas", "plasma"])


def isothermal(elements, end, boundary="periodic", physics=None, **initial):
    case = gas(elements, end, boundary, **initial)
    del case["initial"]["pressure"]
    name = "isothermal_mhd" if "magnetic" in initial else "isothermal"
    return case | {"physics": {"equations": name, "sound_speed": SOUND} | (physics or {})}


def random_states(system, seed):
    primitive = np.random.default_rng(seed).normal(size=(len(system.primitive_names()), 2000))
    primitive[0] = np.exp(primitive[0])
    return system.to_conserved(primitive)


def jacobian(function, at):
    steps = 1e-6 * np.eye(len(at))
    return (function(at[:, None] + steps) - function(at[:, None] - steps)) / 2e-6


@every_system
def test_the_riemann_flux_is_consistent_and_has_mirror_symmetry(system):
    left, right = random_states(system, 0), random_states(system, 1)
    assert system.riemann_flux(left, left) == pytest.approx(system.flux(left), abs=1e-8)
    mirrored = system.riemann_flux(system.reflect(right), system.reflect(left))
    assert system.reflect(mirrored) == pytest.approx(-system.riemann_flux(left, right), abs=1e-8)


@every_system
def test_the_characteristic_variables_are_those_of_the_flux(system):
    w = system.to_primitive(random_states(system, 2))[:, 0]
    flux = jacobian(lambda v: system.flux(system.to_conserved(v)), w)
    exact = np.linalg.solve(jacobian(system.to_conserved, w), flux)
    at, unit = np.tile(w[:, None], len(w)), np.eye(len(w))
    own = np.ix_(*[[k for k in range(len(w)) if k not in (4, 7)]] * 2)  # without the cleaning
    assert system._transport(at, unit)[own] == pytest.approx(exact[own], abs=1e-7)
    waves = system.from_characteristic(at, unit)
    assert system.to_characteristic(at, waves) == pytest.approx(unit, abs=1e-12)
    speeds = system.to_characteristic(at, system._transport(at, waves))[:6, :6]
    assert speeds == pytest.approx(np.diag(np.diag(speeds)), abs=1e-12)


def test_shear_and_an_alfven_jump_take_the_upwind_flux():
    jumps = [
        ([2, 0.1, 1, 0], [2, 0.1, -1, 3]),
        ([1, -0.2, 0, 0, 0.5, 1, 0, 0], [1, -0.2, 1, -1, 0.5, 0, 1, 0]),
    ]
    for system, sides in zip(SYSTEMS, jumps, strict=True):
        left, right = (system.to_conserved(np.array(w, float)[:, None]) for w in sides)
        assert system.riemann_flux(left, right) == pytest.approx(system.flux(left), abs=1e-14)


def wave_errors(system, rest, speed, change, **overrides):
    """Give a faint wave's errors, after it has crossed a third of two meshes."""
    names, found = system.primitive_names(), []
    rows = zip(names, rest, change, strict=True)
    exact = {n: f"{w} + {1e-7 * d} * sin(2*pi*(x - {speed}*t))" for n, w, d in rows}
    exact.pop("cleaning", None)
    for count in 8, 16:
        case = isothermal([count], 1 / (3 * abs(speed))) | {"initial": exact, "exact": exact}
        solution = solve(case, overrides)
        found.append(sum(solution.error(name) for name in exact))
    return found


def test_sound_converges_at_order_four():
    system = Isothermal(dimension=1, sound_speed=SOUND)
    assert observed_order(*wave_errors(system, [1, 0.2], 0.2 + SOUND, [1, SOUND])) > 3.8


@pytest.mark.slow
def test_all_six_magnetic_waves_converge_at_order_four():
    system, rest = SYSTEMS[1], np.array([1, 0.1, 0, 0, 1, 1.4, 0.5, 0])
    flux = jacobian(lambda v: system.flux(system.to_conserved(v)), rest)
    own = [0, 1, 2, 3, 5, 6]
    matrix = np.linalg.solve(jacobian(system.to_conserved, rest), flux)[np.ix_(own, own)]
    speeds, vectors = np.linalg.eig(matrix)
    for speed, vector in zip(speeds, vectors.T, strict=True):
        change = np.insert(vector, [4, 6], 0.0)
        errors = wave_errors(system, rest, speed, change, **{"physics.equations": "isothermal_mhd"})
        assert observed_order(*errors) > 3.7


def test_a_shock_at_mach_ten_compresses_a_hundredfold():
    stream = {"type": "state", "density": 1, "velocity": [-9.9 * SOUND]}
    sides = {"x_lower": "wall", "x_upper": stream}
    solution = solve(isothermal([32], 0.5 / (0.1 * SOUND), sides, velocity=stream["velocity"]))
    x, density = solution.mesh.centres(0), solution["density"]
    assert density[x < 0.45].mean() == pytest.approx(100, rel=2e-3)
    assert density[x < 0.45] == pytest.approx(100, rel=0.025)  # so slow a shock sheds ripples
    assert density[x > 0.53] == pytest.approx(1, rel=1e-3)


@pytest.mark.slow
def test_a_jump_in_shear_alone_is_limited():
    solution = solve(isothermal([32], 1, velocity=[0.5, "abs(x - 0.5) < 0.2", 0]))
    assert abs(solution["velocity_y"] - 0.5).max() < 0.51


@pytest.mark.slow
def test_an_outlet_holds_its_pressure():
    sides = {"x_lower": "wall", "x_upper": {"type": "outlet", "pressure": 0.98 * SOUND**2}}
    solution = solve(isothermal([32], 0.8 / SOUND, sides))
    behind = solution.mesh.centres(0) > 0.4
    assert solution["density"][behind] == pytest.approx(0.98, abs=2e-4)
    assert solution["velocity_x"][behind] == pytest.approx(-SOUND * np.log(0.98), rel=0.01)


@pytest.mark.slow
def test_parkers_wind():
    solution = solve("parker_wind")
    faces, (nodes, weights) = solution.mesh.faces(0), np.polynomial.legendre.leggauss(6)
    r = faces[:-1, None] + np.diff(faces)[:, None] * (nodes + 1) / 2
    argument = -np.exp(3 - 4 / r) / r**4
    speed = np.sqrt(-np.where(r < 1, lambertw(argument), lambertw(argument, -1)).real)
    volumes = r**2 @ weights
    assert solution.state[0] == pytest.approx(1 / speed @ weights / volumes, rel=1e-3)
    assert solution.state[1] == pytest.approx(2 / volumes, rel=1e-3)


@pytest.mark.slow
def test_two_temperatures_at_one_pressure_stay_at_rest_and_are_read_back(tmp_path):
    physics = {"sound_speed": "where(x < 0.5, 1, 4)"}
    case = isothermal([8], 1, "wall", physics, density="3 / sound_speed^2")
    adersd.run(case, {"output.plot": False}, output=tmp_path, quiet=True, threads=1)
    for snap in adersd.load(tmp_path)[-1], adersd.load(tmp_path / "checkpoint.h5"):
        assert snap["pressure"] == pytest.approx(3, rel=1e-12)
        assert snap["sound_speed"][[0, -1]] == pytest.approx([1, 4])
        assert snap["mach"].max() < 1e-12
        assert "entropy" not in snap.derived


@pytest.mark.slow
def test_a_viscous_gas_drags_on_a_sliding_wall(tmp_path):
    """A viscosity of k (1 + x) gives Couette's flow the stress k / log 2."""
    sides = {"x_lower": "no_slip", "x_upper": {"type": "no_slip", "velocity": [0, 1, 0]}}
    physics = {"viscosity": "0.2 * pressure * (1 + x) / sound_speed^2"}
    case = isothermal([4], 6, sides, physics, velocity=[0, "x", 0])
    adersd.run(case, {"output.plot": False}, output=tmp_path, quiet=True, threads=1)
    surface = adersd.load(tmp_path)[-1].surface("x_lower")
    assert surface["shear_y"] == pytest.approx(0.2 / np.log(2), rel=1e-3)
    assert "heat_flux" not in surface


def test_a_gas_with_a_dye_has_an_outlet_too():
    case = isothermal([4], 1, {"x": {"type": "outlet", "pressure": 1}}, {"scalars": ["dye"]}, dye=0)
    assert read_case(case).conditions(0, 1)[0].type == "outlet"


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"physics.gamma": 1.4}, "physics.gamma.*no meaning for an isothermal gas"),
        ({"physics.sound_speed": None}, "physics.sound_speed.*is missing"),
        ({"physics.sound_speed": "x - 0.5"}, "physics.sound_speed.*above 0"),
        ({"physics.conductivity": 1}, "physics.conductivity.*Isothermal is not"),
        ({"physics.viscosity": 1, "physics.prandtl": 1}, "physics.prandtl.*Isothermal is not"),
        ({"initial.pressure": 1}, "initial.pressure"),
        ({"boundary.x": {"type": "inlet"}}, "inlet needs.*Isothermal is not"),
        (
            {"physics.viscosity": 1, "boundary.x": {"type": "no_slip", "temperature": 1}},
            "boundary.x.temperature.*isothermal",
        ),
    ],
)
def test_mistakes_are_refused_by_name(changes, message):
    with pytest.raises(CaseError, match=message):
        read_case(isothermal([4], 1), changes)
