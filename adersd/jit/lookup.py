"""Interpolate in a table of the run, in a formula or on NumPy arrays.

A table is one array of doubles, which also says how long it is and how it is spaced. So only its
`Form` is compiled in. The interpolant is Hermite's cubic along each axis, and is found in double
precision. A point's interval is guessed as if the nodes were even, and then found by as many
bisections as the guess may need: one if they are even, and log2(nodes) at most.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import reduce
from operator import or_
from typing import Any, NamedTuple

import numpy as np

from adersd.jit.dual import Dual
from adersd.jit.entrywise import Entrywise
from adersd.jit.language import Lanes, Mask, Table


@dataclass(frozen=True)
class Form:
    wraps: tuple[bool, ...] = (False,)  # for each axis
    is_log: bool = False  # in its arguments and its values
    outside: str = "refuse"  # which gives NaN; or "hold", or "zero"


class Span(NamedTuple):
    """The arguments that an axis serves: `first` to `last`, or with some slack `low` to `high`."""

    low: Any
    first: Any
    last: Any
    high: Any


class _Axis(NamedTuple):
    """A table starts with one for each axis. Places count from the table's start."""

    span: Span
    origin: Any  # the guess is (argument - origin) * density, and is never too high
    density: Any
    leap: Any  # the first of the bisection, a power of 2
    last_interval: Any
    nodes: Any  # their place
    stride: Any  # from one node's row to the next
    rows: Any  # their place


_HEADER = len(Span._fields) + len(_Axis._fields) - 1


def packed(spans: Sequence[Span], nodes: Sequence[np.ndarray], rows: np.ndarray) -> np.ndarray:
    """Make a table. The nodes and the rows (..., y, x, entry) are in the table's scale.

    Entry k is the value, differentiated along each axis whose bit is set in k. With several axes,
    two more entries bound the values in the cell that has this node as its lowest corner.
    """
    places = np.cumsum([_HEADER * len(nodes), *map(len, nodes)])
    headers, stride = [], rows.shape[-1]
    for span, line, place in zip(spans, nodes, places, strict=False):
        density = (len(line) - 1) / (line[-1] - line[0])
        errors = (line - line[0]) * density - np.arange(len(line))
        origin = line[0] + (errors.max() + 0.25) / density  # a margin for round-off
        shortfall = min(math.ceil(np.ptp(errors) + 0.5), len(line) - 1)
        leap = 1 << (shortfall.bit_length() - 1)
        headers += [*span, origin, density, leap, len(line) - 2, place, stride, places[-1]]
        stride *= len(line)
    return np.concatenate([headers, *nodes, rows.ravel()], dtype=float)


def span_of(table: Table, axis: int) -> Span:
    return _axis(table, axis).span


def lacks(table: Table, form: Form, arguments: Sequence[Lanes]) -> Mask:
    """Tell where the arguments lie outside the table."""
    return reduce(
        or_, (_is_beyond(span_of(table, k), a, form.wraps[k]) for k, a in enumerate(arguments))
    )


def look_up(table: Table, form: Form, *arguments: Lanes) -> Lanes:
    """Give the table's value, in the arguments' precision. That of NaN is NaN."""
    if isinstance(table, np.ndarray):
        with np.errstate(all="ignore"):
            plain = [a if isinstance(a, Dual) else np.asarray(a, float) for a in arguments]
            value = _value(_OnArrays(table), form, plain)
        kind = type(arguments[0])  # an array's own kind of arithmetic goes on
        return np.asarray(value).view(kind) if issubclass(kind, np.ndarray) else value
    lanes = table.lookups([_primal(argument) for argument in arguments])
    return _each(lanes.narrowed, _value(lanes, form, [_each(lanes.widened, a) for a in arguments]))


class _OnArrays:
    """The twin of `backend.lookups.OnLanes`."""

    def __init__(self, table: np.ndarray) -> None:
        self._table = table

    def __getitem__(self, place: int) -> Any:
        return self._table[place]

    def row(self, start: Lanes, length: int) -> list[Lanes]:
        return [self._table[np.asarray(start).astype(np.intp) + k] for k in range(length)]

    def halving(self, leap: Any, value: Lanes, step: Callable[[Lanes, Any], Lanes]) -> Lanes:
        while leap >= 1:
            value, leap = step(value, leap), 0.5 * leap
        return value


