"""Each operation on a number in a formula writes an LLVM instruction.

No instruction has fast-math flags, so a formula gives the same bits wherever it is inlined.
A float for all lanes is a double. It is rounded to the working precision where it meets lanes.
"""

import math
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np
from llvmlite import ir

from adersd.jit.entrywise import Overloaded, unboxed
from adersd.jit.language import active_builder
from adersd.jit.precision import by_precision, real_type
from adersd.jit.width import width

BOOL, INT, FLOAT = ir.IntType(1), ir.IntType(64), ir.DoubleType()
DOUBLE = "kept double"  # the kind of lanes that stay so where the working precision is single
SINGLE = ir.FloatType()
_RANKS = (BOOL, INT, FLOAT, DOUBLE)
_INDEX = ir.IntType(32)


class Value(Overloaded):
    """A truth value, integer or float: one for all lanes, or one in each."""

    def __init__(self, instruction: Any) -> None:
        self.ir, own = instruction, instruction.type
        self.wide = isinstance(own, ir.VectorType)
        self.kind = _kind_of_lanes(own.element) if self.wide else own
        self._base: Value | None = None
        self._offset = 0

    @property
    def terms(self) -> tuple["Value", int]:
        """A value and a constant that add up to this one. An address can absorb the constant."""
        return (self if self._base is None else self._base), self._offset

    # The commonest operators skip NumPy's dispatch, which takes as long as the writing.
    def __add__(self, other: Any) -> Any:
        if not isinstance(other, _SCALARS):
            return super().__add__(other)
        total = _arithmetic("add", self, other)
        if type(other) is int:
            total._base, total._offset = self.terms[0], self._offset + other
        return total

    def __sub__(self, other: Any) -> Any:
        is_scalar = isinstance(other, _SCALARS)
        return _arithmetic("sub", self, other) if is_scalar else super().__sub__(other)

    def __mul__(self, other: Any) -> Any:
        is_scalar = isinstance(other, _SCALARS)
        return _arithmetic("mul", self, other) if is_scalar else super().__mul__(other)

    def __bool__(self) -> bool:
        raise TypeError(
            "if, and, or, not, min and max cannot decide on a value that is only known during the"
            " run; use np.where, &, |, ~, np.minimum and np.maximum"
        )

    def __float__(self) -> float:
        raise TypeError("this value is only known during the run; use np.sqrt, not math.sqrt")

    def _apply(self, function: Callable[..., Any], *operands: Any) -> Any:
        for other in operands:
            if isinstance(other, Overloaded) and not isinstance(other, Value):  # it holds values
                return other._apply(function, *operands)
        if function.__name__ not in _OPERATIONS:
            raise TypeError(f"np.{function.__name__} cannot be compiled")
        return _OPERATIONS[function.__name__](*operands)


_SCALARS = Value, int, float


def builder() -> Any:
    return active_builder.get()


def once(write: Callable[[], Any], *key: Any) -> Any:
    """Write an instruction without effects, unless the block has it already under this key."""
    known = vars(builder().block).setdefault("known", {})
    if key not in known:
        known[key] = write()
    return known[key]


def advanced(address: Any, count: Any) -> Any:
    """Return the address so many items further on."""
    if type(count) is int and count == 0:
        return address
    step = INT(count) if type(count) is int else convert(count, INT, False)
    key = count if type(count) is int else step.get_reference()
    return once(lambda: builder().gep(address, [step]), "advanced", id(address), key)


def as_value(number: Any) -> Value:
    if isinstance(number, Value):
        return number
    for python, kind in (bool, BOOL), (int, INT), (float, FLOAT):
        if isinstance(plain := unboxed(number), python):
            return Value(kind(plain))
    raise TypeError(f"a number is needed here, not {type(number).__name__}")


def item_type(kind: Any, wide: bool) -> Any:
    """The LLVM type of a value of this kind, or of one of its lanes."""
    if kind is DOUBLE:
        return FLOAT
    return by_precision(double=FLOAT, single=SINGLE) if wide and kind == FLOAT else kind


def _kind_of_lanes(item: Any) -> Any:
    if item == by_precision(double=FLOAT, single=SINGLE):
        return FLOAT
    return DOUBLE if item == FLOAT else item


