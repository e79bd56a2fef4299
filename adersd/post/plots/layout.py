"""Lay out and label whole figures. Fixed margins spare a draw, and keep a movie's frame still."""

import math
from collections.abc import Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure

from adersd.io.atomic import replacing
from adersd.io.errors import OutputError
from adersd.post.snapshot import Snapshot
from adersd.post.stored_case import StoredCase

DPI = 300
MARKERS = "os^Dv<>"  # these tell runs apart in black and white

_MOST_SETTINGS = 3  # in a label
_STYLE: dict[Any, Any] = {
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.linewidth": 0.7,
    "axes.formatter.limits": (-3, 4),
    "figure.titlesize": 10,
    "legend.frameon": False,
    "lines.linewidth": 1.1,
    "pdf.fonttype": 42,  # journals refuse Type 3
    "xtick.major.width": 0.7,
    "ytick.major.width": 0.7,
}
# In inches: the room around a panel, and for a title or a row of the legend.
_LEFT, _RIGHT, _COLOUR_BAR, _BELOW, _ABOVE, _LINE = 0.8, 0.15, 0.95, 0.5, 0.22, 0.24
_CHARACTER = 0.075


def styled() -> AbstractContextManager[None]:
    return matplotlib.rc_context(_STYLE)


def lay_out(
    figure: Figure,
    count: int,
    title: str,
    *,
    columns: int | None = None,
    aspect: float | None = None,
    shared_bar: bool = False,
    legend: Sequence[str] = (),
) -> list[Axes]:
    """Size the figure for `count` curves, or pictures of this aspect, and a legend's labels.

    With `shared_bar`, only the end of each row has room for a colour bar.
    """
    columns = columns or columns_for(count, aspect)
    rows = math.ceil(count / columns)
    if aspect is None:
        width, height, right = (4.2, 2.8, _RIGHT) if count == 1 else (2.6, 2.1, _RIGHT)
    else:
        side = 3.6 if count == 1 else 2.7
        width = side / math.sqrt(aspect) / max(1.0, math.sqrt(max(aspect, 1 / aspect)) / 2)
        height, right = width * aspect, _RIGHT if shared_bar else _COLOUR_BAR
    pitch_x, pitch_y = _LEFT + width + right, _BELOW + height + _ABOVE
    row_width = columns * pitch_x + shared_bar * (_COLOUR_BAR - _RIGHT)
    total_x = max(row_width, _CHARACTER * len(title) + 0.4)
    legend_rows = math.ceil(len(legend) / _legend_columns(total_x, legend))
    total_y = rows * pitch_y + _LINE * (1 + legend_rows)
    figure.set_size_inches(total_x, total_y)
    figure.suptitle(plain(title), y=1 - 0.1 / total_y)
    margin = (total_x - row_width) / 2
    panels = []
    for row, column in (divmod(index, columns) for index in range(count)):
        left = margin + column * pitch_x + _LEFT
        bottom = total_y - _LINE - (row + 1) * pitch_y + _BELOW
        box = (left / total_x, bottom / total_y, width / total_x, height / total_y)
        panels.append(figure.add_axes(box))
    return panels


def columns_for(count: int, aspect: float | None) -> int:
    """Wide pictures are stacked, and tall ones stand in a row."""
    if aspect is not None and not 0.4 < aspect < 2:
        return 1 if aspect < 1 else min(count, 5)
    return 2 if count == 4 else min(count, 3)


def add_legend(figure: Figure, labels: Sequence[str]) -> None:
    """Below the panels, with those of the labels that were drawn."""
    drawn = {line.get_label(): line for panel in figure.axes for line in panel.lines}
    if shown := [label for label in labels if label in drawn]:
        figure.legend(
            [drawn[label] for label in shown],
            [plain(label) for label in shown],
            loc="lower center",
            ncols=_legend_columns(figure.get_figwidth(), labels),
            borderaxespad=0.1,
        )


def plain(text: str) -> str:
    """Keep Matplotlib from reading a name as mathematics."""
    return text.replace("$", r"\$")


def save(figure: Figure, path: Path, dpi: float = DPI) -> None:
    """Cropped to its contents, in the format that the path's suffix names."""
    kind = path.suffix[1:].lower()
    if kind not in FigureCanvasBase.get_supported_filetypes():
        raise OutputError(f"{path}: a figure's name must end in .png, .pdf, .svg, .eps or .jpg")
    path.parent.mkdir(parents=True, exist_ok=True)
    with replacing(path) as partial:
        figure.savefig(partial, format=kind, dpi=dpi, bbox_inches="tight", pad_inches=0.05)


def _legend_columns(inches: float, labels: Sequence[str]) -> int:
    return max(1, int(inches / (0.6 + _CHARACTER * max(map(len, labels), default=0))))


def labels_of(snapshots: Sequence[Snapshot]) -> list[str]:
    """The names if all differ; else the few settings that do; else the folders; else numbers."""
    settings = [_settings(snapshot) for snapshot in snapshots]
    keys = dict.fromkeys(key for own in settings for key in own)
    differing = [key for key in keys if len({own.get(key) for own in settings}) > 1]
    named = differing if len(differing) <= _MOST_SETTINGS else []
    candidates = [
        [snapshot.name for snapshot in snapshots],
        [", ".join(f"{key[1]} = {own.get(key, 'default')}" for key in named) for own in settings],
        [snapshot.path.parent.name for snapshot in snapshots],
        [snapshot.path.stem for snapshot in snapshots],
    ]
    distinct = (labels for labels in candidates if len(set(labels)) == len(labels))
    return next(distinct, [f"{snapshot.name} ({n})" for n, snapshot in enumerate(snapshots, 1)])


def shared_title(snapshots: Sequence[Snapshot], with_time: bool = True) -> list[str]:
    """What all of them have in common."""
    facts = [
        [snapshot.name, f"order {snapshot.order}", f"t = {snapshot.time:.6g}" * with_time]
        for snapshot in snapshots
    ]
    return [same[0] for same in zip(*facts, strict=True) if same[0] and len(set(same)) == 1]


def _settings(snapshot: Snapshot) -> dict[tuple[str, str], str]:
    settings = {
        ("scheme", "order"): str(snapshot.order),
        ("mesh", "elements"): "\N{MULTIPLICATION SIGN}".join(map(str, snapshot.elements)),
        ("time", "t"): f"{snapshot.time:.6g}",
    }
    for section, table in StoredCase(snapshot._file).tables.items():
        if isinstance(table, dict) and section not in ("output", "time"):
            for key, value in table.items():
                shown = section if key == "enabled" else key
                settings.setdefault((section, shown), str(value))
    return settings
