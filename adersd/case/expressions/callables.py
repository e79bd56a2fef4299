"""This module lets a dict case give Python functions where a file has expressions."""

import inspect
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from adersd.case.errors import CaseError, Mistake, explain
from adersd.case.expressions.expression import VARIABLES, Expression
from adersd.physics.equations import AXES

UNRECORDED = re.compile(r"<Python (function|class) [^>\n]*>")


def placeholder(thing: Any) -> str:
    """Make the text that the resolved case has in place of a Python object."""
    name = re.sub(r"\W", "", getattr(thing, "__name__", type(thing).__name__))
    return f"<Python {'class' if isinstance(thing, type) else 'function'} {name}>"


def refuse_placeholder(value: Any) -> None:
    if isinstance(value, str) and (found := UNRECORDED.search(value)):
        raise Mistake(f"was a Python {found[1]}, which a file cannot record; give it again")


def function_expression(function: Callable[..., Any], dimension: int) -> Expression:
    names = _arguments(function, dimension)

    def term(values: dict[str, Any]) -> np.ndarray:
        return _Call(function, names, values).result()

    return Expression(placeholder(function), frozenset(names), term, {})


def components(function: Callable[..., Any], dimension: int, count: int) -> tuple[Expression, ...]:
    """Split a function that returns a vector into an expression for each component."""
    names = _arguments(function, dimension)

    def component(axis: int) -> Expression:
        def term(values: dict[str, Any]) -> np.ndarray:
            return _Call(function, names, values).result(axis, count)

        return Expression(placeholder(function), frozenset(names), term, {})

    return tuple(map(component, range(count)))


def _arguments(function: Callable[..., Any], dimension: int) -> dict[str, bool]:
    """The variables that it takes, in order, each with whether it goes by keyword."""
    axes = AXES[:dimension]
    try:
        parameters = list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):  # NumPy's own functions may not tell
        return dict.fromkeys(axes, False)
    named = [p for p in parameters if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]
    needed = [p for p in named if p.default is p.empty]
    if not needed and any(p.kind == p.VAR_POSITIONAL for p in parameters):
        return dict.fromkeys(axes, False)
    if all(p.name in VARIABLES for p in needed):
        taken = [p for p in named if p in needed or p.name in (*axes, "t")]
        return {p.name: p.kind != p.POSITIONAL_ONLY for p in taken}
    in_order = list(zip((*axes, "t"), needed, strict=False))
    misplaced = any(p.name in VARIABLES and p.name != name for name, p in in_order)
    if misplaced or len(needed) not in (dimension, dimension + 1):
        given = ", ".join(p.name for p in needed)
        raise Mistake(f"the function takes ({given}); name its arguments from {', '.join(axes)}, t")
    return {name: False for name, _ in in_order}


@dataclass
class _Call:
    """The function gets flat arrays of one length, which are its own to change."""

    function: Callable[..., Any]
    names: dict[str, bool]
    values: dict[str, Any]

    def result(self, axis: int | None = None, dimension: int = 0) -> np.ndarray:
        shape = np.broadcast_shapes(*(self.values[name].shape for name in self.names))
        given = {name: np.broadcast_to(self.values[name], shape).flatten() for name in self.names}
        by_keyword = {name: given.pop(name) for name in self.names if self.names[name]}
        try:
            result = self.function(*given.values(), **by_keyword)
        except Exception as error:
            file = getattr(getattr(self.function, "__code__", None), "co_filename", None)
            on_one = re.search("truth value|length-1|0-dimensional", str(error))
            advice = "; it gets arrays, so use np.where and NumPy's functions" * bool(on_one)
            raise self._error(f"failed: {explain(error, file)}{advice}") from error
        if axis is not None and (dimension > 1 or isinstance(result, list | tuple)):
            is_vector = isinstance(result, list | tuple) or np.ndim(result) == 2
            if not is_vector or len(result) != dimension:
                raise self._error(f"must return a value for each of the {dimension} axes")
            result = result[axis]
        return self._shaped(result, shape)

    def _shaped(self, result: Any, shape: tuple[int, ...]) -> np.ndarray:
        try:
            array = np.asarray(result)
        except ValueError:
            array = np.array(None)
        if array.dtype.kind not in "fiub":
            raise self._error(f"must return real numbers, not {type(result).__name__}")
        if array.size not in (1, size := int(np.prod(shape))):
            raise self._error(f"got {size} points, but returned the shape {array.shape}")
        array = np.where(result.mask, np.nan, array) if np.ma.is_masked(result) else array
        return array.astype(float).reshape(shape if array.size == size else ())

    def _error(self, problem: str) -> CaseError:
        return CaseError(f"the {placeholder(self.function)[8:-1]} {problem}")
