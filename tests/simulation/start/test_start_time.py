"""`time.start` shifts the clock, and changes nothing else."""

import numpy as np
import pytest

import adersd
from adersd import CaseError
from adersd.case import read_case
from tests.simulation.cases import SOD, gas, history

EVERY_START = pytest.mark.parametrize("start", [2.0, -0.125, -8.0])


def shifted(start):
    wave = {"density": f"1 + 0.2 * sin(6 * (x - (t - {start})))", "velocity": [1], "pressure": 1}
    case = gas([8], **wave) | {"boundary": {"x": {"type": "state"} | wave}, "exact": wave}
    return case | {"time": {"start": start, "end": start + 0.25}}


@EVERY_START
def test_the_initial_state_the_sides_and_the_exact_solution_follow_it(start):
    keys = {"output.interval": 0.125, "output.times": [start + 0.0625]}
    result = adersd.run(shifted(start), keys, output="shifted", quiet=True)
    plain = adersd.run(shifted(0), keys | {"output.times": [0.0625]}, output="plain", quiet=True)
    assert result.errors["density"] == pytest.approx(plain.errors["density"], rel=1e-6)
    assert [state.time - start for state in adersd.load("shifted")] == [0, 0.0625, 0.125, 0.25]
    assert history("shifted")["t"][0] == start


@EVERY_START
def test_a_riemann_solution_starts_then(start):
    keys = {"output": {"plot": False}}
    late = adersd.run(SOD, keys | {"time": {"start": start, "end": start + 0.2}}, quiet=True)
    plain = adersd.run(SOD, keys, quiet=True, overwrite=True)
    assert late.errors["density"] == pytest.approx(plain.errors["density"], rel=1e-6)


@EVERY_START
def test_a_run_resumes_and_steps_on_past_its_end(start):
    case = shifted(start)
    adersd.run(case, {"time.max_steps": 3}, output="run", quiet=True)
    adersd.run(case, output="run", quiet=True, resume=True)
    simulation = adersd.Simulation(case)
    simulation.advance()
    assert np.array_equal(simulation.snapshot()["density"], adersd.load("run")[-1]["density"])
    simulation.step(2)
    assert simulation.time > start + 0.25


def test_a_resume_keeps_it_and_a_restart_cannot_come_before_it():
    adersd.run(SOD, {"time.max_steps": 1, "output.plot": False}, output="run", quiet=True)
    with pytest.raises(CaseError, match=r"time.start.*is 0.1, but was not set"):
        adersd.run(SOD, {"time.start": 0.1}, output="run", resume=True)
    with pytest.raises(CaseError, match=r"time.start.*is only at t ="):
        adersd.Simulation(SOD, {"time.start": 0.1}, restart="run/checkpoint.h5")


@pytest.mark.parametrize(
    ("keys", "complaint"),
    [
        ({"time.start": 0.2}, r"time.end.*above time.start = 0.2, not 0.2"),
        ({"time.start": 0.1, "output.times": [0.05]}, "outside the run, from 0.1 to"),
    ],
)
def test_mistakes_are_named(keys, complaint):
    with pytest.raises(CaseError, match=complaint):
        read_case(SOD, keys)
