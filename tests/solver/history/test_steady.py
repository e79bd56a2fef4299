"""The residual, the stop at a steady state, and the history's maxima."""

import json

import numpy as np
import pytest

import adersd
from adersd import CaseError
from adersd.case import read_case
from tests.simulation.cases import history, stored
from tests.solving import CASES, gas, solve

# A bump of density is blown out of the mesh.
WIND = {"type": "state", "density": 1, "velocity": [2], "pressure": 1 / 1.4}
CASE = gas([8], 50, {"x_lower": WIND, "x_upper": "outflow"}, velocity=[2], pressure=1 / 1.4)
CASE["initial"]["density"] = "1 + 0.5 * sin(pi * x)^4"
CASE["output"] = {"plot": False}


def run(folder, keys, **options):
    return adersd.run(CASE, keys, output=folder, quiet=True, threads=1, **options)


@pytest.mark.parametrize(("length", "unit"), [(1, 1), (3e5, 1e-3)])
def test_the_residual_is_as_defined(length, unit):
    """A wave of density moves at Mach 0.5, so the momentum's size is the density times sound's."""
    wave = f"{unit} * (1 + 1e-3 * sin(2 * pi * x / {length}))"
    case = gas([32], 0.01 * length, density=wave, velocity=[0.5], pressure=unit / 1.4)
    found = solve(case, {"mesh.upper": [length], "time.steady": 1e-9}).history["residual"]
    rate = 1e-3 * 0.5 * 4  # the mean of |d density / dt|, at a length of 1
    energy = 0.125 / (1 / 1.4 / 0.4 + 0.125)
    assert np.isnan(found[0])
    assert found[1:] == pytest.approx(rate * (1 + 0.5 + energy) / 3 / 1.5, rel=3e-3)


def test_a_run_stops_one_crossing_after_its_residual_falls(tmp_path):
    result = run(tmp_path, {"time.steady": 1e-6})
    rows = history(tmp_path)
    last_above = rows["t"][1:][rows["residual"][1:] >= 1e-6][-1]
    assert result.steady
    assert result.status == "finished"
    assert json.loads((tmp_path / "summary.json").read_text())["steady"] is True
    assert 1 / 3 <= result.time - last_above < 1 / 3 + rows["dt"][-1]
    assert adersd.load(tmp_path)[-1].time == result.time


def test_it_changes_no_bit_of_the_flow():
    plain, watched = (solve(CASE, {"time.end": 0.2} | keys) for keys in ({}, {"time.steady": 1e-6}))
    assert np.array_equal(plain.state, watched.state)
    assert list(watched.history) == [*plain.history, "residual"]


def test_a_resume_stops_at_the_same_step_and_goes_on_only_to_a_lower_residual(tmp_path):
    steady = {"time.steady": 1e-6}
    straight = run(tmp_path / "once", steady)
    assert not run(tmp_path / "twice", steady | {"time.max_steps": straight.steps - 9}).steady
    for _ in range(2):
        assert run(tmp_path / "twice", steady, resume=True).steps == straight.steps
    assert stored(tmp_path / "twice/checkpoint.h5") == stored(tmp_path / "once/checkpoint.h5")
    further = run(tmp_path / "twice", {"time.steady": 1e-10}, resume=True)
    assert further.steady
    assert further.steps > straight.steps


def test_a_history_gains_and_keeps_the_columns_of_each_resume(tmp_path):
    for steps, keys in (3, {}), (5, {"time.steady": 1e-6}), (7, {}):
        run(tmp_path, keys | {"time.max_steps": steps}, resume=True)
    rows = adersd.load(tmp_path).history
    assert list(np.flatnonzero(np.isfinite(rows["residual"]))) == [4, 5]
    assert list(rows["step"]) == list(range(8))


def test_a_simulation_goes_past_its_steady_state_when_told_to():
    simulation = adersd.Simulation(CASE, {"time.steady": 1e-6}, threads=1)
    simulation.advance()
    assert simulation.steady
    assert simulation.time < 5
    simulation.advance(5)
    assert simulation.time == 5
    simulation.set(density="1 + x")
    assert not simulation.steady


def test_the_maxima_are_those_of_the_snapshot_unless_an_integral_has_the_name():
    keys = {"time.max_steps": 20, "output.integrals.max_pressure": 7}
    simulation = adersd.Simulation(CASES / "sod.toml", keys, threads=1)
    simulation.advance()
    rows, state = simulation.history, simulation.snapshot()
    assert rows["max_velocity_x"][-1] == pytest.approx(state["velocity_x"].max(), rel=1e-14)
    assert rows["max_pressure"] == pytest.approx(7)
    assert list(rows)[-3:] == ["max_pressure", "max_density", "max_velocity_x"]


def test_an_integral_may_be_called_residual_only_without_the_key():
    read_case(CASE, keys := {"output.integrals.residual": 1})
    with pytest.raises(CaseError, match=r"integrals.residual.*has a column of this name"):
        read_case(CASE, keys | {"time.steady": 1e-6})
