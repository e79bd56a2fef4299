"""What an implicit step cannot resolve, the fine cells integrate in substeps of their own."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

import adersd
from adersd.solver import Breakdown
from tests.solver.stiff.setups import MODELS, cooled, stream
from tests.solving import gas, solve


def radau(rate, start, end):
    return solve_ivp(lambda t, y: rate(*y), (0, end), start, "Radau", rtol=1e-10, atol=1e-14).y[
        :, -1
    ]


def misfit_of_isothermal_shock(solution):
    speed = (np.sqrt(13) - 3) / 2  # so that speed * (speed + 3) = 1
    faces = solution.mesh.faces(0)
    exact = 1 + 3 / speed * np.diff(np.minimum(faces, 2 * speed)) / np.diff(faces)
    return np.diff(faces) @ abs(solution["density"] - exact) / (np.diff(faces) @ exact)


@pytest.mark.parametrize(
    ("factors", "bound"),
    [
        ({"holding": 1e8}, 0.025),
        ({"radiating": 1e6}, 0.025),
        ({"cooling": 1e8, "floor": 1, "heating": 1e6}, 0.025),
        ({"cooling": 1e8, "floor": 1}, 0.05),
    ],
    ids=["relaxation", "radiation", "floor and heating", "floor"],
)
def test_a_stream_at_one_temperature_makes_the_isothermal_shock(factors, bound):
    solution = solve(stream(**factors))
    assert misfit_of_isothermal_shock(solution) < bound
    assert solution.solver.step < 1500


@settings(max_examples=25, deadline=None, derandomize=True)
@given(start=st.floats(0.0101, 100), cooling=st.sampled_from([0.3, 3, 30, 1e4, 1e9]))
def test_uniform_gas_ends_at_its_floor(start, cooling):
    end = 6 * np.sqrt(start) / cooling + 0.1
    solution = solve(cooled(gas([2], end, pressure=start), cooling=cooling, floor=0.01))
    assert abs(solution["pressure"] / 0.01 - 1).max() < 5e-3


def test_gas_that_cools_a_hundredfold_in_a_step():
    case = cooled(gas([2], 1e-3, pressure=200), radiating=100) | {"scheme": {"source": "implicit"}}
    solution = solve(case, {"time.dt": 1e-3})
    (exact,) = radau(lambda p: [0.4 * 100 * (1 - p**4)], [200], 1e-3)
    assert solution.solver.step == 1
    assert 90 < 200 / exact < 110
    assert abs(solution["pressure"] / exact - 1).max() < 5e-3


@pytest.mark.slow
@pytest.mark.parametrize("end", [3e-4, 2e-3])  # while it is still warming up, and after
def test_gas_that_ignites_in_a_step(end):
    burning = "1e7 * density * fuel * exp(-12/temperature)"
    case = gas([2], end, fuel=1) | {"source": {"fuel": f"-{burning}", "energy": f"10 * {burning}"}}
    solution = solve(
        case, {"physics.scalars": ["fuel"], "time.dt": end, "scheme.source": "implicit"}
    )
    pressure, fuel = radau(lambda p, y: np.array([4, -1]) * 1e7 * y * np.exp(-12 / p), [1, 1], end)
    assert solution.solver.step == 1
    assert abs(solution["pressure"] / pressure - 1).max() < 5e-3
    assert abs(solution["fuel"] - fuel).max() < 5e-3
    assert abs(solution.state[2] + 10 * solution.state[3] - 12.5).max() < 1e-13


@pytest.mark.slow
def test_robertsons_reactions_in_every_cell():
    def rate(a, b, c):
        return [1e4 * b * c - 0.04 * a, 0.04 * a - 1e4 * b * c - 3e7 * b * b, 3e7 * b * b]

    case = gas([2], 40) | {"physics": {"equations": f"{MODELS}:Robertson"}}
    solution = solve(case | {"initial": {"a": 1, "b": 0, "c": 0}})
    assert solution.solver.step < 20
    assert abs(solution.state / radau(rate, [1, 0, 0], 40)[:, None] - 1).max() < 5e-3
    assert abs(solution.state.sum(axis=0) - 1).max() < 1e-13


@pytest.mark.slow
def test_single_precision():
    solution = solve(stream(holding=1e8), {"scheme.precision": "single"})
    assert misfit_of_isothermal_shock(solution) < 0.025


def test_gas_that_cools_to_nothing_stops_the_run_with_its_place_and_state(tmp_path):
    case = cooled(gas([2], 1), heating=-100) | {"output": {"plot": False}}
    with pytest.raises(Breakdown, match=r"source.energy cannot be integrated at x = .*pressure = "):
        adersd.run(case, output=tmp_path, quiet=True)
    assert (tmp_path / "checkpoint.h5").exists()
