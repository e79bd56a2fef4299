"""Let a formula read and write an array."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from llvmlite import ir

from adersd.jit.backend.bounds import Bounds
from adersd.jit.backend.lookups import OnLanes
from adersd.jit.backend.values import (
    DOUBLE,
    FLOAT,
    INT,
    SINGLE,
    Value,
    advanced,
    as_value,
    builder,
    call,
    cast,
    convert,
    item_type,
    joined,
    shuffle,
    suffix,
)
from adersd.jit.entrywise import Entrywise
from adersd.jit.width import CACHE_LINE, width

# On Windows, NumPy 1 makes integers of 32 bits. A formula reads any as 64.
_NUMBERS = {"float64": FLOAT, "float32": SINGLE} | {f"int{n}": ir.IntType(n) for n in (8, 32, 64)}


def stored_type(dtype: np.dtype) -> Any:
    """The LLVM type of a table's item."""
    if not dtype.names:
        return _NUMBERS[dtype.name]
    if dtype["lanes"].shape != (width(),):
        raise TypeError("this table of lanes was made in another working precision")
    return ir.VectorType(stored_type(dtype["lanes"].base), width())


class Pointer:
    """An array whose last axis is contiguous. Indices do not wrap, and only `bounds` check them."""

    def __init__(
        self, dtype: np.dtype, address: Any, strides: list[Value], bounds: Bounds | None
    ) -> None:
        self.dtype, self.address, self.strides, self.bounds = dtype, address, strides, bounds
        self._kind = INT if dtype.kind == "i" else FLOAT

    def __getitem__(self, index: Any) -> Any:
        """An item, or the array that remains after fewer indices than axes."""
        indices = index if isinstance(index, tuple) else (index,)
        if len(indices) > len(self.strides):
            return self._load(self._access(indices, 1))
        strides = self.strides[len(indices) :]
        return Pointer(self.dtype, self._locate(indices), strides, self._narrowed(indices))

    def __setitem__(self, index: Any, number: Any) -> None:
        self._store(self._access(index if isinstance(index, tuple) else (index,), 1), number)

    def lanes(self, start: Any) -> Value:
        """Consecutive items, one to a lane."""
        return self._load(self._span(start, width()))

    def put(self, start: Any, lanes: Any) -> None:
        self._store(self._span(start, width()), lanes)

    def prefetch(self, start: int, count: int) -> None:
        """Ask for some items ahead of their use. They may lie beyond the array."""
        options = [ir.IntType(32)(k) for k in (0, 3, 1)]  # to read, into every level, data
        for offset in range(0, count, CACHE_LINE // self.dtype.itemsize):
            address = builder().bitcast(self._locate((start + offset,)), ir.IntType(8).as_pointer())
            call("llvm.prefetch.p0", ir.VoidType(), address, *options)

    def gather(self, places: list[Any], kind: Any = FLOAT) -> Value:
        """One item for each lane. Single loads beat the gather instruction on most CPUs."""
        return joined([self[place] for place in places], kind)

    def lookups(self, arguments: Sequence[Any]) -> OnLanes:
        """Give `jit.lookup`, which imports no compiler, its access to a table of doubles."""
        return OnLanes(self, arguments)

    def gather_rows(self, starts: list[Any], length: int) -> Entrywise:
        """Entry k holds, in each lane, item k of that lane's row. It may read past a row's end."""
        if length > width():
            rest = self.gather_rows([start + width() for start in starts], length - width())
            return Entrywise([*self.gather_rows(starts, width()), *rest])
        padded = 1 << (length - 1).bit_length()
        rows = [self._load(self._span(start, padded)).ir for start in starts]
        registers = [_joined(rows[k::padded]) for k in range(padded)]
        return Entrywise(map(Value, _transposed(registers)[:length]))

    def scatter_rows(self, starts: list[Any], entries: Entrywise) -> None:
        """The inverse of `gather_rows`."""
        if len(entries) > width():
            self.scatter_rows([start + width() for start in starts], entries[width() :])
        length = min(len(entries), width())
        padded = 1 << (length - 1).bit_length()
        lanes = [cast(entry.ir, stored_type(self.dtype)) for entry in entries[:length]]
        rows = _transposed([lanes[min(k, length - 1)] for k in range(padded)])
        for lane, start in enumerate(starts):
            row, first = rows[lane % padded], lane - lane % padded
            items = shuffle(row, row, range(first, first + length))
            builder().store(items, self._span(start, length), align=self.dtype.alignment)

    def _locate(self, indices: tuple[Any, ...]) -> Any:
        address = self.address
        for axis, index in enumerate(indices):
            offset = index * self.strides[axis] if axis < len(self.strides) else index
            for term in offset.terms if isinstance(offset, Value) else [offset]:
                address = advanced(address, term)
        return address

    def _access(self, indices: tuple[Any, ...], length: int) -> Any:
        """The address of so many items, to be read or written. Missing indices are 0."""
        if len(indices) > len(self.strides) + 1:
            raise IndexError(f"{len(indices)} indices for a table of {len(self.strides) + 1} axes")
        *leading, start = indices + (0,) * (len(self.strides) + 1 - len(indices))
        if bounds := self._narrowed(leading):
            bounds.check(start, length)
        return self._locate(indices)

    def _narrowed(self, indices: Sequence[Any]) -> Bounds | None:
        bounds = self.bounds
        for axis, index in enumerate(indices):
            bounds = bounds and bounds.narrowed(len(self.strides) - axis, index)
        return bounds

    def _span(self, start: Any, length: int) -> Any:
        span = ir.VectorType(stored_type(self.dtype), length)
        return builder().bitcast(self._access((start,), length), span.as_pointer())

    def _load(self, address: Any) -> Value:
        """A table of lanes gives them as they are; any other's are in the working precision."""
        stored = builder().load(address, align=self.dtype.alignment)
        wide = isinstance(stored.type, ir.VectorType)
        return Value(stored if self.dtype.names else cast(stored, item_type(self._kind, wide)))

    def _store(self, address: Any, number: Any) -> None:
        stored, own = address.type.pointee, as_value(number)
        if not isinstance(stored, ir.VectorType):
            value = cast(own.ir, stored)
        else:
            kind = DOUBLE if stored.element == FLOAT else self._kind
            value = cast(convert(own, kind, True), stored.element)
            if getattr(value, "opname", "") == "select" and kind != INT:
                # Or LLVM would make a masked store of it, which AMD's processors take very slowly.
                value = call(f"llvm.arithmetic.fence.{suffix(stored)}", stored, value)
        builder().store(value, address, align=self.dtype.alignment)


def _joined(parts: list[Any]) -> Any:
    if len(parts) == 1:
        return parts[0]
    first, second = _joined(parts[: len(parts) // 2]), _joined(parts[len(parts) // 2 :])
    return shuffle(first, second, range(2 * first.type.count))


def _transposed(rows: list[Any]) -> list[Any]:
    """Transpose each square of len(rows) lanes, by swapping ever larger corners."""
    for bit in (1 << k for k in range(len(rows).bit_length() - 1)):
        low = [width() + k - bit if k & bit else k for k in range(width())]
        high = [width() + k if k & bit else k + bit for k in range(width())]
        rows = [
            shuffle(rows[k & ~bit], rows[k | bit], high if k & bit else low)
            for k in range(len(rows))
        ]
    return rows
