"""history.csv: one row per recorded step, readable while the run goes on."""

import csv
from collections.abc import Mapping
from pathlib import Path
from typing import TypeAlias

import numpy as np

from adersd.io.atomic import naming_errors, sync

Rows: TypeAlias = Mapping[str, np.ndarray]  # the columns in order, with one entry a step


class History:
    """Appends every `every`-th step to a file, and any other step on request."""

    def __init__(self, path: Path, every: int = 1) -> None:
        self._path, self._every = path, every
        self._skipped_last: Rows | None = None

    def add(self, rows: Rows) -> None:
        if not len(rows["step"]):
            return
        due = rows["step"] % self._every == 0
        self._append({name: column[due] for name, column in rows.items()})
        last = {name: column[-1:].copy() for name, column in rows.items()}
        self._skipped_last = None if due[-1] else last

    def catch_up(self) -> None:
        """Make the file end with the latest step, so that it has a row for each snapshot."""
        if self._skipped_last:
            self._append(self._skipped_last)
            self._skipped_last = None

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

    def _append(self, rows: Rows) -> None:
        with naming_errors(self._path), self._path.open("a", encoding="utf-8", newline="") as file:
            writer = csv.writer(file, lineterminator="\n")
            if file.tell() == 0:
                writer.writerow(rows)
            writer.writerows(zip(*(column.tolist() for column in rows.values()), strict=True))
