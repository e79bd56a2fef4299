"""A run's directory: the names of its files, and what becomes of an earlier run's."""

import json
import os
import re
import tempfile
from dataclasses import dataclass
from pathlib import Path

import h5py

_STATE_FILE = re.compile(r"(?P<name>.+)_\d{5,}\.h5|checkpoint(\.previous)?\.h5")
_HISTORY_HEADER = b"step,t,dt,total_"


@dataclass(frozen=True)
class RunDirectory:
    path: Path
    name: str

    def snapshot(self, index: int) -> Path:
        return self.path / f"{self.name}_{index:05d}.h5"

    @property
    def series(self) -> Path:
        return self.path / f"{self.name}.xdmf"

    @property
    def picture(self) -> Path:
        return self.path / f"{self.name}.png"

    @property
    def checkpoint(self) -> Path:
        return self.path / "checkpoint.h5"

    @property
    def history(self) -> Path:
        return self.path / "history.csv"

    @property
    def summary(self) -> Path:
        return self.path / "summary.json"

    def check_writable(self) -> None:
        """Raise the OSError that making or writing the directory would, and change nothing."""
        nearest = next(path for path in (self.path, *self.path.parents) if os.path.lexists(path))
        with tempfile.TemporaryFile(dir=nearest):
            pass

    def obstacles(self, snapshots: int, picture: bool) -> list[Path]:
        """The files that a run would replace although adersd did not write them."""
        wanted = {self.series, self.checkpoint, self.history, self.summary}
        wanted.update(map(self.snapshot, range(snapshots)), [self.picture] * picture)
        return sorted(wanted.intersection(self._entries()).difference(self.results()))

    def results(self) -> list[Path]:
        """The files that earlier runs wrote here, under any name, known by their content."""
        found, names = [], set()
        for path in self._entries():
            if (match := _STATE_FILE.fullmatch(path.name)) and _is_state_file(path):
                found.append(path)
                names.add(match["name"])
        if name := _name_in_summary(self.summary):
            found.append(self.summary)
            names.add(name)
        if _head(self.history).startswith(_HISTORY_HEADER):
            found.append(self.history)
        runs = [RunDirectory(self.path, name) for name in names if name]
        derived = {path for run in runs for path in (run.series, run.picture)}
        return found + [path for path in self._entries() if path in derived and path.is_file()]

    def clear(self, overwrite: bool) -> Path | None:
        """Delete earlier results, or move them to a new previous/N and return that."""
        self.path.mkdir(parents=True, exist_ok=True)
        results = self.results()
        if overwrite or not results:
            for path in results:
                path.unlink()
            return None
        previous = self.path / "previous"
        taken = (int(path.name) for path in previous.glob("*") if path.name.isdecimal())
        archive = previous / str(max(taken, default=0) + 1)
        archive.mkdir(parents=True)
        for path in results:
            path.rename(archive / path.name)
        return archive

    def _entries(self) -> list[Path]:
        return sorted(self.path.iterdir()) if self.path.is_dir() else []


def _is_state_file(path: Path) -> bool:
    try:
        with h5py.File(path, "r", locking=False) as file:
            return "adersd_version" in file.attrs
    except OSError:  # a damaged one still holds the attribute's name near its start
        return b"adersd_version" in _head(path)


def _name_in_summary(path: Path) -> str | None:
    try:
        summary = json.loads(_head(path))
        return str(summary["name"]) if "adersd_version" in summary else None
    except (ValueError, TypeError, KeyError):
        return None


def _head(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(1 << 16)
    except OSError:
        return b""
