"""Flows round bodies agree with what is known of them exactly."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from adersd.case import read_case
from tests.solving import CASES, solve

slow = pytest.mark.slow


def mean_rate(solution, column, share=0.2):
    """Give it over the last part of a run."""
    late = solution.history["t"] > (1 - share) * solution.solver.time
    return solution.history[column][late].sum() / solution.history["dt"][late].sum()


def test_the_drag_of_a_ramp():
    solution, pressure = (
        solve("ramp", {"mesh.elements": [12, 8]}),
        2.1947,
    )  # behind an oblique shock
    drag = mean_rate(solution, "ramp_momentum_x")
    assert drag == pytest.approx(pressure * np.tan(np.pi / 12), rel=3e-3)
    assert solution["pressure"][0, 20:] == pytest.approx(pressure, rel=5e-3)


@pytest.mark.parametrize("mach", [3, pytest.param(8, marks=slow), pytest.param(20, marks=slow)])
@pytest.mark.parametrize(("body", "elements"), [("cylinder", [8, 16]), ("sphere", [8, 8])])
def test_the_pitot_pressure(body, elements, mach):
    solution = solve(f"bow_shock_{body}", {"constants.mach": mach, "mesh.elements": elements})
    rayleigh = (1.2 * mach**2) ** 3.5 * (2.4 / (2.8 * mach**2 - 0.4)) ** 2.5
    assert solution.history["probe0_pressure"][-1] == pytest.approx(rayleigh, rel=5e-3)
    # A carbuncle would push the shock forward, and leave a hole in the pressure at the nose.
    on_wall = solution["pressure"][-4 * 8 :, 0]
    assert (np.diff(on_wall) < 2e-3 * rayleigh).all()
    assert (solution["velocity_x" if body == "cylinder" else "velocity_z"][-4 * 8] > -0.01).all()


@slow
def test_a_slow_cylinder_has_no_drag():
    potential = ["0.2 * (1 - (x^2 - y^2)/(4*(x^2 + y^2)^2))", "-0.2 * x*y/(2*(x^2 + y^2)^2)"]
    stream = {"density": 1, "velocity": potential, "pressure": "1/1.4"}
    case = {
        "physics": {"equations": "euler"},
        "mesh": {"elements": [8, 16], "lower": [0, 0], "upper": [1, "2*pi"]}
        | {"map": ["0.5 * 30^xi * cos(eta)", "0.5 * 30^xi * sin(eta)"]},
        "boundary": {"xi_lower": "wall", "xi_upper": {"type": "state"} | stream, "eta": "periodic"},
        "initial": stream,
        "time": {"end": 100},
        "output": {"fluxes": {"body": "xi_lower"}},
    }
    assert abs(mean_rate(solve(case), "body_momentum_x", 0.3)) / (0.5 * 0.2**2) < 2e-3


def cone(mach, shock, gamma=1.4):
    """Give the half angle and the surface pressure behind a conical shock (Taylor, Maccoll)."""
    normal, limit = mach * np.sin(shock), np.sqrt(mach**2 + 2 / (gamma - 1))
    squeeze = (gamma + 1) * normal**2 / ((gamma - 1) * normal**2 + 2)
    behind = np.array([mach * np.cos(shock), -normal / squeeze]) / limit

    def slopes(angle, velocity):
        (u, v), sound = velocity, 0.5 * (gamma - 1) * (1 - velocity @ velocity)
        return v, (v * v * u - sound * (2 * u + v / np.tan(angle))) / (sound - v * v)

    def surface(angle, velocity):
        return velocity[1]

    surface.terminal = True
    found = solve_ivp(slopes, (shock, 0.01), behind, events=surface, rtol=1e-10, atol=1e-12)
    heating = (1 - found.y[0, -1] ** 2) / (1 - behind @ behind)
    jump = 1 + 2 * gamma / (gamma + 1) * (normal**2 - 1)
    return float(found.t[-1]), jump * heating ** (gamma / (gamma - 1))


def test_the_pressure_on_a_cone():
    """The side xi_lower is the axis ahead of the tip, and the cone behind it."""
    angle, pressure = cone(2, np.radians(38))
    stream = {"density": 1.4, "velocity": [0, 2], "pressure": 1}
    case = {
        "physics": {"equations": "euler"},
        "mesh": {"coordinates": "cylindrical", "elements": [8, 10], "lower": [0, -0.25]}
        | {"upper": [1, 1], "map": [f"xi + (1 - xi)*tan({angle})*max(eta, 0)", "eta"]},
        "boundary": {"xi": "wall", "eta_lower": {"type": "state"} | stream, "eta_upper": "outflow"},
        "initial": stream,
        "time": {"end": 3},
    }
    assert solve(case)["pressure"][-20:, 0] == pytest.approx(pressure, rel=5e-3)


@slow
def test_the_mass_flow_of_a_nozzle():
    case = read_case(CASES / "axisymmetric_nozzle.toml", {"mesh.elements": [2, 16]})
    choked = np.sqrt(1.4) * 1.2**-3 * np.pi * 0.5**2
    assert mean_rate(solve(case), "exit_density") == pytest.approx(choked, rel=4e-3)
