"""Read mesh.map as a case gives it: expressions, a Python function, or a file of nodes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from adersd.case.errors import Mistake
from adersd.case.expressions.callables import components, function_expression
from adersd.case.expressions.expression import Expression
from adersd.case.expressions.scope import Scope
from adersd.case.rules import Rule, list_of


@dataclass(frozen=True)
class Formulas:
    """It has an expression in the reference coordinates for each physical one."""

    parts: tuple[Expression, ...]

    def __call__(self, position: Sequence[np.ndarray]) -> list[np.ndarray]:
        return [part(position) for part in self.parts]

    def written(self) -> Any:
        return [part.source for part in self.parts]


GivenMap = Formulas


def _read_part(value: Any, scope: Scope) -> Expression:
    assert scope.mapped
    names = ", ".join(scope.box_axes)
    if callable(value):
        return function_expression(value, scope.mapped.reference, scope.box_axes)
    if (part := scope.expression(value)).uses_map:
        raise Mistake(f"gives {', '.join(scope.axes)}, and cannot use them; write it in {names}")
    if "t" in part.names:
        raise Mistake("may not depend on t: a mesh cannot move")
    return part


def _split(function: Callable[..., Any], scope: Scope) -> tuple[Expression, ...]:
    assert scope.mapped
    axes = scope.box_axes
    return components(function, scope.mapped.reference, axes, len(axes), lambda: None)


_PARTS = list_of(Rule(_read_part, "an expression", {"type": ["number", "string"]}), per_axis=True)


def _read(value: Any, scope: Scope) -> GivenMap:
    return Formulas(_split(value, scope) if callable(value) else _PARTS.read(value, scope))


MAP = Rule(_read, _PARTS.wanted, _PARTS.json_schema)
