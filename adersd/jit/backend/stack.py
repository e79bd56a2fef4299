"""Keep the values that do not fit in the registers from straddling cache lines and pages."""

from typing import Any

from llvmlite import ir

from adersd.jit.width import CACHE_LINE

_MARK = "aligned_stack"


def align_stack(function: ir.Function) -> None:
    """LLVM aligns what it spills only if the function has an aligned variable of its own."""
    if "alwaysinline" in function.attributes or function.scope.is_used(_MARK):
        return
    emit: Any = ir.IRBuilder()
    emit.position_at_start(function.entry_basic_block)
    mark = emit.alloca(ir.IntType(8), name=_MARK)
    mark.align = CACHE_LINE
    emit.asm(ir.FunctionType(ir.VoidType(), [mark.type]), "", "r", [mark], side_effect=True)
