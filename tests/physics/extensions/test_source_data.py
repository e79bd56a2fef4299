"""Tables, arrays and constants in [source] are values of the run. The runs share one rate."""

import numpy as np
import pytest

import adersd
from adersd import Breakdown, CaseError
from adersd.case import read_case
from adersd.cli import main
from adersd.jit.backend import compiling
from adersd.physics.extensions.source import complaint
from adersd.solver.checks.inspection import inspect_equations
from adersd.solver.solved import SolvedCase
from tests.solving import gas, solve, tube

COOLING = {
    "data.cooling": {"file": "curve.csv", "scale": "log"},
    "source.energy": "-k * density^2 * cooling(temperature)",
    "constants.k": 1,
}
ROWS = np.geomspace(0.1, 10, 21)
BEYOND = r"source.energy needs data.cooling at {}\d*, outside its range of 0.1 to 10"


def write(rows, values, name="curve.csv"):
    np.savetxt(name, np.c_[rows, values], delimiter=",", header="T,rate", comments="")


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(ROWS, np.sqrt(ROWS))


def energy_rate(case, position, pressure=1.0):
    position = np.array(position, float, ndmin=2)
    primitive = np.ones((len(position) + 2, position.shape[1]))
    primitive[1:-1], primitive[-1] = 0, pressure
    return case.equations.source(case.equations.to_conserved(primitive), position, 0.0)[-1]


def test_gas_cools_by_a_table_and_new_numbers_compile_nothing():
    assert solve(gas([2], 1), COOLING)["pressure"] == pytest.approx(0.8**2, rel=1e-7)
    compiled = set(compiling._compiled)
    uneven = np.array([0.01, 0.5, 0.6, 0.61, 0.9, 3])
    write(uneven, uneven**2)
    cooled = solve(gas([2], 1), COOLING | {"constants.k": 2})
    assert cooled["pressure"] == pytest.approx(1 / 1.8, rel=1e-5)
    assert set(compiling._compiled) == compiled


@pytest.mark.slow
@pytest.mark.parametrize("precision", ["double", "single"])
def test_a_stiff_table_in_cgs_units_holds_gas_at_its_first_row(precision):
    write(1e4 * ROWS / ROWS[0], 1e-22 * np.sqrt(ROWS))
    keys = {"data.cooling.outside": "zero", "initial.pressure": 5e5, "constants.k": 1e32}
    cooled = solve(gas([2], 0.01), COOLING | keys | {"scheme.precision": precision})
    assert cooled["pressure"] == pytest.approx(1e4, rel=5e-3)


@pytest.mark.parametrize(
    ("case", "keys", "message"),
    [
        (gas([2], 5), {}, BEYOND.format("0.09") + ", at x = .*, where density = 1, "),
        (
            gas([2], 5),
            {"limiter.enabled": False},
            BEYOND.format("0.09") + ", with 10% less pressure",
        ),
        (
            tube((1, 9, 1), (1, -9, 1), 0.5, 0.1),
            {},
            BEYOND.format(r"10\.") + r".* at x = 0\.(49|50)",
        ),
    ],
)
def test_a_run_that_leaves_a_table_says_where_and_keeps_a_checkpoint(tmp_path, case, keys, message):
    with pytest.raises(Breakdown, match=message):
        adersd.run(case, COOLING | keys, output="out", quiet=True)
    assert list((tmp_path / "out").glob("checkpoint*"))


def test_check_refuses_an_initial_state_outside_a_table(tmp_path, capsys):
    case = read_case(gas([2], 1), COOLING | {"initial.pressure": "where(x < 0.5, 1, 20)"})
    (tmp_path / "hot.toml").write_text(case.to_toml())
    assert main(["hot.toml", "--check"]) == 2
    wanted = "needs data.cooling at 20, outside its range of 0.1 to 10, at x = 0.5"
    assert wanted in capsys.readouterr().err


