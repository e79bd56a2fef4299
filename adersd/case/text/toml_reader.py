"""This module turns a file's bytes, as editors save them, into TOML data."""

import codecs
import re
from pathlib import Path
from typing import Any, NamedTuple

import tomli

from adersd.case.errors import DECIMAL_COMMA, NOT_UTF8, CaseError, nearest, printable, shown
from adersd.case.text.toml_lines import STRING_OR_COMMENT

MAX_FILE_BYTES = 1_000_000
_MAX_SYNTAX_ERRORS = 20

_MARKS = {  # UTF-32's first, since one of them starts like UTF-16's
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_LOOKALIKES = {"\N{MINUS SIGN}": "-", "\N{EN DASH}": "-", "\ufeff": "", "\u200b": "", "\x1a": ""}
_ASSIGNMENT = re.compile(r"\s*([\w.-]+)\s*=")
_CAUSES = {  # looked for in a line without its strings and comment
    r"[\u2018-\u201f«»]": 'curly quotes are not TOML; use straight ones: "..."',
    "\ufffd": NOT_UTF8,
    r"^\s*```": "remove this Markdown fence",
    r"[\"']": "a quote is not closed",
    r"=\s*[-+]?\d+,\d+([eE][-+]?\d+)?\s*$": f"{DECIMAL_COMMA}; a list takes brackets: [1, 2]",
    r"\b(?!true|false)(?i:true|false)\b": "write true and false in lower case",
    r"[=\[,]\s*[-+]?(\.\d|\d+\.(?!\d))": "a number needs a digit on each side of its point: 0.5",
    r"\d[dD][-+]?\d": "write an exponent with e: 1e-3",
    r"^\s*[\w.-]+\s*:": "write key = value",
    r"=\s*$": "the value is missing",
    r"^\s*(//|;|%|!)": "a comment starts with #",
    r"=.*(\b(?!true|false)[^\W\d]\w*\b(?!\s*=)|[*/^(])": "put words and expressions in quotes, "
    'and lists in square brackets: "2*pi", [0, 1]',
}


class Parsed(NamedTuple):
    """A value that could not be parsed is NaN in `data` and `text`, and its line is in `faults`."""

    data: dict[str, Any]
    text: str
    faults: dict[int, str]


def read_toml(path: Path) -> Parsed:
    """Parse as far as can be done, so that a slip in one line hides no mistake in another."""
    lines = _tidy(_decode(_read(path), path)).split("\n")
    faults: dict[int, str] = {}
    while True:
        text = "\n".join(lines)
        try:
            return Parsed(tomli.loads(text), text, faults)
        except tomli.TOMLDecodeError as error:
            number, complaint = min(error.lineno, len(lines)), error.msg
        except (RecursionError, ValueError):
            raise CaseError(f"{path}: a value is nested too deep or has too many digits") from None
        line = lines[number - 1]
        assignment = _ASSIGNMENT.match(line)
        repairable = number not in faults and len(faults) < _MAX_SYNTAX_ERRORS
        label = f"{assignment[1]}: " if assignment else ""
        faults.setdefault(number, printable(label + _cause(line, complaint)))
        if not (repairable and assignment and line.count("[") == line.count("]")):
            raise CaseError("\n".join(f"{path}:{n}: {fault}" for n, fault in faults.items()))
        lines[number - 1] = f"{assignment[1]} = nan"


def _read(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            content = file.read(MAX_FILE_BYTES + 1)
    except FileNotFoundError:
        meant = nearest(path.name, (other.name for other in path.parent.glob("*.toml")))
        advice = f"did you mean {path.parent / meant}?" if meant else "`adersd new` lists examples"
        raise CaseError(f"{path}: no such case file; {advice}") from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise CaseError(f"{path}: cannot read the case file: {reason}") from None
    if content.startswith(b"\x89HDF"):
        raise CaseError(f"{path}: this is an HDF5 file, not a case file; try `adersd info`")
    if len(content) > MAX_FILE_BYTES:
        raise CaseError(f"{path}: a case file may have at most {MAX_FILE_BYTES} bytes")
    return content


def decoded(content: bytes, otherwise: str | None = None) -> str:
    """`otherwise` is the encoding of what is not Unicode. Unknown characters become U+FFFD."""
    encoding = next((name for mark, name in _MARKS.items() if content.startswith(mark)), "utf-8")
    if encoding == "utf-8" and 0 in content[:2]:
        encoding = "utf-16-be" if content[0] == 0 else "utf-16-le"
    try:
        return content.decode(encoding)
    except UnicodeDecodeError:
        return content.decode(otherwise or encoding, errors="replace")


def _decode(content: bytes, path: Path) -> str:
    """A code page is not guessed: its characters become U+FFFD, which only a comment may hold."""
    text = decoded(content)
    if "\0" in text:
        raise CaseError(f"{path}: this is not a text file; a case file is TOML text")
    return text


def _tidy(text: str) -> str:
    """Plain line ends and, outside strings and comments, plain spaces and minus signs."""

    def plain(match: re.Match[str]) -> str:
        return " " if match[0].isspace() else _LOOKALIKES.get(match[0], match[0])

    # A quote that is not closed takes the rest of its line, or the search would be quadratic.
    return re.sub(STRING_OR_COMMENT + r'|".*|[^ -~\n]', plain, re.sub(r"\r\r?\n|\r", "\n", text))


def _cause(line: str, complaint: str) -> str:
    if "overwrite" in complaint or "twice" in complaint:
        return "is given twice; keep one"
    if "\\" in line and ("Unescaped" in complaint or "hex" in complaint):
        return r"a \ between double quotes starts an escape; write / or use single quotes"
    bare = re.sub(STRING_OR_COMMENT, lambda m: "" if m[0][0] == "#" else "0", line[:1000])
    cause = next((cause for pattern, cause in _CAUSES.items() if re.search(pattern, bare)), None)
    return f"cannot read {shown(line.strip())}: {cause or f'not valid TOML ({complaint})'}"
