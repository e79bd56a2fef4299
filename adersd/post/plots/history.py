"""Plot a column of a run's history, in one pair of axes."""

from typing import Any

from matplotlib.axes import Axes

from adersd.io.errors import OutputError, UnknownNameError
from adersd.post.drawing.panels import new_axes, space_ticks
from adersd.post.drawing.scales import components_in, scale_of, title_of
from adersd.post.run import Run


def plot_history(
    run: Run,
    column: str,
    ax: Axes | None = None,
    *,
    log: bool = False,
    change: bool = False,
    **style: Any,
) -> Axes:
    """Draw a column of the history against time; with `change`, less its first value."""
    if not isinstance(run, Run):
        raise OutputError("the history belongs to a run: give its directory, not one snapshot")
    history = run.history
    if column not in history:
        raise UnknownNameError("history column", column, history)
    ax = ax or new_axes()
    # No step led to the initial state, so it has no step size and no iterations.
    rows = history["step"] > 0 if column in ("dt", "iterations") else slice(None)
    components = components_in(run[0].fields, run[0]._mesh.system.axes)
    values, title = history[column][rows], title_of(column, components)
    if change:
        values, title = values - values[:1], f"change in {title}"
    ax.plot(history["t"][rows], values, **style)
    ax.set(xlabel="t", ylabel=title, xmargin=0)
    space_ticks(ax)
    scale_of([values], log).set_on(ax)
    return ax
