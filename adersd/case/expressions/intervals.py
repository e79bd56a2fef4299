"""Bound an expression over a box, to find a feature that lies between its samples.

This is interval arithmetic (R. E. Moore, Interval Analysis, 1966) without outward rounding. The
bounds may be wider than the true range, but close in on it as the box shrinks.
"""

import math
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from adersd.case.expressions.expression import PLACE, Expression
from adersd.case.expressions.functions import ERF
from adersd.physics.equations import AXES


class Interval(NDArrayOperatorsMixin):
    """Stands in for an array in NumPy's calls. One that has no rule here raises TypeError."""

    def __init__(self, low: Any, high: Any) -> None:
        self.low, self.high = low, high

    def __array_ufunc__(self, ufunc: Any, method: str, *operands: Any, **options: Any) -> Any:
        return _apply(ufunc, operands)

    def __array_function__(self, function: Any, types: Any, operands: Any, options: Any) -> Any:
        return _apply(function, operands)

    def __array__(self, *_: Any, **__: Any) -> np.ndarray:
        raise TypeError("an interval is not a number")

    def astype(self, _: type) -> "Interval":
        return self


def enclosure(
    expression: Expression,
    lower: Sequence[np.ndarray],
    upper: Sequence[np.ndarray],
    time: float,
    physical: np.ndarray | None = None,
) -> Interval | None:
    """Over boxes with these corners. None if the expression calls what has no rule here.

    On a mapped mesh, `physical` has the corners of boxes round their images.
    """
    values: dict[str, Any] = dict(zip(AXES, map(Interval, lower, upper), strict=False))
    if physical is not None:
        values[PLACE] = list(map(Interval, *physical))
    values["t"] = np.float64(time)
    try:
        with np.errstate(all="ignore"):
            for name, part in expression._parts.items():
                values[name] = part(values)
            return _interval(expression._term(values))
    except (TypeError, KeyError, AttributeError):  # data and Python functions need arrays
        return None


def _apply(function: Any, operands: Sequence[Any]) -> Any:
    if function not in _RULES:
        return NotImplemented
    if function is np.multiply and operands[0] is operands[1]:
        function, operands = np.square, operands[:1]
    return _RULES[function](*map(_interval, operands))


def _interval(value: Any) -> Interval:
    return value if isinstance(value, Interval) else Interval(value * 1.0, value * 1.0)


def _hull(*values: Any) -> Interval:
    return Interval(reduce(np.fmin, values), reduce(np.fmax, values))


def _choose(test: Any, a: Interval, b: Interval) -> Interval:
    return Interval(np.where(test, a.low, b.low), np.where(test, a.high, b.high))


def _has_zero(a: Interval) -> Any:
    return (a.low <= 0) & (a.high >= 0)


def _corners(function: Callable[[Any, Any], Any], a: Interval, b: Interval) -> Interval:
    return _hull(*(function(x, y) for x in (a.low, a.high) for y in (b.low, b.high)))


def _monotone(function: Any, start: float = -math.inf, end: float = math.inf) -> Any:
    """Bound a function that is monotone on its domain, from `start` to `end`."""
    return lambda a: _hull(*(function(np.clip(x, start, end)) for x in (a.low, a.high)))


def _rising(function: Any) -> Any:
    """Bound a function that rises with each of its arguments."""
    return lambda *a: Interval(function(*(x.low for x in a)), function(*(x.high for x in a)))


def _absolute(a: Interval) -> Interval:
    return Interval(np.maximum(np.maximum(a.low, -a.high), 0), np.maximum(-a.low, a.high))


def _divide(a: Interval, b: Interval) -> Interval:
    return _choose(_has_zero(b), Interval(-np.inf, np.inf), _corners(np.divide, a, b))


def _power(a: Interval, b: Interval) -> Interval:
    if np.ndim(b.low) or b.low != b.high or b.low % 1:
        return _corners(np.power, np.maximum(a, 0), b)  # type: ignore[arg-type]
    if b.low < 0:
        return _divide(Interval(1.0, 1.0), _power(a, -b))
    return _rising(np.power)(a if b.low % 2 else _absolute(a), b)


