"""This module lets a dict case give Python functions where a file has expressions."""

import inspect
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from adersd.case.errors import CaseError, Mistake, explain
from adersd.case.expressions.expression import VARIABLES, Expression, Term

UNRECORDED = re.compile(r"<Python (function|class) [^>\n]*>")


def placeholder(thing: Any) -> str:
    """Make the text that the resolved case has in place of a Python object."""
    name = re.sub(r"\W", "", getattr(thing, "__name__", type(thing).__name__))
    return f"<Python {'class' if isinstance(thing, type) else 'function'} {name}>"


def refuse_placeholder(value: Any) -> None:
    if isinstance(value, str) and (found := UNRECORDED.search(value)):
        raise Mistake(f"was a Python {found[1]}, which a file cannot record; give it again")


def function_expression(
    function: Callable[..., Any], variables: Mapping[str, Expression], axes: Sequence[str]
) -> Expression:
    """`variables` has the names that its arguments may have, of which `axes` go by position."""
    call = _Call(function, _arguments(function, variables, axes), variables)
    return Expression(placeholder(function), call.names, call.result, call.parts)


def components(
    function: Callable[..., Any],
    variables: Mapping[str, Expression],
    axes: Sequence[str],
    count: int,
    on_three: Callable[[], None],
) -> tuple[Expression, ...]:
    """Split a function that returns a vector into an expression for each of `count` components."""
    call = _Call(function, _arguments(function, variables, axes), variables)

    def pick(result: Any, axis: int) -> Any:
        is_vector = isinstance(result, list | tuple) or (
            np.ndim(result) == 2 and (count > 1 or len(result) == 3)
        )
        entries = result if is_vector else [result]
        if len(entries) == 3 > count:
            on_three()
        if len(entries) != count and not (count == 3 and len(entries) == len(axes)):
            raise call.error(f"must return a value for each of the {count} axes")
        return entries[axis] if axis < len(entries) else 0.0

    def component(axis: int) -> Expression:
        term = partial(call.result, pick=partial(pick, axis=axis))
        return Expression(placeholder(function), call.names, term, call.parts)

    return tuple(map(component, range(count)))


def _arguments(
    function: Callable[..., Any], variables: Collection[str], axes: Sequence[str]
) -> dict[str, bool]:
    """The variables that it takes, in order, each with whether it goes by keyword."""
    dimension, known = len(axes), {*variables, *VARIABLES}
    try:
        parameters = list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):  # NumPy's own functions may not tell
        return dict.fromkeys(axes, False)
    named = [p for p in parameters if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]
    needed = [p for p in named if p.default is p.empty]
    if not needed and any(p.kind == p.VAR_POSITIONAL for p in parameters):
        return dict.fromkeys(axes, False)
    if all(p.name in known for p in needed):
        if absent := sorted({p.name for p in needed}.difference(variables)):
            raise Mistake(f"uses {absent[0]}, but the mesh is {dimension}D")
        taken = [p for p in named if p in needed or p.name in variables]
        return {p.name: p.kind != p.POSITIONAL_ONLY for p in taken}
    in_order = list(zip((*axes, "t"), needed, strict=False))
    misplaced = any(p.name in known and p.name != name for name, p in in_order)
    if misplaced or len(needed) not in (dimension, dimension + 1):
        given = ", ".join(p.name for p in needed)
        raise Mistake(f"the function takes ({given}); name its arguments from {', '.join(axes)}, t")
    return {name: False for name, _ in in_order}


@dataclass
class _Call:
    """The function gets flat arrays of one length, which are its own to change."""

    function: Callable[..., Any]
    arguments: dict[str, bool]
    variables: Mapping[str, Expression]

    @property
    def names(self) -> frozenset[str]:
        return frozenset().union(*(self.variables[name].names for name in self.arguments))

    @property
    def parts(self) -> dict[str, Term]:
        return {n: part for a in self.arguments for n, part in self.variables[a]._parts.items()}

    def result(
        self, values: dict[str, Any], pick: Callable[[Any], Any] | None = None
    ) -> np.ndarray:
        given = {name: self.variables[name].pointwise(values) for name in self.arguments}
        shape = np.broadcast_shapes(*(value.shape for value in given.values()))
        given = {name: np.broadcast_to(value, shape).flatten() for name, value in given.items()}
        by_keyword = {name: given.pop(name) for name, named in self.arguments.items() if named}
        try:
            result = self.function(*given.values(), **by_keyword)
        except Exception as error:
            file = getattr(getattr(self.function, "__code__", None), "co_filename", None)
            on_one = re.search("truth value|length-1|0-dimensional", str(error))
            advice = "; it gets arrays, so use np.where and NumPy's functions" * bool(on_one)
            raise self.error(f"failed: {explain(error, file)}{advice}") from error
        return self._shaped(pick(result) if pick else result, shape)

    def _shaped(self, result: Any, shape: tuple[int, ...]) -> np.ndarray:
        try:
            array = np.asarray(result)
        except ValueError:
            array = np.array(None)
        if array.dtype.kind not in "fiub":
            raise self.error(f"must return real numbers, not {type(result).__name__}")
        if array.size not in (1, size := int(np.prod(shape))):
            raise self.error(f"got {size} points, but returned the shape {array.shape}")
        array = np.where(result.mask, np.nan, array) if np.ma.is_masked(result) else array
        return array.astype(float).reshape(shape if array.size == size else ())

    def error(self, problem: str) -> CaseError:
        return CaseError(f"the {placeholder(self.function)[8:-1]} {problem}")
