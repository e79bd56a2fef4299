"""Write a run as a GIF or an MP4."""

import shutil
import subprocess
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import chain
from pathlib import Path

from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image
from tqdm import tqdm

from adersd.io.atomic import replacing
from adersd.io.errors import OutputError
from adersd.post.plots.figures import View, draw_states
from adersd.post.plots.layout import labels_of
from adersd.post.run import Run

DPI = 130

Frames = Iterator[Image.Image]


def save_movie(
    runs: Sequence[Run], path: Path, view: View, fps: int, dpi: float = DPI, quiet: bool = False
) -> None:
    """A frame per snapshot of the first run, on fixed scales; the others show their nearest."""
    encode = _encoder(path)
    moments = [[lead, *(run._nearest(lead.time) for run in runs[1:])] for lead in runs[0]]
    if len(runs) > 1 and not view.labels:
        view = replace(view, labels=labels_of(moments[0]))
    snapshots = list(chain.from_iterable(moments))
    pictures = view.cut.aspect(snapshots[0]) is not None
    hidden = True if quiet else None  # None: unless on a terminal
    scales = [
        view.scale(name, tqdm(snapshots, f"range of {name}", leave=False, disable=hidden), pictures)
        for name in view.fields_of(snapshots[0])
    ]
    figure = Figure(dpi=dpi)
    draw_states(figure, moments[0], view, scales)  # a bad request fails here, before any file
    canvas, (width, height) = FigureCanvasAgg(figure), figure.get_size_inches()

    def frames() -> Frames:
        for moment in tqdm(moments, path.name, unit="frame", disable=quiet):
            figure.clear()
            draw_states(figure, moment, view, scales)
            figure.set_size_inches(width, height)  # a longer title would widen it
            pixels, size = canvas.print_to_buffer()
            yield Image.frombytes("RGBA", size, pixels).convert("RGB")

    path.parent.mkdir(parents=True, exist_ok=True)
    with replacing(path) as partial:
        encode(frames(), partial, fps)


def _encoder(path: Path) -> Callable[[Frames, Path, int], None]:
    suffix = path.suffix.lower()
    if suffix == ".gif":
        return _write_gif
    if suffix != ".mp4":
        raise OutputError(f"{path}: a movie's name must end in .gif or .mp4")
    if not shutil.which("ffmpeg"):
        raise OutputError("an MP4 needs ffmpeg, which is not on the PATH; a .gif needs nothing")
    return _write_mp4


def _write_gif(frames: Frames, path: Path, fps: int) -> None:
    # Browsers slow a GIF down if a frame is shorter than 20 ms.
    delay = max(20, round(1000 / fps, -1))
    next(frames).save(path, "GIF", save_all=True, append_images=frames, duration=delay, loop=0)


def _write_mp4(frames: Frames, path: Path, fps: int) -> None:
    # Players want yuv420p, which wants even sides.
    command = (
        f"ffmpeg -y -loglevel error -f image2pipe -c:v ppm -framerate {fps} -i - -crf 18"
        " -pix_fmt yuv420p -vf pad=ceil(iw/2)*2:ceil(ih/2)*2:color=white -f mp4"
    ).split()
    with tempfile.TemporaryFile() as log:
        ffmpeg = subprocess.Popen([*command, path.absolute()], stdin=subprocess.PIPE, stderr=log)
        assert ffmpeg.stdin
        try:
            with suppress(BrokenPipeError), ffmpeg.stdin:  # if it stops, its log says why
                for frame in frames:
                    frame.save(ffmpeg.stdin, "PPM")
        finally:
            ffmpeg.wait()
        if ffmpeg.returncode:
            log.seek(0)
            reason = log.read().decode(errors="replace").strip().partition("\n")[0]
            raise OutputError(f"ffmpeg could not write the movie: {reason}")
