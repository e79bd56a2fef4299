"""[output.integrals], and resuming a run that has them or [data]."""

from pathlib import Path

import numpy as np
import pytest

import adersd
from adersd import CaseError, Simulation
from tests.case.samples import tube, tube_complaint
from tests.simulation.cases import SOD, gas, outcome, sod

VORTICES = ["sin(2*pi*x) * cos(2*pi*y)", "-cos(2*pi*x) * sin(2*pi*y)"]
EXACT = {
    "density * speed^2": 1 / 2,
    "vorticity^2": 4 * np.pi**2,
    "y * density^2 + 0*t": 9 / 16,
    "pressure * gamma": 1.4,
}


def test_integrals_converge_at_the_scheme_s_order():
    def errors(elements):
        case = gas([elements] * 2, velocity=VORTICES, density="1 + sin(2*pi*x) / 2")
        named = {f"c{k}": integrand for k, integrand in enumerate(EXACT)}
        history = Simulation(case, {"output.integrals": named}).history
        return abs(np.ravel([history[name] for name in named]) - list(EXACT.values()))

    coarse, fine = errors(8), errors(16)
    assert (fine < np.maximum(coarse / 2**3.8, 1e-13)).all()


def test_at_a_shock_each_row_has_the_integrals_of_its_own_state():
    named = {"Mass": "density", "M": "mach * schlieren", "when": "2 * x * t"}
    sim = Simulation(SOD, {"output.integrals": named, "output.history_steps": 3})
    sim.advance(0.1)
    history, snap = sim.history, sim.snapshot()
    assert list(history["step"][:3]) == [0, 3, 6]
    assert history["Mass"] == pytest.approx(history["total_density"], rel=1e-13)
    assert history["when"] == pytest.approx(history["t"], rel=1e-13)
    assert history["M"][-1] == pytest.approx(snap.integrate(lambda f: f["mach"] * f["schlieren"]))


@pytest.mark.parametrize(
    ("name", "integrand", "cause"),
    [
        ("a,b", "density", "cannot name a column"),
        ("=cmd", "density", "cannot name a column"),
        ("dt", "density", "has a column of this name"),
        ("total_energy", "density", "has a column of this name"),
        ("k", "densty", "did you mean density?"),
        ("k", "vorticity", "unknown name vorticity"),
        ("k", "speed", "both a field and a constant"),
        ("k", np.sin, "must be an expression"),
    ],
)
def test_mistakes(name, integrand, cause):
    message = tube_complaint({"output.integrals": {name: integrand}, "constants.speed": 1})
    assert cause in message
    assert message.startswith(f"output.integrals.{name}")


def test_no_column_of_the_history_but_a_maximum_can_be_taken():
    columns = Simulation(SOD, {"output.probes": [[0.5]]}).history
    for name in (name for name in columns if not name.startswith("max_")):
        assert "has a column" in tube_complaint({"output.integrals": {name: 1}})
    assert list(tube({"output.integrals.E": 1, "output.integrals.e": 2}).integrals) == ["E", "e"]


FROM_DATA = {
    "data.rho": "rho.csv",
    "initial.density": "rho(x) * (1 + 0.01*random(1))",
    "exact": None,
    "constants.weight": 2,
    "output.integrals.kinetic": "weight * speed^2",
    "output.history_steps": 2,
}


@pytest.fixture
def from_data():
    Path("rho.csv").write_text("x,rho\n0,1\n0.5,2\n1,1\n")
    return FROM_DATA | {"data.rho": str(Path("rho.csv").absolute())}


def test_a_run_resumes_to_the_bit_after_its_initial_data_has_gone(from_data):
    sod(from_data, output="unbroken")
    sod(from_data, output="broken", walltime="0.001s")
    Path("rho.csv").unlink()
    with pytest.raises(CaseError, match="there is no file"):
        sod(from_data, output="other", resume=True)
    sod(from_data, output="broken", resume=True)
    assert outcome("broken") == outcome("unbroken")
    assert "kinetic" in adersd.load("broken").history


def test_data_that_the_rest_of_the_run_needs_must_stay(from_data):
    case = from_data | {"exact": {"density": "rho(x)"}}
    sod(case | {"time.max_steps": 2})
    Path("rho.csv").unlink()
    with pytest.raises(CaseError, match=r"exact.density.*there is no file"):
        sod(case, resume=True)


@pytest.mark.parametrize(
    ("change", "key"),
    [
        ({"output.integrals.kinetic": "speed"}, "output.integrals"),
        ({"output.integrals.more": "speed"}, "output.integrals"),
        ({"constants.weight": 3}, "constants.weight"),
        ({}, "data.rho.*has other values"),
    ],
)
def test_resume_refuses_other_data_or_integrals(from_data, change, key):
    sod(from_data | {"time.max_steps": 2})
    if not change:
        Path("rho.csv").write_text("x,rho\n0,1\n0.5,3\n1,1\n")
    with pytest.raises(CaseError, match=key):
        sod(from_data | change, resume=True)
