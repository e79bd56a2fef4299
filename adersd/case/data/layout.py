"""This module finds the rows, cells and header of a table of text, however it was saved."""

import csv
import re
import unicodedata
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from adersd.case.errors import Mistake
from adersd.case.text.document import fold
from adersd.case.text.toml_reader import decoded

MAX_TABLE_BYTES = 100_000_000
MAX_TABLE_ROWS = 2_000_000
_MAX_LINES_ABOVE = 1000
_MAX_LINE = 100_000
_FEW_ROWS = 4  # so short a table was typed, and not saved by pandas

_SEPARATORS = ("\t", ";", ",", "|", " ")
_COMMENT_MARKS = "#%!/"
_SPREADSHEET_ERROR = re.compile(r'"?#(N/A|[A-Z/0]+[!?])')  # a cell, and no comment
_FORTRAN = re.compile(r"(?<=[\d.])(?:[dD]|(?=[-+]\d{3}$))")  # 1.0D-3 and 1.0-100
_UNIT = re.compile(r"\s*[(\[].*[)\]]$")
WHOLE = re.compile(r"\d+")
_FOOTER = re.compile(r"(Name: .*)?dtype: \w+$|\[\d+ rows x \d+ columns]$")  # of a printed frame


class TableLayout(NamedTuple):
    separator: str
    first_row: int  # an index into the lines
    cells: int  # in a row
    names: list[str]  # empty if there is no header


def read_lines(path: Path) -> list[str]:
    if path.stat().st_size > MAX_TABLE_BYTES:
        raise Mistake(f"{path}: a table may have at most {MAX_TABLE_BYTES:,} bytes")
    text = decoded(path.read_bytes(), otherwise="cp1252")
    if "\0" in text:
        raise Mistake(f"{path} is not text; save a table as CSV, an array as HDF5, .npy or .npz")
    text = re.sub(r"\r\r?\n|\r", "\n", text).rstrip("\x1a")
    if text.count("\n") > MAX_TABLE_ROWS:
        raise Mistake(f"{path}: a table may have at most {MAX_TABLE_ROWS:,} rows")
    return re.sub("[\ufeff\u200b]", "", text).replace("\N{MINUS SIGN}", "-").split("\n")


def find_layout(lines: list[str], column: str | int | None, doubts: list[str]) -> TableLayout:
    top = [line[:_MAX_LINE] for line in lines[:_MAX_LINES_ABOVE]]
    starts = ((k, _separator(_content(line))) for k, line in enumerate(top))
    first, separator = next(((k, s) for k, s in starts if s), (0, None))
    if separator is None:
        raise Mistake("no row has two numbers; a table needs a column of positions, then values")
    cells = _cells(_content(top[first]), separator)
    count = max(k for k, cell in enumerate(cells) if cell) + 1
    if layout := _under_short_header(top, TableLayout(separator, first, count, []), column):
        return layout
    start, names = _header(top[:first], separator, column, count)
    if not names and (layout := _under_numbers(lines, first, separator, column, doubts)):
        return layout
    # A line of units may follow the header. One with a number in it is a row, if a faulty one.
    for k in range(start, first):
        if any(number_in(cell) is not None for cell in _cells(_content(top[k]), separator)):
            return TableLayout(separator, k, len(names) or count, names)
    return TableLayout(separator, first, len(names) or count, names)


def rows_of(
    lines: list[str], layout: TableLayout, *columns: int
) -> Iterator[tuple[int, list[str]]]:
    """Give each row's line in the file, and its cells in those columns."""
    separator, first, count, _ = layout
    for row, line in enumerate(islice(lines, first, None), start=first + 1):
        if not (line := _content(line)):
            continue
        cells = _cells(line, separator)
        if len(cells) < count or any(cells[count:]):
            split = separator == "," and len(cells) > count
            advice = "; with decimal commas, separate the cells by semicolons" * split
            raise Mistake(f"row {row} has {len(cells)} cells, but the table has {count}{advice}")
        yield row, [cells[k] for k in columns]


def number_in(cell: str) -> float | None:
    try:
        return float(cell.replace("_", "?"))
    except ValueError:
        pass
    try:
        return float(_FORTRAN.sub("e", cell.replace(",", ".").replace("_", "?")))
    except ValueError:
        return None


def matches(names: list[str], column: str) -> list[int]:
    """Match a name as it is spelt; else in any letter case; else without its unit."""

    def plain(name: str) -> str:
        return fold(unicodedata.normalize("NFKC", name))

    for form in str, plain, lambda name: plain(_UNIT.sub("", name[:200])):
        if found := [k for k, name in enumerate(names) if form(name) == form(column)]:
            return found
    return []


def _cells(line: str, separator: str) -> list[str]:
    if '"' in line and len(line) < _MAX_LINE:
        line = " ".join(line.split()) if separator == " " else line
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    else:
        cells = line.split() if separator == " " else line.split(separator)
    return [cell.strip() for cell in cells]


