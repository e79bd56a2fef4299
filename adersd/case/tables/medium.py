"""This module reads the parameters that depend on position, and checks their values."""

from collections.abc import Callable, Mapping
from dataclasses import MISSING, dataclass, field, fields, replace
from typing import Any

import numpy as np

from adersd.case.errors import Mistake
from adersd.case.expressions.expression import Expression
from adersd.case.expressions.scope import Scope
from adersd.case.rules import Rule, list_of, number, vector_of
from adersd.case.tables.materials import written_materials
from adersd.physics.equations import Equations
from adersd.physics.extensions.coefficient import Law
from adersd.physics.extensions.medium import carried_name
from adersd.physics.systems.mixture import Materials


@dataclass(frozen=True, kw_only=True)
class Varying(Expression):
    """A parameter, or an entry of one, that depends on position."""

    rule: Rule = field(compare=False)  # for each of its values

    @property
    def floor(self) -> float:
        """The value that it must not fall below, or else 0."""
        return self.rule.json_schema.get("exclusiveMinimum", 0.0)


def may_vary(rule: Rule) -> Rule:
    """Let a rule for a number take an expression in position too."""
    return replace(rule, read=lambda value, scope: _read(value, scope, rule))


def list_may_vary(*, is_vector: bool = False, count: int = 0) -> Rule:
    """A Python function gives all the entries: `count` of them, or else one for each axis."""
    rule = (vector_of if is_vector else list_of)(may_vary(number()))

    def read(value: Any, scope: Scope) -> tuple[Any, ...]:
        if not (callable(value) and scope.dimension):
            return rule.read(value, scope)
        entries = scope.components(value, count or (3 if scope.has_three else scope.dimension))
        return tuple(as_varying(e, number()) if e.names else float(e(())) for e in entries)

    return replace(rule, read=read)


def _read(value: Any, scope: Scope, rule: Rule) -> float | Varying:
    expression = scope.expression(value)
    return as_varying(expression, rule) if expression.names else rule.read(value, scope)


def as_varying(expression: Expression, rule: Rule) -> Varying:
    if "t" in expression.names:
        raise Mistake("may depend on position, but not on t")
    return Varying(**vars(expression), rule=rule)


def varying_parts(values: Mapping[str, Any]) -> dict[str, Varying]:
    """Pick out the parameters that depend on position, by their carried names."""
    found: dict[str, Varying] = {}
    for name, value in values.items():
        value = value.parts if isinstance(value, Law) else value
        entries: Any = enumerate(value) if isinstance(value, tuple) else [(None, value)]
        found |= {carried_name(name, k): v for k, v in entries if isinstance(v, Varying)}
    return found


def each_replaced(values: Mapping[str, Any], new: Callable[[str, Varying], Any]) -> dict[str, Any]:
    """The parameters, with something else for each part that varies."""

    def one(value: Any, *name: Any) -> Any:
        return new(carried_name(*name), value) if isinstance(value, Varying) else value

    return {
        name: tuple(one(entry, name, k) for k, entry in enumerate(value))
        if isinstance(value, tuple)
        else one(value, name)
        for name, value in values.items()
    }


def as_written(values: Mapping[str, Any]) -> dict[str, Any]:
    """The parameters as a case file gives them."""
    plain = {name: v.text if isinstance(v, Law) else v for name, v in values.items()}
    plain |= {n: written_materials(v) for n, v in values.items() if isinstance(v, Materials)}
    return each_replaced(plain, lambda _, part: part.source)


def stand_in(system: type[Equations], dimension: int, values: Mapping[str, Any]) -> Equations:
    """Make a system that serves until the mesh is known, without the checks of its class."""
    defaults = {f.name: f.default for f in fields(system) if f.default is not MISSING}
    equations = object.__new__(system)
    vars(equations).update(defaults | dict(values), dimension=dimension)
    return equations


def first_outside(parameter: Varying, values: np.ndarray, scope: Scope) -> tuple[int, str] | None:
    """The flat index of a value that its rule refuses, and why."""
    if not (finite := np.isfinite(values)).all():
        return int(finite.argmin()), f"must be finite, but is {values.flat[finite.argmin()]}"
    try:
        parameter.rule.read(float(values.min()), scope)
    except Mistake as mistake:
        return int(values.argmin()), str(mistake)
    return None
