"""[source]. Each text of a table is a compilation, so the tests share a few."""

import numpy as np
import pytest
import tomli

import adersd
from adersd import Breakdown, CaseError
from adersd.case import read_case
from adersd.case.expressions.functions import FUNCTIONS
from adersd.physics.stiffness import source_rate
from adersd.physics.traits import bounded_variables
from adersd.solver.checks.inspection import inspect_equations
from tests.solving import gas, observed_order, solve, tube

# The dye is the strength of the cooling, and the fuel that of its own decay.
COOLING = {
    "physics.scalars": ["dye", "fuel"],
    "initial.dye": 0,
    "initial.fuel": 0,
    "source.energy": "-dye * density * where(t < 1, temperature - 0.5, 1)",
    "source.fuel": "-density * fuel^2",
}
EXPLICIT = COOLING | {"scheme.source": "explicit"}


def scalar(elements, end, rate, initial=0, velocity=0):
    physics = {"equations": "advection", "velocity": [velocity]}
    parts = {"physics": physics, "initial": {"u": initial}, "source": {"u": rate}}
    return gas([elements], end) | parts


@pytest.mark.parametrize("strength", [1, 1e4])
def test_cooling_follows_its_exponential_however_stiff(strength):
    end = min(5 / strength, 0.9)
    cooled = solve(gas([2], end), COOLING | {"initial.dye": strength, "initial.fuel": 2})
    exact = 0.5 + 0.5 * np.exp(-0.4 * strength * end)
    assert cooled["pressure"] == pytest.approx(exact, rel=2e-5)
    assert cooled["fuel"] == pytest.approx(2 / (1 + 2 * end), rel=1e-4)


def test_a_stiff_explicit_source_sets_the_step(capsys):
    cooled = solve(gas([2], 0.1), EXPLICIT | {"initial.dye": 1e4})
    assert cooled["pressure"] == pytest.approx(0.5, abs=1e-12)
    assert np.median(cooled.history["dt"]) == pytest.approx(0.25 / 4e3, rel=1e-4)
    adersd.run(gas([2], 0.1), EXPLICIT | {"initial.dye": 1e6, "time.max_steps": 1})
    assert "[source] is stiff" in capsys.readouterr().err


def test_a_fixed_step_that_is_too_long_stops_the_run():
    with pytest.raises(Breakdown, match=r"too stiff for time.dt = 0.01.* 6.[23]e-05 at most"):
        solve(gas([2], 0.1), EXPLICIT | {"initial.dye": 1e4, "time.dt": 0.01})


def test_cooling_to_nothing_stops_the_run_at_that_time():
    with pytest.raises(Breakdown, match=r"t = 1\.01.*time scale of \[source\]"):
        solve(gas([2], 2), EXPLICIT | {"initial.dye": 100})


def test_a_shock_tube_with_stiff_cooling_is_isothermal():
    case = tube((1.0, 0.0, 0.5), (0.125, 0.0, 0.0625), 0.5, 0.2)
    cooled = solve(case, COOLING | {"initial.dye": 2e4})
    assert cooled.history["troubled_fraction"].max() > 0
    # Between the waves, ln(1 / rho) = (rho - 1/8) / sqrt(rho / 8), and u = c ln(1 / rho).
    between = abs(cooled.mesh.centres(0) - 0.64) < 0.03
    assert cooled["density"][between] == pytest.approx(0.34578, rel=0.01)
    assert cooled["velocity_x"][between] == pytest.approx(0.75092, rel=0.01)


def test_a_resume_has_the_same_bits_and_refuses_a_change(tmp_path):
    case = tube((1.0, 0.0, 1.0), (0.125, 0.0, 0.1), 0.5, 0.02)
    keys = COOLING | {"initial.dye": 1e4, "output.plot": False}
    whole = adersd.run(case, keys, output=tmp_path / "whole", threads=2, quiet=True)
    options = {"output": tmp_path / "parts", "resume": True, "quiet": True}
    adersd.run(case, keys | {"time.max_steps": 7}, **options)
    with pytest.raises(CaseError, match=r"source.fuel.*is 0, but was"):
        adersd.run(case, keys | {"source.fuel": 0}, **options)
    parts = adersd.run(case, keys, **options)
    ends = (adersd.load(run.snapshots[-1])["pressure"] for run in (whole, parts))
    assert np.array_equal(*ends)


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.slow
def test_every_function_gives_in_a_kernel_what_it_gives_in_numpy():
    def call(name, count):
        first = "1 + s" if name.endswith("cosh") else "s" if "log" in name else "2*s - 1"
        return f"{name}({', '.join([first, '0.3', 's'][: count or 3])})"

    texts = [call(name, count) for name, (_, count) in FUNCTIONS.items()]
    texts = [t.replace("2*s - 1", "s") if t.startswith(("ln", "sqrt", "pow")) else t for t in texts]
    texts += ["(s - 1) // 0.3", "(s - 1) % 0.3", "not s > 0.5", "0.1 < s < 0.9 and s != 2 or 0"]
    texts += ["round(floor(8*s) / 2)", "2^s", "s if t >= 0 else 0", "sinc(0*s) + heaviside(0*s, s)"]
    rate = " + ".join(f"where(floor(x) == {k}, {text}, 0)" for k, text in enumerate(texts))
    keys = {"mesh.upper": len(texts), "constants.s": "x - floor(x)", "limiter.enabled": False}
    grown = solve(scalar(len(texts), 1, rate), keys | {"time.dt": 1, "scheme.order": 3})
    expected = grown.case.scope.expression(rate)([grown.mesh.solution_points(0)])
    assert np.isfinite(expected).all()
    assert grown.solver.points[...][0] == pytest.approx(expected, rel=1e-13, abs=1e-15)


