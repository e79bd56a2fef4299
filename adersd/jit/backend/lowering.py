"""Turn a kernel or a part into LLVM's text, and no further.

Left to itself, Numba would optimise and assemble each part of a kernel, and again in each caller.
"""

from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from llvmlite import ir
from numba.core.errors import NumbaError

from adersd.jit.backend.bounds import CHECKED
from adersd.jit.backend.contexts import complete, target_context
from adersd.jit.backend.inference import typed
from adersd.jit.backend.machine_code import ENTRY, Source
from adersd.jit.backend.options import align_stack
from adersd.jit.backend.routines import Routine, new_name
from adersd.jit.backend.statements import Body
from adersd.jit.backend.writer import Module, Writer

_patterns: dict[Any, list[Routine]] = defaultdict(list)  # all that Numba has written


def lowered(
    function: Callable[..., Any], arguments: tuple[Any, ...], result: Any, is_inlined: bool
) -> Routine:
    """Return a function's instructions. With None for `result`, Numba infers it."""
    patterns = _patterns[function, result, is_inlined]
    with suppress(Exception):  # of a formula. It comes again below, where Numba adds the line
        for pattern in patterns:
            if routine := pattern.adapted(arguments):
                return routine
    routine = _through_numba(function, arguments, result, is_inlined)
    if not CHECKED:  # which writes some formulas into their callers
        patterns.append(routine)
    return routine


def kernel_source(kernel: Callable[..., float], arguments: tuple[Any, ...], result: Any) -> Source:
    """Return a kernel with all its parts, behind the C function `ENTRY`."""
    body = lowered(kernel, arguments, result, is_inlined=True)
    returned, *taken = map(target_context().get_value_type, (result, *arguments))
    entry = ir.Function(Module(), ir.FunctionType(returned, taken), ENTRY)
    emit = Writer(entry.append_basic_block())
    emit.ret(emit.call_named(body.name, returned, entry.args))
    align_stack(entry)
    return body.source(str(entry))


def _through_numba(
    function: Callable[..., Any], arguments: tuple[Any, ...], result: Any, is_inlined: bool
) -> Routine:
    try:
        context = target_context()
        body = Body(context, typed(context, function, arguments, result), arguments, new_name())
        body.write()
    except (NumbaError, NotImplementedError):  # perhaps at a function of NumPy's
        if not complete():
            raise
        return _through_numba(function, arguments, result, is_inlined)
    body.function.attributes.add("alwaysinline" if is_inlined else "noinline")
    if not is_inlined:
        align_stack(body.function)
    calls, libraries = tuple(body.calls.values()), tuple(body.libraries)
    return Routine.of(body.function, arguments, body.fndesc.restype, calls, libraries)
