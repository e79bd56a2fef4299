"""Smooth flows converge to their exact solutions on the new meshes, and nothing grows."""

import numpy as np
import pytest
from scipy.special import j0, j1, jn_zeros

from tests.solver.meshes.setups import MESHES, MODELS, SHALLOW_WATER, change, ends, gas, radial
from tests.solving import observed_order, solve

slow = pytest.mark.slow
design_orders = pytest.mark.parametrize(
    "order", [pytest.param(3, marks=slow), 4, pytest.param(6, marks=slow)]
)
_FAINT = 1e-6
# A standing wave in each closed vessel: its wavenumber, and the shape of its pressure.
_MODES = {
    "spherical": (10.904121659428899, lambda x: np.sinc(x / np.pi)),
    "cylindrical": (jn_zeros(1, 3)[-1], j0),
}


def rate(error, coarse):
    return observed_order(error(coarse), error(2 * coarse))


@design_orders
@pytest.mark.parametrize("coordinates", _MODES)
def test_sound_through_the_centre(coordinates, order):
    k, shape = _MODES[coordinates]

    r = np.linspace(0, 1, 1601)
    volumes = r ** (2 if coordinates == "spherical" else 1)

    def density(elements, size):
        case = radial(coordinates, elements, 0.9, order, density=lambda r: 1 + size * shape(k * r))
        case["initial"]["pressure"] = lambda r: 1 / 1.4 + size * shape(k * r)
        return ends(case, {"limiter.enabled": order == 4})[1].sample("density", r)

    def error(elements):
        # The terms in the square of the amplitude, which the linear wave lacks, cancel here.
        wave = (density(elements, _FAINT) - density(elements, -_FAINT)) / (2 * _FAINT)
        return np.average(abs(wave - shape(k * r) * np.cos(0.9 * k)), weights=volumes)

    assert rate(error, {3: 24, 4: 16, 6: 8}[order]) > order - 0.3


@pytest.mark.parametrize("order", [pytest.param(n, marks=slow) for n in (3, 4, 6)])
def test_advection_with_diffusion_on_a_stretched_mesh(order):
    wave = "exp(-4*pi^2*diffusivity*t) * sin(2*pi*(x - t))"
    case = {
        "physics": {"equations": "advection", "velocity": [1], "diffusivity": 0.01},
        "mesh": {"lower": [0], "upper": [1], "spacing": ["1 + 0.6*sin(2*pi*x)"]},
        "boundary": {"x": "periodic"},
        "scheme": {"order": order},
        "limiter": {"enabled": False},
        "initial": {"u": wave},
        "exact": {"u": wave},
        "time": {"end": 1},
    }
    assert rate(lambda n: solve(case, {"mesh.elements": [n]}).error("u"), 24) > order - 0.3


def sound_energy(snapshot):
    return snapshot.integrate(lambda f: (f["pressure"] - 1 / 1.4) ** 2 + f["velocity_r"] ** 2)


@pytest.mark.parametrize(
    ("order", "viscosity"),
    [
        (4, 0),
        *(pytest.param(*pair, marks=slow) for pair in [(2, 0), (12, 0), (4, 1e-2), (12, 1e-3)]),
    ],
)
def test_a_pulse_in_a_closed_sphere_does_not_grow(order, viscosity):
    pulse = "1/gamma + 1e-6 * exp(-(r/0.2)^2)"
    case = radial("spherical", 6, 100, order, {"viscosity": viscosity}, pressure=pulse)
    first, last = ends(case, {"limiter.enabled": False})
    assert sound_energy(last) < sound_energy(first) * (1 + 1e-4)


def test_bondis_rate_is_the_same_at_every_radius():
    r = np.geomspace(0.05, 5, 200)
    accretion = -r * r * ends("bondi")[1].sample("momentum_r", r)
    assert abs(accretion / 0.625 - 1).max() < 1e-3


def disc(density, pressure, swirl):
    """One of 32 elements round the axis stands for all."""
    mesh = {"coordinates": "polar", "elements": [32, 1], "lower": [0.4, 0], "upper": [2.5, "pi/16"]}
    return {
        "physics": {"equations": "euler", "gravity": ["-1/r^2", 0]},
        "mesh": mesh | {"spacing": ["r", 1]},
        "boundary": {"r": "wall", "phi": "periodic"},
        "constants": {"c2": "0.05^2 / gamma"},
        "initial": {"density": density, "pressure": pressure, "velocity": [0, swirl]},
        "time": {"end": "20*pi"},
    }


