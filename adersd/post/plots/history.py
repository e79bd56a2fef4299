"""Plot a column of a run's history, in one pair of axes."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from adersd.io.errors import OutputError, UnknownNameError
from adersd.post.drawing.panels import new_axes, space_ticks
from adersd.post.drawing.scales import components_in, scale_of, title_of
from adersd.post.run import Run
from adersd.post.stored_case import StoredCase


class Columns:
    """A run's history as it is now, and what its case says of the columns."""

    def __init__(self, run: Run) -> None:
        self.history, last = run.history, run._last()
        self.names = [name for name in self.history if name not in ("step", "t")]
        self.case = StoredCase(last._file)
        self._components = components_in(last.fields, last._mesh.space.axes)
        own = set(self.names) - self.case.table("output", "integrals").keys()
        self.has_residual = "residual" in own
        conserved = [name[6:] for name in self.names if name in own and name.startswith("total_")]
        self.fluxes = {  # each with its place, and its conserved variable
            f"{place}_{variable}": (place, variable)
            for place in self.case.table("output", "fluxes")
            for variable in conserved
            if f"{place}_{variable}" in own
        }

    def curve(self, column: str, change: bool = False) -> tuple[np.ndarray, np.ndarray]:
        """Give the times and the values; with `change`, less the first that is known."""
        if column not in self.history:
            raise UnknownNameError("history column", column, self.history)
        # No step led to the initial state, so it has no step size, iterations or fluxes.
        is_of_step = column in ("dt", "iterations") or column in self.fluxes
        rows = self.history["step"] > 0 if is_of_step else slice(None)
        values = self.history[column][rows]
        if change and (known := np.isfinite(values)).any():
            values = values - values[known.argmax()]
        return self.history["t"][rows], values

    def title(self, column: str) -> str:
        return title_of(column, self._components)

    def is_logarithmic(self, column: str) -> bool:
        return column == "residual" and self.has_residual

    def plot(
        self, column: str, ax: Axes | None, log: bool | None, change: bool, **style: Any
    ) -> Axes:
        times, values = self.curve(column, change)
        ax = ax or new_axes()
        ax.plot(times, values, **style)
        label_history(ax, "change in " * change + self.title(column))
        scale_of([values], self.is_logarithmic(column) if log is None else log).set_on(ax)
        return ax


def label_history(ax: Axes, title: str) -> None:
    ax.set(xlabel="t", ylabel=title, xmargin=0)
    space_ticks(ax)


def plot_history(
    run: Run,
    column: str,
    ax: Axes | None = None,
    *,
    log: bool | None = None,
    change: bool = False,
    **style: Any,
) -> Axes:
    """Draw a column of the history against time; with `change`, less its first value.

    By default only the residual has a logarithmic axis.
    """
    if not isinstance(run, Run):
        raise OutputError("the history belongs to a run: give its directory, not one snapshot")
    return Columns(run).plot(column, ax, log, change, **style)
