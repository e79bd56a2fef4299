"""A snapshot is one state of a run, as a user sees it."""

from typing import TYPE_CHECKING, Any

from adersd.post.fields import Formula
from adersd.post.state import StoredState

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Snapshot(StoredState):
    """A snapshot or a checkpoint. Arrays are shaped (z, y, x); tuples of numbers count x, y, z.

    Where a method takes a field, it also takes a function of the fields, such as
    `lambda f: f["density"] * f["speed"] ** 2`.
    """

    def plot(
        self, field: str | Formula | None = None, ax: "Axes | None" = None, **options: Any
    ) -> "Axes":
        """Short for `adersd.post.plots.plot_field(self, ...)`."""
        from adersd.post.drawing.panels import plot_field  # Matplotlib is slow to import

        return plot_field(self, field, ax, **options)