@slow
@pytest.mark.parametrize("state", [(1, "c2", "r^-0.5"), ("1/r", "c2/r^2", "sqrt((1 - 2*c2)/r)")])
def test_a_keplerian_disc_at_mach_20_stays(state):
    first, last = ends(disc(*state))
    for name in "density", "velocity_phi", "pressure":
        assert abs(last[name] / first[name] - 1).max() < 1e-4


@slow
def test_a_dense_ring_in_a_cold_disc_stays_on_its_fine_cells():
    first, last = ends(disc("1 + 9*(0.8 < r < 1.3)", "c2", "r^-0.5"))
    assert last["troubled"].any()
    # The mixing of orbits at its edges makes heat and sound, but the ring keeps its place.
    ring = first["density"] > 5
    assert (last["density"] * last["volume"])[ring].sum() > 0.97 * (10 * last["volume"])[ring].sum()
    assert abs(last["pressure"] / first["pressure"] - 1).mean() < 0.05


@slow
def test_pipe_flow():
    # The parabola is exact at once, so the order shows in the heat of its friction.
    heated = "1 + prandtl * (gamma - 1)/gamma * U^2/4 * (1 - r^4)"

    def error(elements):
        start = {"velocity": [0, "U * (1 - r^2)"], "density": f"1/({heated})", "pressure": 1}
        more = {"mesh.elements": [elements, 1], "initial": start, "time.end": 3}
        first, last = ends("pipe", more | {"mesh.spacing": ["2 - r", 1]})
        return change(first, last, "velocity_z") + change(first, last, "density")

    assert rate(error, 3) > 3
    settled = solve("pipe", {"exact.velocity_z": "U * (1 - r^2)"})
    assert settled.error("velocity_z", "linf") < 1e-4


def taylor_couette(mesh, sides, velocity, end=4):
    """The inner wall turns. Friction heats the gas, but a constant viscosity keeps its velocity."""
    wall = {"type": "no_slip", "temperature": 10}
    return {
        "physics": {"equations": "euler", "viscosity": 0.2},
        "mesh": mesh,
        "boundary": sides | {"r_lower": wall | {"velocity": velocity(1)}, "r_upper": wall},
        "initial": {"density": 1, "velocity": velocity("(4/r - r)/3"), "pressure": 10},
        "exact": {"velocity_phi": "(4/r - r)/3"},
        "time": {"end": end},
    }


@slow
@pytest.mark.parametrize("coordinates", ["cylindrical", "polar"])
def test_taylor_couette_flow(coordinates):
    def error(elements):
        mesh = {
            "coordinates": coordinates,
            "elements": [elements, 2],
            "lower": [1, 0],
            "upper": [2, "2*pi"],
        }
        if coordinates == "polar":
            case = taylor_couette(mesh, {"phi": "periodic"}, lambda swirl: [0, swirl])
        else:
            case = taylor_couette(mesh, {"z": "periodic"}, lambda swirl: [0, 0, swirl])
        return solve(case).error("velocity_phi")

    assert rate(error, 3) > 3


@slow
def test_a_z_pinch_in_balance():
    def error(elements):
        more = {"constants.push": 0, "mesh.elements": [elements, 1], "time.end": 3}
        first, last = ends("z_pinch", more)
        return change(first, last, "magnetic_phi") + change(first, last, "velocity_r")

    assert rate(error, 12) > 3


@slow
def test_resistivity_damps_bessels_modes_through_the_axis():
    axial, azimuthal = jn_zeros(1, 1)[0], jn_zeros(0, 1)[0]  # no current runs along the wall
    field = [0, lambda r: 1e-4 * j0(axial * r), lambda r: 1e-4 * j1(azimuthal * r)]
    case = radial("cylindrical", 4, 0.5, 6, {"equations": "mhd", "resistivity": 0.2})
    first, last = ends(case, {"initial.magnetic": field, "initial.velocity": [0, 0, 0]})
    for name, k in ("magnetic_z", axial), ("magnetic_phi", azimuthal):
        assert abs(last[name] - first[name] * np.exp(-0.1 * k * k)).max() < 1e-4 * first[name].max()


