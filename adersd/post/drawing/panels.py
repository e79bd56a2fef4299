"""Draw one plot in one pair of axes."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cbook import normalize_kwargs
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from adersd.post.drawing.cuts import Curve, Cut, Picture
from adersd.post.drawing.field_lines import draw_field_lines, flux_function
from adersd.post.drawing.planes import Plane
from adersd.post.drawing.scales import Limits, Scale, components_in, scale_of, symbol_of, title_of
from adersd.post.fields import Formula
from adersd.post.state import StoredState

_EXACT, _TROUBLED = "exact", "troubled"  # in a legend
_BAR_GAP, _BAR_WIDTH = 0.1, 0.14  # inches
_RED, _MAGENTA = "#d7191c", "#ff14c8"  # the second is in none of the usual colour maps
GREY = "0.62"  # of solids
_TICK_ROOM = 0.5  # inches along x; Matplotlib's own guess lets negative numbers collide
_MOST_MARKERS = 300


def plot_field(
    snapshot: StoredState,
    field: str | Formula | None = None,
    ax: Axes | None = None,
    *,
    x: float | None = None,
    y: float | None = None,
    z: float | None = None,
    r: float | None = None,
    theta: float | None = None,
    phi: float | None = None,
    xi: float | None = None,
    eta: float | None = None,
    zeta: float | None = None,
    line: Sequence[Sequence[float]] | None = None,
    mirror: bool = False,
    zoom: Sequence[float] | None = None,
    log: bool = False,
    limits: Limits | None = None,
    troubled: bool = False,
    field_lines: int = 0,
    exact: bool = True,
    colorbar: bool = True,
    **style: Any,
) -> Axes:
    """Draw a field, by default the first, or a function of the fields, as a curve or a picture.

    Giving `x`, `r` or another of the mesh's axes holds that coordinate fixed; a 3D snapshot is
    otherwise cut through the middle of its last axis. `line=(start, end)` samples between two
    points. `mirror` adds the other half of an axisymmetric picture, and
    `zoom=(left, right, bottom, top)` shows a part of any. `limits` is the range of values shown.
    `field_lines` adds so many magnetic field lines to a 2D picture, or with True, twenty. `style`
    goes to Matplotlib: `label` or `color`, say, or for a picture `cmap`.
    """
    if not isinstance(snapshot, StoredState):
        raise TypeError("plot_field takes one snapshot, such as run[-1] or run.nearest(time)")
    field = field or snapshot.fields[0]
    given = {"x": x, "y": y, "r": r, "theta": theta, "phi": phi, "z": z}
    given |= {"xi": xi, "eta": eta, "zeta": zeta}
    fixed = {axis: value for axis, value in given.items() if value is not None}
    cut = Cut(fixed, line, mirror, zoom)
    data = cut.read(snapshot, field)
    flags = abs(cut.read(snapshot, "troubled").values) > 0 if troubled else None
    mask = snapshot._file.solid_mask
    solid = abs(cut.read(snapshot, mask).values) > 0 if mask else None
    scale = scale_of([data.values], log, limits, centre=isinstance(data, Picture))
    name = field if isinstance(field, str) else getattr(field, "__name__", "")
    mesh = snapshot._mesh
    components = components_in(snapshot.fields, mesh.space.axes)
    title = title_of(name.removeprefix("<lambda>"), components)
    if field == "schlieren":
        title = f"|\N{NABLA} {title_of(snapshot.fields[0], components)}|"
    lines = flux_function(snapshot, isinstance(data, Picture)) if field_lines else None
    ax = ax or new_axes()
    if isinstance(data, Picture):
        if solid is not None and field != mask:
            _mark(ax, data, solid, GREY)
        drawn = _draw_picture(ax, data, flags, name, scale, style)
        if lines:
            draw_field_lines(ax, data.plane, *lines, field_lines)
        if colorbar:
            _add_colour_bar(ax, drawn, title)
        return ax
    # Dots stand for cells, which a slanted line's samples are not.
    _draw_curve(ax, data, flags, line is None and len(data.values) <= _MOST_MARKERS, style)
    if solid is not None:
        _shade(ax, data, solid)
    curves = snapshot.exact if exact and line is None else {}
    with suppress(KeyError), np.errstate(all="ignore"):  # the exact solution may lack a field
        values = curves[field] if isinstance(field, str) else field(curves)
        positions = curves[mesh.space.axes[0]]
        _draw_exact(ax, positions, np.broadcast_to(values, positions.shape))
    ax.set_ylabel(title)
    scale.set_on(ax)
    if limits:
        ax.set_ylim(limits)
    return ax


def new_axes() -> Axes:
    from matplotlib import pyplot  # which shows the figure in a notebook, and is slow to import

    return pyplot.subplots(layout="constrained")[1]


def _draw_curve(
    ax: Axes, curve: Curve, flags: np.ndarray | None, dotted: bool, style: dict[str, Any]
) -> None:
    dots = {"marker": "o", "markersize": 3, "markeredgewidth": 0, "linewidth": 0.5}
    usual = dots if dotted else {"linewidth": 1.1}
    ax.plot(curve.positions, curve.values, **usual | normalize_kwargs(style, Line2D))
    if flags is not None:
        ring: dict[str, Any] = {"fillstyle": "none", "markersize": 5.5, "markeredgewidth": 0.7}
        label = f"_{_TROUBLED}" if _labelled(ax, _TROUBLED) else _TROUBLED
        ax.plot(curve.positions[flags], curve.values[flags], "o", c=_RED, label=label, **ring)
    if curve.is_logarithmic:
        ax.set_xscale("log")
    ax.set(xlabel=symbol_of(curve.label), xlim=curve.ends)
    space_ticks(ax)


def _draw_exact(ax: Axes, positions: np.ndarray, values: np.ndarray) -> None:
    """Draw an exact curve, once for all the runs that have it."""
    earlier = _labelled(ax, _EXACT)
    if not any(np.array_equal(values, line.get_ydata(), equal_nan=True) for line in earlier):
        label = f"_{_EXACT}" if earlier else _EXACT
        ax.plot(positions, values, color="black", linewidth=0.6, zorder=2.1, label=label)


def _labelled(ax: Axes, label: str) -> list[Any]:
    return [drawn for drawn in ax.lines if drawn.get_label() in (label, f"_{label}")]


def _draw_picture(
    ax: Axes,
    picture: Picture,
    flags: np.ndarray | None,
    field: str,
    scale: Scale,
    style: dict[str, Any],
) -> ScalarMappable:
    colours = {"norm": scale.norm(field), **style, "cmap": scale.colours(field, style.get("cmap"))}
    if flags is not None:
        _mark(ax, picture, flags, (_MAGENTA, 0.85))
        ax.plot([], [], "s", color=_MAGENTA, markersize=5, label=_TROUBLED)  # for a legend
    drawn = _paint(ax, picture, picture.values, **colours)
    frame_picture(ax, picture.plane, picture.corners())
    return drawn


def frame_picture(ax: Axes, plane: Plane, corners: Any) -> None:
    """Label the axes, and fit them to the zoom, or else to these points of the page."""
    horizontal, vertical = np.reshape(plane.zoom, (2, 2)) if plane.zoom else corners
    ax.set(xlabel=plane.labels[0], ylabel=plane.labels[1], aspect=plane.unit_ratio)
    heights = vertical.min(), vertical.max()
    ax.set(xlim=(horizontal.min(), horizontal.max()), ylim=heights[:: -1 if plane.is_map else 1])
    space_ticks(ax)


def _paint(ax: Axes, picture: Picture, values: np.ndarray, **look: Any) -> ScalarMappable:
    corners = picture.corners()
    if corners[0].ndim == 1:
        return ax.pcolorfast(*corners, values, **look)
    look = {"rasterized": True, "zorder": 0} | look  # like an image, in a PDF and under a film
    return ax.pcolormesh(*corners, values, **look)


def _mark(ax: Axes, picture: Picture, flags: np.ndarray, colour: Any) -> None:
    """A film over the picture, which is drawn later."""
    film = ListedColormap([(0, 0, 0, 0), colour])
    _paint(ax, picture, flags * 1.0, cmap=film, norm=Normalize(0, 1), zorder=1)


def _shade(ax: Axes, curve: Curve, solid: np.ndarray) -> None:
    """A band for each run of solid points."""
    middles = 0.5 * (curve.positions[:-1] + curve.positions[1:])
    first, last = curve.ends[:: 1 if curve.positions[0] <= curve.positions[-1] else -1]
    edges = np.concatenate([[first], middles, [last]])
    for start, end in edges[np.diff(solid, prepend=False, append=False)].reshape(-1, 2):
        ax.axvspan(start, end, color=GREY, linewidth=0, zorder=0)


def space_ticks(ax: Axes) -> None:
    if ax.get_xscale() == "linear":
        ax.xaxis.set_major_locator(
            MaxNLocator(max(2, int(_inches_wide(ax) / _TICK_ROOM)), steps=[1, 2, 2.5, 5, 10])
        )


def _inches_wide(ax: Axes) -> float:
    return ax.get_position().width * ax.figure.bbox.width / ax.figure.dpi


def _add_colour_bar(ax: Axes, drawn: ScalarMappable, title: str) -> None:
    """Add a colour bar as high as the picture, whatever its aspect."""
    inches = _inches_wide(ax)
    bar = ax.inset_axes((1 + _BAR_GAP / inches, 0, _BAR_WIDTH / inches, 1))
    ax.figure.colorbar(drawn, cax=bar, label=title)
    bar.yaxis.set_offset_position("left")
