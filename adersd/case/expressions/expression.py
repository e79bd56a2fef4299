"""An expression turns its syntax tree into nested NumPy calls. Nothing is handed to `eval`."""

import ast
import math
import operator
import re
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, Protocol, TypeAlias

import numpy as np

from adersd.case.errors import DECIMAL_COMMA, Mistake
from adersd.case.expressions.functions import FUNCTIONS, OPERATORS, Operation
from adersd.case.expressions.gaps import Gaps
from adersd.case.expressions.syntax import MAX_NESTING, TOO_DEEP, canonical, parse, unreadable
from adersd.physics.equations import AXES

VARIABLES = (*AXES, "t")
GAPS = "<gaps>"  # among the values of the names, the evaluation's `Gaps`
OUTLINE = "<outline>"  # is among them in an `Expression.outline`
RUN = "<run>"  # is among them if its numbers and tables are values of the run; see `in_kernels`
PLACE = "<physical point>"  # on a mapped mesh, the physical point; a kernel gives it

Term: TypeAlias = Callable[[dict[str, Any]], Any]  # from the values of the names to its own

_POWERS = (operator.pow, np.power)


@dataclass(frozen=True)
class Expression:
    """A function of position and time. `names` holds those of x, y, z and t that it uses.

    There x, y and z stand for the mesh's first, second and third axis, in any coordinates.
    In an integral it may use fields too. `data` holds the entries of [data] that it calls.
    """

    source: str | float
    names: frozenset[str]
    _term: Term = field(repr=False, compare=False)
    # The named parts that it uses, each after those that it needs, so each is evaluated once.
    _parts: dict[str, Term] = field(repr=False, compare=False)
    data: frozenset[str] = frozenset()

    @property
    def is_constant(self) -> bool:
        """A number that is known without reading anything."""
        return not (self.names or self.data)

    @property
    def uses_map(self) -> bool:
        """Tell whether it names a physical coordinate of a mapped mesh."""
        return PLACE in self._parts

    def at(self, time: float) -> "Expression":
        """A function of position alone."""
        parts: dict[str, Term] = {"t": _Constant(time), **self._parts}
        return replace(self, names=self.names - {"t"}, _parts=parts)

    def outline(self) -> "Expression":
        """Put one of its values in place of each array of [data], so that nothing is read."""
        return replace(self, _parts={OUTLINE: _Constant(1), **self._parts})

    def pointwise(self, fields: Mapping[str, Any]) -> Any:
        """Evaluate it from the values of its names, which are arrays or a kernel's values."""
        values = dict(fields)
        for name, part in self._parts.items():
            values[name] = part(values)
        return self._term(values)

    def __call__(
        self,
        position: Sequence[np.ndarray],
        t: float | np.ndarray = 0.0,
        fields: Mapping[str, np.ndarray] | None = None,
    ) -> np.ndarray:
        given = {axis: np.asarray(p, float) for axis, p in zip(AXES, position, strict=False)}
        given |= {"t": np.asarray(t, float), **(fields or {})}
        shape = np.broadcast_shapes(*(value.shape for value in given.values()))

        def evaluate(gaps: Gaps) -> np.ndarray:
            result = np.empty(shape)
            result[...] = self.pointwise({**given, GAPS: gaps})
            return result

        # A branch of `where` may be undefined where it is not chosen.
        with np.errstate(all="ignore"):
            return Gaps.checked(evaluate)


class Function(NamedTuple):
    """A function that belongs to a case: random, or an entry of [data]."""

    evaluate: Callable[..., Any]  # from the values of the names, and then its arguments
    arguments: int | None  # how many, if that is known
    names: frozenset[str]  # the variables that it depends on, beside its arguments
    data: frozenset[str] = frozenset()
    check: Callable[..., None] | None = None  # gets each constant argument, and None for others


class Meanings(Protocol):
    """Both methods may raise a Mistake."""

    def lookup(self, name: str) -> Expression:
        """Find the meaning of a name."""

    def function(self, name: str) -> Function | None:
        """Find a function of the case's own. For one of FUNCTIONS, return None."""


