"""What the plots draw, and `adersd plot`."""

import shutil
import subprocess
import sys

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

from adersd.cli import plot
from adersd.post.plots import cuts, movie, plot_field, plot_history
from adersd.post.plots.figures import View, draw_states
from adersd.post.statefile import StateFile
from tests.post.states import box, wavy, write, write_run


@pytest.fixture
def ax():
    return Figure().add_subplot()


def colour_at(ax, point):
    canvas = FigureCanvasAgg(ax.figure)
    canvas.draw()
    column, row = ax.transData.transform(point).astype(int)
    return np.asarray(canvas.buffer_rgba())[-1 - row, column]


def test_a_curve_has_the_exact_solution_once_and_the_troubled_subcells(tmp_path, ax):
    mesh, x = box((5,)), np.linspace(-1, 1, 50)
    exact = {"x": x, "density": wavy(x)[0]}
    snapshot = write(tmp_path / "a.h5", mesh, troubled=np.arange(20) == 7, exact=exact)
    assert plot_field(snapshot, "density", ax, troubled=True, label="mine", lw=2) is ax
    snapshot.plot(ax=ax, label="again")
    lines = {line.get_label(): line.get_xydata().T for line in ax.lines}
    assert [line.get_label() for line in ax.lines] == ["mine", "troubled", "exact", "again"]
    assert_array_equal(lines["mine"], [mesh.centres(0), snapshot["density"]])
    assert_array_equal(lines["troubled"], lines["mine"][:, 7:8])
    assert_array_equal(lines["exact"], [x, exact["density"]])


def test_a_picture_changes_colour_at_the_true_subcell_edges(tmp_path, ax):
    snapshot = write(tmp_path / "a.h5", mesh := box((2, 1)), troubled=np.eye(4, 8))
    plot_field(snapshot, "density", ax, troubled=True)
    image, edge, y = ax.images[-1], mesh.faces(0)[5], mesh.centres(1)[2]
    for x, column in (edge - 0.02, 4), (edge + 0.02, 5):
        expected = image.to_rgba(snapshot["density"][2, column], bytes=True)
        assert_array_equal(colour_at(ax, (x, y)), expected)
    red, green, *_ = colour_at(ax, (mesh.centres(0)[2], y))
    assert red > 180 > 70 > green
    assert (ax.get_aspect(), ax.get_xlim(), ax.get_ylim()) == (1, (-1, 1), (0, 1.5))


def test_scales_suit_the_field(tmp_path):
    snapshot = write(tmp_path / "a.h5", box((3, 2)))

    def norm(field, **options):
        return plot_field(snapshot, field, Figure().add_subplot(), **options).images[-1].norm

    assert isinstance(norm("density", log=True), LogNorm)
    assert norm("vorticity")(0.0) == norm("vorticity", log=True)(0.0) == 0.5
    assert norm("density", limits=(0, 8))(2.0) == 0.25


@pytest.mark.parametrize(
    ("plane", "layer"),
    [({}, np.s_[4]), ({"x": -0.99}, np.s_[:, :, 0]), ({"y": 1.5}, np.s_[:, -1])],
)
def test_a_slice_reads_only_itself(tmp_path, ax, monkeypatch, plane, layer):
    snapshot = write(tmp_path / "a.h5", box((4, 3, 2)))
    expected, arrays, read = snapshot["density"][layer], [], StateFile.read
    monkeypatch.setattr(StateFile, "read", lambda *a: arrays.append(read(*a)) or arrays[-1])
    assert_array_equal(plot_field(snapshot, ax=ax, **plane).images[0].get_array(), expected)
    assert sum(array.size for array in arrays) == expected.size


def test_a_mesh_finer_than_any_screen_is_thinned(tmp_path, ax, monkeypatch):
    monkeypatch.setattr(cuts, "MOST_PIXELS", 8)
    snapshot = write(tmp_path / "a.h5", box((5, 2)))
    plot_field(snapshot, "mach", ax)
    assert_array_equal(ax.images[0].get_array(), snapshot["mach"][:, ::3])
    assert ax.get_xlim() == (-1, 1)


def test_line_outs_follow_the_flow(tmp_path, ax):
    snapshot = write(tmp_path / "a.h5", box((8, 6, 4), 6))
    y, values = plot_field(snapshot, ax=ax, x=0.3, z=2.2).lines[0].get_data()
    assert_allclose(values, wavy(0.3, y, 2.2)[0], atol=1e-5)
    plot_field(snapshot, ax=ax, line=((0, 0, 2), (0.6, 0.8, 2)))
    distance, values = ax.lines[1].get_data()
    assert_allclose(values, wavy(0.6 * distance, 0.8 * distance, 2)[0], atol=1e-5)


def test_the_history_is_drawn_against_time(tmp_path, ax):
    plot_history(write_run(tmp_path, box((2,))), "total_density", ax)
    assert ax.lines[0].get_xydata().tolist() == [[0, 1], [0.5, 1.5]]


