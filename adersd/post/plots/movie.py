"""A run as a GIF or an MP4."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from subprocess import CalledProcessError

from matplotlib.animation import AbstractMovieWriter, FFMpegWriter, PillowWriter
from matplotlib.figure import Figure
from tqdm import tqdm

from adersd.post.errors import OutputError
from adersd.post.plots.figures import View, draw_states
from adersd.post.plots.labels import labels_of
from adersd.post.run import Run

DPI = 130


def save_movie(
    runs: Sequence[Run], path: Path, view: View, fps: int, dpi: float = DPI, quiet: bool = False
) -> None:
    """A frame per snapshot of the first run, on fixed scales; the others show their nearest."""
    writer = _writer(path, fps)
    frames = [[lead, *(run.nearest(lead.time) for run in runs[1:])] for lead in runs[0]]
    first = frames[0][0]
    if len(runs) > 1 and not view.labels:
        view = replace(view, labels=labels_of(frames[0]))
    snapshots = [snapshot for frame in frames for snapshot in frame]
    pictures = view.cut.aspect(first) is not None
    hidden = True if quiet else None  # None: unless on a terminal
    scales = [
        view.scale(name, tqdm(snapshots, f"range of {name}", leave=False, disable=hidden), pictures)
        for name in view.fields_of(first)
    ]
    figure = Figure()
    draw_states(figure, frames[0], view, scales)  # the writer needs the size
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        with writer.saving(figure, path, dpi):
            size = figure.get_size_inches()  # which it may have made even in pixels
            for frame in tqdm(frames, path.name, unit="frame", disable=quiet):
                figure.clear()
                draw_states(figure, frame, view, scales)
                figure.set_size_inches(*size)
                writer.grab_frame()
    except CalledProcessError as error:
        reason = str(error.stderr).strip().rpartition("\n")[2]
        raise OutputError(f"ffmpeg could not write {path}: {reason}") from None


def _writer(path: Path, fps: int) -> AbstractMovieWriter:
    suffix = path.suffix.lower()
    if suffix == ".gif":
        return PillowWriter(fps)
    if suffix != ".mp4":
        raise OutputError(f"{path}: a movie's name must end in .gif or .mp4")
    if not FFMpegWriter.isAvailable():
        raise OutputError("an MP4 needs ffmpeg, which is not on the PATH; a .gif needs nothing")
    return FFMpegWriter(fps, codec="h264")
