"""Of a snapshot that is written by hand, so that no kernel is compiled."""

import numpy as np
import pytest
from matplotlib.figure import Figure

import adersd
from adersd.case import read_case
from adersd.cli import main
from adersd.io.snapshot import write_snapshot
from adersd.post import OutputError
from adersd.simulation.start.initial import initial_averages
from tests.physics.systems.mhd.plasmas import plasma


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    """Its field lines are the hyperbolas on which x * y is constant."""
    case = read_case(plasma([8, 6], 1, "outflow", magnetic=["x", "-y", 1]))
    ((_, averages),), path = initial_averages(case), tmp_path_factory.mktemp("lines") / "state.h5"
    write_snapshot(path, case.grid, case.equations, averages, 0 * averages[0], 0, 0, "")
    return path


def test_they_follow_the_field(path):
    axes = adersd.load(path).plot("plasma_beta", Figure().subplots(), field_lines=5)
    lines = [line.vertices.prod(axis=1) for line in axes.collections[0].get_paths()]
    assert max(map(np.ptp, lines)) < 1e-3
    assert np.diff([line.mean() for line in lines]) == pytest.approx(0.2, abs=0.005)


def test_the_command_draws_them_on_a_picture_only(path, capsys):
    assert main(["plot", str(path), "--field-lines", "--dpi", "30"]) == 0
    assert main(["plot", str(path), "--field-lines", "--slice", "x=0.5"]) == 2
    assert "field lines need a picture" in capsys.readouterr().err
    with pytest.raises(OutputError, match="a count from 1"):
        adersd.load(path).plot(ax=Figure().subplots(), field_lines=-2)
