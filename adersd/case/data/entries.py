"""This module reads the keys of [data], each of which defines a function in the case's scope."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from adersd.case.checker import Checker
from adersd.case.data.arrays import StoredArray
from adersd.case.data.formats import is_array_file
from adersd.case.data.grid import GridFunction
from adersd.case.data.table import TableFunction
from adersd.case.errors import CaseError, Key, Mistake, nearest
from adersd.case.expressions.expression import GAPS, OUTLINE, RUN, Function
from adersd.case.expressions.scope import Scope
from adersd.case.rules import PATH, TEXT, Rule, choice, integer
from adersd.mesh.mesh import Mesh
from adersd.mesh.shape.differences import bounds
from adersd.physics.equations import AXES

_NUMBER = integer(1)
COLUMN = Rule(
    lambda value, scope: (TEXT if isinstance(value, str) else _NUMBER).read(value, scope),
    "a column's name, or its number from 1",
    {"type": ["string", "integer"]},
)
KEYS = {
    "file": (PATH, "A table of text, or an HDF5, netCDF or NumPy file, from the case's folder."),
    "column": (COLUMN, "The table's column of values. Not needed if it has just two."),
    "dataset": (
        TEXT,
        "The array in the file. Not needed if the others are its coordinates.",
    ),
    "scale": (
        choice(["linear", "log"]),
        'With "log", a table is interpolated in the logarithms of both columns.',
    ),
    "outside": (
        choice(["refuse", "hold", "zero"]),
        "What an argument beyond the data gives: an error, the value at the end, or 0.",
    ),
}
DEFAULTS = {"scale": "linear", "outside": "refuse"}
_BULGE = 0.01  # of the box round a map, by which a coarse element may pass it
_CHECKSUM = re.compile(r"^# the checksum of (\S+) is (\w+)$", re.MULTILINE)


@dataclass
class Entry:
    name: str
    keys: dict[str, Any]  # with the file's whole path
    label: str  # its place in the case, for an error
    source: TableFunction | GridFunction | None = None  # None if the file has gone

    @property
    def is_array(self) -> bool:
        return isinstance(self.source, GridFunction)

    @property
    def outside(self) -> str:
        return str((DEFAULTS | self.keys)["outside"])

    def require(self) -> TableFunction | GridFunction:
        if self.source is None:
            raise CaseError(f"{self.label}: there is no file {self.keys['file']}")
        return self.source

    def evaluate(self, values: dict[str, Any], *arguments: np.ndarray) -> Any:
        if RUN in values:
            return values[RUN].look_up(self.name, *arguments)
        source = self.require()
        if OUTLINE in values and isinstance(source, GridFunction):
            return source.middle_value
        try:
            result = source(*arguments)
        except Mistake as mistake:
            raise CaseError(f"{self.label}: {mistake}") from None
        if self.outside != "refuse":
            return np.where(source.lacks(*arguments) & (self.outside == "zero"), 0.0, result)

        def error(*point: float) -> CaseError:
            return CaseError(f"{self.label}: {source.why_it_lacks(*point)}")

        return values[GAPS].filled(result, source.lacks(*arguments), arguments, error)


def read_data(checker: Checker, table: dict[str, Any]) -> dict[str, Entry]:
    """The entries without a mistake. A run that resumes may do without a file."""
    entries = {}
    for name, value in table.items():
        key: Key = ("data", name)
        with checker.at(key):
            checker.scope.declare_function(name)
            entries[name] = entry = _read_entry(checker, key, value)
            count = checker.scope.dimension if entry.is_array else 1 if entry.source else None
            # A grid lies on the mesh, so nothing that makes the mesh can use it.
            names = frozenset(AXES[:count] if entry.is_array else ())
            function = Function(entry.evaluate, count, names, frozenset({name}))
            checker.scope.define_function(name, function)
    return entries


def place_grids(entries: dict[str, Entry], mesh: Mesh, wraps: Sequence[bool]) -> None:
    """On a mapped mesh they lie on the least physical box round it, which does not wrap."""
    grids = [entry.source for entry in entries.values() if isinstance(entry.source, GridFunction)]
    lower, upper = bounds(mesh).tolist() if grids else ((), ())
    for grid in grids:
        if mesh.map:
            grid.place(lower, upper, [False] * mesh.dimension, _BULGE)
        else:
            grid.place(lower, upper, wraps)


def load_grids(checker: Checker, entries: dict[str, Entry]) -> None:
    """Read them once they have their last place, which decides what part is needed."""
    for name, entry in entries.items():
        if isinstance(entry.source, GridFunction):
            with checker.at(("data", name)):
                entry.source.load()


def doubts_about(entries: dict[str, Entry]) -> list[str]:
    """Say where a file may not mean what it is taken to."""
    return [f"{e.label}: {d}" for e in entries.values() if e.source for d in e.source.doubts]


def written_checksum(key: str, checksum: int | None) -> str:
    """Write it as a comment, so that a printed case still reads a file that has since changed."""
    return "" if checksum is None else f"# the checksum of {key} is {checksum:08x}\n"


def written_checksums(entries: dict[str, Entry]) -> str:
    return "".join(
        written_checksum(f"data.{name}{part}", checksum)
        for name, entry in entries.items()
        for part, checksum in (entry.source.checksums if entry.source else {}).items()
    )


def checksums_in(case_text: str, table: str = "data") -> dict[str, str]:
    """Give those of one table's keys."""
    found = ((key.partition("."), checksum) for key, checksum in _CHECKSUM.findall(case_text))
    return {name: checksum for (own, _, name), checksum in found if own == table}


def _read_entry(checker: Checker, key: Key, value: Any) -> Entry:
    given = checker.entries(key, value if isinstance(value, dict) else {"file": value}, KEYS)
    keys = {name: checker.read((*key, name), given[name], KEYS[name][0]) for name in given}
    if "file" not in keys:
        checker.missing((*key, "file"), "give a path")
    if "file" not in keys or None in keys.values() or not checker.scope.dimension:
        raise Mistake
    path = keys["file"] = checker.document.folder / keys["file"]
    entry = Entry(str(key[-1]), keys, checker.document.describe(key, ""))
    try:
        if path.exists() or not checker.document.resumes:
            entry.source = _open(path, keys, checker.scope)
    except OSError as error:
        raise Mistake(f"cannot read {path}: {error.strerror}") from None
    return entry


def require_file(path: Path) -> None:
    if not path.is_file():
        meant = nearest(path.name, (other.name for other in path.parent.glob("*.*")))
        advice = f"did you mean {meant}?" if meant else "its path starts at the case file"
        raise Mistake(f"there is no file {path}; {advice}")


def _open(path: Path, keys: dict[str, Any], scope: Scope) -> TableFunction | GridFunction:
    require_file(path)
    if is_array_file(path):
        if "column" in keys:
            raise Mistake(f"{path} holds arrays, and has no `column`; name one as `dataset`")
        if keys.get("scale") == "log":
            raise Mistake(f'{path} holds arrays, and scale = "log" is for a table')
        array = StoredArray(path, keys.get("dataset"), scope.system.axes)
        if array.is_mapped:
            raise Mistake(
                f"{path} lies on a mapped mesh, but an array of [data] lies on a box; start from"
                " it with --restart, or save what its `sample` gives on a box"
            )
        return GridFunction(array, len(scope.axes))
    if "dataset" in keys:
        raise Mistake(f"{path} is read as a table, and has no `dataset`; name a `column`")
    is_log, is_exact = keys.get("scale") == "log", keys.get("outside", "refuse") != "refuse"
    return TableFunction(path, keys.get("column"), is_log, is_exact)