def compile_expression(source: str | float, meanings: Meanings) -> Expression:
    compiler = _Compiler(str(source) if isinstance(source, str) else "", meanings)
    with np.errstate(all="ignore"):
        if isinstance(source, str):
            term = compiler.term(parse(source), 0)
        else:
            term = _Constant(source, key=object())
    names, data = frozenset(compiler.variables), frozenset(compiler.data)
    return Expression(source, names, term, compiler.parts, data)


def constant(value: float) -> Expression:
    return Expression(value, frozenset(), _Constant(value), {})


def variable(name: str) -> Expression:
    """One of x, y, z and t, or a field."""
    return Expression(name, frozenset({name}), lambda values: values[name], {})


def either(test: Expression, first: Expression, second: Expression) -> Expression:
    """where(test, first, second)"""
    return combined(np.where, test, first, second)


def combined(operation: Operation, *parts: Expression) -> Expression:
    """operation(*parts)"""
    with np.errstate(all="ignore"):
        term = _applied(operation, [part._term for part in parts])
    return Expression(
        f"{operation.__name__}({', '.join(canonical(str(part.source)) for part in parts)})",
        frozenset().union(*(part.names for part in parts)),
        term,
        {name: term for part in parts for name, term in part._parts.items()},
        frozenset().union(*(part.data for part in parts)),
    )


class _Constant:
    """One with a key may be a value of the run. Those with equal keys are the same one."""

    def __init__(self, value: Any, key: Hashable = None) -> None:
        self.key = key
        try:
            self.value = np.float64(value)
        except OverflowError:
            self.value = np.float64(math.inf)

    def __call__(self, values: dict[str, Any]) -> Any:
        if self.key is None or RUN not in values:
            return self.value
        return values[RUN].number(self.key, self.value)


def _applied(operation: Operation, operands: Sequence[Term]) -> Term:
    def term(values: dict[str, Any]) -> Any:
        return operation(*[operand(values) for operand in operands])

    return _Constant(term({})) if all(isinstance(o, _Constant) for o in operands) else term


def _right_operand(operation: Operation, term: Term, node: ast.expr) -> Term:
    """Compile in an exponent that a kernel unrolls, and a literal divisor that it can invert."""
    if not isinstance(term, _Constant):
        return term
    if operation in _POWERS:
        is_fixed = abs(term.value) <= 8 and not term.value * 2 % 1
    else:
        is_literal = operation is operator.truediv and isinstance(node, ast.Constant)
        is_fixed = is_literal and math.frexp(term.value)[0] == 0.5
    return _Constant(term.value) if is_fixed else term


def _left_operand(operation: Operation, term: Term, node: ast.expr) -> Term:
    """Compile in the literal base of a power, for which there may be a faster function."""
    is_fixed = operation in _POWERS and isinstance(node, ast.Constant)
    return _Constant(term({})) if is_fixed else term


def _keeping_gaps(operation: Operation, operands: Sequence[Term], watched: Sequence[int]) -> Term:
    """In a kernel a table's gap is NaN, which a comparison or a `min` would hide."""

    def evaluate(values: dict[str, Any]) -> Any:
        arguments = [operand(values) for operand in operands]
        result = operation(*arguments)
        for k in watched if RUN in values else ():
            result = np.where(np.isnan(arguments[k]), np.nan, result)
        return result

    return evaluate


