"""These functions plot snapshots and runs. Each takes and returns Matplotlib axes."""

from adersd.post.drawing.panels import plot_field
from adersd.post.plots.history import plot_history

__all__ = ["plot_field", "plot_history"]
