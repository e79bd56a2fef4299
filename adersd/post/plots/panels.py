"""One plot in one pair of axes."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cbook import normalize_kwargs
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.lines import Line2D

from adersd.post.errors import OutputError, UnknownNameError
from adersd.post.plots.cuts import Curve, Cut, Picture
from adersd.post.plots.scales import Limits, Scale, scale_of, title_of
from adersd.post.run import Run
from adersd.post.snapshot import Snapshot

_EXACT, _TROUBLED = "exact", "troubled"  # in a legend
_BAR_GAP, _BAR_WIDTH = 0.1, 0.14  # inches
_RED = "#d7191c"
_MOST_MARKERS = 300


def plot_field(
    snapshot: Snapshot,
    field: str | None = None,
    ax: Axes | None = None,
    *,
    x: float | None = None,
    y: float | None = None,
    z: float | None = None,
    line: Sequence[Sequence[float]] | None = None,
    log: bool = False,
    limits: Limits | None = None,
    troubled: bool = False,
    exact: bool = True,
    colorbar: bool = True,
    **style: Any,
) -> Axes:
    """Draw a field, by default the first, as a curve or as a picture.

    Giving `x`, `y` or `z` holds that coordinate fixed; a 3D snapshot is otherwise cut through
    the middle of z. `line=(start, end)` samples between two points. `limits` is the range of
    values shown. `style` goes to Matplotlib: `label` or `color`, say, or for a picture `cmap`.
    """
    if not isinstance(snapshot, Snapshot):
        raise TypeError("plot_field takes one snapshot, such as run[-1] or run.nearest(time)")
    field = field or snapshot.fields[0]
    fixed = {axis: value for axis, value in (("x", x), ("y", y), ("z", z)) if value is not None}
    cut = Cut(fixed, line)
    data = cut.read(snapshot, field)
    flags = cut.read(snapshot, "troubled").values != 0 if troubled else None
    scale = scale_of([data.values], log, limits, centre=isinstance(data, Picture))
    title = title_of(field, snapshot.dimension)
    ax = ax or _new_axes()
    if isinstance(data, Picture):
        _draw_picture(ax, data, flags, field, scale, style)
        if colorbar:
            _add_colour_bar(ax, title)
        return ax
    _draw_curve(ax, data, flags, style)
    curves = snapshot.exact if exact and line is None else {}
    if field in curves:
        _draw_exact(ax, curves["x"], curves[field])
    ax.set_ylabel(title)
    scale.set_on(ax)
    if limits:
        ax.set_ylim(limits)
    return ax


def plot_history(
    run: Run, column: str, ax: Axes | None = None, *, log: bool = False, **style: Any
) -> Axes:
    """Draw a column of the history against time."""
    if not isinstance(run, Run):
        raise OutputError("the history belongs to a run: give its directory, not one snapshot")
    history = run.history
    if column not in history:
        raise UnknownNameError("history column", column, history)
    ax = ax or _new_axes()
    # No step led to the initial state, so it has no step size and no iterations.
    rows = history["step"] > 0 if column in ("dt", "iterations") else slice(None)
    ax.plot(history["t"][rows], history[column][rows], **style)
    ax.set(xlabel="t", ylabel=title_of(column, run[0].dimension), xmargin=0)
    scale_of([history[column][rows]], log).set_on(ax)
    return ax


def _new_axes() -> Axes:
    from matplotlib import pyplot  # which shows the figure in a notebook, and is slow to import

    return pyplot.subplots(layout="constrained")[1]


def _draw_curve(ax: Axes, curve: Curve, flags: np.ndarray | None, style: dict[str, Any]) -> None:
    few = len(curve.values) <= _MOST_MARKERS
    dots = {"marker": "o", "markersize": 2.6, "markeredgewidth": 0, "linewidth": 0.5}
    usual = dots if few else {"linewidth": 1.1}
    ax.plot(curve.positions, curve.values, **usual | normalize_kwargs(style, Line2D))
    if flags is not None and flags.any():
        ring: dict[str, Any] = {"fillstyle": "none", "markersize": 5.5, "markeredgewidth": 0.7}
        label = f"_{_TROUBLED}" if _labelled(ax, _TROUBLED) else _TROUBLED
        ax.plot(curve.positions[flags], curve.values[flags], "o", c=_RED, label=label, **ring)
    ax.set(xlabel=curve.label, xlim=curve.ends)


def _draw_exact(ax: Axes, positions: np.ndarray, values: np.ndarray) -> None:
    """Once for all the runs that share it."""
    if not any(np.array_equal(values, drawn.get_ydata()) for drawn in _labelled(ax, _EXACT)):
        label = f"_{_EXACT}" if _labelled(ax, _EXACT) else _EXACT
        ax.plot(positions, values, color="black", linewidth=0.8, zorder=1.9, label=label)


def _labelled(ax: Axes, label: str) -> list[Any]:
    return [drawn for drawn in ax.lines if drawn.get_label() in (label, f"_{label}")]


def _draw_picture(
    ax: Axes,
    picture: Picture,
    flags: np.ndarray | None,
    field: str,
    scale: Scale,
    style: dict[str, Any],
) -> None:
    horizontal, vertical = picture.edges
    colours = {"norm": scale.norm(field), **style, "cmap": scale.colours(field, style.get("cmap"))}
    if flags is not None:
        red = ListedColormap([(0, 0, 0, 0), (_RED, 0.85)])
        ax.pcolorfast(horizontal, vertical, flags * 1.0, cmap=red, norm=Normalize(0, 1), zorder=1)
    ax.pcolorfast(horizontal, vertical, picture.values, **colours)
    ax.set(xlabel=picture.labels[0], ylabel=picture.labels[1], aspect="equal")
    ax.set(xlim=horizontal[[0, -1]], ylim=vertical[[0, -1]])


def _add_colour_bar(ax: Axes, title: str) -> None:
    """As high as the picture, whatever its aspect."""
    inches = ax.get_position().width * ax.figure.bbox.width / ax.figure.dpi
    bar = ax.inset_axes((1 + _BAR_GAP / inches, 0, _BAR_WIDTH / inches, 1))
    ax.figure.colorbar(ax.images[-1], cax=bar, label=title)
    bar.yaxis.set_offset_position("left")
