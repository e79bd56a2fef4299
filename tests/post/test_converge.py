"""`adersd converge`, on a sine wave whose error is known."""

import csv

import pytest

from adersd.cli import converge

CASE = """
physics = { equations = "advection", velocity = [1.0] }
mesh = { elements = [8], lower = [0.0], upper = [1.0] }
boundary = { x = "periodic" }
initial = { u = "sin(2*pi*x)" }
time = { end = 0.25 }
"""
EXACT = 'exact = { u = "sin(2*pi*(x - t))" }'


@pytest.fixture(autouse=True)
def cases(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "known.toml").write_text(CASE + EXACT)
    (tmp_path / "unknown.toml").write_text(CASE)


def study(tmp_path, name, *options):
    assert converge.main([f"{name}.toml", *options]) == 0
    with (tmp_path / "output" / name / "convergence" / "convergence.csv").open() as file:
        return list(csv.DictReader(file))


def test_the_table_and_the_plot_show_the_design_order(tmp_path, capsys):
    rows = study(tmp_path, "known", "--levels", "3", "--format", "pdf")
    assert [row["points"] for row in rows] == ["32", "64", "128"]
    for norm in "l1", "l2", "linf":
        assert rows[0][f"order_{norm}"] == ""
        assert float(rows[-1][f"order_{norm}"]) == pytest.approx(4, abs=0.1)
    assert all(float(row["solver_seconds"]) > 0 for row in rows)
    assert f"{float(rows[-1]['l1']):.3e}" in capsys.readouterr().out
    assert (tmp_path / "output/known/convergence/convergence.pdf").read_bytes()[:4] == b"%PDF"


def test_the_finest_run_stands_in_for_the_exact_solution(tmp_path):
    meshes = "--elements", "7", "12", "101"  # they share no faces
    known, unknown = (study(tmp_path, name, *meshes) for name in ("known", "unknown"))
    for norm in "l1", "l2", "linf":
        assert unknown[-1][norm] == ""
        for true, estimated in zip(known[:-1], unknown[:-1], strict=True):
            assert float(estimated[norm]) == pytest.approx(float(true[norm]), rel=1e-3)


def test_a_fixed_time_step_shrinks_with_the_mesh(tmp_path):
    rows = study(tmp_path, "known", "--levels", "2", "--set", "time.dt=0.0125")
    assert [row["steps"] for row in rows] == ["20", "40"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("absent.toml", "absent.toml"),
        ("known.toml --field density", "the choices are u"),
        ("known.toml --orders 4 13", "scheme.order"),
        ("known.toml --levels 0", "positive integer"),
        ("known.toml --levels 99999", "mesh.elements"),
        ("known.toml --set time.max_steps=3", "time.end"),
        ("known.toml --output known.toml/here", "known.toml"),
        ("unknown.toml --levels 1", "two runs"),
    ],
)
def test_a_bad_study_is_refused_before_any_run(tmp_path, capsys, arguments, message):
    assert converge.main(arguments.split()) == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "output").exists()


@pytest.mark.slow
@pytest.mark.parametrize(
    "mesh",
    ['elements = [6], lower = [0], upper = [1], spacing = ["1 + r"]', "edges = [[0, 0.2, 0.5, 1]]"],
)
def test_a_sound_wave_in_a_stretched_sphere_shows_the_design_order(tmp_path, mesh):
    case = f"""
    physics = {{ equations = "euler" }}
    mesh = {{ coordinates = "spherical", {mesh} }}
    boundary = {{ r = "wall" }}
    constants = {{ k = 4.493409457909064, wave = "1e-7 * sin(k*r)/(k*r + 1e-300)" }}
    initial = {{ density = "1 + wave", velocity = [0], pressure = "1/gamma + wave" }}
    time = {{ end = 0.5 }}
    """
    (tmp_path / "unknown.toml").write_text(case)
    (tmp_path / "known.toml").write_text(case + 'exact = { density = "1 + wave*cos(k*t)" }')
    known = study(tmp_path, "known", "--levels", "3")
    unknown = study(tmp_path, "unknown", "--levels", "4")
    assert float(known[-1]["order_l1"]) > 3.6
    assert float(unknown[0]["l1"]) == pytest.approx(float(known[0]["l1"]), rel=0.01)
