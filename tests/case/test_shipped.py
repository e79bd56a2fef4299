"""The shipped cases state the problems that they name. Nothing here runs the solver."""

import numpy as np
import pytest
import tomli

from adersd.case import read_case
from adersd.cli import main
from tests.case.samples import CASES, ROOT


def shipped(name):
    return read_case(ROOT / "cases" / f"{name}.toml")


def centres(case, count):
    bounds = zip(case.mesh.lower, case.mesh.upper, strict=True)
    return np.ix_(*(a + (b - a) * (np.arange(count) + 0.5) / count for a, b in bounds))


@pytest.mark.parametrize("path", CASES, ids=lambda path: path.stem)
def test_the_initial_state_is_admissible_and_the_exact_one_starts_from_it(path):
    case = read_case(path)
    position = case.grid.into_fluid(centres(case, 22))
    for name, field in zip(case.equations.primitive_names(), case.initial_state, strict=True):
        values = field(position)
        assert np.isfinite(values).all()
        assert name not in case.equations.positive or values.min() > 0
        if name in case.exact_fields:
            assert case.exact_fields[name](position) == pytest.approx(values, abs=1e-14)
    assert read_case(tomli.loads(case.to_toml())).to_toml() == case.to_toml()


@pytest.mark.parametrize(("name", "energy"), [("sedov_2d", 0.98404), ("sedov_3d", 0.851072)])
def test_the_blasts_hold_their_energy(name, energy):
    case = shipped(name)
    mean_pressure = case.initial_state[-1](centres(case, 100)).mean()
    assert mean_pressure / 0.4 * 2.4**case.dimension == pytest.approx(energy, rel=1e-3)


@pytest.mark.parametrize(
    ("name", "conserved_and_flux"),
    [
        ("burgers", lambda u: ([u], [u**2 / 2])),
        ("dam_break", lambda h, v: ([h, h * v], [h * v, h * v**2 + 9.81 * h**2 / 2])),
    ],
)
def test_the_exact_solutions_with_shocks_are_weak_solutions(name, conserved_and_flux):
    case = shipped(name)
    (x,), t, h = centres(case, 400_000), 0.6, 0.05

    def moments(time):
        state, flux = conserved_and_flux(*(f([x], time) for f in case.exact_fields.values()))
        k = 2 * np.pi / (case.mesh.upper[0] - case.mesh.lower[0])
        weight, slope = 1 + np.cos(k * x), -k * np.sin(k * x)
        return np.mean(state * weight, axis=1), np.mean(flux * slope, axis=1)

    (before, first), (_, middle), (after, last) = moments(t - h), moments(t), moments(t + h)
    assert after - before == pytest.approx(h / 3 * (first + 4 * middle + last), abs=2e-5)


def test_new_lists_every_case(capsys):
    assert main(["new"]) == 0
    lines = capsys.readouterr().out.splitlines()[: len(CASES)]
    assert [line.split()[0] for line in lines] == [path.stem for path in CASES]


@pytest.fixture
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.mark.parametrize("name", ["dam_break", "Dam-Break", "dam_break.toml"])
def test_new_copies_a_case_with_its_equations(here, name):
    assert main(["new", name]) == main(["new", name]) == 0
    assert read_case("dam_break.toml").equations.gravity == 9.81


def test_new_keeps_the_users_files(here, capsys):
    (here / "shallow_water.py").write_text("mine")
    assert main(["new", "dam_break"]) == 2
    assert "shallow_water.py is here already" in capsys.readouterr().err
    assert {path.name: path.read_text() for path in here.iterdir()} == {"shallow_water.py": "mine"}


@pytest.mark.parametrize(("name", "advice"), [("sood", "mean sod?"), ("../pyproject", "lists")])
def test_new_refuses_an_unknown_name(here, capsys, name, advice):
    assert main(["new", name]) == 2
    assert advice in capsys.readouterr().err
    assert not list(here.iterdir())
