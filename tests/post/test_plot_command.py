"""`adersd plot`, its movies, and the picture that ends a run."""

import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from adersd.cli import plot
from adersd.io.snapshot import write_snapshot
from adersd.physics.systems.euler import Euler
from adersd.post.plots import movie
from adersd.post.plots.figures import draw_states
from adersd.post.plots.final import save_final_plot
from tests.post.states import box, conserved, wavy, write, write_run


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


@pytest.mark.skipif(not shutil.which("ffmpeg"), reason="needs ffmpeg")
def test_an_mp4_has_a_frame_per_snapshot(tmp_path):
    write_run(tmp_path, box((3, 2)), times=(0, 0.5, 1))
    assert plot.main([str(tmp_path), "--movie", "--dpi", "41", "-o", str(tmp_path / "a.mp4")]) == 0
    subprocess.run(["ffmpeg", "-i", "a.mp4", "frame%d.png"], cwd=tmp_path, check=True)
    assert len(list(tmp_path.glob("frame*.png"))) == 3


@pytest.mark.parametrize(
    ("script", "message"),
    [(None, "needs ffmpeg"), ("#!/bin/sh\necho no encoder >&2; exit 1", "no encoder")],
)
def test_a_missing_or_broken_ffmpeg_is_named(tmp_path, monkeypatch, capsys, script, message):
    write_run(tmp_path, box((3, 2)))
    if script:
        (tmp_path / "ffmpeg").write_text(script)
        (tmp_path / "ffmpeg").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    assert plot.main([str(tmp_path), "--movie", "--quiet", "-o", str(tmp_path / "a.mp4")]) == 2
    assert message in capsys.readouterr().err
    assert not list(tmp_path.glob("*.mp4"))


@pytest.mark.parametrize(
    ("options", "name", "start"),
    [
        ("", "a$^$_00001.png", b"\x89PNG"),
        ("-t 0.1 -f mach,schlieren --log --troubled", "a$^$_00000_mach_schlieren.png", b"\x89PNG"),
        ("--slice y=0.5 --range -1e-3 9", "a$^$_00001_y0.5.png", b"\x89PNG"),
        ("--line -1 0 1 1.5 -f density -o new/line.pdf", "new/line.pdf", b"%PDF"),
        ("--history", "history.png", b"\x89PNG"),
        ("--history -f all", "history_all.png", b"\x89PNG"),
        ("--surface y_lower -t 0", "a$^$_00000_y_lower.png", b"\x89PNG"),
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
        ("run --surface top", "the choices are x_lower, x_upper, y_lower, y_upper"),
        ("run --surface solid", "has no solids"),
        ("run --surface y_lower -f shear_x", "the choices are x, y, area"),
        ("run --surface y_lower --history", "takes no --history"),
        ("run --surface y_lower --field-lines", "takes no --field-lines"),
        ("run --surface y_lower --slice x=0", "takes no --slice"),
        ("line.h5 --surface x_lower", "in 1D a surface is a point"),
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
        "import sys; from adersd.post.plots.final import save_final_plot\n"
        "for path in sys.argv[1:]: save_final_plot(path, path + '.png')\n"
        "print({'numba', 'matplotlib.pyplot'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script, *paths], text=True) == "set()\n"
    for path in paths:
        with Image.open(f"{path}.png") as image:
            # Empty axes have hundreds of greys, but no colour.
            assert (np.ptp(np.asarray(image.convert("RGB")), axis=-1) > 30).sum() > 500


@pytest.mark.parametrize("elements", [(3,), (3, 2), (3, 2, 2)])
@pytest.mark.parametrize("troubled", [False, True])
def test_the_final_plot_has_marks_only_if_subcells_are_troubled(tmp_path, elements, troubled):
    flags = np.zeros((mesh := box(elements)).shape, "i1")
    flags[..., 5] = troubled
    save_final_plot(write(tmp_path / "a.h5", mesh, troubled=flags).path, tmp_path / "a.png")
    with Image.open(tmp_path / "a.png") as image:
        red, green, *_ = np.asarray(image).T
    assert ((red > 190) & (green < 80)).any() == troubled


@pytest.mark.slow
@pytest.mark.skipif(not Path("/proc/self/status").exists(), reason="needs Linux's memory counts")
def test_a_slice_of_256_cubed_takes_under_300_megabytes(tmp_path):
    mesh, path = box((64, 64, 64)), tmp_path / "large.h5"
    line = conserved(wavy(mesh.centres(0), 0, 0))[:, None, None]
    state = np.broadcast_to(line, (5, *mesh.shape)), np.broadcast_to(np.int8(0), mesh.shape)
    script = (
        "import sys; from adersd.cli import main\n"
        "for plane in 'x=0', 'z=2.5':\n"
        "    options = ['--slice', plane, '-f', 'density,vorticity', '--troubled']\n"
        "    assert main(['plot', sys.argv[1], *options]) == 0\n"
        "print(open('/proc/self/status').read())"
    )
    try:
        write_snapshot(path, mesh, Euler(dimension=3), *state, 0.0, 0, "")
        status = subprocess.check_output([sys.executable, "-c", script, path], text=True)
    finally:
        path.unlink(missing_ok=True)
    assert 1024 * int(status.partition("VmHWM:")[2].split()[0]) < 300e6
