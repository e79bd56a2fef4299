"""A document is a case as it was given, unchecked, with the place that each key came from."""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from adersd.case.errors import CaseError, Key, dotted, printable
from adersd.case.text.toml_lines import key_lines
from adersd.case.text.toml_reader import read_toml

_MAX_DEPTH = 10
OWN_NAMES = (("constants",), ("data",), ("output", "integrals"))


@dataclass(frozen=True)
class Document:
    data: dict[str, Any]
    folder: Path  # absolute; where a user's .py file is looked for
    path: Path | None = None
    text: str = ""
    faults: dict[int, str] = field(default_factory=dict)  # lines that are not TOML
    overridden: tuple[Key, ...] = ()
    resumes: bool = False  # so the files that only the initial state needs may have gone

    @classmethod
    def from_file(cls, source: str | os.PathLike[str]) -> "Document":
        path = Path(os.path.expanduser(source))  # noqa: PTH111 (Path's raises on an unknown user)
        data, text, faults = read_toml(path)
        return cls(plain_copy(data, f"{path}: "), path.absolute().parent, path, text, faults)

    @classmethod
    def from_mapping(cls, source: Mapping[str, Any]) -> "Document":
        return cls(plain_copy(source), Path.cwd())

    def is_overridden(self, key: Key) -> bool:
        return any(_folded(key[: len(other)]) == _folded(other) for other in self.overridden)

    def line(self, key: Key) -> int | None:
        """The line of the key or else of the nearest that covers it: `x` covers `x_lower`."""
        if self.is_overridden(key):
            return None
        while key:
            if line := self._lines.get(key) or self._lines.get(_folded(key)):
                return line
            stem = str(key[-1]).rpartition("_")[0]
            key = (*key[:-1], stem) if stem else key[:-1]
        return None

    def describe(self, key: Key, message: str) -> str:
        """Make one line of a CaseError: `sod.toml:12: scheme.order: must be ...`."""
        place = [str(part) for part in (self.path, self.line(key)) if part]
        label = dotted(key)[:200] + (" (overridden)" if self.is_overridden(key) else "")
        return printable(": ".join(filter(None, [":".join(place), label, message])))

    @cached_property
    def _lines(self) -> dict[Key, int]:
        lines = key_lines(self.text)
        return {_folded(key): line for key, line in lines.items()} | lines


def _folded(key: Key) -> Key:
    """Only the names that a user chooses keep their letter case."""
    folded = tuple(fold(part) if isinstance(part, str) else part for part in key)
    for table in OWN_NAMES:
        if folded[: (depth := len(table))] == table:
            return (*table, *key[depth : depth + 1], *folded[depth + 1 :])
    return folded


def fold(name: str) -> str:
    """Reduce a key to what its spellings have in common."""
    return re.sub(r"[\s-]", "_", name.strip()).casefold()


def plain_copy(value: Any, place: str = "", depth: int = 0) -> Any:
    """A copy in TOML's own types, of data that may come from Python. None stands for no key."""
    if depth > _MAX_DEPTH:
        raise CaseError(f"{place}lists and tables nest more than {_MAX_DEPTH} deep")
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(k): plain_copy(v, place, depth + 1) for k, v in value.items() if v is not None}
    if isinstance(value, list | tuple):
        return [plain_copy(entry, place, depth + 1) for entry in value]
    return os.fspath(value) if isinstance(value, os.PathLike) else value
