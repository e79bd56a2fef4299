"""Numbers too small for full accuracy count as 0 in single precision.

Any wave that spreads into a quiet region makes them, and some x86 processors then take a hundred
cycles for an instruction. Intel's "Optimization Reference Manual", "Flush-to-Zero and
Denormals-are-Zero Modes". The mode belongs to the thread.
"""

import ctypes
from collections.abc import Callable
from functools import cache
from typing import Any

from llvmlite import binding

_FLUSHING = 0x8040  # the bits FTZ and DAZ of the register MXCSR
_EXCHANGE = f"""
declare void @llvm.x86.sse.stmxcsr(ptr)
declare void @llvm.x86.sse.ldmxcsr(ptr)

define i32 @exchange(i32 %mode) {{
    %place = alloca i32
    call void @llvm.x86.sse.stmxcsr(ptr %place)
    %old = load i32, ptr %place
    %others = and i32 %old, {~_FLUSHING}
    %new = or i32 %others, %mode
    store i32 %new, ptr %place
    call void @llvm.x86.sse.ldmxcsr(ptr %place)
    %earlier = and i32 %old, {_FLUSHING}
    ret i32 %earlier
}}
"""


def with_flushing(function: Callable[..., float], flushes: bool) -> Callable[..., float]:
    """The function, in a mode that lasts until it returns."""
    if not binding.get_process_triple().startswith("x86_64"):
        return function
    exchange = _compiled()[0]

    def run(*arguments: Any) -> float:
        earlier = exchange(0)
        try:
            exchange(_FLUSHING * flushes)
            return function(*arguments)
        finally:
            exchange(earlier)

    return run


@cache
def _compiled() -> tuple[Callable[[int], int], Any]:
    """The function that sets the mode and returns the earlier one, and the owner of its code."""
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    machine = binding.Target.from_triple(binding.get_process_triple()).create_target_machine()
    engine = binding.create_mcjit_compiler(binding.parse_assembly(_EXCHANGE), machine)
    engine.finalize_object()
    prototype = ctypes.PYFUNCTYPE(ctypes.c_int32, ctypes.c_int32)
    return prototype(engine.get_function_address("exchange")), engine
