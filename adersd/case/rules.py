"""A rule says how one kind of value is read, and how the JSON Schema states it."""

import datetime
import math
import re
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic_core import core_schema

from adersd.case.errors import DECIMAL_COMMA, NOT_UTF8, CaseError, Mistake, nearest, shown
from adersd.case.expressions.scope import Scope
from adersd.case.text.duration import DURATION_FORMS, parse_duration

MAX_INTEGER = 10**15  # exact as a float
MAX_NAME_BYTES = 200  # leaves room for a suffix within a file name's 255
_MAX_BAD_ENTRIES = 3  # reported of one list
UNSAFE_IN_NAME = re.compile(r"[/\\:\x00-\x1f\x7f\ud800-\udfff]|^[. ]*$")


@dataclass(frozen=True, eq=False)
class Rule:
    """Reads one value or raises a Mistake. In `Annotated`, it is a pydantic field's type."""

    read: Callable[[Any, Scope], Any]
    wanted: str
    json_schema: dict[str, Any]

    def __get_pydantic_core_schema__(self, *_: Any) -> core_schema.CoreSchema:
        return core_schema.with_info_plain_validator_function(
            lambda value, info: self.read(value, info.context)
        )

    def __get_pydantic_json_schema__(self, *_: Any) -> dict[str, Any]:
        return dict(self.json_schema)


def _or_expression(schema: dict[str, Any]) -> dict[str, Any]:
    return schema | {"type": [schema["type"], "string"]}


def number(above: float = -math.inf) -> Rule:
    bound = {"exclusiveMinimum": above} if math.isfinite(above) else {}
    wanted = f"a number above {above:g}" if bound else "a number"

    def read(value: Any, scope: Scope) -> float:
        if not (result := scope.number(value)) > above:
            raise Mistake(f"must be {wanted}, not {result:.15g}")
        return result

    return Rule(read, wanted, _or_expression({"type": "number"} | bound))


def not_negative() -> Rule:
    def read(value: Any, scope: Scope) -> float:
        if (result := scope.number(value)) < 0:
            raise Mistake(f"must not be negative, but is {result:.15g}")
        return result

    return Rule(read, "a number from 0 up", _or_expression({"type": "number", "minimum": 0}))


def integer(least: int = -MAX_INTEGER, most: int = MAX_INTEGER) -> Rule:
    full = f"a whole number from {least:,} to {most:,}"

    def read(value: Any, scope: Scope) -> int:
        result = scope.number(value)
        if not (result.is_integer() and least <= result <= most):
            raise Mistake(f"must be {full if result > most else wanted}, not {result:.17g}")
        return int(result)

    wanted = full if most < MAX_INTEGER else f"a whole number from {least:g} up"
    return Rule(
        read, wanted, _or_expression({"type": "integer", "minimum": least, "maximum": most})
    )


def choice(options: Sequence[str], synonyms: Mapping[str, str] | None = None) -> Rule:
    """Accept one of some words, whatever its letter case, hyphens and spaces."""

    def plain(word: str) -> str:
        return re.sub(r"[\s_\-\u2013]", "", unicodedata.normalize("NFKC", word)).casefold()

    meanings = {plain(w): o for w, o in ({o: o for o in options} | dict(synonyms or {})).items()}
    wanted = "one of " + ", ".join(f'"{option}"' for option in options)

    def read(value: Any, scope: Scope) -> str:
        if isinstance(value, str) and plain(value) in meanings:
            return meanings[plain(value)]
        meant = nearest(plain(value), meanings) if isinstance(value, str) else None
        advice = f'; did you mean "{meanings[meant]}"?' if meant else ""
        raise Mistake(f"must be {wanted}, not {shown(value)}{advice}")

    return Rule(read, wanted, {"enum": list(options)})


def vector_of(entry: Rule) -> Rule:
    """A list with an entry per axis, or with three."""
    any_number, per_axis = list_of(entry), list_of(entry, per_axis=True)

    def read(value: Any, scope: Scope) -> tuple[Any, ...]:
        count = len(value) if isinstance(value, list) else 1
        if count != 3:
            check_one_per_axis(value if isinstance(value, list) else [value], scope, ", or three")
        return any_number.read(value, scope)

    return Rule(read, f"{per_axis.wanted}, or three", per_axis.json_schema)


