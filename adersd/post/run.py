"""Read a run's directory as a sequence of snapshots."""

import json
import math
import re
import warnings
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any, overload

import numpy as np

from adersd.io.directory import RunDirectory
from adersd.io.errors import OutputError
from adersd.post.describe import Described
from adersd.post.snapshot import Snapshot

_SNAPSHOT_NAME = re.compile(r"(?!\.partial\.|\._)(.+)_(\d{5,})\.h5")  # "._" is macOS's litter


class Run(Described, Sequence[Snapshot]):
    """It looks at the directory at each use, so it follows a run that is still writing."""

    def __init__(self, directory: Path) -> None:
        self.directory = directory.absolute()
        found = self._listing()
        names = sorted({name for name, _, _ in found})
        if not names:
            raise OutputError(f"{directory} holds no snapshots, which are named like sod_00000.h5")
        if len(names) > 1:
            raise OutputError(
                f"{directory} holds snapshots of several runs ({', '.join(names)}); name one file"
            )
        self.name = names[0]

    def __len__(self) -> int:
        return len(self._paths())

    def __iter__(self) -> Iterator[Snapshot]:
        return map(_snapshot, self._paths())

    @overload
    def __getitem__(self, index: int) -> Snapshot: ...
    @overload
    def __getitem__(self, index: slice) -> list[Snapshot]: ...
    def __getitem__(self, index: int | slice) -> Snapshot | list[Snapshot]:
        paths = self._paths()
        if isinstance(index, slice):
            return [_snapshot(path) for path in paths[index]]
        if isinstance(index, str):
            raise TypeError(f"a run holds snapshots; for the last one's field: run[-1][{index!r}]")
        if not -len(paths) <= index < len(paths):
            raise IndexError(f"there is no snapshot {index}: the run has {len(paths)}")
        if index == -1 and (shortfall := self._shortfall()):
            warnings.warn(shortfall, stacklevel=2)
        return _snapshot(paths[index])

    @property
    def times(self) -> np.ndarray:
        return np.array([snapshot.time for snapshot in self])

    def nearest(self, time: float) -> Snapshot:
        """The snapshot whose time is nearest to this one."""
        found = self._nearest(time)
        if shortfall := self._shortfall(time):
            warnings.warn(shortfall, stacklevel=2)
        return found

    def _nearest(self, time: float) -> Snapshot:
        if not math.isfinite(time):
            raise OutputError(f"the time must be a finite number, not {time}")
        paths = self._paths()
        after = bisect_left(paths, time, key=lambda path: _snapshot(path).time)
        either = map(_snapshot, paths[max(after - 1, 0) : after + 1])
        return min(either, key=lambda snapshot: abs(snapshot.time - time))

    @property
    def history(self) -> dict[str, np.ndarray]:
        """The columns of history.csv."""
        path = self.directory / "history.csv"
        if not path.exists():
            raise FileNotFoundError(f"{path}: no such file")
        # What follows the last line break is a row that is still being written.
        lines = path.read_text(encoding="utf-8-sig", errors="replace").split("\n")[:-1]
        names = lines[0].split(",") if lines else []
        try:
            table = np.loadtxt(lines[1:], delimiter=",", ndmin=2).T if lines[1:] else None
            columns = np.empty((len(names), 0)) if table is None else table
            return {
                name: column.astype(np.int64) if name == "step" else column
                for name, column in zip(names, columns, strict=True)
            }
        except ValueError:
            raise OutputError(f"{path} is damaged: it is not a table of numbers") from None

    @property
    def summary(self) -> dict[str, Any]:
        """The contents of summary.json; empty until the run has written it."""
        path = self.directory / "summary.json"
        try:
            return dict(json.loads(path.read_bytes())) if path.exists() else {}
        except (ValueError, TypeError):
            raise OutputError(f"{path} is damaged: it is not a JSON object") from None

    def _last(self) -> Snapshot:
        return _snapshot(self._paths()[-1])

    def _later_checkpoint(self) -> Snapshot | None:
        """A run that was stopped or killed has its latest state in no snapshot."""
        directory, last = RunDirectory(self.directory, self.name), self._last()
        for path in directory.checkpoint, directory.previous_checkpoint:
            with suppress(OutputError, OSError):
                found = Snapshot(path)
                return found if found.name == self.name and found.time > last.time else None
        return None

    def _shortfall(self, time: float = math.inf) -> str | None:
        """Return a warning, if a checkpoint is nearer to this time than any snapshot."""
        later, last = self._later_checkpoint(), self._last()
        if later is None or time <= 0.5 * (last.time + later.time):
            return None
        return (
            f"the last snapshot is at t = {last.time:.6g}, but the run reached"
            f" t = {later.time:.6g}; that state is in {later.path}"
        )

    def _listing(self) -> list[tuple[str, int, Path]]:
        matches = ((_SNAPSHOT_NAME.fullmatch(p.name), p) for p in self.directory.iterdir())
        return sorted((match[1], int(match[2]), path) for match, path in matches if match)

    def _paths(self) -> list[Path]:
        return [path for name, _, path in self._listing() if name == self.name]

    def _facts(self) -> dict[str, Any]:
        times, later = self.times.tolist(), self._later_checkpoint()
        return {
            "path": str(self.directory),
            "kind": "run",
            "name": self.name,
            "status": self.summary.get("status", "unfinished"),
            "snapshots": len(times),
            "times": times,
            **({"checkpoint": {"time": later.time, "step": later.step}} if later else {}),
            **self._last()._setting(),
        }


def _snapshot(path: Path) -> Snapshot:
    status = path.stat()
    return _cached_snapshot(path, (status.st_ino, status.st_mtime_ns))


@lru_cache(maxsize=1 << 14)
def _cached_snapshot(path: Path, _version: tuple[int, int]) -> Snapshot:
    return Snapshot(path)
