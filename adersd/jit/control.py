"""Branch and loop inside a formula. No value leaves a body, but through `fold`."""

from collections.abc import Callable, Iterator
from typing import Any

from llvmlite import ir

from adersd.jit.backend.values import BOOL, INT, Value, builder, convert, float_lanes
from adersd.jit.entrywise import Entrywise
from adersd.jit.language import Vector


def cases(choice: Any, count: int) -> Iterator[int]:
    """Compile a loop's body for each value of `choice`, of which one runs."""
    emit = builder()
    end, *bodies = (emit.append_basic_block() for _ in range(count + 1))
    switch = emit.switch(convert(choice, INT, False), bodies[-1])
    for number, body in enumerate(bodies):
        switch.add_case(number, body)
        emit.position_at_end(body)
        _fence(number)
        yield number
        _fence(number)
        emit.branch(end)
    emit.position_at_end(end)


def when(condition: Any) -> Iterator[None]:
    """`for _ in when(condition):` is an `if` that is decided during the run."""
    with builder().if_then(convert(condition, BOOL, False)):
        yield


def loop(stop: int, step: int = 1) -> Iterator[Any]:
    """range(0, stop, step), not empty, for a body that is compiled once."""
    emit = builder()
    before, body, end = emit.block, emit.append_basic_block(), emit.append_basic_block()
    emit.branch(body)
    emit.position_at_end(body)
    index = emit.phi(INT)
    index.add_incoming(INT(0), before)
    yield Value(index)
    following = emit.add(index, INT(step))
    index.add_incoming(following, emit.block)
    emit.cbranch(emit.icmp_signed("<", following, convert(stop, INT, False)), body, end)
    emit.position_at_end(end)


def fold(stop: int, step: int, start: Vector, body: Callable[[Any, Vector], Vector]) -> Vector:
    """`for k in range(0, stop, step): values = body(k, values)`, from the values `start`."""
    emit, firsts = builder(), list(map(float_lanes, start))
    before = emit.block
    for index in loop(stop, step):
        carried = [emit.phi(first.type) for first in firsts]
        olds = Entrywise(map(Value, carried))
        news = zip(body(index, olds), olds, strict=True)
        results = [convert(new, old.kind, True) for new, old in news]
        for phi, first, result in zip(carried, firsts, results, strict=True):
            phi.add_incoming(first, before)
            phi.add_incoming(result, emit.block)
    return Entrywise(map(Value, results))


def _fence(number: int) -> None:
    """Empty assembly, or LLVM would merge the cases again and compute their offsets."""
    signature = ir.FunctionType(ir.VoidType(), [INT])
    builder().asm(signature, "", "i", [INT(number)], side_effect=True)