def list_of(entry: Rule, *, per_axis: bool = False) -> Rule:
    """A list, for which a bare value stands if it has one entry."""

    def read(value: Any, scope: Scope) -> tuple[Any, ...]:
        entries = value if isinstance(value, list) else [value]
        if per_axis:
            check_one_per_axis(entries, scope)
        results, mistakes = [], []
        for index, item in enumerate(entries):
            try:
                results.append(entry.read(item, scope))
            except Mistake as mistake:
                place = f"entry {index + 1}: " if len(entries) > 1 else ""
                mistakes.append(f"{place}{mistake}" if mistake.args else "")
                if len(mistakes) == _MAX_BAD_ENTRIES:
                    break
        if mistakes:
            message = "; ".join(filter(None, mistakes))
            raise Mistake(message) if message else Mistake()
        return tuple(results)

    array: dict[str, Any] = {"type": "array", "items": entry.json_schema}
    array |= {"minItems": 1, "maxItems": 3} if per_axis else {}
    wanted = f"{entry.wanted} per axis" if per_axis else f"a list, each entry {entry.wanted}"
    return Rule(read, wanted, {"anyOf": [array, entry.json_schema]})


def check_one_per_axis(entries: list[Any], scope: Scope, otherwise: str = "") -> None:
    count, dimension = len(entries), scope.dimension
    if dimension is None and not 1 <= count <= 3:
        raise Mistake(f"needs one entry per axis, so 1, 2 or 3, but has {count}")
    if dimension is not None and count != dimension:
        split = count > dimension and any(type(entry) is int and entry > 0 for entry in entries[1:])
        advice = f" ({DECIMAL_COMMA})" if split else ""
        wanted = f"one entry per axis of the {dimension}D mesh{otherwise * (dimension < 3)}"
        raise Mistake(f"needs {wanted}, but has {count}{advice}")


def _read_switch(value: Any, scope: Scope) -> bool:
    word = shown(value).strip('" ').lower()
    if word not in ("true", "yes", "on", "1", "false", "no", "off", "0"):
        raise Mistake(f"must be true or false, not {shown(value)}")
    return word in ("true", "yes", "on", "1")


def _read_text(value: Any, scope: Scope) -> str:
    if not isinstance(value, str) or not value.strip():
        raise Mistake(f"must be some text in quotes, not {shown(value)}")
    if re.search(r"[\x00-\x1f\x7f\ud800-\udfff]", value):
        raise Mistake(r"holds a control character; in a path, write / for \ or use single quotes")
    if "\ufffd" in value:
        raise Mistake(NOT_UTF8)
    return value.strip()


def _read_path(value: Any, scope: Scope) -> Path:
    text = _read_text(str(value) if type(value) is int and value < MAX_INTEGER else value, scope)
    try:
        return Path(text).expanduser()
    except RuntimeError:
        raise Mistake(f"cannot find the home directory in {shown(text)}") from None


def _read_file_name(value: Any, scope: Scope) -> str:
    name = _read_text(str(value) if type(value) is int and value < MAX_INTEGER else value, scope)
    if UNSAFE_IN_NAME.search(name):
        raise Mistake(
            rf"must be a plain file name, without / \ or :, not {shown(name)}; "
            "output.directory says where the files go"
        )
    if len(name.encode()) > MAX_NAME_BYTES:
        raise Mistake(f"must be at most {MAX_NAME_BYTES} bytes long")
    return name


def _read_duration(value: Any, scope: Scope) -> str:
    if isinstance(value, datetime.time):  # TOML's 10:30 is ten hours and a half, Slurm's minutes
        raise Mistake('put it in quotes: "00:15:00"')
    if not isinstance(value, str):
        value = f"{scope.number(value):.15g}"
    try:
        parse_duration(value)
    except CaseError as error:
        raise Mistake(str(error)) from None
    return value.strip()


DURATION = Rule(_read_duration, DURATION_FORMS, {"type": ["string", "number"]})
SWITCH = Rule(_read_switch, "true or false", {"type": "boolean"})
TEXT = Rule(_read_text, "some text", {"type": "string"})
PATH = Rule(_read_path, "a path", {"type": "string"})
FILE_NAME = Rule(_read_file_name, "a file name", {"type": "string"})
EXPRESSION = Rule(
    lambda value, scope: scope.expression(value), "an expression", {"type": ["number", "string"]}
)
POINT = list_of(number(), per_axis=True)
