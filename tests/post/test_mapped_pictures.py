"""Pictures show a mapped mesh in its true shape, and `--mesh` draws any mesh."""

from pathlib import Path

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

from adersd.cli import info, plot
from adersd.physics.systems.mhd import MHD
from adersd.post import OutputError
from adersd.post.drawing import cuts
from adersd.post.drawing.field_lines import flux_function
from adersd.post.metric import physical
from adersd.post.plots.figures import View
from adersd.post.plots.mesh import draw_meshes
from adersd.post.plots.surface import draw_surfaces
from tests.post import curved
from tests.post.mapped import PI, around, mesh_of, write_flow

CASE = """
physics = {equations = "advection", velocity = [1, 0]}
boundary = {xi = "outflow", eta = "periodic"}
initial = {u = 1}
time = {end = 1}
[mesh]
elements = [2, 4]
lower = [0, 0]
upper = [1, "2*pi"]
map = ["2^xi * cos(eta)", "2^xi * sin(eta)"]
"""


@pytest.fixture(autouse=True)
def few_pixels(monkeypatch):
    monkeypatch.setattr(cuts, "LEAST_PIXELS", 64)


def slope(x, y=0.0, z=0.0):
    return 50 + x + 2 * y + 3 * z, x, y, 0, 1


def middles(picture):
    corners = np.array(np.broadcast_arrays(*cuts.as_grid(picture.corners())))
    return 0.5 * (corners[:, 1:, 1:] + corners[:, :-1, :-1])


def colours_at(ax, *points):
    (canvas := FigureCanvasAgg(ax.figure)).draw()
    columns, rows = ax.transData.transform(np.transpose(points)).astype(int).T
    return np.asarray(canvas.buffer_rgba())[-1 - rows, columns, :3]


def test_a_ring_is_round_and_has_no_gap(tmp_path):
    ax = Figure(dpi=150).subplots()
    write_flow(tmp_path / "a.h5", mesh_of("ring", 2), slope).plot(ax=ax)
    assert (ax.get_aspect(), ax.get_xlabel(), ax.get_ylabel()) == (1, "x", "y")
    angles = np.linspace(0, 2 * PI, 720, endpoint=False)
    for radius in 1.03, 1.5, 1.97:
        assert (colours_at(ax, *around(radius, angles)) < 255).any(axis=1).all()
    assert (colours_at(ax, *around(0.97, angles)) == 255).all()
    assert (colours_at(ax, *around(2.03, angles[30:150])) == 255).all()


@pytest.mark.parametrize(
    ("shape", "cut", "exact"),
    [
        ("ring", {}, lambda x, y: 50 + x + 2 * y),
        ("ball", {"mirror": True}, lambda r, z: 50 + abs(r) + 2 * z),
        ("pipe", {}, lambda x, y: 51.5 + x + 2 * y),
        ("pipe", {"fixed": {"y": 1}}, lambda x, z: 52 + x + 3 * z),
    ],
)
def test_each_pixel_has_the_value_of_its_place(tmp_path, shape, cut, exact):
    snap = write_flow(tmp_path / "a.h5", mesh_of(shape, 2 if shape == "pipe" else 4), slope)
    picture = cuts.Cut(**cut).read(snap, "density")
    shown = np.isfinite(picture.values)
    assert shown.mean() > 0.5
    assert_allclose(picture.values[shown], exact(*middles(picture))[shown], atol=0.01)
    if shape == "ball":
        outward = cuts.Cut(**cut).read(snap, "velocity_r").values
        assert_allclose(outward[shown], middles(picture)[0][shown], atol=0.01)


@pytest.mark.parametrize("is_mapped", [True, False])
def test_a_zoom_sets_the_frame_the_colours_and_the_pixels(tmp_path, is_mapped):
    if is_mapped:
        snap = write_flow(tmp_path / "a.h5", mesh_of("ring"), slope)
    else:
        gas = (lambda x, y, z: 50 + x + 2 * y), (lambda *point: 0 * np.array(point))
        snap = curved.write_flow(tmp_path / "a.h5", curved.mesh_of("disc"), *gas)
    ax = snap.plot(ax=Figure().subplots(), zoom=(zoom := (1.1, 1.3, -0.05, 0.05)))
    assert (*ax.get_xlim(), *ax.get_ylim()) == zoom
    assert ax.collections[0].get_clim() == pytest.approx((51, 51.4), abs=0.015)
    assert np.isfinite(cuts.Cut(zoom=zoom).read(snap, "density").values).sum() > 64 * 32 * 0.8
    with pytest.raises(OutputError, match="the zoom misses the mesh, which spans -"):
        snap.plot(ax=ax, zoom=(8, 9, 0, 1))


