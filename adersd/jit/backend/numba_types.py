"""Give Numba types to what passes between a kernel's loops and its formulas."""

import hashlib
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import models, register_model

from adersd.jit.backend.bounds import CHECKED, MEMBERS, Bounds
from adersd.jit.backend.records import Array, Items, Repeated, WordLayout
from adersd.jit.backend.tables import Pointer, stored_type
from adersd.jit.backend.values import BOOL, FLOAT, INT, Value, as_value, builder, convert, item_type
from adersd.jit.entrywise import Entrywise
from adersd.jit.precision import working_precision
from adersd.jit.width import width

# A type holds only its name, so that Numba's cache can store it. This holds the rest.
_meanings: dict[str, tuple[Any, Any]] = {}
_SCALARS = {BOOL: types.boolean, INT: types.int64, FLOAT: types.float64}


class Opaque(types.Type):
    """Lanes, an array or a record: only formulas look inside."""

    @property
    def meaning(self) -> Any:
        return _meanings[self.name][0]


@register_model(Opaque)
class _OpaqueModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Opaque) -> None:
        super().__init__(manager, numba_type, _meanings[numba_type.name][1])


def _opaque(meaning: Any, llvm_type: Any) -> Opaque:
    name = f"adersd_{working_precision()}_{hashlib.sha256(repr(meaning).encode()).hexdigest()[:16]}"
    _meanings[name] = meaning, llvm_type
    return Opaque(name)


def record_type(layout: WordLayout) -> Opaque:
    return _opaque(layout, INT.as_pointer())


def lanes_type(kind: Any) -> Opaque:
    return _opaque(f"lanes of {kind}", ir.VectorType(item_type(kind, True), width()))


def llvm_type(numba_type: Any) -> Any:
    if isinstance(numba_type, Opaque):
        return _meanings[numba_type.name][1]
    if isinstance(numba_type, types.UniTuple):
        return ir.ArrayType(llvm_type(numba_type.dtype), len(numba_type))
    if isinstance(numba_type, types.BaseTuple):
        return ir.LiteralStructType([llvm_type(item) for item in numba_type])
    return {scalar: kind for kind, scalar in _SCALARS.items()}[numba_type]


def from_numba(numba_type: Any, instruction: Any) -> Any:
    """A formula's argument."""
    if isinstance(numba_type, types.BaseTuple):
        items = enumerate(numba_type)
        return Entrywise(from_numba(t, builder().extract_value(instruction, k)) for k, t in items)
    meaning = numba_type.meaning if isinstance(numba_type, Opaque) else None
    if isinstance(meaning, Array):
        parts = [builder().extract_value(instruction, k) for k in range(len(instruction.type))]
        strides = list(map(Value, parts[1 : meaning.axes]))
        bounds = Bounds(*parts[meaning.axes :]) if CHECKED else None
        return Pointer(meaning.dtype, parts[0], strides, bounds)
    if isinstance(meaning, Repeated):
        return Items(meaning, instruction)
    return meaning.read(instruction) if isinstance(meaning, WordLayout) else Value(instruction)


def to_numba(result: Any, wide: bool = False) -> tuple[Any, Any]:
    """The type and the instruction of a formula's result. A vector's entries become lanes."""
    if result is None:
        return types.none, None
    if isinstance(result, Entrywise | tuple):
        items = [to_numba(item, isinstance(result, Entrywise)) for item in result]
        return _aggregate(types.Tuple([t for t, _ in items]), [item for _, item in items])
    if isinstance(result, Pointer):
        parts = [result.address, *(stride.ir for stride in result.strides)]
        layout = Array(result.dtype, len(parts))
        members = [stored_type(result.dtype).as_pointer(), *[INT] * len(result.strides)]
        if result.bounds:
            parts, members = [*parts, *result.bounds], [*members, *MEMBERS]
        return _aggregate(_opaque(layout, ir.LiteralStructType(members)), parts)
    if hasattr(result, "_words"):
        return record_type(result._layout), result._words
    value = as_value(result)
    if wide or value.wide:
        return lanes_type(value.kind), convert(value, value.kind, True)
    return _SCALARS[value.kind], value.ir


def _aggregate(numba_type: Any, parts: list[Any]) -> tuple[Any, Any]:
    whole = llvm_type(numba_type)(ir.Undefined)
    for k, part in enumerate(parts):
        whole = builder().insert_value(whole, part, k)
    return numba_type, whole