def test_a_legend_names_what_differs(tmp_path):
    snapshots = [write(tmp_path / f"{order}.h5", box((4,), order)) for order in (2, 3)]
    draw_states(figure := Figure(), snapshots, View())
    assert [text.get_text() for text in figure.legends[0].texts] == ["order = 2", "order = 3"]
    assert [panel.get_ylabel() for panel in figure.axes] == ["density", "velocity", "pressure"]


@pytest.mark.parametrize("elements", [(4,), (3, 2)])
def test_a_movie_has_a_frame_per_snapshot_on_one_scale(tmp_path, monkeypatch, elements):
    run, ranges = write_run(tmp_path, box(elements), times=(0, 0.5, 1)), set()

    def draw(figure, *arguments):
        draw_states(figure, *arguments)
        panel = figure.axes[0]
        ranges.add(panel.images[0].get_clim() if panel.images else panel.get_ylim())

    monkeypatch.setattr(movie, "draw_states", draw)
    assert plot.main([str(tmp_path), "--movie", "-f", "density", "--dpi", "40"]) == 0
    with Image.open(tmp_path / "flow_density.gif") as gif:
        assert gif.n_frames == 3
    ((lowest, highest),) = ranges
    assert lowest <= run[0]["density"].min() < run[-1]["density"].max() <= highest


def test_an_mp4_is_written_where_ffmpeg_exists(tmp_path, capsys):
    write_run(tmp_path, box((3, 2)))
    status = plot.main([str(tmp_path), "--movie", "-o", str(tmp_path / "a.mp4")])
    if shutil.which("ffmpeg"):
        assert (status, (tmp_path / "a.mp4").read_bytes()[4:8]) == (0, b"ftyp")
    else:
        assert (status, "needs ffmpeg" in capsys.readouterr().err) == (2, True)


@pytest.mark.parametrize(
    ("options", "name", "start"),
    [
        ("", "a$^$_00001.png", b"\x89PNG"),
        ("-t 0.1 -f mach,schlieren --log --troubled", "a$^$_00000_mach_schlieren.png", b"\x89PNG"),
        ("--slice y=0.5", "a$^$_00001_y0.5.png", b"\x89PNG"),
        ("--line -1 0 1 1.5 -f density -o new/line.pdf", "new/line.pdf", b"%PDF"),
        ("--history", "history.png", b"\x89PNG"),
    ],
)
def test_the_command_writes_the_file_that_it_names(
    tmp_path, monkeypatch, capsys, options, name, start
):
    write_run(tmp_path, box((3, 2)), name="a$^$")
    monkeypatch.chdir(tmp_path)
    assert plot.main([".", "--dpi", "40", *options.split()]) == 0
    assert capsys.readouterr().out.endswith(f"{name}\n")
    assert (tmp_path / name).read_bytes().startswith(start)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("run -f rho", "the choices are density, velocity_x"),
        ("run --history -f mass", "the choices are step, t, dt"),
        ("run --slice z=1", "has no z axis"),
        ("run --slice y=2", "outside the domain"),
        ("run --slice y", "not like z=0.5"),
        ("run --slice x=0 --slice y=0", "nothing is left"),
        ("run --line 0 0 1", "two ends of 2 coordinates"),
        ("run --line 0 0 0 0", "the same point"),
        ("run --range 2 1", "rising"),
        ("run --cmap viridus", "unknown colour map"),
        ("run --time nan", "finite"),
        ("run --label a --label b", "one --label for each"),
        ("run -o a.doc", "must end in .png"),
        ("run --movie -o a.png", ".gif or .mp4"),
        ("run --movie -f rho", "the choices are"),
        ("run -o line.h5/a.png", "line.h5"),
        ("run line.h5", "differ in dimension"),
        ("line.h5 --movie", "a run's directory"),
    ],
)
def test_a_bad_request_gets_one_line_and_no_file(tmp_path, monkeypatch, capsys, arguments, message):
    write_run(tmp_path / "run", box((3, 2)))
    write(tmp_path / "line.h5", box((3,)))
    monkeypatch.chdir(tmp_path)
    before = sorted(tmp_path.rglob("*"))
    assert plot.main(arguments.split()) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert sorted(tmp_path.rglob("*")) == before


def test_the_final_plot_needs_no_pyplot_and_no_numba(tmp_path):
    paths = [write(tmp_path / f"{len(e)}.h5", box(e)).path for e in ((3,), (3, 2), (3, 2, 2))]
    script = (
        "import sys; from adersd.post.plots import save_final_plot\n"
        "for path in sys.argv[1:]: save_final_plot(path, path + '.png')\n"
        "print({'numba', 'matplotlib.pyplot'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script, *paths], text=True) == "set()\n"
    for path in paths:
        with Image.open(f"{path}.png") as image:
            assert len(image.getcolors(1 << 24)) > 100