def test_curves_lie_along_physical_lengths(tmp_path):
    ring = write_flow(tmp_path / "a.h5", mesh_of("ring"), slope)
    across = cuts.Cut({"y": 0.0}).read(ring, "density")
    is_in_hole = abs(across.positions) < 0.999
    assert np.isnan(across.values[is_in_hole]).all()
    assert np.nanmax(abs(across.values - 50 - across.positions)) < 2e-3
    assert across.ends == pytest.approx((-2, 2))
    wall = cuts.Cut({"xi": 0.0}).read(ring, "density")
    assert_allclose(wall.values, slope(*around(1, wall.positions))[0], atol=3e-3)
    line = cuts.Cut().read(write_flow(tmp_path / "b.h5", mesh_of("line"), slope), "density")
    assert (line.label, line.ends) == ("x", (0, 2))
    assert_allclose(line.values, 50 + line.positions, atol=3e-3)  # these are averages
    draw_surfaces(figure := Figure(), [ring], "xi_upper", View(["velocity_x"]))
    assert_allclose(*figure.axes[0].lines[0].get_data(), atol=0.02)
    for cut, message in [({"x": 1, "eta": 0}, "not both"), ({"y": 3}, "misses the mesh")]:
        with pytest.raises(OutputError, match=message):
            cuts.Cut(cut).read(ring, "density")


@pytest.mark.parametrize("shape", ["ring", "ball"])
def test_a_uniform_field_has_straight_lines(tmp_path, shape):
    mesh = mesh_of(shape)
    snap = write_flow(tmp_path / "a.h5", mesh, lambda x, y: (1, 0, 0, 0, 1, 0, 1, 0, 0), MHD)
    xi, eta, flux = flux_function(snap, True)
    x = physical(mesh, (xi[None], eta[:, None]))[0]
    assert np.ptp(flux + (x * x / 2 if shape == "ball" else x)) < 0.04
    assert (eta[0], eta[-1]) == (0, 1)


def test_a_mesh_is_drawn_with_its_solids_and_the_names_of_its_sides():
    mesh = mesh_of("ring", 2, solid=np.outer([1, 0, 0, 0], [1, 0]) > 0)
    draw_meshes(figure := Figure(), [mesh], ["ring"], cuts.Cut())
    (ax,) = figure.axes
    sides = {line.get_label(): line.get_data() for line in ax.lines}
    assert_allclose(np.hypot(*sides["xi_upper"]), 2, 2e-3)
    assert_allclose(sides["eta_lower"][1], 0, atol=1e-12)
    assert colours_at(ax, *around(1.2, np.array([1.0]))).tolist() == [[158] * 3]


def test_the_commands(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("ring.toml").write_text(CASE)
    write_flow(tmp_path / "a.h5", mesh_of("pipe", 1), slope)
    assert plot.main(["ring.toml", "--mesh", "--set", "mesh.elements=[3,5]", "--dpi", "40"]) == 0
    assert plot.main(["a.h5", "--mesh", "--slice", "xi=1", "--dpi", "40"]) == 0
    assert capsys.readouterr().out.split() == ["ring_mesh.png", f"{tmp_path}/run_mesh_xi1.png"]
    assert info.main(["a.h5"]) == 0
    assert "mapped_to x, y, z" in " ".join(capsys.readouterr().out.split())
    for words, message in [
        ("ring.toml", "draw it with --mesh"),
        ("ring.toml --mesh -f u", "takes no --field"),
        ("ring.toml --mesh --set mesh.elements=0", "mesh.elements"),
        ("ring.toml --mesh --slice xi=0", "drawn whole"),
        ("absent.toml --mesh", "absent.toml"),
        ("a.h5 --mesh --slice z=0.5", "one --slice, of xi or eta or zeta"),
        ("a.h5 --zoom 1 0 0 1", "left < right"),
    ]:
        assert plot.main(words.split()) == 2
        assert message in capsys.readouterr().err
