"""Compose the figures of `adersd plot`."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from adersd.io.errors import OutputError
from adersd.physics.equations import options_of
from adersd.post.drawing.cuts import Cut
from adersd.post.drawing.panels import plot_field
from adersd.post.drawing.scales import Limits, Scale, scale_of
from adersd.post.plots.history import Columns, label_history
from adersd.post.plots.layout import (
    MARKERS,
    add_legend,
    columns_for,
    labels_of,
    lay_out,
    plain,
    shared_title,
)
from adersd.post.plots.overview import Panel, overview
from adersd.post.run import Run
from adersd.post.snapshot import Snapshot

_ALL = "all"
_DASHES: tuple[Any, ...] = ("-", "--", ":", "-.")
_MOST_KEYS = 10  # in a panel's legend, as there are colours


@dataclass(frozen=True)
class View:
    """What to show. By default: every primitive field as a curve, or the first as a picture."""

    fields: Sequence[str] = ()
    cut: Cut = field(default_factory=Cut)
    log: bool = False
    limits: Limits | None = None
    troubled: bool = False
    field_lines: bool = False
    cmap: str | None = None
    labels: Sequence[str] = ()

    def fields_of(self, snapshot: Snapshot) -> Sequence[str]:
        internal = options_of(snapshot._file.equations).internal
        shown = [name for name in snapshot.fields if name not in internal]
        return self.fields or shown[: None if self.cut.aspect(snapshot) is None else 1]

    def log_for(self, name: str) -> bool:
        """Of the panels that were not asked for by name, velocity and field stay linear."""
        return self.log and bool(self.fields or not name.startswith(("velocity_", "magnetic_")))

    def options(self, name: str) -> dict[str, Any]:
        """The keywords of `plot_field`."""
        place: dict[str, Any] = {**self.cut.fixed, "line": self.cut.line, "mirror": self.cut.mirror}
        place |= {"zoom": self.cut.zoom, "field_lines": self.field_lines}
        return place | {"log": self.log_for(name), "limits": self.limits, "troubled": self.troubled}

    def scale(self, name: str, snapshots: Iterable[Snapshot], centre: bool) -> Scale:
        """One that suits all these snapshots."""

        def arrays() -> Iterable[np.ndarray]:
            for snapshot in snapshots:
                yield self.cut.read(snapshot, name).values
                yield snapshot.exact.get(name, np.empty(0))

        return scale_of(arrays(), self.log_for(name), self.limits, centre)


def draw_states(
    figure: Figure, snapshots: Sequence[Snapshot], view: View, scales: Sequence[Scale] = ()
) -> None:
    """`scales`, one for each field, hold the ranges still through a movie."""
    first = snapshots[0]
    aspect = view.cut.aspect(first)
    if any((view.cut.aspect(other) is None) != (aspect is None) for other in snapshots):
        raise OutputError("these files differ in dimension, so they cannot share a figure")
    title = ", ".join(shared_title(snapshots) + view.cut.caption(first))
    draw = _draw_curves if aspect is None else _draw_pictures
    draw(figure, snapshots, view, scales, title)


def _draw_curves(
    figure: Figure, snapshots: Sequence[Snapshot], view: View, scales: Sequence[Scale], title: str
) -> None:
    """The snapshots share a panel for each field."""
    fields = view.fields_of(snapshots[0])
    labels = view.labels or (labels_of(snapshots) if len(snapshots) > 1 else ["numerical"])
    legend = [*labels, *["exact"] * any(s.exact for s in snapshots), *["troubled"] * view.troubled]
    if legend == ["numerical"]:
        legend = []
    if view.log and not scales:  # a negative value in any of them needs a scale with both signs
        scales = [view.scale(name, snapshots, False) for name in fields]
    panels = lay_out(figure, len(fields), title, legend=legend)
    for index, (panel, name) in enumerate(zip(panels, fields, strict=True)):
        if scales:
            panel.update_datalim([(0, value) for value in scales[index][:2]], updatex=False)
        for snapshot, label, marker in zip(snapshots, labels, cycle(MARKERS), strict=False):
            plot_field(snapshot, name, panel, label=label, **view.options(name))
            curve = next(line for line in reversed(panel.lines) if line.get_label() == label)
            if curve.get_marker() == "o":  # a long curve has no dots
                curve.set_marker(marker)
        if scales:
            scales[index].set_on(panel)
    add_legend(figure, legend)


def _draw_pictures(
    figure: Figure, snapshots: Sequence[Snapshot], view: View, scales: Sequence[Scale], title: str
) -> None:
    """The snapshots stand side by side, in the same colours."""
    fields, labels = view.fields_of(snapshots[0]), view.labels or labels_of(snapshots)
    aspect, several = view.cut.aspect(snapshots[0]), len(snapshots) > 1
    count, legend = len(fields) * len(snapshots), ["troubled"] * view.troubled
    columns = len(snapshots) if several and len(fields) > 1 else columns_for(count, aspect)
    panels = lay_out(
        figure, count, title, columns=columns, aspect=aspect, shared_bar=several, legend=legend
    )
    for index, name in enumerate(fields):
        options = view.options(name)
        if scales or several:
            lowest, highest, _ = scales[index] if scales else view.scale(name, snapshots, True)
            options["limits"] = (lowest, highest) if lowest < highest else None
        for place, snapshot in enumerate(snapshots):
            panel = panels[index * len(snapshots) + place]
            ends_row = (place + 1) % columns == 0 or place + 1 == len(snapshots)
            plot_field(snapshot, name, panel, colorbar=ends_row, cmap=view.cmap, **options)
            panel.set_title(plain(labels[place]) if several or view.labels else "")
    add_legend(figure, legend)


def draw_histories(figure: Figure, runs: Sequence[Run], view: View) -> None:
    """Draw an overview, or a panel for each column that is named. "all" names every one."""
    starts, histories = [run[0] for run in runs], [Columns(run) for run in runs]
    labels, first = view.labels or labels_of(starts), histories[0]
    is_all = list(view.fields) == [_ALL] and _ALL not in first.history
    names = first.names if is_all else view.fields
    chosen = [] if view.fields else overview(first)
    if not (names or chosen):
        raise OutputError(f"the history in {runs[0].directory} is still empty")
    legend = labels if len(runs) > 1 or view.labels else []
    title = ", ".join(shared_title(starts, with_time=False))
    panels = lay_out(figure, len(names or chosen), title, legend=legend)
    for panel, name in zip(panels, names, strict=False):
        for k, (columns, label) in enumerate(zip(histories, labels, strict=True)):
            if name in columns.history or not is_all:
                change = name.startswith("total_")  # which is often tiny
                columns.plot(name, panel, view.log or None, change, label=label, color=f"C{k}")
    for panel, contents in zip(panels, chosen, strict=False):
        _draw_columns(panel, contents, histories, labels, view.log)
    for panel in panels if view.limits else ():
        if view.limits and view.limits[0] <= 0 and not view.log:
            panel.set_yscale("linear")  # even for a residual
        panel.set_ylim(scale_of((), view.log, view.limits)[:2])
    add_legend(figure, legend)


def _draw_columns(
    panel: Axes, contents: Panel, histories: Sequence[Columns], labels: Sequence[str], log: bool
) -> None:
    """Colours tell the columns apart; or of several runs those, and dashes the columns."""
    keys = []
    for k, name in enumerate(contents.lines):
        colour, dashes = (
            (None, _DASHES[k % len(_DASHES)]) if histories[1:] else (f"C{k}", _DASHES[0])
        )
        keys.append(Line2D([], [], color=colour or "0.2", linestyle=dashes))
        for n, (columns, label) in enumerate(zip(histories, labels, strict=True)):
            if name in columns.history:
                times, values = columns.curve(name, change=bool(contents.units))
                values = values / contents.units[name] if contents.units else values
                panel.plot(times, values, c=colour or f"C{n}", ls=dashes, label="_" * k + label)
    label_history(panel, contents.title)
    scale_of([np.asarray(line.get_ydata()) for line in panel.lines], log or contents.log).set_on(
        panel
    )
    if any(contents.lines.values()) and len(keys) <= _MOST_KEYS:
        panel.legend(keys, contents.lines.values(), fontsize="small", ncols=1 + (len(keys) > 4))
