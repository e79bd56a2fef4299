"""The step allows for what sources, boundary data and unsampled speeds are about to do."""

import numpy as np
import pytest

from adersd.solver import Breakdown
from tests.solver.models import Decay, TwoFluids
from tests.solving import gas, solve


def falling(pressure, gravity=1.0):
    end = 0.5 / gravity**0.5
    case = gas([32], end, density="1 + 0.5 * sin(2 * pi * x)", pressure=pressure * gravity)
    case["exact"] = {"density": f"1 + 0.5 * sin(2 * pi * (x + {gravity} * t^2 / 2))"}
    return solve(case, {"physics.gravity": [-gravity]})


@pytest.mark.parametrize(("pressure", "gravity"), [(1e-8, 1.0), (1e-8, 981.0), (1e-4, 1.0)])
def test_a_cold_gas_falls_freely(pressure, gravity):
    solution = falling(pressure, gravity)
    assert solution.error("density") < 2e-6
    assert solution["velocity_x"] == pytest.approx(-0.5 * gravity**0.5, rel=1e-6)


def test_a_gas_too_cold_for_a_polynomial_still_falls():
    solution = falling(1e-14)
    assert solution.stayed_positive()
    assert solution.error("density") < 5e-3


def test_gravity_leaves_the_step_of_a_warm_gas_alone():
    steps = [solve(gas([32], 0.02), {"physics.gravity": g}).solver.step for g in ([-1.0], [0.0])]
    assert steps[0] == steps[1] < 6


@pytest.mark.parametrize(("opens", "closes"), [(0.1, 0.15), (0.1701, 0.1751)])
def test_a_late_jet_into_a_cold_gas_brings_its_mass(opens, closes):
    jet = {"density": 1, "velocity": [f"where({opens} < t < {closes}, 10, 0)"], "pressure": 1e-6}
    sides = {"x_lower": {"type": "state", **jet}, "x_upper": "outflow"}
    solution = solve(gas([32], 0.2, sides, pressure=1e-6))
    assert solution.history["total_density"][-1] == pytest.approx(
        1 + 10 * (closes - opens), abs=4e-3
    )
    assert (solution.history["t"] < opens - 1e-3).sum() == 1  # it does not creep up to the pulse


def decay(limited=True, **parameters):
    case = gas([32], 1.0) | {"physics": {"equations": Decay, **parameters}, "initial": {"u": 1}}
    return case | {"limiter": {"enabled": limited}}


def test_a_source_that_acts_later_is_not_leapt_over():
    assert solve(decay(on=0.6, off=0.7, rate=5))["u"] == pytest.approx(np.exp(-0.5), rel=0.02)


@pytest.mark.parametrize("limited", [False, True])
def test_the_step_follows_the_explicit_stiff_source_of_a_class(limited):
    case = decay(limited, rate=1e7) | {"scheme": {"source": "explicit"}}
    assert solve(case, {"time.end": 5e-7})["u"] == pytest.approx(np.exp(-5), rel=1e-3)
    with pytest.raises(Breakdown, match=r"source of Decay is too stiff.* 2.5e-08 at most"):
        solve(case, {"time.dt": 1e-3})


@pytest.mark.parametrize(("elements", "error"), [(100, 1e-3), (800, 2e-4)])
@pytest.mark.parametrize("mobility", [0.25, 0.002])
def test_a_speed_that_peaks_between_two_states(mobility, elements, error):
    """Water displaces oil in a fan that ends in a shock, at Welge's tangent."""
    front = np.sqrt(mobility / (1 + mobility))
    law = TwoFluids(dimension=1, mobility=mobility)
    end = 0.6 / law.max_speed([front])
    case = gas([elements], end, "outflow") | {"initial": {"u": "where(x < 0.2, 1, 0)"}}
    solution = solve(case | {"physics": {"equations": TwoFluids, "mobility": mobility}})
    fan = np.linspace(1, front, 10_000)
    exact = np.interp(solution.mesh.centres(0), 0.2 + end * law.max_speed([fan]), fan, right=0)
    assert solution.integrate([abs(solution["u"] - exact)]) < error
    assert abs(solution["u"] - 0.5).max() < 0.5011


@pytest.mark.slow
def test_a_positive_variable_that_decays_to_nothing_stops_the_run():
    with pytest.raises(Breakdown, match=r"Decay cannot be integrated"):
        solve(decay(rate=1e7), {"mesh.elements": [2]})
