"""What `adersd plot --surface` draws."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

from adersd.cli import plot
from adersd.post import OutputError
from adersd.post.drawing.cuts import Cut
from adersd.post.plots.figures import View
from adersd.post.plots.surface import draw_surfaces
from tests.post.states import write_start
from tests.solving import gas

BLOCK = "0.25 < x < 0.75 and 0.25 < y < 0.5"


def drawn(snapshot, side, **fixed):
    draw_surfaces(figure := Figure(), [snapshot], side, View(cut=Cut(fixed)))
    return {panel.get_ylabel(): panel.lines for panel in figure.axes}


def test_a_side_has_a_gap_under_a_solid(tmp_path):
    case = gas([4, 4], 1, "no_slip", velocity=["x*y", 0])
    changes = {"physics.viscosity": 2, "mesh.solid": "0.25 < x < 0.5 and y < 0.25"}
    panels = drawn(write_start(tmp_path / "a.h5", case, changes), "y_lower")
    assert list(panels) == ["pressure", "x-shear", "heat flux"]
    assert [len(line.get_xdata()) for line in panels["x-shear"]] == [4, 8]
    for line in panels["x-shear"]:
        assert_allclose(line.get_ydata(), 2 * line.get_xdata())


@pytest.mark.parametrize("elements", [[4, 4], [4, 4, 4]])
def test_a_body_is_drawn_against_the_length_round_it(tmp_path, elements):
    solid = BLOCK + " and 0.25 < z < 0.75" * (len(elements) == 3)
    case = gas(elements, 1, "wall", pressure="1 + x + 3*y")
    curve = drawn(write_start(tmp_path / "a.h5", case, {"mesh.solid": solid}), "solid")["pressure"][
        0
    ]
    at_corners = [0, 0.25, 0.75, 1, 1.5], [2, 2.75, 3.25, 2.5, 2]
    assert len(curve.get_xdata()) == 24
    assert_allclose(curve.get_ydata(), np.interp(curve.get_xdata(), *at_corners))


def test_the_length_along_an_angle_grows_with_the_radius(tmp_path):
    case = gas([3, 4], 1, {"r": "wall", "phi": "periodic"})
    changes = {"mesh.coordinates": "polar", "mesh.lower": [1, 0], "mesh.upper": [4, "2*pi"]}
    snapshot = write_start(tmp_path / "a.h5", case, changes | {"mesh.solid": "2 < r < 3"})
    lengths = [line.get_xdata() for line in drawn(snapshot, "solid")["pressure"]]
    assert_allclose([line[0] + line[-1] for line in lengths], [4 * np.pi, 6 * np.pi])


def test_a_side_in_3d_is_sliced(tmp_path):
    case = gas([2, 2, 4], 1, "wall", pressure="1 + x + 3*z")
    snapshot = write_start(tmp_path / "a.h5", case, {"mesh.solid": "z < 0.25 and x < 0.5"})
    (curve,) = drawn(snapshot, "y_upper", x=snapshot["x"][6])["pressure"]
    assert_allclose(curve.get_ydata(), 1 + snapshot["x"][6] + 3 * snapshot["z"])
    with pytest.raises(OutputError, match="one --slice, of x or z"):
        drawn(snapshot, "y_upper", y=1)
    with pytest.raises(OutputError, match=r"no faces at z = 0\.5"):
        drawn(snapshot, "solid")


def test_the_command_says_why_the_shear_is_missing(tmp_path, capsys):
    write_start(tmp_path / "a.h5", gas([1, 1], 1, "wall"), {"physics.viscosity": lambda x: 1 + x})
    arguments = [str(tmp_path / "a.h5"), "--surface", "x_lower", "--dpi", "30"]
    for more, status, start in ([], 0, "warning"), (["-f", "shear_y"], 2, "adersd plot: error"):
        assert plot.main(arguments + more) == status
        assert capsys.readouterr().err.startswith(f"{start}: a.h5 gives no shear or heat_flux")
