"""With default settings, quiet flow is left alone and shocks are sharp and clean."""

import numpy as np
import pytest

from adersd import Euler, stack
from tests.solver.models import Spiral
from tests.solving import CASES, Solution, gas, solve, tube

slow = pytest.mark.slow


def box(case, lower, upper):
    case["mesh"] |= {"lower": lower, "upper": upper}
    return case


def energy_lost(solution):
    before, after = ((u[1:-1] ** 2 / u[0]).sum(axis=0) for u in (solution.initial, solution.state))
    start, end = solution.integrate([before, after])
    return abs(1 - end / start)


def onto(mesh, faces, values):
    """Averages in cells with these faces, as averages in the subcells of a 1D mesh."""
    mass = np.append(0, np.cumsum(values * np.diff(faces)))
    return np.diff(np.interp(mesh.faces(0), faces, mass)) / mesh.widths(0)


def test_sod():
    assert solve("sod").error("density") < 1.35e-3


@slow
@pytest.mark.parametrize(
    ("name", "keys", "most"),
    [
        ("shu_osher", {"scheme.time_order": 4}, 0.077),
        ("shu_osher", {}, 0.09),
        ("blast_waves", {}, 0.029),
    ],
)
def test_against_a_fine_run(name, keys, most):
    keys = keys | {"scheme.order": 4}
    coarse, fine = (solve(name, keys | {"mesh.elements": n}) for n in (100, 4000))
    reference = onto(coarse.mesh, fine.mesh.faces(0), fine["density"])
    assert coarse.integrate([abs(coarse["density"] - reference)]) < most


class Radial(Euler):
    def source(self, state, position, time):
        _, speed, pressure = self.to_primitive(state)
        return -speed / position[0] * stack(state[0], state[1], state[2] + pressure)


@slow
def test_the_explosion_against_a_run_along_the_radius():
    along = box(tube((1, 0, 1), (0.125, 0, 0.1), 0.4, 0.25, [1500]), [0], [1.5])
    radial = solve(along, {"physics.equations": Radial, "boundary.x": "wall"})
    solution = solve("explosion")
    faces = solution.mesh.faces(0)
    x = (faces[:-1, None] + np.diff(faces)[:, None] * (np.arange(16) + 0.5) / 16).ravel()
    samples = np.interp(np.hypot(x, x[:, None]), radial.mesh.centres(0), radial["density"])
    error = abs(solution["density"] - samples.reshape(128, 16, 128, 16).mean(axis=(1, 3)))
    assert solution.integrate([error]) < 7.6e-4


def test_a_slow_shock_leaves_little_ripple():
    solution = solve(tube((3.86, -0.81, 10.33), (1, -3.44, 1), 0.5, 1.0))
    assert np.ptp(solution["density"][solution.mesh.centres(0) < 0.55]) < 0.011 * 3.86


@pytest.mark.parametrize(("strength", "overshoot"), [(1e-2, 0.0268), (1e-4, 0.0332)])
def test_a_weak_shock_is_limited_as_a_strong_one(strength, overshoot):
    pressure = solve(tube((1, 0, 1), (1 - strength, 0, 1 - 1.4 * strength), 0.5, 0.3))["pressure"]
    rise = (pressure - np.minimum.accumulate(pressure)).max()
    assert rise / (0.7 * strength) < overshoot


@pytest.mark.parametrize(("gamma", "place"), [(1.3, 0.507), (1.1, 0.4891), (5 / 3, 0.52)])
def test_streams_that_meet_inside_a_subcell_make_two_shocks(gamma, place):
    solution = solve(tube((1, 10, 1), (1, -10, 1), place, 0.2), {"physics.gamma": gamma})
    # Each shock meets the gas at this speed, by the Rankine-Hugoniot conditions.
    inflow = (gamma + 1) * 10 / 4 + np.sqrt(((gamma + 1) * 10 / 4) ** 2 + gamma)
    assert solution["density"].max() == pytest.approx(inflow / (inflow - 10), rel=0.06)


