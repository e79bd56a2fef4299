"""Which columns `adersd plot --history` draws, and how."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal

import adersd
from adersd.post.plots import plot_history
from adersd.post.plots.figures import View, draw_histories
from tests.post.states import write_start
from tests.solving import gas

T = np.linspace(0, 2, 41)
NOISE = 1e-16 * np.random.default_rng(0).normal(size=len(T))
AT_REST = {"density": 1, "velocity_x": 0, "velocity_y": 0, "pressure": 1}
QUIET = {"step": np.arange(len(T)), "t": T, "dt": 0.05 * (T > 0)}
QUIET |= {"total_density": 1 + NOISE, "total_momentum_x": NOISE, "total_momentum_y": NOISE}
QUIET |= {"total_energy": 2.5 + NOISE, "troubled_fraction": 0 * T, "iterations": 4 * (T > 0)}
QUIET |= {f"{end}_{n}": v + NOISE for end in ("min", "max") for n, v in AT_REST.items()}
BUSY = QUIET | {"dt": 0.05 * T, "troubled_fraction": T / 9, "total_energy": 2.5 - T}
BUSY |= {"min_density": 1 - T / 4, "max_density": np.where(T < 1, np.nan, 1 + T)}
BUSY |= {"total_density": 1 + T / 2, "min_pressure": np.exp(-4 * T)}
ASKED = {"residual": np.where(T > 0, np.exp(-9 * T), np.nan), "body_density": NOISE}
ASKED |= {"body_momentum_x": 3.0 * (T > 0), "body_momentum_y": np.sin(9 * T), "body_energy": T}
ASKED |= {"a": T, "max_speed": T**2, "still": 1 + NOISE}
ASKED |= {f"probe{k}_{n}": v + np.sin(T + k) / 2 for k in (0, 1) for n, v in AT_REST.items()}
TABLES = '[output.fluxes]\nbody = "solid"\n[output.integrals]\na = 1\nmax_speed = 1\nstill = 1\n'


def run_with(folder, columns, tables=TABLES):
    folder.mkdir(exist_ok=True)
    write_start(folder / "flow_00000.h5", gas([1, 1], 1), edit=lambda text: text + tables)
    rows = np.column_stack(list(columns.values()))
    np.savetxt(folder / "history.csv", rows, delimiter=",", header=",".join(columns), comments="")
    return adersd.load(folder)


def drawn(*runs, **view):
    draw_histories(figure := Figure(), runs, View(**view))
    return {panel.get_ylabel(): panel for panel in figure.axes}


def test_each_kind_that_the_case_asks_for_has_its_turn(tmp_path):
    panels = drawn(run_with(tmp_path, BUSY | ASKED))
    titles = ["residual", "force on body", "energy flux into body", "a", "maximum speed"]
    assert list(panels) == [*titles, "pressure"]
    assert [panel.get_yscale() for panel in panels.values()] == ["log", *["linear"] * 5]
    drag, lift = panels["force on body"].lines
    assert_array_equal(drag.get_xydata(), np.column_stack([T[1:], np.full(40, 3)]))
    assert_array_equal(lift.get_ydata(), np.sin(9 * T[1:]))
    assert [text.get_text() for text in panels["pressure"].get_legend().texts] == [
        "probe 0",
        "probe 1",
    ]


def test_otherwise_the_columns_that_change_are_drawn(tmp_path):
    panels = drawn(run_with(tmp_path, BUSY))
    totals = "relative change in totals"
    assert list(panels) == ["density", totals, "time step", "troubled fraction", "pressure"]
    assert_allclose([line.get_ydata() for line in panels[totals].lines], [T / 4, -T / 2.5])
    assert (panels["density"].get_yscale(), panels["pressure"].get_yscale()) == ("linear", "log")


def test_round_off_gets_no_panel_and_a_constant_integral_the_last(tmp_path):
    noise = {f"probe0_{n}": v + NOISE for n, v in AT_REST.items()} | {"body_momentum_y": NOISE}
    assert list(drawn(run_with(tmp_path, QUIET | noise))) == ["time step"]
    changes = {"still": 1 + NOISE, "max_density": 1 + 1e-9 * T}
    assert list(drawn(run_with(tmp_path, QUIET | noise | changes))) == ["density", "still"]


@pytest.mark.parametrize("count", [0, 1, 2])
def test_a_history_that_has_just_begun_is_drawn(tmp_path, count):
    columns = {name: values[:count] for name, values in (BUSY | ASKED).items()}
    assert "residual" in drawn(run_with(tmp_path, columns))


def test_named_columns_and_all_have_a_panel_each(tmp_path):
    run = run_with(tmp_path, BUSY | ASKED)
    panels = drawn(run, fields=["total_energy", "residual", "body_energy"])
    assert_allclose(panels["change in total energy"].lines[0].get_ydata(), -T, atol=1e-15)
    assert panels["residual"].get_yscale() == "log"
    assert_array_equal(panels["body energy"].lines[0].get_xdata(), T[1:])
    assert len(drawn(run, fields=["all"])) == len(BUSY | ASKED) - 2
    assert drawn(run, fields=["residual"], limits=(0, 1))["residual"].get_ylim() == (0, 1)
    ax = plot_history(run, "max_density", Figure().add_subplot(), change=True)
    assert_allclose(ax.lines[0].get_ydata()[20:], T[20:] - 1)


def test_an_integral_keeps_the_meaning_of_its_name(tmp_path):
    tables = "[output.integrals]\nall = 1\nresidual = 1\n"
    run = run_with(tmp_path, QUIET | {"all": T, "residual": 1 + T}, tables)
    assert list(drawn(run, fields=["all"])) == ["all"]
    assert drawn(run)["residual"].get_yscale() == "linear"


def test_an_older_run_is_drawn_where_it_has_the_columns(tmp_path):
    old = {name: values for name, values in BUSY.items() if not name.startswith("max_")}
    runs = run_with(tmp_path / "new", BUSY), run_with(tmp_path / "old", old)
    looks = [(line.get_color(), line.get_linestyle()) for line in drawn(*runs)["density"].lines]
    assert looks == [("C0", "-"), ("C0", "--"), ("C1", "--")]
    assert len(drawn(*runs, fields=["all"])["maximum density"].lines) == 1
