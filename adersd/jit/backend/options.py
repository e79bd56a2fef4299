"""Set the compiler's options. There is no fast-math: it would hide NaN, and reorder sums."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numba
from llvmlite import ir
from numba.core.compiler import Flags
from numba.core.config import _OptLevel
from numba.core.registry import cpu_target
from numba.core.targetconfig import ConfigStack

from adersd.jit.width import CACHE_LINE


@contextmanager
def configured() -> Iterator[None]:
    """Numba's global settings, for our kernels alone. They are vectorised as they are written."""
    wanted = {"OPT": _OptLevel(2), "LOOP_VECTORIZE": 0, "SLP_VECTORIZE": 0, "BOUNDSCHECK": None}
    previous = {name: getattr(numba.config, name) for name in wanted}
    vars(numba.config).update(wanted)
    thresholds = gc.get_threshold()
    gc.set_threshold(max(thresholds[0], 100_000))  # collecting would take a tenth of the time
    try:
        with ConfigStack().enter(_flags()):
            yield
    finally:
        vars(numba.config).update(previous)
        gc.set_threshold(*thresholds)


def _flags() -> Flags:
    """What Numba compiles for itself inherits these. Kernels need no reference counts."""
    flags = Flags()
    cpu_target.options.parse_as_flags(
        flags, {"nopython": True, "error_model": "numpy", "_nrt": False}
    )
    return flags


def align_stack(function: ir.Function) -> None:
    """Keep spilled values within cache lines. LLVM aligns them only beside an aligned variable."""
    emit: Any = ir.IRBuilder()
    emit.position_at_start(function.entry_basic_block)
    mark = emit.alloca(ir.IntType(8))
    mark.align = CACHE_LINE
    emit.asm(ir.FunctionType(ir.VoidType(), [mark.type]), "", "r", [mark], side_effect=True)
