"""An implicit source keeps the design order at any stiffness, at the step of the waves."""

import numpy as np
import pytest
from scipy.linalg import expm

import adersd
from adersd.case import read_case
from tests.solver.stiff.setups import MODELS, cooled
from tests.solving import CASES, gas, observed_order, solve

slow = pytest.mark.slow
_K = 2 * np.pi


def relaxation_wave(eps, forcing, order, elements, **scheme):
    """The error of u and v, and the number of steps. It starts on the mode that lasts."""
    system = np.array([[0, -1j * _K], [0.5 / eps - 1j * _K, -1 / eps]])
    # The slow root of z^2 + z / eps + k^2 + i k / (2 eps), in a form that does not cancel.
    product = eps * _K**2 + 0.5j * _K
    rate = -2 * product / (1 + np.sqrt(1 - 4 * eps * product))

    def amplitudes(t):
        free = np.array([1, 1j * rate / _K]) * np.exp(rate * t)
        driven = (
            np.linalg.solve(1j * w * np.eye(2) - system, [0, 0.5 * forcing / eps])
            * np.exp(1j * w * t)
            for w in (3, -3)
        )
        return free + sum(driven)

    def field(k, t):
        return lambda x: np.imag(amplitudes(t)[k] * np.exp(1j * _K * x))

    case = gas([elements], 1) | {
        "physics": {"equations": f"{MODELS}:Relaxation", "eps": eps, "forcing": forcing},
        "scheme": {"order": order} | scheme,
        "initial": {"u": field(0, 0), "v": field(1, 0)},
        "exact": {"u": field(0, 1), "v": field(1, 1)},
    }
    solution = solve(case)
    return solution.error("u") + solution.error("v"), solution.solver.step


@pytest.mark.parametrize("forcing", [0, 1], ids=["steady", "in time"])
@pytest.mark.parametrize("order", [pytest.param(3, marks=slow), 4, pytest.param(6, marks=slow)])
def test_a_relaxation_wave_converges_at_any_stiffness(order, forcing):
    coarse = 8 if order == 6 else 16
    waves_alone = relaxation_wave(1e9, 0, order, 2 * coarse)[1]
    for eps in 1, 1e-1, 1e-2, 1e-3, 1e-4, 1e-6, 1e-9:
        (first, _), (second, steps) = (
            relaxation_wave(eps, forcing, order, k * coarse) for k in (1, 2)
        )
        assert observed_order(first, second) > order - 0.5
        assert steps <= 1.1 * waves_alone


def test_a_case_that_is_never_stiff_keeps_its_bits_and_compiles_nothing_implicit():
    case = cooled(gas([16], 0.2, pressure="1 + 4*(x < 0.5)"), holding=0.5)
    default, explicit = solve(case), solve(case, {"scheme.source": "explicit"})
    assert default.solver.late_compile_seconds == 0
    assert np.array_equal(default.state, explicit.state)
    implicit = solve(case, {"scheme.source": "implicit"})
    assert implicit.solver.late_compile_seconds > 0
    assert abs(implicit.state - explicit.state).mean() < 1e-3


def test_sound_in_a_gas_that_is_held_at_one_temperature_is_isothermal():
    wave = "1e-6 * sin(2*pi*(x - t))"
    state = {"density": f"1 + {wave}", "velocity": [wave], "pressure": f"1 + {wave}"}
    case = cooled(gas([16], 1, **state), holding=1e9) | {"exact": state}
    for more in {}, {"limiter.enabled": False}, {"scheme.tolerance": 1e-6}, {"time.dt": 0.005}:
        solution = solve(case, more)
        assert solution.error("velocity_x") < 1e-10
        assert solution.solver.step < 300


@slow
@pytest.mark.parametrize("drag", [1e2, 1e9])
def test_drag_keeps_the_total_momentum_and_damps_a_wave_at_its_rate(drag):
    overrides = {"physics.drag": drag, "constants.amplitude": 1e-6, "time.end": 1}
    solution = solve("dusty_wave", overrides)
    # The linear system of (gas density, velocity, dust density, velocity), with equal densities.
    system = -1j * _K * np.array([[0, 1, 0, 0], [1, 0, 0, 0], [0, 0, 0, 1], [0, 0, 0, 0]])
    system[1::2, 1::2] += drag * np.array([[-1, 1], [1, -1]])
    if drag < 1e6:
        velocity = (expm(system) @ np.ones(4))[1]
    else:  # one fluid, whose speed of sound is that of the gas over sqrt(2)
        velocity = np.cos(_K / np.sqrt(2)) - 1j * np.sin(_K / np.sqrt(2)) / np.sqrt(2)
    faces = solution.mesh.faces(0)
    exact = 1e-6 * np.imag(velocity * np.diff(np.exp(1j * _K * faces)) / (1j * _K)) / np.diff(faces)
    assert abs(solution["velocity_x"] - exact).max() < 2e-9
    streaming = {"initial.dust_velocity": ["0.3 + 0.2*(x < 0.5)"], "constants.amplitude": 0.1}
    history = solve("dusty_wave", overrides | streaming).history
    assert history["troubled_fraction"].max() > 0
    assert np.ptp(history["total_momentum_x"] + history["total_dust_momentum_x"]) < 1e-13


@slow
def test_an_atmosphere_that_is_held_at_its_temperature_keeps_its_equilibrium():
    case = cooled(gas([8], 1, "wall"), holding=1e7) | {"initial": {}}
    case["physics"] |= {"gravity": [-1], "scalars": ["dye"]}
    case |= {"equilibrium": {"density": "exp(-x)", "pressure": "exp(-x)"}, "initial": {"dye": 0.3}}
    assert not solve(case).state[1].any()
    stirred = solve(case, {"initial.velocity": ["2*(abs(x - 0.5) < 0.2)"]})
    assert stirred.history["troubled_fraction"].max() > 0
    assert abs(stirred["pressure"] / stirred["density"] - 1).max() < 0.05
    assert abs(stirred["dye"] - 0.3).max() < 1e-12
    assert stirred.solver.step < 400


@slow
def test_cooling_in_a_magnetised_cylinder_pushes_nothing():
    case = read_case(CASES / "z_pinch.toml", {"mesh.elements": [5, 3], "time.end": 1})
    state = {"density": 1, "velocity": [0, 0, 0], "pressure": 50, "magnetic": [0, 1, 0]}
    solution = solve(case, {"initial": state} | cooled({}, cooling=1e4, floor=0.5))
    assert abs(solution["pressure"] / 0.5 - 1).max() < 5e-3
    assert abs(solution.state[1:4]).max() < 1e-9


def test_the_papers_recipe_refuses_an_implicit_source():
    with pytest.raises(adersd.CaseError, match="takes sources explicitly"):
        read_case(gas([4], 1), {"limiter.recipe": "paper", "scheme.source": "implicit"})