def cast(instruction: Any, item: Any) -> Any:
    """A number, or a vector of any length, with items of another LLVM type."""
    own, target = instruction.type, item
    is_vector = isinstance(own, ir.VectorType)
    if (own.element if is_vector else own) == item:
        return instruction
    emit = builder()
    if is_vector:
        own, target = own.element, ir.VectorType(item, own.count)
    if isinstance(item, ir.IntType):
        if not isinstance(own, ir.IntType):
            raise TypeError("a whole number is needed here, not a float")
        resize = emit.zext if own == BOOL else emit.sext if own.width < item.width else emit.trunc
        return resize(instruction, target)
    if isinstance(own, ir.IntType):
        return (emit.uitofp if own == BOOL else emit.sitofp)(instruction, target)
    if item == FLOAT:
        return emit.fpext(instruction, target)
    _check_constant(getattr(instruction, "constant", 0.0))
    return emit.fptrunc(instruction, target)


def _check_constant(number: Any) -> None:
    limits = np.finfo(real_type())
    if not isinstance(number, float) or abs(number) in (0, math.inf):
        return
    if abs(number) < float(limits.tiny) or abs(number) > float(limits.max):
        raise TypeError(f'{number:g} is beyond the range of scheme.precision = "single"')


def convert(number: Any, kind: Any, wide: bool) -> Any:
    """The instruction for `number` as another kind, in all lanes if `wide`."""
    value = as_value(number)
    if value.wide or not wide:
        return value.ir if value.kind is kind else cast(value.ir, item_type(kind, value.wide))
    item, own = item_type(kind, True), value.ir
    key = str(item), str(own.type), own.get_reference()
    return once(lambda: _spread(cast(own, item)), "spread", *key)


def _spread(number: Any) -> Any:
    lanes = ir.VectorType(number.type, width())
    first = builder().insert_element(lanes(ir.Undefined), number, _INDEX(0))
    return shuffle(first, first, [0] * width())


def float_lanes(number: Any) -> Any:
    """The instruction for lanes of floats. Those that are DOUBLE stay so."""
    return convert(number, DOUBLE if as_value(number).kind == DOUBLE else FLOAT, True)


def joined(numbers: list[Any], kind: Any = FLOAT) -> Value:
    """Lanes, from a number for each."""
    item = item_type(kind, True)
    result = ir.VectorType(item, width())(ir.Undefined)
    for lane, number in enumerate(numbers):
        result = builder().insert_element(result, cast(as_value(number).ir, item), _INDEX(lane))
    return Value(result)


def parted(lanes: Any) -> list[Value]:
    """Each lane's float."""
    items = (builder().extract_element(lanes, _INDEX(lane)) for lane in range(width()))
    return [Value(cast(item, FLOAT)) for item in items]


def suffix(llvm_type: Any) -> str:
    """Return the ending of an LLVM intrinsic's name for this type of floats."""
    if isinstance(llvm_type, ir.VectorType):
        return f"v{llvm_type.count}{suffix(llvm_type.element)}"
    return "f64" if llvm_type == FLOAT else "f32"


def shuffle(first: Any, second: Any, picks: Any) -> Any:
    return builder().shuffle_vector(first, second, _picks(tuple(picks)))


@cache
def _picks(lanes: tuple[int, ...]) -> Any:
    return ir.VectorType(_INDEX, len(lanes))(list(lanes))


def call(name: str, result: Any, *operands: Any) -> Any:
    """Call an LLVM intrinsic or a function of the C library."""
    module = builder().module
    if name not in module.globals:
        ir.Function(module, ir.FunctionType(result, [operand.type for operand in operands]), name)
    return builder().call(module.globals[name], operands)


def _promote(*numbers: Any, least: Any = BOOL) -> tuple[Any, list[Any]]:
    values = [as_value(number) for number in numbers]
    kind, wide = least, False
    for value in values:
        wide = wide or value.wide
        if value.kind is not kind:
            kind = max(kind, value.kind, key=_RANKS.index)
    return kind, [convert(value, kind, wide) for value in values]


def _arithmetic(name: str, *numbers: Any) -> Value:
    kind, operands = _promote(*numbers, least=INT)
    if kind != INT:
        return Value(getattr(builder(), f"f{name}")(*operands))
    write = partial(getattr(builder(), name), *operands)
    return Value(once(write, name, *(operand.get_reference() for operand in operands)))


