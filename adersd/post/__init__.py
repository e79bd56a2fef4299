"""This package reads a run's output. The plots are in `adersd.post.plots`."""

from os import PathLike
from pathlib import Path

from adersd.io.errors import OutputError
from adersd.post.run import Run
from adersd.post.snapshot import Snapshot

__all__ = ["OutputError", "Run", "Snapshot", "load"]


def load(path: str | PathLike[str]) -> Snapshot | Run:
    """Open a snapshot, a checkpoint or a run's directory. Fields are read when asked for."""
    path = Path(path).expanduser()
    return Run(path) if path.is_dir() else Snapshot(path)