def _content(line: str) -> str:
    """Strip a line of its comment. It comes out empty if no cell has anything in it."""
    if line.lstrip(' \t"')[:1] in _COMMENT_MARKS and not _SPREADSHEET_ERROR.match(line):
        return ""
    line = line.partition(" #")[0]
    return line if line.strip(' \t;,|"\xa0') and not _FOOTER.match(line) else ""


def _separator(line: str) -> str | None:
    """The one that makes the line most like a row of numbers, if it can be one."""
    best, most = None, 0.0
    for separator in _SEPARATORS:
        numbers = [number_in(cell) is not None for cell in _cells(line, separator) if cell]
        if sum(numbers) > 1 and numbers[0] and sum(numbers) / len(numbers) > most:
            best, most = separator, sum(numbers) / len(numbers)
    return best


def _header(
    above: list[str], separator: str, column: str | int | None, count: int
) -> tuple[int, list[str]]:
    """The line after the header, and its names. It may be a comment, with its own separator."""
    found = []
    for k, line in enumerate(above):
        line = line.lstrip(_COMMENT_MARKS + " ")
        for own in separator, *_SEPARATORS:
            names = _names(line, own)
            is_words = all(number_in(name) is None for name in names[:2])
            has_column = isinstance(column, str) and bool(matches(names, column))
            if len(names) > 1 and (is_words or has_column or names == ["", "0"]):
                found.append(((has_column, len(names) == count, own == separator, k), names))
    if not found:
        return len(above), []
    (has_column, fits, is_alike, k), names = max(found, key=lambda entry: entry[0])
    is_header = has_column or fits or (is_alike and separator != " " and _content(above[k]))
    return (k + 1, names) if is_header else (len(above), [])


def _under_short_header(
    top: list[str], bare: TableLayout, column: str | int | None
) -> TableLayout | None:
    """Find the layout if the header has no cell over the index, as pandas prints and R writes."""
    above = [line for line in top[: bare.first_row] if _content(line)][-2:]
    row, own = top[bare.first_row], ""
    if len(above) == 2 and _indent(above[0]) > _indent(above[1]) and len(above[1].split()) == 1:
        own = above.pop().strip()  # a printed index has its name on a line of its own
    if not above:
        return None
    names = _names(header := above[-1], bare.separator)
    is_shifted = bare.separator == " " and _indent(header) > _indent(row)
    if (
        is_shifted
        and len(names) >= bare.cells
        and _indent(header) > len(row.split()[0]) + _indent(row)
    ):
        names = re.split(r"\s{2,}", header.strip())  # some may have spaces in them
    starts = [_cells(line, bare.separator)[:1] for line in top[bare.first_row :][:2]]
    is_counted = starts in ([["0"], ["1"]], [["1"], ["2"]])
    is_named = isinstance(column, str) and bare.separator != "," and matches(names, column)
    is_short = len(names) == bare.cells - 1 and all(names)
    if is_short and (is_shifted or (is_counted and (is_named or header.count('"') > 2))):
        return bare._replace(names=[own, *names])
    return None


def _under_numbers(
    lines: list[str], first: int, separator: str, column: str | int | None, doubts: list[str]
) -> TableLayout | None:
    """Find the layout if the first row is the header 0, 1, ... that pandas gives an array."""
    top = filter(None, map(_content, lines[first : first + _MAX_LINES_ABOVE]))
    names, *rows = (_cells(line[:_MAX_LINE], separator) for line in top)
    if len(rows) < 2 or not all(WHOLE.fullmatch(name) for name in names if name):
        return None
    if separator == " " and lines[first].startswith(" ") and len(rows[0]) == 1:
        own = rows.pop(0)  # the name of a printed index
        return TableLayout(separator, first + 2, len(names) + 1, own + names)
    if separator == " " and all(len(row) == len(names) + 1 for row in rows):
        names = ["", *names]
    layout = TableLayout(separator, first + 1, len(names), names)
    if not names[0]:
        return layout if rows[0][0] else None
    if names != list(map(str, range(len(names)))):
        return None
    if isinstance(column, str) and column in names:
        return layout
    # Nothing marks this header, but that pandas gives every number below it a decimal point.
    if any(len(row) < 2 or any(map(WHOLE.fullmatch, row[:2])) for row in rows):
        return None
    x, y = np.array([[number_in(cell) for cell in row[:2]] for row in rows], float).T
    if not x[0] * (x[1] - x[0]) > 0:  # a row at 0 would be out of order
        return layout
    with np.errstate(all="ignore"):
        is_astray = abs(y[0] - 1) > 2 * abs(x[0] * np.diff(y) / np.diff(x)).max()
    if len(rows) < _FEW_ROWS or not is_astray:
        return None
    doubts.append(f"row {first + 1} is taken for a header; if it is data, write its 0 as 0.0")
    return layout


def _names(line: str, separator: str) -> list[str]:
    names = _cells(
        re.sub(r" +[(\[][^)\]]*[)\]]", "", line) if separator == " " else line, separator
    )
    while names and not names[-1]:
        names.pop()
    return names


def _indent(line: str) -> int:
    return len(line) - len(line.lstrip(" "))