@pytest.mark.slow
@pytest.mark.parametrize("order", [3, 4, 6])
def test_a_manufactured_solution_converges_at_the_design_order(order):
    keys = {"constants.w": "2 + sin(2*pi*x) * cos(3*t)", "exact.u": "w", "scheme.order": order}
    rate = "2*pi*cos(2*pi*x)*cos(3*t) - 3*sin(2*pi*x)*sin(3*t) + w^2 - u^2"
    errors = [solve(scalar(n, 0.5, rate, "w", 1), keys).error("u") for n in (16, 32)]
    assert observed_order(*errors) > order - 0.2


@pytest.mark.slow
def test_a_manufactured_magnetic_flow_converges_at_the_design_order():
    """A ripple of density and a twisted field ride on a uniform stream, and the field grows."""
    fields = {"density": "rho", "velocity": [1, 0, 0], "pressure": 1}
    fields["magnetic"] = [0.5, "b * sin(w)", "b * cos(w)"]
    rates = {"density": "0.2 * sin(w)", "magnetic": [0, "magnetic_y / b", "magnetic_z / b"]}
    rates["momentum"] = ["0.2 * sin(w)", "-pi * magnetic_z", "pi * magnetic_y"]  # against tension
    rates["energy"] = "0.1 * sin(w) + 2 * magnetic_pressure / b - 0.25 / b"
    keys = {"physics.equations": "mhd", "initial": fields, "exact": fields, "source": rates}
    keys["constants"] = {"w": "2*pi*(x - t)", "b": "1 + t", "rho": "1 + 0.2 * t * sin(w)"}
    coarse, fine = (solve(gas([n], 0.5), keys) for n in (12, 24))
    for name in "density", "pressure", "velocity_y", "magnetic_z":
        assert fine.error(name) < 1e-5
        assert observed_order(coarse.error(name), fine.error(name)) > 3.7


def test_the_kernels_change_with_the_form_of_a_rate():
    tables = [("k * u", 1), ("k * u", 2), ("k + u", 1), ("u^k", 2)]
    cases = (read_case(scalar(4, 1, rate), {"constants.k": k}) for rate, k in tables)
    first, again, *others = map(inspect_equations, cases)
    assert first == again
    assert len({first, *others}) == 3


def test_the_rates_add_to_the_systems_own_and_new_mass_keeps_its_concentration():
    keys = {"physics.equations": "mhd", "physics.gravity": [-2], "physics.scalars": ["dye"]}
    keys |= {"initial.magnetic": [0] * 3, "initial.velocity": [0] * 3, "initial.dye": 0}
    rates = {"density": "t", "momentum_x": "speed", "magnetic": [0, "x", "temperature"]}
    equations = read_case(gas([2], 1) | {"source": rates}, keys).equations
    state = equations.to_conserved(np.array([[2.0, 0, 3, 4, 6, 0, 0, 0, 0, 0.5]]).T)
    found = equations.source(state, np.array([[0.25]]), 7.0)[:, 0]
    assert found == pytest.approx([7, -4 + 5, 0, 0, 0, 0, 0.25, 3, 0, 3.5])


def test_only_a_scalar_without_a_rate_keeps_its_hard_bounds():
    assert bounded_variables(read_case(gas([2], 1), COOLING).equations) == [3]
    assert bounded_variables(read_case(scalar(2, 1, "u")).equations) == []
    assert bounded_variables(read_case(scalar(2, 1, 0)).equations) == [0]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ('enrgy = "1"', "source.enrgy: unknown key; did you mean energy"),
        ("pressure = 1", "source.pressure: is not a conserved.*density, momentum, energy"),
        ('energy = "-densty"', "source.energy: unknown name densty; did you mean density"),
        ('energy = "y"', "source.energy: uses y, but the mesh is 1D"),
        ('energy = "schlieren"', "source.energy: cannot use schlieren"),
        ('energy = "random(1) * density"', "source.energy: cannot use random"),
        ("momentum = [1, 2]", "source.momentum: "),
        ('momentum = ["log(x - 0.5)"]', "source.momentum_x: is nan at x = 0.0"),
        ('energy = "mach"\n[constants]\nmach = 2', "source.energy: mach is both a field and a"),
    ],
)
def test_mistakes_are_refused_with_key_and_line(line, message, tmp_path):
    text = read_case(gas([2], 1)).to_toml() + "[source]\n"
    (tmp_path / "a.toml").write_text(text + line)
    with pytest.raises(CaseError, match=f"a.toml:{text.count(chr(10)) + 1}: {message}"):
        adersd.Simulation(tmp_path / "a.toml")


def test_a_python_function_is_refused():
    with pytest.raises(CaseError, match=r"source.energy.*Python function"):
        read_case(gas([2], 1), {"source.energy": lambda x: x})


def test_a_resolved_case_reads_as_itself():
    text = read_case(gas([2], 1), COOLING).to_toml()
    assert "[source]" in text
    assert read_case(tomli.loads(text)).to_toml() == text


@pytest.mark.slow
def test_a_source_acts_beside_parameters_that_vary():
    varying = {"physics.gamma": "1.4 + x / 10", "physics.gravity": ["1e-30 * x"]}
    run = solve(gas([4], 1), varying | {"source.density": "-density / 2"})
    assert run["density"] == pytest.approx(np.exp(-0.5), rel=1e-6)


class DryFriction(adersd.Euler):
    def source(self, state, position, time):
        force = -0.1 * state[0] * np.sign(state[1])
        return 0.0, force, force * state[1] / state[0]


def test_a_rate_that_jumps_at_rest_is_not_stiff():
    resting = np.array([[1.0], [0.0], [2.5]])
    assert source_rate(DryFriction(dimension=1), resting, np.zeros((1, 1)), 0.0, resting[:, 0]) < 1