def _wave(function: Any, crest: float) -> Any:
    def rule(a: Interval) -> Interval:
        def reaches(phase: float) -> Any:
            return np.floor((a.high - phase) / math.tau) > np.floor((a.low - phase) / math.tau)

        ends = _hull(function(a.low), function(a.high))
        low = np.where(reaches(crest + math.pi), -1, ends.low)
        return Interval(low, np.where(reaches(crest), 1, ends.high))

    return rule


def _remainder(a: Interval, b: Interval) -> Interval:
    turns = _RULES[np.floor](_divide(a, b))
    return _choose(turns.low == turns.high, a - turns * b, _hull(0, b.low, b.high))


def _angle(y: Interval, x: Interval) -> Interval:
    across_cut = _has_zero(y) & (x.low <= 0)
    return _choose(across_cut, Interval(-math.pi, math.pi), _corners(np.arctan2, y, x))


def _truth(a: Interval) -> Interval:
    """Bound a condition: `low` is 1 where it surely holds, and `high` where it may."""
    return Interval(1.0 * ~_has_zero(a), 1.0 * ((a.low != 0) | (a.high != 0)))


def _below(test: Any) -> Any:
    return lambda a, b: Interval(1.0 * test(a.high, b.low), 1.0 * test(a.low, b.high))


def _where(test: Interval, a: Interval, b: Interval) -> Interval:
    truth, either = _truth(test), _hull(a.low, a.high, b.low, b.high)
    return _choose(truth.low, a, _choose(truth.high, either, b))


def _sinc(a: Interval) -> Interval:
    """It only falls while the argument's size is below 1."""
    size = _absolute(a)
    tail = _divide(_RULES[np.sin](math.pi * size), math.pi * size)
    tail = _choose(size.low < 1, Interval(-1.0, 1.0), tail)
    return _choose(size.high <= 1, _monotone(np.sinc)(size), tail)


_MONOTONE = (
    *(np.positive, np.negative, np.exp, np.expm1, np.cbrt, np.sign, np.floor, np.ceil, np.rint),
    *(np.sinh, np.tanh, np.arcsinh, np.arctan, np.radians, np.degrees, np.deg2rad, np.rad2deg),
)
_DOMAINS: dict[Any, tuple[float, ...]] = {
    **dict.fromkeys((np.sqrt, np.log, np.log2, np.log10), (0,)),
    **dict.fromkeys((np.arcsin, np.arccos, np.arctanh), (-1, 1)),
    np.log1p: (-1,),
    np.arccosh: (1,),
}
_RULES: dict[Any, Callable[..., Interval]] = {
    ERF: _monotone(lambda x: np.asarray(ERF(x), float)),
    **{function: _monotone(function) for function in _MONOTONE},
    **{function: _monotone(function, *domain) for function, domain in _DOMAINS.items()},
    **{f: _rising(f) for f in (np.add, np.minimum, np.maximum, np.clip, np.heaviside)},
    np.subtract: lambda a, b: Interval(a.low - b.high, a.high - b.low),
    np.multiply: lambda a, b: _corners(np.multiply, a, b),
    np.divide: _divide,
    np.floor_divide: lambda a, b: np.floor(a / b),
    np.remainder: _remainder,
    np.power: _power,
    np.absolute: _absolute,
    np.square: lambda a: _rising(np.square)(abs(a)),
    np.cosh: lambda a: _rising(np.cosh)(abs(a)),
    np.hypot: lambda a, b: _rising(np.hypot)(abs(a), abs(b)),
    np.sin: _wave(np.sin, math.pi / 2),
    np.cos: _wave(np.cos, 0),
    np.tan: lambda a: np.sin(a) / np.cos(a),
    np.sinc: _sinc,
    np.arctan2: _angle,
    np.less: _below(np.less),
    np.less_equal: _below(np.less_equal),
    np.greater: lambda a, b: b < a,
    np.greater_equal: lambda a, b: b <= a,
    np.not_equal: lambda a, b: _truth(a - b),
    np.equal: lambda a, b: 1 - _truth(a - b),
    np.logical_not: lambda a: 1 - _truth(a),
    np.logical_and: lambda a, b: _rising(np.minimum)(_truth(a), _truth(b)),
    np.logical_or: lambda a, b: _rising(np.maximum)(_truth(a), _truth(b)),
    np.bitwise_and: np.logical_and,  # of a chain of comparisons
    np.where: _where,
}
