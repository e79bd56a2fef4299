"""Read mesh.map as a case gives it: expressions, a Python function, or a file of nodes."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol, Self

import numpy as np

from adersd.case.errors import Mistake, shown
from adersd.case.expressions.callables import UNRECORDED, components, function_expression
from adersd.case.expressions.expression import Expression
from adersd.case.expressions.scope import Scope
from adersd.case.rules import PATH, TEXT, Rule, list_of
from adersd.mesh.mesh import Mesh

SIX_DIGITS = 1e-5  # the share of two numbers by which their rounding may set them apart
_FILE_NAME = re.compile(r"\.(?![eE]\d+$)[A-Za-z]\w*$")
FILE_KEYS = {"file": PATH, "dataset": TEXT}


class GivenMap(Protocol):
    @property
    def tolerance(self) -> float:
        """Give the share of their coordinates by which periodic sides may miss each other."""

    @property
    def checksum(self) -> int | None:
        """Give that of a file's nodes."""

    def on(
        self, box: Mesh, is_revolved: bool, periodic: tuple[int, ...]
    ) -> Callable[[Sequence[np.ndarray]], Sequence[Any]]:
        """Make the function of a `Map`."""

    def written(self) -> Any:
        """Give the value as a case file has it."""


@dataclass(frozen=True)
class Formulas:
    """It has an expression in the reference coordinates for each physical one."""

    parts: tuple[Expression, ...]

    checksum = None

    @property
    def tolerance(self) -> float:
        may_be_rounded = any(p.data or UNRECORDED.search(str(p.source)) for p in self.parts)
        return SIX_DIGITS if may_be_rounded else 1e-9

    def on(self, box: Mesh, is_revolved: bool, periodic: tuple[int, ...]) -> Self:
        return self

    def __call__(self, position: Sequence[np.ndarray]) -> list[np.ndarray]:
        return [part(position) for part in self.parts]

    def written(self) -> Any:
        return [part.source for part in self.parts]


@dataclass(frozen=True)
class Opened:
    """It stands for a file's keys, once the reader of [mesh] has found that file's nodes."""

    nodes: GivenMap


def _read_part(value: Any, scope: Scope) -> Expression:
    assert scope.mapped
    names = ", ".join(scope.box_axes)
    if callable(value):
        return function_expression(value, _arguments(value, scope), scope.box_axes)
    if (part := scope.expression(value)).uses_map:
        raise Mistake(f"gives {', '.join(scope.axes)}, and cannot use them; write it in {names}")
    if "t" in part.names:
        raise Mistake("may not depend on t: a mesh cannot move")
    return part


def _arguments(function: Callable[..., Any], scope: Scope) -> dict[str, Expression]:
    """Give the names that a function may take, or refuse it."""
    assert scope.mapped
    try:
        function_expression(function, scope.mapped.reference, scope.box_axes)
    except (Mistake, KeyError):
        names = ", ".join(scope.box_axes)
        raise Mistake(f"the function must take ({names}), the reference coordinates") from None
    return scope.mapped.reference


_PARTS = list_of(Rule(_read_part, "an expression", {"type": ["number", "string"]}), per_axis=True)


def _read(value: Any, scope: Scope) -> GivenMap:
    if isinstance(value, Opened):
        return value.nodes
    if not scope.dimension:
        raise Mistake
    if isinstance(value, str) and _FILE_NAME.search(value):
        raise Mistake(f"a file of nodes is given as {{ file = {shown(value)} }}")
    if not callable(value):
        return Formulas(_PARTS.read(value, scope))
    axes = scope.box_axes
    return Formulas(components(value, _arguments(value, scope), axes, len(axes), lambda: None))


_FILE_SCHEMA = {
    "type": "object",
    "properties": {key: rule.json_schema for key, rule in FILE_KEYS.items()},
    "required": ["file"],
    "additionalProperties": False,
}
MAP = Rule(
    _read, f"{_PARTS.wanted}, or a file", {"anyOf": [*_PARTS.json_schema["anyOf"], _FILE_SCHEMA]}
)
