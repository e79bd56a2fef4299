"""Compute divisions and square roots in one loop, for use in a later one.

A processor that waits for one of them soon has nothing else to do, because all the instructions in
its window depend on it. At the end of a short loop, only a store waits. The equations need not
know: `reusing` recognises the same operations on the same values, so no bit changes.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from llvmlite import ir

from adersd.jit.backend.values import Value, builder
from adersd.jit.language import Table

SLOW_PARTS = 6  # the most that are kept of one computation


def keep_slow_parts(compute: Callable[[], Any], table: Table, start: int) -> None:
    for k, instruction in enumerate(_slow_parts(compute, _Identities())):
        table[start + k] = Value(instruction)


@contextmanager
def reusing(compute: Callable[[], Any], table: Table, start: int) -> Iterator[None]:
    """Up to its first branch, the body reads what `keep_slow_parts` kept of the same computation.

    Both must start from the very same values.
    """
    identity, block = _Identities(), builder().block
    parts = _slow_parts(compute, identity)
    kept = {identity(part): table[start + k].ir for k, part in enumerate(parts)}
    first = len(block.instructions)
    yield
    later = block.instructions[first:]
    known = {id(i): kept[identity(i)] for i in later if _is_slow(i) and identity(i) in kept}
    for instruction in later:
        for operand in [operand for operand in instruction.operands if id(operand) in known]:
            instruction.replace_usage(operand, known[id(operand)])


def _slow_parts(compute: Callable[[], Any], identity: Callable[[Any], int]) -> list[Any]:
    block = builder().block
    first = len(block.instructions)
    compute()
    distinct = {identity(i): i for i in block.instructions[first:] if _is_slow(i)}
    return list(distinct.values())[:SLOW_PARTS]


def _is_slow(instruction: Any) -> bool:
    is_root = instruction.opname == "call" and ".sqrt." in instruction.callee.name
    return (is_root or instruction.opname == "fdiv") and isinstance(instruction.type, ir.VectorType)


class _Identities:
    """Numbers instructions so that those which must give equal values share a number."""

    def __init__(self) -> None:
        self._numbers: dict[Any, int] = {}
        self._seen: dict[int, int] = {}

    def __call__(self, value: Any) -> int:
        if id(value) not in self._seen:
            self._seen[id(value)] = self._numbers.setdefault(self._form(value), len(self._numbers))
        return self._seen[id(value)]

    def _form(self, value: Any) -> Any:
        if isinstance(value, ir.Constant):
            return str(value)
        if not isinstance(value, ir.Instruction) or isinstance(value, ir.PhiInstr):
            return id(value)
        if value.opname in ("load", "alloca") and "invariant.load" not in value.metadata:
            return id(value)
        relation = value.op if isinstance(value, ir.CompareInstr) else None
        members = tuple(value.indices) if isinstance(value, ir.ExtractValue) else None
        return value.opname, str(value.type), relation, members, *map(self, value.operands)
