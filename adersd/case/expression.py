"""Expressions: a syntax tree, turned into nested NumPy calls. Nothing is handed to `eval`."""

import ast
import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np

from adersd.case.errors import DECIMAL_COMMA, Mistake, suggestion
from adersd.case.functions import FUNCTIONS, OPERATORS, Operation
from adersd.case.syntax import MAX_NESTING, TOO_DEEP, parse, unreadable
from adersd.physics.equations import AXES

VARIABLES = (*AXES, "t")

Term: TypeAlias = Callable[[dict[str, Any]], Any]  # from the values of the names to its own


@dataclass(frozen=True)
class Expression:
    """A function of position and time. `names` holds those of x, y, z and t that it uses."""

    source: str | float
    names: frozenset[str]
    _term: Term = field(repr=False, compare=False)
    # The named parts that it uses, each after those that it needs, so each is evaluated once.
    _parts: dict[str, Term] = field(repr=False, compare=False)

    def __call__(self, position: Sequence[np.ndarray], t: float | np.ndarray = 0.0) -> np.ndarray:
        values = {axis: np.asarray(p, float) for axis, p in zip(AXES, position, strict=False)}
        values["t"] = np.asarray(t, float)
        result = np.empty(np.broadcast(*values.values()).shape)
        # A branch of `where` may be undefined where it is not chosen.
        with np.errstate(all="ignore"):
            for name, part in self._parts.items():
                values[name] = part(values)
            result[...] = self._term(values)
        return result


def compile_expression(source: str | float, lookup: Callable[[str], Expression]) -> Expression:
    """`lookup` gives the meaning of every name but x, y, z and t, or raises a Mistake."""
    compiler = _Compiler(str(source) if isinstance(source, str) else "", lookup)
    with np.errstate(all="ignore"):
        term = compiler.term(parse(source), 0) if isinstance(source, str) else _Constant(source)
    return Expression(source, frozenset(compiler.variables), term, compiler.parts)


class _Constant:
    def __init__(self, value: Any) -> None:
        try:
            self.value = np.float64(value)
        except OverflowError:
            self.value = np.float64(math.inf)

    def __call__(self, values: dict[str, Any]) -> Any:
        return self.value


def _folded(term: Term, operands: Sequence[Term]) -> Term:
    return _Constant(term({})) if all(isinstance(o, _Constant) for o in operands) else term


def _applied(operation: Operation, operands: Sequence[Term]) -> Term:
    return _folded(lambda values: operation(*[operand(values) for operand in operands]), operands)


@dataclass
class _Compiler:
    text: str
    lookup: Callable[[str], Expression]
    variables: set[str] = field(default_factory=set)
    parts: dict[str, Term] = field(default_factory=dict)

    def term(self, node: ast.expr, depth: int) -> Term:
        if depth > MAX_NESTING:
            raise Mistake(TOO_DEEP)
        match node:
            case ast.Constant(value=int() | float() as value):
                return _Constant(value)
            case ast.Name(id=name):
                return self.name(name)
            case ast.BinOp():
                return self.arithmetic(node, depth)
            case ast.Compare():
                return self.comparison(node, depth)
            case ast.UnaryOp(op=op, operand=operand):
                return _applied(self.operator(op), self.terms([operand], depth))
            case ast.BoolOp(op=op, values=operands):
                return _applied(self.operator(op), self.terms(operands, depth))
            case ast.IfExp(test=test, body=body, orelse=otherwise):
                return _applied(np.where, self.terms([test, body, otherwise], depth))
            case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]):
                function = self.function(name.lower(), len(arguments))
                return _applied(function, self.terms(arguments, depth))
            case ast.Tuple():
                raise unreadable(self.text, f"it has a stray comma; {DECIMAL_COMMA}")
        raise self.forbidden()

    def terms(self, nodes: Sequence[ast.expr], depth: int) -> list[Term]:
        return [self.term(node, depth + 1) for node in nodes]

    def name(self, name: str) -> Term:
        if name in VARIABLES:
            self.variables.add(name)
        else:
            meaning = self.lookup(name)
            if not meaning.names:
                return meaning._term
            self.variables |= meaning.names
            self.parts |= meaning._parts | {name: meaning._term}
        return lambda values: values[name]

    def arithmetic(self, node: ast.expr, depth: int) -> Term:
        """a + b + c + ... as a loop, so that a long sum does not count as deep."""
        steps: list[tuple[Operation, Term]] = []
        while isinstance(node, ast.BinOp):
            steps.insert(0, (self.operator(node.op), self.term(node.right, depth + 1)))
            node = node.left
        first = self.term(node, depth + 1)

        def evaluate(values: dict[str, Any]) -> Any:
            result = first(values)
            for operation, operand in steps:
                result = operation(result, operand(values))
            return result

        return _folded(evaluate, [first, *(operand for _, operand in steps)])

    def comparison(self, node: ast.Compare, depth: int) -> Term:
        tests = [self.operator(op) for op in node.ops]

        def holds(*sides: Any) -> Any:
            result = np.True_
            for test, left, right in zip(tests, sides, sides[1:], strict=False):
                result = result & test(left, right)
            return result.astype(float)

        return _applied(holds, self.terms([node.left, *node.comparators], depth))

    def operator(self, op: ast.AST) -> Operation:
        if type(op) not in OPERATORS:
            raise self.forbidden()
        return OPERATORS[type(op)]

    def function(self, name: str, given: int) -> Operation:
        if name not in FUNCTIONS:
            advice = suggestion(name, sorted(FUNCTIONS))
            raise Mistake(f"{name} is not a function (a product needs a *); {advice}")
        operation, count = FUNCTIONS[name]
        if given != (count or max(given, 2)):
            wanted = "1 argument" if count == 1 else f"{count or '2 or more'} arguments"
            comma = count and given > count and re.search(r"\d,\d", self.text)
            raise Mistake(
                f"{name} takes {wanted}, not {given}" + f"; {DECIMAL_COMMA}" * bool(comma)
            )
        return operation

    def forbidden(self) -> Mistake:
        allowed = "only numbers, names, arithmetic, comparisons and function calls are allowed"
        return unreadable(self.text, allowed)
