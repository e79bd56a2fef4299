"""Pictures and XDMF show stretched and curvilinear meshes in their true shape."""

from dataclasses import replace

import numpy as np
import pytest
import pyvista
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

from adersd.cli import plot
from adersd.io.directory import RunDirectory
from adersd.io.xdmf import write_xdmf
from adersd.mesh.coordinates import SPHERICAL
from adersd.mesh.mesh import Mesh
from adersd.post import OutputError
from adersd.post.drawing.field_lines import flux_function
from adersd.post.plots.final import save_final_plot
from tests.post.curved import PI, SHAPES, frame, mesh_of, write_flow


def slanted(x, y, z):
    return 5 + x + 0.5 * y + 2 * z


def swirl(x, y, z):
    return np.array([x - 2 * y, y + 2 * x, 1 + z])


def drawn(snapshot, field, **options):
    """Return the axes, and a function that gives the pixel at a place in them."""
    figure = Figure(dpi=150)
    ax = snapshot.plot(field, figure.subplots(), colorbar=False, **options)
    (canvas := FigureCanvasAgg(figure)).draw()
    pixels = np.asarray(canvas.buffer_rgba())[::-1, :, :3] / 255
    return ax, lambda *place: pixels[*ax.transData.transform(place).astype(int)[::-1]]


def value_at(snapshot, field, place, **options):
    pixel = drawn(snapshot, field, cmap="gray", limits=(-8, 8), **options)[1]
    return 16 * pixel(*place)[0] - 8


@pytest.mark.parametrize(
    ("shape", "cut", "place", "point"),
    [
        ("plate", {}, (0.3, 0.6), (0.3, 0.6, 0)),
        ("can", {}, (0.3, 0.6), (0.3, 0, 0.6)),
        ("disc", {}, (-1.0, -0.6), (-1, -0.6, 0)),
        ("shell", {}, (0.4, -0.7), (0.4, 0, -0.7)),
        ("tube", {}, (0.6, 0.5), (0.6, 0.5, 0.25)),
        ("tube", {"r": 0.8}, (0.9, 0.1), (0.8 * np.cos(0.9), 0.8 * np.sin(0.9), 0.1)),
        ("wedge", {}, (0.8, 0.3), (0.8 * np.cos(0.5), 0.8 * np.sin(0.5), 0.3)),
        ("wedge", {"theta": PI / 3}, (0.6, 0.45), (0.6, 0.45, 0.75 / 3**0.5)),
        ("wedge", {"r": 1}, (0.1, 1.9), (0.9416, 0.0945, np.cos(1.9))),
    ],
)
def test_a_pixel_shows_what_is_at_its_place(tmp_path, shape, cut, place, point):
    snapshot = write_flow(tmp_path / "a.h5", mesh_of(shape), slanted, swirl)
    assert value_at(snapshot, "density", place, **cut) == pytest.approx(slanted(*point), abs=0.1)


def test_a_disc_is_round_with_its_hole_its_solids_and_its_marks(tmp_path):
    solid, marked = np.zeros((2, 9, 3), bool)
    solid[2, 2] = marked[4, 2] = True
    mesh = mesh_of("disc", solid=solid)
    snapshot = write_flow(tmp_path / "a.h5", mesh, slanted, swirl, marked=marked)
    ax, pixel = drawn(snapshot, "density", troubled=True)
    assert_allclose([ax.get_xlim(), ax.get_ylim()], [[-1.5, 1.5]] * 2, atol=1e-4)
    assert (ax.get_aspect(), ax.get_xlabel(), ax.get_ylabel()) == (1, "x", "y")
    assert_array_equal([pixel(0, 0.45), pixel(1.1, 1.1)], 1)
    assert_allclose(pixel(-0.1, 1.3), 0.62, atol=0.01)
    assert_allclose(pixel(-1.3, 0), [1, 0.08, 0.78], atol=0.16)


@pytest.mark.parametrize("gap", [0, 0.2])
@pytest.mark.parametrize(
    ("shape", "odd", "even"),
    [
        ("can", ["velocity_r", "momentum_phi", "vorticity"], ["density", "velocity_z"]),
        ("shell", ["velocity_theta", "velocity_phi"], ["velocity_r", "vorticity_r"]),
    ],
)
def test_a_mirror_continues_each_field_through_the_axis(tmp_path, shape, odd, even, gap):
    def flow(x, y, z):
        return swirl(x, y, z) + np.array([0 * x, 0 * x, 2 * x * x + 2 * y * y])

    mesh = mesh_of(shape)
    lower = (gap, -0.5) if shape == "can" else (0.5, gap)
    mesh = replace(mesh, lower=lower, uneven=())
    snapshot = write_flow(tmp_path / "a.h5", mesh, lambda x, y, z: 2 + z, flow)
    for name in odd + even:
        pixel = drawn(snapshot, name, mirror=True, cmap="gray", limits=(-8, 8))[1]
        left, right = (16 * pixel(side * 0.6, 0.5)[0] - 8 for side in (-1, 1))
        point = (0.6, 0.5) if shape == "can" else (np.hypot(0.6, 0.5), np.arctan2(0.6, 0.5))
        assert abs(right) > 0.3
        assert right == pytest.approx(snapshot.sample(name, *point), abs=0.1)
        assert left == pytest.approx(-right if name in odd else right, abs=0.15)
        assert (pixel(0.05, 0.8) == 1).all() == bool(gap)


