"""This module interpolates a table, to make it a function of its first column."""

import zlib
from pathlib import Path

import numpy as np

from adersd.case.data.columns import read_columns
from adersd.case.data.cubic import Cubic
from adersd.case.errors import Mistake

_SLACK = 1e-5  # of its span: a table that ends at 3.14159 is meant to reach pi


class TableFunction:
    """Beyond its `reach` it gives the value there. Only an exact table has no slack in that."""

    def __init__(
        self, path: Path, column: str | int | None, is_log: bool = False, is_exact: bool = False
    ) -> None:
        self._path, self.is_log = path, is_log
        self.positions, self.values, self._rows, self._doubts = read_columns(path, column)
        self.doubts = [f"{path}: {doubt}" for doubt in self._doubts]
        self.scaled = nodes, _ = self._logarithms() if is_log else (self.positions, self.values)
        self._cubic = Cubic(*self.scaled)
        (first, last), slack = self.positions[[0, -1]], _SLACK * (nodes[-1] - nodes[0])
        self.reach = (first, last) if is_exact else (first - slack, last + slack)
        if is_log and not is_exact:
            self.reach = first / (1 + slack), last * (1 + slack)
        self.checksums = {"": zlib.crc32(self.positions.tobytes() + self.values.tobytes())}

    def __call__(self, position: np.ndarray) -> np.ndarray:
        nodes, x = self.scaled[0], np.ravel(position).clip(*self.reach)
        x = np.log(x) if self.is_log else x
        interval = (nodes.searchsorted(x) - 1).clip(0, len(nodes) - 2)
        fraction = (x - nodes[interval]) / (nodes[interval + 1] - nodes[interval])
        values = self._cubic(interval, fraction).reshape(np.shape(position))
        return np.exp(values) if self.is_log else values

    def lacks(self, position: np.ndarray) -> np.ndarray:
        return (position < self.reach[0]) | (position > self.reach[1])

    def why_it_lacks(self, position: float) -> str:
        (first, last), rows = self.positions[[0, -1]], self._rows
        return (
            f"{self._path} is needed at {position:.8g}, beyond the table: its first column runs"
            f" from {first:.8g} (row {rows[0]}) to {last:.8g} (row {rows[-1]})"
        ) + "".join(f"; {doubt}" for doubt in self._doubts)

    def _logarithms(self) -> tuple[np.ndarray, np.ndarray]:
        for column in self.positions, self.values:
            if (column <= 0).any():
                k = np.argmax(column <= 0)
                raise Mistake(
                    f'{self._path}: row {self._rows[k]} holds {column[k]:g}, but scale = "log"'
                    " takes the logarithms of both columns. Leave out such rows; or if the columns"
                    " are logarithms already, remove `scale` and write 10^table(log10(...))"
                )
        nodes = np.log(self.positions)
        if (is_repeated := np.diff(nodes) <= 0).any():
            row = self._rows[is_repeated.argmax()]
            raise Mistake(f'{self._path}: row {row} is too near its neighbour for scale = "log"')
        return nodes, np.log(self.values)
