"""Write a formula's commonest instructions, sooner than llvmlite does.

It searches for a free name for each, and compares types that LLVM checks again when it reads them.
"""

from functools import partialmethod
from itertools import count
from typing import Any

from llvmlite import ir

_VOID = ir.VoidType()


class _Line(ir.Instruction):
    """An instruction whose text is `form`, with each operand's name in the place of a %s."""

    def __init__(self, kind: Any, opname: str, form: str, operands: Any, reference: str) -> None:
        self.type, self.opname, self.operands = kind, opname, operands
        self.metadata: dict[str, Any] = {}
        self._form, self._reference = form, reference

    @property
    def callee(self) -> Any:
        return self.operands[0]

    def get_reference(self) -> str:
        return self._reference

    def __str__(self) -> str:
        text = self._form % tuple([operand.get_reference() for operand in self.operands])
        if self.metadata:
            text += self._stringify_metadata(leading_comma=True)
        target = f"{self._reference} = " if self._reference else ""
        return f"{target}{self.opname} {text}"

    __repr__ = __str__


class Writer(ir.IRBuilder):
    """The only builder of its function. Its methods take fewer options than llvmlite's."""

    def __init__(self, block: ir.Block) -> None:
        super().__init__(block)
        self._numbers = count()

    def _write(self, kind: Any, opname: str, form: str, *operands: Any) -> _Line:
        reference = "" if isinstance(kind, ir.VoidType) else f"%v{next(self._numbers)}"
        self._insert(line := _Line(kind, opname, form, operands, reference))
        return line

    def _binary(self, opname: str, left: Any, right: Any) -> _Line:
        return self._write(left.type, opname, f"{left.type} %s, %s", left, right)

    add, mul = partialmethod(_binary, "add"), partialmethod(_binary, "mul")
    fadd, fsub = partialmethod(_binary, "fadd"), partialmethod(_binary, "fsub")
    fmul = partialmethod(_binary, "fmul")

    def gep(self, address: Any, indices: Any) -> _Line:
        (step,) = indices
        form = f"{address.type.pointee}, ptr %s, {step.type} %s"
        return self._write(address.type, "getelementptr", form, address, step)

    def load(self, address: Any, align: int | None = None) -> _Line:
        kind = address.type.pointee
        return self._write(kind, "load", f"{kind}, ptr %s{_aligned(align)}", address)

    def store(self, value: Any, address: Any, align: int | None = None) -> _Line:
        if value.type != address.type.pointee:  # which LLVM would allow
            raise TypeError(f"cannot store {value.type} to {address.type}")
        return self._write(
            _VOID, "store", f"{value.type} %s, ptr %s{_aligned(align)}", value, address
        )

    def select(self, mask: Any, chosen: Any, otherwise: Any) -> _Line:
        form = f"{mask.type} %s, {chosen.type} %s, {otherwise.type} %s"
        return self._write(chosen.type, "select", form, mask, chosen, otherwise)

    def insert_element(self, lanes: Any, item: Any, place: Any) -> _Line:
        form = f"{lanes.type} %s, {item.type} %s, {place.type} %s"
        return self._write(lanes.type, "insertelement", form, lanes, item, place)

    def call(self, callee: Any, operands: Any, *options: Any) -> Any:
        if options or not isinstance(callee, ir.Function):
            return super().call(callee, operands, *options)
        kind = callee.ftype.return_type
        listed = ", ".join([f"{taken} %s" for taken in callee.ftype.args])
        return self._write(kind, "call", f"{kind} %s({listed})", callee, *operands)


def _aligned(alignment: int | None) -> str:
    return f", align {alignment}" if alignment else ""