# A uniform vector that is (0.3, 0, 0.5) in Cartesian components, as far as symmetry allows.
_UNIFORM = {
    "ring": ["0.3*cos(phi)", "-0.3*sin(phi)", 0.5],
    "shell": ["0.5*cos(theta)", "-0.5*sin(theta)", 0],
}


def held(name, physics, state, end=0.3):
    """The mesh's sides keep the state that is inside at first."""
    case, sides = gas(name, end, physics) | {"initial": state}, MESHES[name][1]
    given = {
        axis: kind if kind == "periodic" else {"type": "state"} | state
        for axis, kind in sides.items()
    }
    return case | {"boundary": given}


def drift(case, field, refinement):
    elements = [refinement * count for count in case["mesh"]["elements"]]
    return change(*ends(case, {"mesh.elements": elements}), field)


@slow
@pytest.mark.parametrize(
    ("name", "physics"),
    [
        ("ring", {"viscosity": 0.02}),
        ("shell", {"viscosity": 2e-3}),
        ("shell", {"equations": "mhd", "resistivity": 2e-3}),
    ],
)
def test_a_uniform_wind_feels_no_force(name, physics):
    state = {"density": 1, "velocity": _UNIFORM[name], "pressure": 1}
    state |= {"magnetic": _UNIFORM[name]} if "resistivity" in physics else {}
    case = held(name, physics, state, end=0.1)
    coarse, fine = (drift(case, "velocity_r", k) for k in (1, 2))
    assert fine < 1e-6
    assert observed_order(coarse, fine) > 3  # a viscous flux may cost one order on a coarse mesh


@slow
def test_a_users_vector_is_carried_round_and_diffuses():
    """The wind turns rigidly, and the arrow (0, x) keeps its Cartesian components as it goes."""
    along_y = "r * cos(phi - t)"
    state = {"wind": [0, "r"], "arrow": [f"{along_y} * sin(phi)", f"{along_y} * cos(phi)"]}
    case = held("ring", {"equations": f"{MODELS}:CarriedArrow"}, state, end=1) | {"exact": state}
    assert rate(lambda n: solve(case, {"mesh.elements": [n, 4 * n]}).error("arrow_phi"), 3) > 3.4


@slow
def test_water_in_a_turning_bucket_keeps_its_parabola():
    case = radial("cylindrical", 4, 2) | {"physics": {"equations": SHALLOW_WATER}}
    case["initial"] = {"depth": "1 + (2*r)^2/(2*gravity)", "velocity": [0, 0, "2*r"]}
    assert change(*ends(case, {"mesh.elements": [16]}), "velocity_r") < 1e-12


@slow
def test_a_damping_flux_does_not_feed_the_swirl_at_the_poles():
    case = gas("shell", 3, velocity=[0, 0, "1e-6 * x"])
    first, last = ends(case, {"physics.riemann": "rusanov", "limiter.enabled": False})
    assert abs(last["velocity_phi"] - first["velocity_phi"]).max() < 1e-9


@slow
def test_a_spinning_atmosphere_keeps_its_equilibrium_and_its_dye():
    steady = {
        "density": "exp(2/r + x^2/8)",
        "pressure": "exp(2/r + x^2/8)",
        "velocity": [0, 0, "x/2"],
    }
    case = gas("shell", 0.5, {"gravity": ["-2/r^2", 0], "scalars": ["dye"], "viscosity": 1e-3})
    case |= {"equilibrium": steady, "initial": {"dye": 0.3}}
    first, last = ends(case)
    assert abs(last["velocity_r"]).max() < 1e-13
    assert abs(last["dye"] - 0.3).max() < 1e-13
    first, last = ends(
        case, {"initial.pressure": f"({steady['pressure']}) * (1 + 100*(hypot(x, z - 1) < 0.2))"}
    )
    assert last["troubled"].any()
    assert abs(last["dye"] - 0.3).max() < 1e-12
    assert abs(last.integrate("density") / first.integrate("density") - 1) < 1e-13