@pytest.mark.parametrize(
    ("shape", "cut"), [("plate", {}), ("disc", {}), ("wedge", {}), ("ball", {}), ("can", {"z": 0})]
)
def test_only_an_axisymmetric_picture_is_mirrored(tmp_path, shape, cut):
    snapshot = write_flow(tmp_path / "a.h5", mesh_of(shape, 1), slanted, swirl)
    with pytest.raises(OutputError, match="can be mirrored"):
        snapshot.plot(mirror=True, **cut)


def test_a_logarithmic_mesh_gets_a_logarithmic_axis(tmp_path):
    edges = (tuple(np.geomspace(0.01, 1, 9)),)
    for uneven, scale in (edges, "log"), ((), "linear"):
        mesh = Mesh((8,), (0.01,), (1.0,), 3, None, SPHERICAL, uneven)
        ax = drawn(write_flow(tmp_path / "a.h5", mesh, slanted, swirl), "velocity_phi")[0]
        assert (ax.get_xscale(), ax.get_xlabel()) == (scale, "r")
        assert ax.get_ylabel() == "\N{GREEK SMALL LETTER PHI}-velocity"


def test_a_line_along_an_angle_is_an_arc(tmp_path):
    snapshot = write_flow(tmp_path / "a.h5", mesh_of("disc", 5), slanted, swirl)
    ax = drawn(snapshot, "density", line=[(1.2, 0), (1.2, PI)])[0]
    distances, values = ax.lines[0].get_data()
    assert_allclose(ax.get_xlim(), [0, 1.2 * PI])
    x, y = 1.2 * np.cos(distances / 1.2), 1.2 * np.sin(distances / 1.2)
    assert_allclose(values, slanted(x, y, 0), atol=1e-4)


@pytest.mark.parametrize("shape", ["plate", "can", "disc", "shell"])
def test_the_flux_function_converges_to_the_exact_one(tmp_path, shape):
    is_flat = shape in ("plate", "disc")

    def field(x, y, z):
        return np.array([1 + x, -y, 0 * z] if is_flat else [-x, -y, 1 + 2 * z])

    def error(count):
        snapshot = write_flow(tmp_path / "a.h5", mesh_of(shape, count), slanted, swirl, field)
        *lines, flux = flux_function(snapshot, True)
        x, y, z = frame(snapshot._mesh, np.meshgrid(*lines))[0]
        through_ring = (0.5 + z) * x**2 * (1 if shape == "shell" else -1)
        return np.ptp(flux - (y * (1 + x) if is_flat else through_ring))

    assert error(12) < max(error(6) / 3, 1e-13) < 0.01


@pytest.mark.parametrize(
    ("options", "name"),
    [
        ("--mirror --troubled --field-lines -f current", "a_00001_current_mirrored.png"),
        ("--slice theta=pi/2 -f density", "a_00001_density_theta1.5708.png"),
        ("--movie --mirror", "a_mirrored.gif"),
    ],
)
def test_the_command_takes_the_axes_by_name(tmp_path, options, name):
    for k in range(2):
        write_flow(tmp_path / f"a_0000{k}.h5", mesh_of("shell", 2), slanted, swirl, swirl, time=k)
    assert plot.main([str(tmp_path), "--quiet", "--dpi", "40", *options.split()]) == 0
    with Image.open(tmp_path / name) as picture:
        assert picture.width > picture.height


def test_the_command_names_the_axes_that_there_are(tmp_path, capsys):
    path = write_flow(tmp_path / "a.h5", mesh_of("disc", 1), slanted, swirl).path
    assert plot.main([str(path), "--slice", "x=1"]) == 2
    assert "has no x axis, only r, phi" in capsys.readouterr().err


@pytest.mark.parametrize("shape", ["ball", "shell", "tube"])
def test_a_run_ends_with_a_picture(tmp_path, shape):
    path = write_flow(tmp_path / "a.h5", mesh_of(shape, 1), slanted, swirl, marked=True).path
    save_final_plot(path, tmp_path / "a.png")
    with Image.open(tmp_path / "a.png") as picture:
        assert len(picture.getcolors(1 << 24)) > 100


@pytest.mark.parametrize("shape", SHAPES)
def test_vtk_finds_each_cell_in_its_place(tmp_path, shape):
    (tmp_path / "here").mkdir()
    mesh = mesh_of(shape, 4)
    snapshot = write_flow(tmp_path / "here/a_00000.h5", mesh, slanted, swirl)
    write_xdmf(tmp_path / "here/a.xdmf", [snapshot.path])
    grid = pyvista.get_reader((tmp_path / "here").rename(tmp_path / "there") / "a.xdmf").read()
    x, y, z = grid.cell_centers().points.T
    if shape in ("can", "shell") or mesh.dimension == 1:
        y, z = 0, y * (mesh.dimension - 1)
    assert_allclose(grid["density"], slanted(x, y, z), atol=0.02)
    assert set(snapshot.fields) < set(grid.cell_data)
    if mesh.dimension == 3:
        assert_allclose(grid.compute_cell_sizes()["Volume"], mesh.volumes().ravel(), 0.01)


def test_the_corners_follow_the_mesh_and_leave_with_the_run(tmp_path):
    directory = RunDirectory(tmp_path, "a")
    for shape, reach in ("disc", 1.5), ("shell", 1):
        write_flow(directory.snapshot(0), mesh_of(shape), slanted, swirl)
        write_xdmf(directory.series, [directory.snapshot(0)])
        assert pyvista.get_reader(directory.series).read().bounds[1] == pytest.approx(reach)
    directory.clear(overwrite=True)
    assert not list(tmp_path.iterdir())
