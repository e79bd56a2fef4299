"""Mark a kernel's parts with decorators, and give its values fields, items and operators."""

import operator
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, partial, reduce
from typing import Any, TypeVar

import numpy as np
from llvmlite import ir
from numba import types
from numba.core.imputils import lower_builtin, lower_getattr_generic
from numba.core.typing.templates import (
    AbstractTemplate,
    AttributeTemplate,
    infer_getattr,
    infer_global,
)

from adersd.jit.backend.bounds import CHECKED
from adersd.jit.backend.inference import substitutes
from adersd.jit.backend.numba_types import Opaque, from_numba, llvm_type, to_numba
from adersd.jit.backend.parts import register_part
from adersd.jit.backend.records import Record
from adersd.jit.backend.routines import Routine, new_name
from adersd.jit.backend.values import FLOAT, INT, Value, as_value, builder, convert
from adersd.jit.backend.writer import Module, Writer
from adersd.jit.language import active_builder
from adersd.jit.precision import per_precision
from adersd.jit.width import width

Function = TypeVar("Function", bound=Callable[..., Any])


def inline(function: Function) -> Function:
    """A part with loops or branches, which Numba compiles into its caller."""
    register_part(function, is_inlined=True)
    return function


def outline(function: Function) -> Function:
    """A rarely used part with loops or branches, of which one copy is enough."""
    register_part(function, is_inlined=False)
    return function


def formula(function: Function) -> Function:
    """A part without branches, which Python runs at compile time. Its loops unroll."""
    return replaced_by(function, function)


def replaced_by(function: Function, substitute: Callable[..., Any]) -> Function:
    """Where a kernel calls `function`, the formula `substitute` is compiled."""
    _register(function, substitute, [(types.VarArg(types.Any),)], lambda arguments: True)
    return function


@contextmanager
def _writing_to(builder: Any) -> Iterator[None]:
    token = active_builder.set(builder)
    try:
        yield
    finally:
        active_builder.reset(token)


def rehearse(function: Callable[..., Any], arguments: tuple[Any, ...]) -> tuple[Any, ir.Module]:
    """Run a formula outside any kernel. Return its result's type, and its instructions."""
    kind, host = _write(function, arguments, "rehearsal")
    return kind, host.module


def _write(function: Callable[..., Any], arguments: tuple[Any, ...], name: str) -> tuple[Any, Any]:
    """Return the type of a formula's result, and an LLVM function that computes it."""
    signature = ir.FunctionType(ir.VoidType(), [llvm_type(argument) for argument in arguments])
    host = ir.Function(Module(), signature, name)
    host.attributes.add("alwaysinline")
    with _writing_to(builder := Writer(host.append_basic_block())):
        kind, result = to_numba(function(*map(from_numba, arguments, host.args)))
    if result is None:
        builder.ret_void()
    else:
        signature.return_type = host.return_value.type = result.type
        builder.ret(result)
    return kind, host


@per_precision
def _written(function: Callable[..., Any], arguments: tuple[Any, ...]) -> Routine:
    """A formula runs once for each choice of types, however often it is called."""
    kind, host = _write(function, arguments, new_name())
    return Routine.of(host, arguments, kind)


def _emit(function: Callable[..., Any], context: Any, builder: Any, *call: Any) -> Any:
    signature, arguments = call
    if not (CHECKED and _is_own(function)):
        find = partial(_written, function)
        return context.active_code_library.call(find, signature.args, arguments)
    with _writing_to(builder):
        kind, result = to_numba(function(*map(from_numba, signature.args, arguments)))
    return context.get_dummy_value() if kind == types.none else result


def _is_own(function: Callable[..., Any]) -> bool:
    """Tell the language's own formulas. A wrong access there is blamed on the line that calls."""
    inner = function.func if isinstance(function, partial) else function
    return getattr(inner, "__module__", "").startswith("adersd.jit.")


def _plain(argument: Any) -> Any:
    if isinstance(argument, types.BaseTuple):
        return types.Tuple([_plain(item) for item in argument])
    return types.unliteral(argument)


def _register(key: Any, function: Any, patterns: list[Any], applies: Callable[[Any], bool]) -> None:
    class FormulaTyping(AbstractTemplate):
        def generic(self, arguments: tuple[Any, ...], keywords: Any) -> Any:
            if not applies(arguments):
                return None
            plain = tuple(map(_plain, arguments))
            return _written(function, plain).result(*plain)

    FormulaTyping.key = key
    FormulaTyping.metadata = {"target": "cpu"}  # so Numba tries it before its own
    infer_global(key, types.Function(FormulaTyping))
    for pattern in patterns:
        lower_builtin(key, *pattern)(lambda *call: _emit(function, *call))


def _subscript(access: Callable[..., Any], container: Any, index: Any, *value: Any) -> Any:
    return access(container, tuple(index) if hasattr(index, "__len__") else index, *value)


for _key, _function, _others in [
    (operator.getitem, partial(_subscript, operator.getitem), 1),
    (operator.setitem, partial(_subscript, operator.setitem), 2),
    (len, len, 0),
    (operator.invert, operator.invert, 0),
    (operator.and_, operator.and_, 1),
    (operator.or_, operator.or_, 1),
]:
    _pattern = (Opaque, *[types.Any] * _others)
    _register(_key, _function, [_pattern], lambda arguments: isinstance(arguments[0], Opaque))


def _extreme(beats: Callable[[Any, Any], Any], *numbers: Any) -> Any:
    candidates = numbers[0] if len(numbers) == 1 else numbers
    return reduce(lambda best, other: np.where(beats(other, best), other, best), candidates)


def _truncated(number: Value) -> Value:
    if as_value(number).wide:
        raise TypeError("int takes one number, not lanes")
    is_float = number.kind == FLOAT
    return Value(builder().fptosi(number.ir, INT) if is_float else convert(number, INT, False))


# For each of these Numba would load all that it knows, and compile a function of its own.
substitutes[max] = formula(lambda *numbers: _extreme(operator.gt, *numbers))
substitutes[min] = formula(lambda *numbers: _extreme(operator.lt, *numbers))
substitutes[int] = formula(_truncated)
formula(width)
_field = cache(operator.attrgetter)


@infer_getattr
class _RecordFields(AttributeTemplate):
    key = Opaque

    def generic_resolve(self, record: Opaque, name: str) -> Any:
        is_record = isinstance(record.meaning, Record)
        return _written(_field(name), (record,)).result if is_record else None


@lower_getattr_generic(Opaque)
def _read_field(context: Any, builder: Any, record: Opaque, words: Any, name: str) -> Any:
    return _emit(_field(name), context, builder, types.none(record), [words])