def test_a_resume_has_the_same_bits_and_notices_another_table():
    case, keys = tube((1, 0, 1), (0.125, 0, 0.1), 0.5, 0.02), COOLING | {"output.plot": False}
    whole = adersd.run(case, keys, output="whole", threads=2, quiet=True)
    options = {"output": "parts", "resume": True, "quiet": True}
    adersd.run(case, keys | {"time.max_steps": 3}, **options)
    with pytest.raises(CaseError, match=r"data.cooling.*hold"):
        adersd.run(case, keys | {"data.cooling.outside": "hold"}, **options)
    write(ROWS, ROWS)
    with pytest.raises(CaseError, match=r"data.cooling.*has other values"):
        adersd.run(case, keys, **options)
    write(ROWS, np.sqrt(ROWS))
    parts = adersd.run(case, keys | {"data.cooling.outside": "refuse"}, **options)
    assert np.array_equal(*(adersd.load(run.snapshots[-1])["pressure"] for run in (whole, parts)))


@pytest.mark.parametrize("scale", ["linear", "log"])
@pytest.mark.parametrize("outside", ["hold", "zero"])
def test_a_table_means_the_same_in_a_source_as_elsewhere(scale, outside):
    write(ROWS, np.where(ROWS < 1, 2 + np.sin(ROWS), 7))
    entry = {"file": "curve.csv", "scale": scale, "outside": outside}
    case = read_case(gas([2], 1), {"data.f": entry, "source.energy": "f(x)"})
    x = np.array([-1, 0.0999999, 11, 0.1, 10, *np.geomspace(0.11, 9, 200)])
    found, ends = energy_rate(case, x), np.array([2 + np.sin(0.1), 7])
    assert found[:5] == pytest.approx([*ends[[0, 0, 1]] * (outside == "hold"), *ends])
    assert found[(x > 0.1) & (x < 0.4)] == pytest.approx(2 + np.sin(x[(x > 0.1) & (x < 0.4)]), 1e-5)
    assert found == pytest.approx(case.scope.expression("f(x)")([x]), rel=1e-13)


def test_a_wide_linear_table_has_no_slack_that_matters():
    write([1e4, 2e4, 1e9], [1, 2, 3])
    case = read_case(gas([2], 1), COOLING | {"data.cooling.scale": "linear"})
    assert np.isnan(energy_rate(case, [0.5], 9e3)).all()


@pytest.mark.parametrize(
    ("rate", "message"),
    [
        ("cooling(temperature)", "needs data.cooling at 20, outside its range of 0.1 to 10"),
        ("where(cooling(temperature) > 1, 1, 0)", "needs data.cooling at 20, "),
        ("min(1, part)", "needs data.cooling at 20, "),
        ("where(x > 1, cooling(-1), cooling(2 * temperature))", "needs data.cooling at 40, "),
        ("where(x > 1, cooling(-1), sqrt(-density))", "is nan"),
        ("1 / (x - 0.5)", "is inf"),
        ("where(temperature < 10, cooling(temperature), 0)", None),
    ],
)
def test_a_complaint_names_the_gap_that_matters(rate, message):
    keys = {"source.energy": rate, "constants.part": "2 * cooling(temperature)"}
    keys |= {"physics.gamma": "1.4 + x", "equilibrium": {"density": 1, "pressure": 1}}
    equations = SolvedCase.of(read_case(gas([2], 1), COOLING | keys)).equations
    state = equations.to_conserved(np.array([[1.0, 0, 20, 1.9, 1, 0, 1]]).T)
    found = complaint(equations, state, np.array([[0.5]]), 0.0)
    assert found.startswith(f"source.energy {message}") if message else found is None


def wave(x, y, z=0.0):
    return 2 + np.sin(2 * np.pi * x + 1) * np.exp(y - z)


def heated(values, arguments="x, y", keys=None):
    np.save("heat.npy", values)
    case = gas([2] * values.ndim, 0.01)
    given = {"data.heat": {"file": "heat.npy"}, "source.energy": f"heat({arguments})"}
    sides = {"x": "periodic"} | dict.fromkeys("yz"[: values.ndim - 1], "wall")
    return read_case(case | {"boundary": sides}, given | (keys or {}))


def centres(*counts):
    lines = [(np.arange(n) + 0.5) / n for n in counts[::-1]]
    return np.meshgrid(*lines, indexing="ij")[::-1]


@pytest.mark.parametrize("dimension", [2, 3])
def test_an_array_is_interpolated_at_fourth_order_and_wraps_round(dimension):
    points, errors = np.random.default_rng(0).random((dimension, 2000)), []
    for n in 24, 48:
        values = wave(*centres(*[n, n + 1, n - 1][:dimension]))
        case = heated(values, ", ".join(["x - 3", "y", "z"][:dimension]))
        errors.append(abs(energy_rate(case, points) - wave(*points)).max())
    assert errors[1] < min(1e-5, errors[0] / 12)


