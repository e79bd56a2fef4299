"""The figures of `adersd plot`, and the one that ends a run."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from adersd.io.atomic import replacing
from adersd.post.errors import OutputError
from adersd.post.plots.cuts import Cut
from adersd.post.plots.labels import labels_of, shared_title
from adersd.post.plots.layout import add_legend, lay_out, plain, styled
from adersd.post.plots.panels import plot_field, plot_history
from adersd.post.plots.scales import Limits, Scale, scale_of
from adersd.post.run import Run
from adersd.post.snapshot import Snapshot

_FINAL_DPI = 130


@dataclass(frozen=True)
class View:
    """What to show. By default: every primitive field as a curve, or the first as a picture."""

    fields: Sequence[str] = ()
    cut: Cut = field(default_factory=Cut)
    log: bool = False
    limits: Limits | None = None
    troubled: bool = False
    cmap: str | None = None
    labels: Sequence[str] = ()

    def fields_of(self, snapshot: Snapshot) -> Sequence[str]:
        return self.fields or snapshot.fields[: None if self.cut.aspect(snapshot) is None else 1]

    def log_for(self, name: str) -> bool:
        """Of the panels that were not asked for by name, the velocities stay linear."""
        return self.log and bool(self.fields or not name.startswith("velocity_"))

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
    """Curves share a panel per field; pictures stand side by side, in the same colours."""
    first = snapshots[0]
    aspects = [view.cut.aspect(snapshot) for snapshot in snapshots]
    if len({aspect is None for aspect in aspects}) > 1:
        raise OutputError("these files differ in dimension, so they cannot share a figure")
    fields, labels = view.fields_of(first), view.labels or labels_of(snapshots)
    title = ", ".join(shared_title(snapshots) + view.cut.caption(first))
    options: dict = {**view.cut.fixed, "line": view.cut.line, "troubled": view.troubled}

    if aspects[0] is None:
        legend = [*labels, "exact", "troubled"]
        panels = lay_out(figure, len(fields), title, legend=legend)
        for index, (panel, name) in enumerate(zip(panels, fields, strict=True)):
            options |= {"log": view.log_for(name), "limits": view.limits}
            for snapshot, label in zip(snapshots, labels, strict=True):
                plot_field(snapshot, name, panel, label=label, **options)
            if scales and not view.limits:
                scales[index].set_on(panel)
                panel.update_datalim([(0, scales[index].lowest), (0, scales[index].highest)])
                panel.autoscale_view(scalex=False)
        add_legend(figure, legend)
        return

    several = len(snapshots) > 1
    columns = len(snapshots) if several and len(fields) > 1 else None
    count = len(fields) * len(snapshots)
    pictures = iter(lay_out(figure, count, title, columns=columns, aspect=aspects[0]))
    for index, name in enumerate(fields):
        options |= {"log": view.log_for(name), "limits": view.limits, "cmap": view.cmap}
        if scales or several:
            lowest, highest, _ = scales[index] if scales else view.scale(name, snapshots, True)
            options["limits"] = (lowest, highest) if lowest < highest else None
        for snapshot, label in zip(snapshots, labels, strict=True):
            panel = plot_field(snapshot, name, next(pictures), **options)
            panel.set_title(plain(label) if several or view.labels else "")


def draw_histories(figure: Figure, runs: Sequence[Run], view: View) -> None:
    """A panel per column, by default all of them."""
    starts = [run[0] for run in runs]
    labels = view.labels or labels_of(starts)
    columns = view.fields or [name for name in runs[0].history if name not in ("step", "t")]
    if not columns:
        raise OutputError(f"the history in {runs[0].directory} is still empty")
    legend = labels if len(runs) > 1 or view.labels else []
    title = ", ".join(shared_title(starts, with_time=False))
    panels = lay_out(figure, len(columns), title, legend=legend)
    for panel, column in zip(panels, columns, strict=True):
        for run, label in zip(runs, labels, strict=True):
            plot_history(run, column, panel, log=view.log, label=label)
        panel.set_ylim(view.limits)
    add_legend(figure, legend)


def save_final_plot(snapshot_path: Path, png_path: Path) -> None:
    """Every run pays for this, so it draws once, and needs neither pyplot nor a cropping pass."""
    snapshot = Snapshot(Path(snapshot_path))
    with styled(), replacing(Path(png_path)) as partial:
        figure = Figure(dpi=_FINAL_DPI)
        label = f"{snapshot._mesh.points} subcell averages"
        curves = View(troubled=True, labels=[label])
        draw_states(figure, [snapshot], curves if snapshot.dimension == 1 else View())
        FigureCanvasAgg(figure).print_png(partial, pil_kwargs={"compress_level": 3})
