"""Keep a row for each recorded step, in memory or in history.csv, readable during the run."""

import csv
from array import array
from collections.abc import Mapping
from pathlib import Path
from typing import TypeAlias

import numpy as np

from adersd.io.atomic import naming_errors, sync

Rows: TypeAlias = Mapping[str, np.ndarray]  # the columns in order, with one entry a step


class HistoryInMemory:
    def __init__(self, first: Rows) -> None:
        self._columns = {name: array(column.dtype.char) for name, column in first.items()}
        self.add(first)

    def add(self, rows: Rows) -> None:
        for name, column in self._columns.items():
            column.frombytes(rows[name].tobytes())

    def columns(self) -> dict[str, np.ndarray]:
        return {name: np.array(column) for name, column in self._columns.items()}


class History:
    def __init__(self, path: Path) -> None:
        self._path = path

    def sync(self) -> None:
        if self._path.exists():
            sync(self._path)

    def rewind(self, step: int) -> int | None:
        """Drop what follows this step, and any torn row. Return the last step that is left."""
        if not self._path.exists():
            return None
        last = None
        with naming_errors(self._path), self._path.open("rb+") as file:
            header = file.readline()
            size = len(header) if header.endswith(b"\n") else 0
            for row in file:
                first = row.partition(b",")[0]
                if not (row.endswith(b"\n") and first.isdigit() and int(first) <= step):
                    break
                size, last = size + len(row), int(first)
            file.truncate(size)
        return last

    def add(self, rows: Rows) -> None:
        with naming_errors(self._path), self._path.open("a", encoding="utf-8", newline="") as file:
            writer = csv.writer(file, lineterminator="\n")
            if file.tell() == 0:
                writer.writerow(rows)
            writer.writerows(zip(*(column.tolist() for column in rows.values()), strict=True))
