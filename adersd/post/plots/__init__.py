"""Plots of snapshots and runs. Each function takes and returns Matplotlib axes."""

from adersd.post.plots.panels import plot_field, plot_history

__all__ = ["plot_field", "plot_history"]
