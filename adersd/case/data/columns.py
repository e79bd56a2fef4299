"""This module reads two columns of a table of text, as people and spreadsheets save it."""

import math
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from adersd.case.data.layout import (
    WHOLE,
    TableLayout,
    find_layout,
    matches,
    number_in,
    read_lines,
    rows_of,
)
from adersd.case.errors import Mistake, shown, suggestion

_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
_UNNAMED = re.compile(r"(Unnamed: \d+)?")  # pandas' name for an index that it has read back
_COUNTS = "its index is taken for the positions, but may only number the rows"


class TableColumns(NamedTuple):
    """Two columns of a table, in the rising order of the first."""

    abscissae: np.ndarray
    values: np.ndarray
    rows: np.ndarray  # their lines in the file
    doubts: list[str]  # where the table could be read in another way


def read_columns(path: Path, column: str | int | None) -> TableColumns:
    """The first column and another: by its name, by its number from 1, or the only other one."""
    lines, doubts = read_lines(path), list[str]()
    try:
        layout = find_layout(lines, column, doubts)
        abscissa = _abscissa(lines, layout, column, doubts)
        chosen = _column(layout, abscissa, column)
        if chosen == abscissa:
            doubts.append(f"column {shown(column)} is that of the positions, so it gives them back")
        rows, pairs = zip(*rows_of(lines, layout, abscissa, chosen), strict=True)
        _check_commas(rows, pairs)
        abscissae, values = np.array(list(map(_finite_pair, rows, pairs))).T
        step = _direction(rows, abscissae)
    except Mistake as mistake:
        raise Mistake(f"{path}: {mistake}") from None
    return TableColumns(abscissae[::step], values[::step], np.array(rows)[::step], doubts)


def _abscissa(
    lines: list[str], layout: TableLayout, column: str | int | None, doubts: list[str]
) -> int:
    """The column of positions. One without a name at the left may hold row numbers instead."""
    named = next((k for k, n in enumerate(layout.names) if not _UNNAMED.fullmatch(n)), None)
    if named is None:
        _, cells = next(rows_of(lines, layout, *range(layout.cells)))
        return next((k for k, cell in enumerate(cells) if cell), 0)
    is_reset = layout.names[named] == "index" and named + 2 < layout.cells  # by reset_index()
    if not (named := named + is_reset):
        return 0
    index, after = zip(*(pair for _, pair in rows_of(lines, layout, named - 1, named)), strict=True)
    if not any(index):
        return named
    steps, next_steps = (np.diff(np.array(list(map(number_in, c)), float)) for c in (index, after))
    is_counted, name = (abs(steps) == 1).all(), shown(layout.names[named])
    if not all(map(WHOLE.fullmatch, index)):
        is_twofold = _is_monotone(next_steps) and named + 1 < layout.cells
        if is_counted and is_twofold and number_in(index[0]) in (0, 1):
            doubts.append(_COUNTS)
        return named - 1
    if not _is_monotone(steps):
        return named
    is_wanted = isinstance(column, str) and matches(layout.names, column) == [named]
    if is_wanted or named + 1 == layout.cells:
        if is_counted:
            doubts.append(_COUNTS)
        return named - 1
    if not _is_monotone(next_steps) and (is_reset or not is_counted):
        return named - 1
    if is_reset or not is_counted:
        doubts.append(
            f"its index is taken for row numbers, and {name} for the positions;"
            " give the index a name if it holds the positions, and else leave it out"
        )
    return named


def _column(layout: TableLayout, abscissa: int, column: str | int | None) -> int:
    count = layout.cells - abscissa
    if isinstance(column, str):
        return _index(layout.names, column)
    if column is None and count > 2:
        raise Mistake(f"it has {count} columns; say which: column = NAME or NUMBER")
    if (column or 2) > count:
        raise Mistake(f"it has {count} columns, so there is no column {column or 2}")
    return abscissa + (column or 2) - 1


def _is_monotone(steps: np.ndarray) -> bool:
    return bool((steps > 0).all() or (steps < 0).all())


def _index(names: list[str], column: str) -> int:
    if not names:
        raise Mistake(f"no header names a column {shown(column)}; give its number: column = 2")
    if not (found := matches(names, column)):
        raise Mistake(
            f"there is no column {shown(column)}; {suggestion(column, filter(None, names[:50]))}"
        )
    if len(found) > 1:
        numbers = " and ".join(str(k + 1) for k in found[:5])
        raise Mistake(f"columns {numbers} are named {shown(column)}; give the number of one")
    return found[0]


def _check_commas(rows: tuple[int, ...], pairs: tuple[list[str], ...]) -> None:
    """A comma is a decimal one only if it cannot be there to group thousands."""
    cells = [(row, cell) for row, pair in zip(rows, pairs, strict=True) for cell in pair]
    commas = [(row, cell) for row, cell in cells if "," in cell]
    if not commas:
        return
    place = f"row {commas[0][0]} has {shown(commas[0][1])}"
    if point := next((f"row {row} has {shown(cell)}" for row, cell in cells if "." in cell), None):
        raise Mistake(f"{place} and {point}; use one decimal mark, and none for thousands")
    if all(_THOUSANDS.fullmatch(cell) for _, cell in commas):
        raise Mistake(f"{place}, whose comma may mark decimals or thousands; use decimal points")


def _finite_pair(row: int, cells: list[str]) -> list[float]:
    numbers = []
    for cell in cells:
        if (number := number_in(cell)) is None or not math.isfinite(number):
            found = shown(cell) if cell else "an empty cell"
            raise Mistake(f"row {row} has {found} where a finite number must be")
        numbers.append(number)
    return numbers


def _direction(rows: tuple[int, ...], abscissae: np.ndarray) -> int:
    if len(rows) < 2:
        raise Mistake("it has one row of numbers, and needs at least two")
    step = 1 if abscissae[1] > abscissae[0] else -1
    if (wrong := step * np.diff(abscissae) <= 0).any():
        k = int(wrong.argmax()) + 1
        if (earlier := np.flatnonzero(abscissae[:k] == abscissae[k])).size:
            raise Mistake(
                f"row {rows[k]} repeats {abscissae[k]:.15g} of row {rows[earlier[0]]} in the first"
                " column; for a jump, give two positions that are close"
            )
        raise Mistake(
            f"the first column must rise or fall throughout, but row {rows[k]} has"
            f" {abscissae[k]:.15g} after {abscissae[k - 1]:.15g}"
        )
    return step
