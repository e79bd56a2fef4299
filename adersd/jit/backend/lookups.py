"""Let each lane read its own place in a table of doubles, for `jit.lookup`."""

from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir

from adersd.jit.backend.values import DOUBLE, FLOAT, INT, Value, as_value, builder, convert, joined
from adersd.jit.width import width


class OnLanes:
    """Places are whole numbers in double lanes. The table does not change during the run."""

    def __init__(self, table: Any, arguments: Sequence[Any]) -> None:
        self._table = table
        self._kind = DOUBLE if any(as_value(a).kind == DOUBLE for a in arguments) else FLOAT

    def __getitem__(self, place: Any) -> Value:
        item: Value = self._table[place]
        item.ir.set_metadata("invariant.load", builder().module.add_metadata([]))
        return item

    def widened(self, number: Any) -> Value:
        return Value(convert(number, DOUBLE, True))

    def narrowed(self, number: Any) -> Value:
        """Round to the precision of the arguments."""
        return Value(convert(number, self._kind, True))

    def row(self, start: Value, length: int) -> list[Value]:
        """Give so many consecutive items for each lane."""
        emit, short = builder(), ir.IntType(32)  # which processors convert a register at a time
        whole = emit.fptosi(start.ir, ir.VectorType(short, width()))
        lanes = (emit.extract_element(whole, short(lane)) for lane in range(width()))
        places = [Value(emit.zext(lane, INT)) for lane in lanes]
        return [joined([self[place + k] for place in places], DOUBLE) for k in range(length)]

    def halving(self, leap: Value, value: Value, step: Callable[[Value, Value], Value]) -> Value:
        """Apply `step(value, leap)` as the leap is halved, down to 1. It is compiled once."""
        emit = builder()
        before, body, end = emit.block, emit.append_basic_block(), emit.append_basic_block()
        emit.branch(body)
        emit.position_at_end(body)
        old, size = emit.phi(value.ir.type), emit.phi(FLOAT)
        new, half = step(Value(old), Value(size)), 0.5 * Value(size)
        for phi, first, following in (old, value, new), (size, leap, half):
            phi.add_incoming(first.ir, before)
            phi.add_incoming(following.ir, emit.block)
        emit.cbranch((half >= 1.0).ir, body, end)
        emit.position_at_end(end)
        return new