def _whole(number: Any) -> Any:
    if (value := as_value(number)).kind != INT:
        raise TypeError("% cannot be compiled for floats; use np.floor")
    return value.ir


def _logic(name: str, *masks: Any) -> Value:
    kind, operands = _promote(*masks)
    if kind != BOOL:
        raise TypeError("&, | and ~ join truth values; put each comparison in parentheses")
    return Value(getattr(builder(), name)(*operands))


def _compare(relation: str, left: Any, right: Any) -> Value:
    kind, operands = _promote(left, right, least=INT)
    floats = builder().fcmp_unordered if relation == "!=" else builder().fcmp_ordered
    return Value((builder().icmp_signed if kind == INT else floats)(relation, *operands))


def _where(condition: Any, chosen: Any, otherwise: Any) -> Value:
    mask = as_value(condition)
    kind, (first, second) = _promote(chosen, otherwise)
    if mask.wide:
        first, second = convert(Value(first), kind, True), convert(Value(second), kind, True)
    return Value(builder().select((mask if mask.kind == BOOL else mask != 0).ir, first, second))


def _intrinsic(name: str, *numbers: Any) -> Value:
    operands = _promote(*numbers, least=FLOAT)[1]
    return Value(call(f"llvm.{name}.{suffix(operands[0].type)}", operands[0].type, *operands))


def _library(name: str, *numbers: Any) -> Value:
    kind, operands = _promote(*numbers, least=FLOAT)
    if not Value(operands[0]).wide:
        return Value(call(name, FLOAT, *operands))
    lanes = zip(*map(parted, operands), strict=True)
    return joined([_library(name, *scalars) for scalars in lanes], kind)


def _power(base: Any, exponent: Any) -> Any:
    if isinstance(exponent, Value) or abs(exponent) > 8 or exponent * 2 % 1:
        return _intrinsic("pow", base, exponent)
    factors = [base] * int(abs(exponent)) + ([np.sqrt(base)] if exponent % 1 else [])
    product = math.prod(factors, start=1.0)
    return product if exponent >= 0 else 1.0 / product


_LIBRARY = ("tan", "sinh", "cosh", "tanh", "expm1", "log1p", "cbrt", "hypot", "erf")
_INTRINSICS = ("sqrt", "fabs", "exp", "log", "log2", "log10", "sin", "cos", "floor", "ceil")
_RELATIONS = {"less": "<", "less_equal": "<=", "greater": ">", "greater_equal": ">="}
_OPERATIONS: dict[str, Callable[..., Any]] = {
    "add": partial(_arithmetic, "add"),
    "subtract": partial(_arithmetic, "sub"),
    "multiply": partial(_arithmetic, "mul"),
    "remainder": lambda a, b: Value(builder().urem(*(_whole(n) for n in (a, b)))),
    "negative": partial(_arithmetic, "neg"),
    "positive": lambda a: a,
    "divide": lambda a, b: Value(builder().fdiv(*_promote(a, b, least=FLOAT)[1])),
    "fma": partial(_intrinsic, "fmuladd"),
    "power": _power,
    "square": lambda a: a * a,
    "absolute": partial(_intrinsic, "fabs"),
    "copysign": partial(_intrinsic, "copysign"),
    "sign": lambda a: _where(a > 0, 1.0, _where(a < 0, -1.0, 0.0)),
    "minimum": lambda a, b: _where(a < b, a, b),
    "maximum": lambda a, b: _where(a > b, a, b),
    "isfinite": lambda a: abs(a) < math.inf,
    "isnan": lambda a: a != a,
    "where": _where,
    "zeros_like": lambda a: _where(a == a, 0.0, 0.0),
    "ones_like": lambda a: _where(a == a, 1.0, 1.0),
    "invert": partial(_logic, "not_"),
    "logical_not": partial(_logic, "not_"),
    **{f"{t}_{n}": partial(_logic, f"{n}_") for t in ("bitwise", "logical") for n in ("and", "or")},
    **{
        n: partial(_compare, r)
        for n, r in (_RELATIONS | {"equal": "==", "not_equal": "!="}).items()
    },
    **{name: partial(_intrinsic, name) for name in _INTRINSICS},
    **{name: partial(_library, name) for name in _LIBRARY},
    **{f"arc{name}": partial(_library, f"a{name}") for name in ("sin", "cos", "tan", "tan2")},
}
