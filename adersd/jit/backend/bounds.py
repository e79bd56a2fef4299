"""Test each access to a table against the table's shape, if ADERSD_CHECKED=1.

A kernel cannot raise, and the other threads would wait for it. So a wrong index ends the process.
"""

import ctypes
import inspect
import os
import sys
import threading
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from llvmlite import binding, ir
from numba.core import cgutils
from numba.core.lowering import BaseLower

from adersd.jit.backend.values import INT, builder, convert

CHECKED = os.environ.get("ADERSD_CHECKED", "0") not in ("", "0")
EXIT_STATUS = 70  # EX_SOFTWARE in sysexits.h

_TEXT = ir.IntType(8).as_pointer()
_NO_AXIS = -1
_CHECK, _REPORT = "adersd_check_access", "adersd_report_access"
_STOP = "adersd_stop"
_reporting = threading.Lock()


class Bounds(NamedTuple):
    """What a table carries in the checked mode. A sub-table keeps those of the whole.

    To form a sub-table beyond the end is harmless, and serves to prefetch it. So the wrong index is
    only noted, and reported if an item is touched. Axes count from the last, which is 0.
    """

    label: Any  # text that names the table and the kernel
    shape: Any  # the address of what `shape_words` wrote
    stray_axis: Any
    stray_index: Any

    def narrowed(self, axis: int, index: Any) -> "Bounds":
        """Return the bounds of the sub-table at an index of an axis before the last."""
        emit, index = builder(), convert(index, INT, False)
        extent = emit.load(emit.gep(self.shape, [INT(1 + axis)]))
        strays = emit.icmp_unsigned(">=", index, extent)  # as is a negative index
        return self._replace(
            stray_axis=emit.select(strays, INT(axis), self.stray_axis),
            stray_index=emit.select(strays, index, self.stray_index),
        )

    def check(self, start: Any, length: int) -> None:
        """Test an access to so many items along the last axis, before it is made."""
        access = convert(start, INT, False), INT(length), _text(_source_line())
        builder().call(_checker(builder().module), [*self, *access])


MEMBERS = [_TEXT, INT.as_pointer(), INT, INT]  # the LLVM types of the fields of Bounds


def shape_words(shape: tuple[int, ...]) -> list[int]:
    return [len(shape), *shape[::-1]]


def whole_table(label: str, shape: Any) -> Bounds:
    return Bounds(_text(label), shape, INT(_NO_AXIS), INT(0))


def stop_with(emit: Any, problem: str) -> None:
    """End the process, in any mode, where Python would raise an exception."""
    signature = ir.FunctionType(ir.VoidType(), [_TEXT])
    stop = cgutils.get_or_insert_function(emit.module, signature, _STOP)
    stop.attributes.add("cold")
    emit.call(stop, [_text(f"a kernel, at {_source_line()}: {problem}", emit.module)])
    emit.unreachable()


def _text(text: str, module: Any = None) -> Any:
    module, name = module or builder().module, f".adersd.{text.encode().hex()}"
    if name not in module.globals:
        cgutils.global_constant(module, name, cgutils.make_bytearray(text.encode() + b"\0"))
    return module.globals[name].bitcast(_TEXT)


def _source_line() -> str:
    """The line that is being compiled: of a formula, or else of the Numba function."""
    frame = inspect.currentframe()
    while frame:
        module, owner = frame.f_globals.get("__name__", ""), frame.f_locals.get("self")
        if isinstance(owner, BaseLower):
            return f"{Path(owner.loc.filename).name}:{owner.loc.line}"
        if not module.startswith(("adersd.jit.", "numba.")):
            return f"{Path(frame.f_code.co_filename).name}:{frame.f_lineno}"
        frame = frame.f_back
    return "an unknown line"


def _checker(module: Any) -> Any:
    """One function for all accesses: a branch at each would take long to compile."""
    if _CHECK in module.globals:
        return module.globals[_CHECK]
    signature = ir.FunctionType(ir.VoidType(), [*MEMBERS, INT, INT, _TEXT])
    function = ir.Function(module, signature, _CHECK)
    function.linkage = "internal"
    function.attributes.add("noinline")
    _, shape, stray_axis, _, start, length, _ = function.args
    emit = ir.IRBuilder(function.append_basic_block())
    extent = emit.load(emit.gep(shape, [INT(1)]))
    outside = emit.or_(
        emit.icmp_unsigned(">=", start, extent),
        emit.icmp_unsigned(">", length, emit.sub(extent, start)),
    )
    with emit.if_then(emit.or_(outside, emit.icmp_signed("!=", stray_axis, INT(_NO_AXIS)))):
        emit.call(ir.Function(module, signature, _REPORT), function.args)
    emit.ret_void()
    return function


def _report(
    label: bytes, words: Any, axis: int, index: int, start: int, length: int, line: bytes
) -> None:
    shape = tuple(words[words[0] : 0 : -1])
    if axis == _NO_AXIS:
        axis, index = 0, start
    many = axis == 0 and length > 1
    what = f"indices {index} to {index + length - 1} are" if many else f"index {index} is"
    problem = f"{what} out of bounds for axis {len(shape) - 1 - axis} of shape {shape}"
    _stop(b"%s, at %s: %s" % (label, line, problem.encode()))


def _stop(message: bytes) -> None:
    _reporting.acquire()  # for good: one thread speaks
    try:
        with suppress(OSError, ValueError):
            sys.stdout.flush()
        os.write(2, b"error: %s\n" % message)
    finally:
        os._exit(EXIT_STATUS)


_stopping = ctypes.CFUNCTYPE(None, ctypes.c_char_p)(_stop)
binding.add_symbol(_STOP, ctypes.cast(_stopping, ctypes.c_void_p).value)
if CHECKED:
    _C_ARGUMENTS: tuple[Any, ...] = ctypes.POINTER(ctypes.c_int64), *[ctypes.c_int64] * 4
    _callback = ctypes.CFUNCTYPE(None, ctypes.c_char_p, *_C_ARGUMENTS, ctypes.c_char_p)(_report)
    binding.add_symbol(_REPORT, ctypes.cast(_callback, ctypes.c_void_p).value)
