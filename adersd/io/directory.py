"""Name the files in a run's directory, and decide what becomes of an earlier run's."""

import json
import os
import re
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from adersd.io.atomic import PARTIAL_PREFIX

_SNAPSHOT = re.compile(r"(?P<name>.+)_(?P<index>[0-9]{5,})\.h5")
_HEAD_SIZE = 1 << 14
_MARK = b"adersd_version"  # in the head of each snapshot, checkpoint and summary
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
    def corners(self) -> Path:
        return corners_of(self.series)

    @property
    def picture(self) -> Path:
        return self.path / f"{self.name}.png"

    @property
    def checkpoint(self) -> Path:
        return self.path / "checkpoint.h5"

    @property
    def previous_checkpoint(self) -> Path:
        return self.path / "checkpoint.previous.h5"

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
        wanted = {self.series, *self._checkpoints, self.history, self.summary}
        wanted.update(map(self.snapshot, range(snapshots)), [self.picture] * picture)
        if not self._archives.is_dir():
            wanted.add(self._archives)
        return sorted(wanted.intersection(self._entries()).difference(self.results()))

    def snapshots(self) -> dict[int, Path]:
        """The files that are named as this run's snapshots, by index."""
        matches = ((_SNAPSHOT.fullmatch(path.name), path) for path in self._entries())
        found = {int(m["index"]): path for m, path in matches if m and m["name"] == self.name}
        return dict(sorted(found.items()))

    def results(self) -> list[Path]:
        """The files that earlier runs wrote here, under any name, known by their content.

        If their removal in this order is cut short, the rest can be neither resumed nor mistaken.
        """
        entries = [path for path in self._entries() if path.is_file()]
        records, names = [], set()
        for path in entries:
            if (match := _SNAPSHOT.fullmatch(path.name)) and _MARK in _head(path):
                records.append(path)
                names.add(match["name"])
        if name := _name_in_summary(self.summary):
            records.append(self.summary)
            names.add(name)
        # A kill or a full disk can leave the history without a whole header.
        if self.history in entries and _HISTORY_HEADER.startswith(
            _head(self.history)[: len(_HISTORY_HEADER)]
        ):
            records.append(self.history)
        # Beside other results, a checkpoint counts even if it is damaged past recognition.
        checkpoints = [
            path
            for path in self._checkpoints
            if path in entries and (names or _MARK in _head(path))
        ]
        if checkpoints and not names:
            names.add(self.name)
        runs = [RunDirectory(self.path, name) for name in names]
        derived = {path for run in runs for path in (run.series, run.corners, run.picture)}
        return checkpoints + [path for path in entries if path in derived] + records

    def clear(self, overwrite: bool) -> Path | None:
        """Delete earlier results, or move them to a new previous/N and return that."""
        self.remove_partial_files()
        if not overwrite:
            return self.archive(self.results())
        for path in self.results():
            path.unlink()
        return None

    def archive(self, paths: Sequence[Path]) -> Path | None:
        """Move these files, if any, to a new previous/N and return that."""
        if not paths:
            return None
        taken = (int(path.name) for path in self._archives.glob("*") if path.name.isdecimal())
        archive = self._archives / str(max(taken, default=0) + 1)
        archive.mkdir(parents=True)
        for path in paths:
            path.rename(archive / path.name)
        return archive

    def remove_partial_files(self) -> None:
        """What a killed run was writing."""
        derived = self.series, self.corners, self.picture, self.summary
        own = {path.name for path in (*self._checkpoints, *derived)}
        for path in self._entries():
            meant = path.name.removeprefix(PARTIAL_PREFIX)
            if meant != path.name and (meant in own or _SNAPSHOT.fullmatch(meant)):
                path.unlink()

    @property
    def _checkpoints(self) -> tuple[Path, Path]:
        return self.previous_checkpoint, self.checkpoint

    @property
    def _archives(self) -> Path:
        return self.path / "previous"

    def _entries(self) -> list[Path]:
        return sorted(self.path.iterdir()) if self.path.is_dir() else []


def corners_of(series: Path) -> Path:
    """Name the file in which an XDMF series keeps the corners of a curved mesh."""
    return series.with_name(f"{series.name}.h5")


def _name_in_summary(path: Path) -> str | None:
    try:
        summary = json.loads(_head(path))
        return str(summary["name"]) if "adersd_version" in summary else None
    except (ValueError, TypeError, KeyError):
        return None


def _head(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(_HEAD_SIZE)
    except OSError:
        return b"?"  # not the start of any of our files
