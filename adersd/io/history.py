"""Keep a row for each recorded step, in memory or in history.csv, readable during the run."""

import csv
from array import array
from collections.abc import Iterable, Mapping
from itertools import islice
from pathlib import Path
from typing import TypeAlias

import numpy as np

from adersd.io.atomic import naming_errors, replacing, sync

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
        self._names: list[str] = []  # of the columns, in a file that a run goes on with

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

    def fit_to(self, names: Iterable[str]) -> None:
        """Add the columns that the file lacks, and keep its own. A missing value is NaN."""
        if not (self._path.exists() and self._path.stat().st_size):
            return
        with naming_errors(self._path), self._path.open("rb") as file:
            present = file.readline().decode("utf-8-sig", "replace").rstrip().split(",")
        added = [name for name in names if name not in present]
        self._names = present + added
        if not added:
            return
        # The old file is closed before the new one takes its place.
        with replacing(self._path) as new, self._path.open("rb") as old, new.open("wb") as file:
            file.write(",".join(self._names).encode() + b"\n")
            file.writelines(
                row.rstrip() + b",nan" * len(added) + b"\n" for row in islice(old, 1, None)
            )

    def add(self, rows: Rows) -> None:
        missing = np.full(len(next(iter(rows.values()))), np.nan)
        rows = {name: rows.get(name, missing) for name in self._names} or rows
        with naming_errors(self._path), self._path.open("a", encoding="utf-8", newline="") as file:
            writer = csv.writer(file, lineterminator="\n")
            if file.tell() == 0:
                writer.writerow(rows)
            writer.writerows(zip(*(column.tolist() for column in rows.values()), strict=True))