def test_greshos_vortex_at_mach_one_hundredth_keeps_its_energy():
    spin = "where(r < 0.2, 5, where(r < 0.4, 2 / r - 5, 0))"
    rise = "where(r < 0.2, 12.5 * r^2, 12.5 * s^2 + 4 - 20 * s + 4 * log(5 * s))"
    case = gas([8, 8], 0.5, velocity=[f"-y * {spin}", f"x * {spin}"], pressure=f"1e4/1.4 + {rise}")
    case["constants"] = {"r": "hypot(x, y)", "s": "min(r, 0.4)"}
    assert energy_lost(solve(box(case, [-0.5] * 2, [0.5] * 2))) < 3e-3


def test_a_steady_array_of_vortices_is_never_troubled():
    velocity = ["sin(x) * cos(y)", "-cos(x) * sin(y)"]
    case = gas([8, 8], 5, velocity=velocity, pressure="100/1.4 + (cos(2*x) + cos(2*y)) / 4")
    solution = solve(box(case, ["-pi"] * 2, ["pi"] * 2))
    assert energy_lost(solution) < 1e-5
    assert not solution.history["troubled_fraction"].any()


@slow
def test_the_taylor_green_vortex_is_never_troubled_as_it_breaks_up():
    settings = {"mesh.elements": [8] * 3, "scheme.order": 4, "time.end": 5, "limiter.enabled": True}
    assert not solve("taylor_green", settings).history["troubled_fraction"].any()


def test_an_atmosphere_of_ten_scale_heights_stays_at_rest():
    case = box(gas([25], 50, "wall", density="exp(-x)", pressure="exp(-x)"), [0], [10])
    assert abs(solve(case, {"physics.gravity": [-1]})["velocity_x"]).max() < 2e-5


@slow
def test_a_lake_over_a_bump_is_left_alone():
    class Lake(type(Solution(CASES / "dam_break.toml").case.equations)):
        def source(self, state, position, time):
            slope = -1.6 * position[0] * np.exp(-(position[0] ** 2))
            return 0.0, -self.gravity * state[0] * slope

    case = box(gas([25], 10, "wall"), [-5], [5]) | {"physics": {"equations": Lake}}
    solution = solve(case | {"initial": {"depth": "1 - 0.8 * exp(-x^2)", "velocity": [0]}})
    assert abs(solution["velocity_x"]).max() < 1e-3
    assert not solution.history["troubled_fraction"].any()


def test_a_smooth_wave_in_a_cold_stream_keeps_its_order():
    case = gas([64], 1.0, density="1 + 0.5 * sin(2 * pi * x)", velocity=[1], pressure=1e-9)
    case["exact"] = {"density": "1 + 0.5 * sin(2 * pi * (x - t))"}
    assert solve(case).error("density") < 1.5e-8


def test_a_non_convex_law_winds_into_one_spiral_within_its_bounds():
    low, high, count = np.pi / 4, 3.5 * np.pi, 400
    case = box(gas([24, 24], 1.0, "outflow"), [-2, -2.5], [2, 1.5])
    case["initial"] = {"u": f"where(hypot(x, y) < 1, {high}, {low})"}
    solution = solve(case | {"physics": {"equations": Spiral}})
    assert abs(solution["u"] - (low + high) / 2).max() < 0.5011 * (high - low)

    # A monotone scheme converges to the entropy solution.
    x = (np.arange(count) + 0.5) * 4 / count
    u = np.where(np.hypot(x - 2, x[:, None] - 2.5) < 1, high, low)
    for _ in range(count // 4):  # Lax-Friedrichs at a Courant number of 1, axis by axis
        for flux in np.sin, np.cos:
            padded = np.pad(u, ((0, 0), (1, 1)), "edge")
            faces = 0.5 * (flux(padded[:, 1:]) + flux(padded[:, :-1]) - np.diff(padded))
            u = (u - np.diff(faces)).T
    nearest = (solution.mesh.centres(0) + 2) * count // 4
    reference = u[np.ix_(*[nearest.astype(int)] * 2)]
    assert solution.integrate([abs(solution["u"] - reference)]) < 1.5
