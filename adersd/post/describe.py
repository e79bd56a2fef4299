"""Print snapshots and runs, on a terminal and in a notebook."""

from html import escape
from textwrap import fill
from typing import Any


class Described:
    def _facts(self) -> dict[str, Any]:
        """What is known without reading a field, as JSON can hold it."""
        raise NotImplementedError

    def __repr__(self) -> str:
        return as_text(f"adersd {type(self).__name__}", self._facts())

    def _repr_html_(self) -> str:
        rows = "".join(
            f'<tr><th>{escape(key)}</th><td style="text-align: left">{escape(text)}</td></tr>'
            for key, text in _rows(self._facts()).items()
        )
        return f"<table><caption>adersd {type(self).__name__}</caption>{rows}</table>"


def as_text(title: str, facts: dict[str, Any]) -> str:
    rows = _rows(facts)
    width = max(map(len, rows))
    lines = [
        fill(
            text,
            width=100,
            initial_indent=f"  {key:<{width}}  ",
            subsequent_indent=" " * (width + 4),
            break_long_words=False,
            break_on_hyphens=False,
        )
        for key, text in rows.items()
    ]
    return "\n".join([title, *lines])


def _rows(facts: dict[str, Any]) -> dict[str, str]:
    return {key: text for key, value in facts.items() if (text := _words(value))}


def _words(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.6g}"
    if isinstance(value, dict):
        return ", ".join(f"{key} {_words(entry)}" for key, entry in value.items())
    if isinstance(value, list | tuple):
        words = [_words(entry) for entry in value]
        if len(words) > 8 and isinstance(value[0], float):
            words[3:-2] = ["..."]
        return ", ".join(words)
    return "" if value is None else str(value)
