"""This module writes TOML as case files have it: a table a paragraph, and a key a line."""

import json
import re
from pathlib import Path
from typing import Any


def write_toml(data: dict[str, Any]) -> str:
    """Keys without a value (None, or an empty table) are left out. Tables must come last."""
    lines = []
    for key, value in data.items():
        if not isinstance(value, dict):
            lines += _assignments({key: value})
        elif value:
            lines += ["", f"[{key}]", *_assignments(value)]
    return "\n".join(lines) + "\n"


def _assignments(table: dict[str, Any]) -> list[str]:
    return [
        f"{key if re.fullmatch('[A-Za-z0-9_]+', key) else _value(key)} = {_value(value)}"
        for key, value in table.items()
        if value is not None
    ]


def _value(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(_assignments(value)) + " }"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_value, value)) + "]"
    # JSON's strings, finite numbers and booleans are TOML's too, but for a raw DEL.
    text = json.dumps(str(value) if isinstance(value, Path) else value, ensure_ascii=False)
    return text.replace("\x7f", r"\u007f")
