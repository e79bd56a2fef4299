"""This module reads a viscosity, a conductivity or a resistivity, which may depend on the state.

A kernel evaluates such a law. Each part of it that depends on position alone is taken out, and
becomes a varying parameter. So those parts may use tables, Python functions and a map.
"""

import ast
from typing import Any

import adersd.case.rules as rules
from adersd.case.errors import Mistake
from adersd.case.expressions.expression import Expression
from adersd.case.expressions.in_kernels import Slots
from adersd.case.expressions.scope import Scope
from adersd.case.expressions.syntax import TOO_DEEP, parse
from adersd.case.tables.medium import Varying, as_varying, may_vary
from adersd.physics.extensions.coefficient import Law
from adersd.physics.thermal import VARIABLES

_MAX_TERMS = 1000  # once the constants that use the state are written out


def _read(value: Any, scope: Scope) -> float | Varying | Law:
    """Read a number, a field or a law in the state. A constant with a variable's name wins."""
    variables = [name for name in VARIABLES if not scope.defines(name)]
    expression = scope.with_fields(variables).expression(value)
    if not (used := expression.names & set(variables)):
        return may_vary(rules.not_negative()).read(value, scope)
    splitter = _Splitter(scope.with_fields(variables), used)
    if expression.names - used:
        try:
            text = ast.unparse(splitter.visit(parse(value)))
        except RecursionError:
            raise Mistake(TOO_DEEP) from None
        expression = scope.with_fields([*variables, *splitter.parts]).expression(text)
    if expression.data:
        raise Mistake(f"can read data.{min(expression.data)} only at a position")
    slots, names = Slots(), list(splitter.parts)
    slots.add(expression)

    def function(values: Any, fields: dict[str, Any], parts: Any) -> Any:
        own = {name: parts[k] for k, name in enumerate(names)}
        return expression.pointwise(fields | own | slots.reading(values))

    parts = tuple(as_varying(part, rules.number()) for part in splitter.parts.values())
    return Law(str(value), function, slots.values(), used, parts)


COEFFICIENT = rules.Rule(
    _read, "a number from 0 up, or an expression", {"type": ["number", "string"], "minimum": 0}
)


class _Splitter(ast.NodeTransformer):
    """It puts a new name in the place of each largest term that depends on position alone."""

    def __init__(self, scope: Scope, variables: frozenset[str]) -> None:
        self._scope, self._variables, self._terms = scope, variables, 0
        self.parts: dict[str, Expression] = {}

    def visit(self, node: ast.AST) -> ast.AST:
        if not isinstance(node, ast.expr):
            return node
        self._terms += 1
        if self._terms > _MAX_TERMS:
            raise Mistake(f"has over {_MAX_TERMS} terms in the state and position; shorten it")
        term = self._scope.expression(ast.unparse(node))
        if not term.names & self._variables:
            return self._as_part(term) if term.names else node
        if isinstance(node, ast.Call):
            node.args = [self.visit(argument) for argument in node.args]  # type: ignore[misc]
            return node
        if isinstance(node, ast.Name) and node.id not in self._variables:
            return self.visit(parse(str(self._scope.lookup(node.id).source)))
        return self.generic_visit(node)

    def _as_part(self, term: Expression) -> ast.Name:
        same = (name for name, part in self.parts.items() if part.source == term.source)
        self.parts[name := next(same, f"_part_{len(self.parts)}_")] = term
        return ast.Name(name)