@dataclass
class _Compiler:
    text: str
    meanings: Meanings
    data: set[str] = field(default_factory=set)
    variables: set[str] = field(default_factory=set)
    parts: dict[str, Term] = field(default_factory=dict)
    data_uses: int = 0
    with_data: set[Term] = field(default_factory=set)

    @cached_property
    def code(self) -> bytes:
        return canonical(self.text).encode()

    def term(self, node: ast.expr, depth: int) -> Term:
        uses = self.data_uses
        term = self.keyed(self.plain_term(node, depth), node)
        if self.data_uses > uses:
            self.with_data.add(term)
        return term

    def keyed(self, term: Term, node: ast.expr) -> Term:
        """A constant's key is its text, so that a kernel still finds what is repeated."""
        if not isinstance(term, _Constant):
            return term
        return _Constant(term.value, self.code[node.col_offset : node.end_col_offset])

    def applied(self, operation: Operation, operands: Sequence[Term]) -> Term:
        tested = operands[:1] if operation is np.where else operands
        watched = [k for k, operand in enumerate(tested) if operand in self.with_data]
        if watched:
            return _keeping_gaps(operation, operands, watched)
        return _applied(operation, operands)

    def plain_term(self, node: ast.expr, depth: int) -> Term:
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
                return self.applied(self.operator(op), self.terms([operand], depth))
            case ast.BoolOp(op=op, values=operands):
                return self.applied(self.operator(op), self.terms(operands, depth))
            case ast.IfExp(test=test, body=body, orelse=otherwise):
                return self.applied(np.where, self.terms([test, body, otherwise], depth))
            case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]):
                return self.call(name, arguments, depth)
            case ast.Tuple():
                raise unreadable(self.text, f"it has a stray comma; {DECIMAL_COMMA}")
        raise self.forbidden()

    def terms(self, nodes: Sequence[ast.expr], depth: int) -> list[Term]:
        return [self.term(node, depth + 1) for node in nodes]

    def name(self, name: str) -> Term:
        meaning = self.meanings.lookup(name)
        if meaning.is_constant:
            return meaning._term
        self.variables |= meaning.names
        self.data |= meaning.data
        self.data_uses += len(meaning.data)
        key = f"<{name}>"  # the Cartesian x must not hide the first axis
        self.parts |= meaning._parts | {key: meaning._term}
        return lambda values: values[key]

    def arithmetic(self, node: ast.expr, depth: int) -> Term:
        """a + b + c + ... as a loop, so that a long sum does not count as deep."""
        links: list[tuple[Operation, Term, ast.BinOp]] = []
        while isinstance(node, ast.BinOp):
            links.append((self.operator(node.op), self.term(node.right, depth + 1), node))
            node = node.left
        first = self.term(node, depth + 1)
        while links and isinstance(first, _Constant) and isinstance(links[-1][1], _Constant):
            operation, operand, node = links.pop()
            first = self.keyed(_applied(operation, [first, operand]), node)
        if not links:
            return first
        first = _left_operand(links[-1][0], first, node)
        steps = [(op, _right_operand(op, term, link.right)) for op, term, link in reversed(links)]

        def evaluate(values: dict[str, Any]) -> Any:
            result = first(values)
            for operation, operand in steps:
                result = operation(result, operand(values))
            return result

        return evaluate

    def comparison(self, node: ast.Compare, depth: int) -> Term:
        tests = [self.operator(op) for op in node.ops]

        def holds(*sides: Any) -> Any:
            result = np.True_
            for test, left, right in zip(tests, sides, sides[1:], strict=False):
                result = result & test(left, right)
            return result * 1.0

        return self.applied(holds, self.terms([node.left, *node.comparators], depth))

    def operator(self, op: ast.AST) -> Operation:
        if type(op) not in OPERATORS:
            raise self.forbidden()
        return OPERATORS[type(op)]

    def call(self, name: str, arguments: Sequence[ast.expr], depth: int) -> Term:
        if (own := self.meanings.function(name)) is None:
            operation, count = FUNCTIONS[name.lower()]
            self.check_count(name.lower(), count, len(arguments))
            operands = self.terms(arguments, depth)
            if operation in _POWERS:
                operands[0] = _left_operand(operation, operands[0], arguments[0])
                operands[1] = _right_operand(operation, operands[1], arguments[1])
            return self.applied(operation, operands)
        self.check_count(name, own.arguments or len(arguments), len(arguments))
        operands = self.terms(arguments, depth)
        if own.check:
            own.check(*(o.value if isinstance(o, _Constant) else None for o in operands))
        self.variables |= own.names
        self.data |= own.data
        self.data_uses += len(own.data)
        return lambda values: own.evaluate(values, *(operand(values) for operand in operands))

    def check_count(self, name: str, count: int | None, given: int) -> None:
        if given != (count or max(given, 2)):
            wanted = "1 argument" if count == 1 else f"{count or '2 or more'} arguments"
            comma = count and given > count and re.search(r"\d,\d", self.text)
            raise Mistake(
                f"{name} takes {wanted}, not {given}" + f"; {DECIMAL_COMMA}" * bool(comma)
            )

    def forbidden(self) -> Mistake:
        allowed = "only numbers, names, arithmetic, comparisons and function calls are allowed"
        return unreadable(self.text, allowed)
