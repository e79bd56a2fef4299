"""This module defines the reader's errors, and the wording that they have in common."""

import reprlib
import traceback
from collections.abc import Iterable
from difflib import get_close_matches
from typing import Any, TypeAlias

Key: TypeAlias = tuple[str | int, ...]  # the way to a value: ("mesh", "lower", 0)

DECIMAL_COMMA = "decimals take a point, not a comma: 0.5"
NOT_UTF8 = "it holds a character that is not UTF-8; save the file as UTF-8"


class CaseError(ValueError):
    """A case that cannot run. Its text names every mistake found, one a line."""


class Mistake(ValueError):
    """What is wrong with one value; whoever catches it knows the key.

    Without a message, it only follows from a mistake that has been reported already.
    """


def dotted(key: Key) -> str:
    return "".join(f"[{p}]" if isinstance(p, int) else f".{p}" for p in key).removeprefix(".")


def printable(text: str) -> str:
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def shown(value: Any) -> str:
    """A value, short enough for a message."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, str):
        return printable(f'"{value}"' if len(value) <= 60 else f'"{value[:57]}..."')
    if isinstance(value, int) and abs(value) > 10**30:
        return "a huge number"
    if isinstance(value, list | dict):
        return "a list" if isinstance(value, list) else "a table"
    return str(value) if isinstance(value, int | float) else reprlib.repr(value)


def nearest(word: str, known: Iterable[str]) -> str | None:
    folded = {name.casefold(): name for name in known}
    matches = get_close_matches(word.casefold()[:100], folded, n=1)
    return folded[matches[0]] if matches else None


def suggestion(word: str, known: Iterable[str]) -> str:
    """The known word that was probably meant, or else all of them."""
    known = list(known)
    meant = nearest(word, known)
    return f"did you mean {meant}?" if meant else f"choose from {', '.join(known)}"


def explain(error: BaseException, path: str | None) -> str:
    """An exception from the user's code, by its innermost line in their file."""
    if isinstance(error, SyntaxError) and error.filename == path:
        return f"{path}:{error.lineno}: {type(error).__name__}: {error.msg}"
    lines = [f.lineno for f in traceback.extract_tb(error.__traceback__) if f.filename == path]
    place = f"{path}{f':{lines[-1]}' if lines else ''}: " if path else ""
    return f"{place}{type(error).__name__}: {error}"
