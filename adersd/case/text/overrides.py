"""Overrides change the keys of a case, from the command line or from Python."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from datetime import date, time
from typing import Any

import tomli

from adersd.case.errors import CaseError, shown
from adersd.case.text.document import OWN_NAMES, Document, fold, plain_copy
from adersd.mesh.coordinates import COORDINATE_SYSTEMS

# An override also removes the file's other ways of saying the same thing.
_ALTERNATIVES = (
    ("scheme.tolerance", "scheme.time_order"),
    ("scheme.cfl", "time.dt"),
    ("output.interval", "output.times"),
)
_DISPLACES = {
    **{one: [other] for pair in _ALTERNATIVES for one, other in (pair, pair[::-1])},
    **{
        f"boundary.{a}": [f"boundary.{a}_lower", f"boundary.{a}_upper"]
        for system in COORDINATE_SYSTEMS.values()
        for a in system.axes
    },
    "mesh.edges": ["mesh.elements", "mesh.lower", "mesh.upper", "mesh.spacing"],
}


def parse_override(text: str) -> tuple[str, Any]:
    """Split `key=value`. The value is TOML, but words and expressions need no quotes."""
    key, _, value = (part.strip() for part in text.partition("="))
    if not key or not value:
        raise CaseError(f"--set takes KEY=VALUE, as in scheme.order=6, not {shown(text)}")
    return key, _parse_value(value)


def _parse_value(text: str) -> Any:
    with suppress(ValueError, RecursionError):
        value = tomli.loads(f"value = {text}")["value"]
        # No key takes a date or a time of day: 00:15:00 is a duration, and 2024-05-01 a name.
        return text if isinstance(value, date | time) else value
    # A shell turns ["2*pi", 1] into [2*pi, 1].
    if text.startswith("[") and text.endswith("]") and "[" not in text[1:]:
        entries, depth = [""], 0
        for character in text[1:-1]:
            depth += (character == "(") - (character == ")")
            if character == "," and depth == 0:
                entries.append("")
            else:
                entries[-1] += character
        return [_parse_value(entry.strip()) for entry in entries]
    return text


def overridden(document: Document, overrides: Mapping[str, Any]) -> Document:
    """A copy of the document with the overrides in it. The value None removes a key."""
    data = plain_copy(document.data)
    keys = {name: tuple(part.strip() for part in str(name).split(".")) for name in overrides}
    for name, key in keys.items():
        if overrides[name] is not None:
            for displaced in _DISPLACES.get(fold(".".join(key)), []):
                _assign(data, tuple(displaced.split(".")), None)
    for name, key in keys.items():
        _assign(data, key, plain_copy(overrides[name]))
    data = plain_copy(data)
    return replace(document, data=data, overridden=(*document.overridden, *keys.values()))


def _assign(data: dict[str, Any], key: tuple[str, ...], value: Any) -> None:
    table = data
    for depth in range(len(key) - 1):
        name = _spelling(table, key[: depth + 1])
        if not isinstance(table.get(name), dict):
            if value is None:
                return
            if name in table:
                parent = ".".join(key[: depth + 1])
                raise CaseError(f"cannot set {'.'.join(key)!r}: {parent!r} is not a table")
            table[name] = {}
        table = table[name]
    table[_spelling(table, key)] = value


def _spelling(table: dict[str, Any], key: tuple[str, ...]) -> str:
    """The key's last part as the table spells it, unless its letter case tells names apart."""
    name, section = key[-1], fold(key[0]) if len(key) > 1 else None
    if name in table or tuple(map(fold, key[:-1])) in OWN_NAMES:
        return name
    if section == "physics" and fold(name) != "equations":
        equations = table.get(_spelling(table, ("physics", "equations")))
        if isinstance(equations, type) or (isinstance(equations, str) and ":" in equations):
            return name
    return next((other for other in table if fold(other) == fold(name)), name)