def test_an_array_makes_no_new_extremes_and_ends_at_a_wall():
    x, y = centres(20, 20)
    case = heated(1.0 * (np.hypot(x - 0.5, y - 0.5) < 0.3))
    found = energy_rate(case, np.random.default_rng(0).random((2, 5000)))
    assert (found.min(), found.max()) == (0, 1)
    state = case.equations.to_conserved(np.ones((4, 1)))
    wanted = "source.energy needs data.heat at (2, 1.5), outside its range of 0 to 1 by 0 to 1"
    assert complaint(case.equations, state, np.array([[2.0], [1.5]]), 0.0) == wanted


@pytest.mark.slow
@pytest.mark.parametrize("precision", ["double", "single"])
def test_a_kernel_heats_by_an_array(precision):
    keys = {"limiter.enabled": False, "scheme.precision": precision, "physics.gamma": 2}
    keys |= {"initial.density": 1e12, "time.end": 1, "time.dt": 1}
    run = solve(heated(wave(*centres(64, 64)), keys=keys))
    x, y = (run.mesh.solution_points(axis) for axis in range(2))
    assert run.solver.points[...][-1] == pytest.approx(1 + wave(x, y[:, None]), abs=1e-5)


@pytest.mark.parametrize(
    ("values", "keys", "message"),
    [
        (ROWS - 0.1, {}, r'data.cooling.*row 2 holds 0, but scale = "log"'),
        (1e-45 * ROWS, {"scheme.precision": "single"}, r'data.cooling.*holds 1e-44.*"single"'),
        (ROWS, {"data.cooling.outside": "clamp"}, 'must be one of "refuse", "hold", "zero"'),
    ],
)
def test_mistakes(values, keys, message):
    write(ROWS, values)
    with pytest.raises(CaseError, match=message):
        read_case(gas([2], 1), COOLING | keys)


def kernels_of(keys):
    """All that names the kernels of a case."""
    case = read_case(gas([2], 1), {"constants.k": 1} | keys)
    return inspect_equations(case), repr(compiling.layout_of(case.equations))


@pytest.mark.parametrize("key", ["source.energy", "physics.viscosity"])
@pytest.mark.parametrize(
    ("text", "first", "second"),
    [
        ("k * density^2", {}, {"constants.k": 0}),
        ("2 * sqrt(k) / 3 * max(density / k, k)", {}, {"constants.k": 7}),
        ("temperature^k", {"constants.k": 0.7}, {"constants.k": 0.76}),
        ("density / (gamma - 1)", {}, {"physics.gamma": 1.1}),
        ("{} * density", {"": 1}, {"": 2.5e-3}),
    ],
)
def test_a_new_number_leaves_the_kernels_as_they_are(key, text, first, second):
    def kernels(keys):
        return kernels_of({key: text.format(keys.get(""))} | {k: keys[k] for k in keys if k})

    assert kernels(first) == kernels(second) != kernels_of({key: "pressure"})


@pytest.mark.slow
def test_a_new_constant_in_a_viscosity_acts_and_compiles_nothing():
    keys = {"physics.viscosity": "k * density", "limiter.enabled": False}
    keys["initial.velocity"] = [0, "1e-6 * sin(2*pi*x)"]
    compiled = []
    for k in 0.01, 0.03:
        run = solve(gas([8, 1], 0.5), keys | {"constants.k": k, "initial.density": 2})
        start = solve(gas([8, 1], 1e-12), keys | {"constants.k": k})["velocity_y"]
        assert run["velocity_y"] == pytest.approx(start * np.exp(-2 * np.pi**2 * k), rel=1e-3)
        compiled.append(set(compiling._compiled))
    assert compiled[0] == compiled[1]


@pytest.mark.parametrize("key", ["source.energy", "physics.viscosity"])
def test_a_constant_beyond_single_precision_is_refused(key):
    keys = {key: "k * density", "constants.k": 1e-50, "scheme.precision": "single"}
    with pytest.raises(CaseError, match="1e-50 is beyond the range"):
        kernels_of(keys)
