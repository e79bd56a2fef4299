"""Plot a convergence study's errors against the points, and against the time."""

from collections.abc import Mapping, Sequence
from itertools import cycle, groupby
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from adersd.post.drawing.scales import title_of
from adersd.post.plots.layout import MARKERS, add_legend, lay_out, save, styled

_NORMS = {"l1": "$L_1$", "l2": "$L_2$", "linf": r"$L_\infty$"}
_SLOPE = "design slope"


def save_convergence_plot(
    rows: Sequence[Mapping[str, Any]],
    norm: str,
    dimension: int,
    components: Sequence[str],
    title: str,
    path: Path,
) -> None:
    """`rows` are those of convergence.csv, sorted by order and then by mesh."""
    measured = (row for row in rows if row[norm])
    series = {f"order {order}": list(own) for order, own in groupby(measured, lambda r: r["order"])}
    unit, scale = ("ms", 1e3) if max(row["solver_seconds"] for row in rows) < 1 else ("s", 1)
    with styled():
        figure, legend = Figure(), [*series, _SLOPE]
        by_points, by_time = panels = lay_out(figure, 2, title, legend=legend)
        for (label, own), marker in zip(series.items(), cycle(MARKERS), strict=False):
            errors = [row[norm] for row in own]
            sizes = [row["points"] ** (1 / dimension) for row in own]
            look: dict[str, Any] = {"marker": marker, "markersize": 4, "label": label}
            by_points.plot(sizes, errors, **look)
            by_time.plot([scale * row["solver_seconds"] for row in own], errors, **look)
            ideal = [0.5 * errors[-1] * (sizes[-1] / size) ** own[0]["order"] for size in sizes]
            by_points.plot(sizes[-2:], ideal[-2:], "--", color="0.4", linewidth=0.7, label=_SLOPE)
        by_points.set_xlabel("points" if dimension == 1 else "points per axis")
        by_time.set_xlabel(f"solver time ({unit})")
        by_time.sharey(by_points)
        for panel in panels:
            panel.set_ylabel(f"{_NORMS[norm]} error in {title_of(rows[0]['field'], components)}")
            if series:
                _make_logarithmic(panel)
        add_legend(figure, legend)
        save(figure, path)


def _make_logarithmic(panel: Axes) -> None:
    """Make the axes logarithmic, with plain numbers on one that spans few decades."""
    panel.set(xscale="log", yscale="log")
    for axis in panel.xaxis, panel.yaxis:
        low, high = axis.get_view_interval()
        if high < 100 * low:
            axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
            axis.set_major_formatter(StrMethodFormatter("{x:g}"))
        axis.set_minor_formatter(NullFormatter())
    panel.grid(linewidth=0.4, color="0.88")
