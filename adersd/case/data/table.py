"""This module interpolates a table, to make it a function of its first column."""

import zlib
from pathlib import Path

import numpy as np

from adersd.case.data.columns import read_columns
from adersd.case.data.cubic import Cubic

_SLACK = 1e-5  # of its span: a table that ends at 3.14159 is meant to reach pi


class TableFunction:
    def __init__(self, path: Path, column: str | int | None) -> None:
        self._path = path
        self._nodes, values, self._rows, self._doubts = read_columns(path, column)
        self.doubts = [f"{path}: {doubt}" for doubt in self._doubts]
        self._cubic = Cubic(self._nodes, values)
        slack = _SLACK * (self._nodes[-1] - self._nodes[0])
        self._reach = self._nodes[0] - slack, self._nodes[-1] + slack
        self.checksums = {"": zlib.crc32(self._nodes.tobytes() + values.tobytes())}

    def __call__(self, position: np.ndarray) -> np.ndarray:
        nodes, x = self._nodes, np.ravel(position).clip(*self._reach)
        interval = (nodes.searchsorted(x) - 1).clip(0, len(nodes) - 2)
        fraction = (x - nodes[interval]) / (nodes[interval + 1] - nodes[interval])
        return self._cubic(interval, fraction).reshape(np.shape(position))

    def lacks(self, position: np.ndarray) -> np.ndarray:
        return (position < self._reach[0]) | (position > self._reach[1])

    def why_it_lacks(self, position: float) -> str:
        (first, last), rows = self._nodes[[0, -1]], self._rows
        return (
            f"{self._path} is needed at {position:.8g}, beyond the table: its first column runs"
            f" from {first:.8g} (row {rows[0]}) to {last:.8g} (row {rows[-1]})"
        ) + "".join(f"; {doubt}" for doubt in self._doubts)