def _value(table: Any, form: Form, arguments: Sequence[Lanes]) -> Lanes:
    axes = [_axis(table, k) for k in range(len(arguments))]
    cells, place = [], axes[0].rows
    for axis, argument, wraps in zip(axes, arguments, form.wraps, strict=True):
        inside = _inside(axis.span, argument, wraps)
        scaled = np.log(inside) if form.is_log else inside
        interval = _interval(table, axis, _primal(scaled))
        left, right = table.row(axis.nodes + interval, 2)
        cells.append((right - left, (scaled - left) / (right - left)))
        place = place + interval * axis.stride

    def entries(count: int, start: Lanes) -> list[Lanes]:
        """Interpolate a row along the first so many axes, which uses up their derivatives."""
        if not count:
            return list(table.row(start, 2 ** len(axes)))
        left, right = (entries(count - 1, at) for at in (start, start + axes[count - 1].stride))
        ends = zip(left[::2], right[::2], left[1::2], right[1::2], strict=True)
        return [_hermite(*own, *cells[count - 1]) for own in ends]

    (value,) = entries(len(axes), place)
    if len(axes) > 1:
        least, most = table.row(place + 2.0 ** len(axes), 2)
        value = np.where(value < least, least, np.where(value > most, most, value))
    value = np.exp(value) if form.is_log else value
    if form.outside != "hold":
        filling = 0.0 if form.outside == "zero" else np.nan
        value = np.where(lacks(table, form, arguments), filling, value)
    return np.where(reduce(or_, map(np.isnan, arguments)), np.nan, value)


def _axis(table: Any, axis: int) -> _Axis:
    numbers = [table[axis * _HEADER + k] for k in range(_HEADER)]
    return _Axis(Span(*numbers[: len(Span._fields)]), *numbers[len(Span._fields) :])


def _is_beyond(span: Span, argument: Lanes, wraps: bool) -> Mask:
    return abs(argument) == np.inf if wraps else (argument < span.low) | (argument > span.high)


def _inside(span: Span, argument: Lanes, wraps: bool) -> Lanes:
    if wraps:
        period = span.last - span.first
        argument = argument - period * np.floor((argument - span.first) / period)
    return _clamped(argument, span.first, span.last)


def _clamped(value: Lanes, low: Any, high: Any) -> Lanes:
    """NaN gives `low`, so that no index is ever out of bounds."""
    return np.where(value >= low, np.where(value <= high, value, high), low)


def _interval(table: Any, axis: _Axis, scaled: Lanes) -> Lanes:
    def bisected(interval: Lanes, leap: Any) -> Lanes:
        further = np.minimum(interval + leap, axis.last_interval)
        return np.where(scaled >= table.row(axis.nodes + further, 1)[0], further, interval)

    guess = _clamped(np.floor((scaled - axis.origin) * axis.density), 0.0, axis.last_interval)
    return table.halving(axis.leap, guess, bisected)


def _hermite(
    left: Lanes, right: Lanes, left_slope: Lanes, right_slope: Lanes, width: Lanes, share: Lanes
) -> Lanes:
    rise, rest = right - left, 1.0 - share
    bend = rest * (width * left_slope - rise) - share * (width * right_slope - rise)
    # From the nearer node, so that a small value beside a large one keeps its digits.
    ahead, behind = share * (rise + rest * bend), rest * (rise - share * bend)
    return np.where(share < 0.5, left + ahead, right - behind)


def _primal(value: Any) -> Any:
    return _primal(value.value) if isinstance(value, Dual) else value


def _each(function: Callable[[Any], Any], value: Any) -> Any:
    """Apply a change of precision to a value, and to any derivatives that it carries."""
    if isinstance(value, Dual):
        return Dual(_each(function, value.value), _each(function, value.change))
    if isinstance(value, Entrywise):
        return Entrywise(_each(function, entry) for entry in value)
    return function(value)
