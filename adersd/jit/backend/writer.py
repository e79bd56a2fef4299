"""Write a formula's commonest instructions, sooner than llvmlite does.

It searches for a free name for each, and compares types that LLVM checks again when it reads them.
"""

from functools import partialmethod
from itertools import count
from typing import Any, NamedTuple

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


class _Node(NamedTuple):
    text: str
    type: Any = ir.MetaDataType()

    def get_reference(self) -> str:
        return self.text


class Module(ir.Module):
    """Its metadata is written where it is used, so that the texts of functions can be joined."""

    def add_metadata(self, operands: Any) -> _Node:
        listed = (f'!"{each}"' if isinstance(each, str) else _operand(each) for each in operands)
        return _Node(f"!{{{', '.join(listed)}}}")


def _operand(value: Any) -> str:
    is_metadata = isinstance(value.type, ir.MetaDataType)
    return value.get_reference() if is_metadata else f"{value.type} {value.get_reference()}"


class Writer(ir.IRBuilder):
    """The only builder of its function. It leaves calls with rare options to llvmlite."""

    def __init__(self, block: ir.Block) -> None:
        super().__init__(block)
        self._numbers = count()

    def _write(self, kind: Any, opname: str, form: str, *operands: Any) -> _Line:
        reference = "" if isinstance(kind, ir.VoidType) else f"%v{next(self._numbers)}"
        self._insert(line := _Line(kind, opname, form, operands, reference))
        return line

    def _binary(self, opname: str, left: Any, right: Any, name: str = "", flags: Any = ()) -> _Line:
        return self._write(
            left.type, opname, " ".join([*flags, f"{left.type} %s, %s"]), left, right
        )

    add, mul = partialmethod(_binary, "add"), partialmethod(_binary, "mul")
    fadd, fsub = partialmethod(_binary, "fadd"), partialmethod(_binary, "fsub")
    fmul, fdiv = partialmethod(_binary, "fmul"), partialmethod(_binary, "fdiv")
    sub = partialmethod(_binary, "sub")

    def bitcast(self, value: Any, kind: Any, name: str = "") -> Any:
        """Only llvmlite tells pointers apart by what they point to, so that needs no line."""
        if isinstance(kind, ir.PointerType) and isinstance(value, _Line | ir.Argument):
            return _Line(kind, "bitcast", "", (value,), value.get_reference())
        return super().bitcast(value, kind, name)

    def extract_value(self, whole: Any, index: Any, name: str = "") -> Any:
        if type(index) is not int:
            return super().extract_value(whole, index, name)
        kind = whole.type
        item = kind.element if isinstance(kind, ir.ArrayType) else kind.elements[index]
        return self._write(item, "extractvalue", f"{kind} %s, {index}", whole)

    def insert_value(self, whole: Any, item: Any, index: Any, name: str = "") -> Any:
        if type(index) is not int:
            return super().insert_value(whole, item, index, name)
        form = f"{whole.type} %s, {item.type} %s, {index}"
        return self._write(whole.type, "insertvalue", form, whole, item)

    def gep(self, address: Any, indices: Any, **options: Any) -> Any:
        if options or len(indices) > 1:
            return super().gep(address, indices, **options)
        (step,) = indices
        form = f"{address.type.pointee}, ptr %s, {step.type} %s"
        return self._write(address.type, "getelementptr", form, address, step)

    def load(self, address: Any, name: str = "", align: int | None = None) -> _Line:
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

    def call(self, callee: Any, operands: Any, *options: Any, **named: Any) -> Any:
        if options or named or not isinstance(callee, ir.Function):
            return super().call(callee, operands, *options, **named)
        kind = callee.ftype.return_type
        listed = ", ".join([f"{taken} %s" for taken in callee.ftype.args])
        return self._write(kind, "call", f"{kind} %s({listed})", callee, *operands)

    def call_named(self, name: str, kind: Any, operands: Any) -> _Line:
        """Call a function that is not declared: its text will be joined to this one's."""
        listed = ", ".join([f"{operand.type} %s" for operand in operands])
        return self._write(kind, "call", f'{kind} @"{name}"({listed})', *operands)


def _aligned(alignment: int | None) -> str:
    return f", align {alignment}" if alignment else ""
