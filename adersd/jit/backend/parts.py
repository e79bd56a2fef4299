"""Compile the parts of a kernel that have loops or branches.

Numba would optimise and assemble each, only to do so again in its caller. It would also reuse a
part by its arguments' types alone, whatever the working precision.
"""

import inspect
from collections.abc import Callable
from typing import Any

from numba import types
from numba.core import compiler
from numba.core.codegen import JITCodeLibrary
from numba.core.imputils import lower_builtin
from numba.core.registry import cpu_target
from numba.core.typing.templates import AbstractTemplate, infer_global

from adersd.jit.backend.options import OPTIONS
from adersd.jit.precision import per_precision


def register_part(function: Callable[..., Any], is_inlined: bool) -> None:
    parameters = inspect.signature(function)

    class Typing(AbstractTemplate):
        key = function

        def generic(self, arguments: tuple[Any, ...], keywords: Any) -> Any:
            given = parameters.bind(*arguments, **keywords).args
            if len(given) < len(parameters.parameters):
                raise TypeError(f"{function.__name__} must be given all its arguments")
            part = _compiled(function, tuple(map(types.unliteral, given)), is_inlined)
            return part.signature.replace(pysig=parameters)

    def call(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        part = _compiled(function, tuple(signature.args), is_inlined)
        context.add_linking_libs([part.library])
        return context.call_internal(builder, part.fndesc, signature, arguments)

    infer_global(function, types.Function(Typing))
    lower_builtin(function, types.VarArg(types.Any))(call)


class _Instructions(JITCodeLibrary):
    """This holds a part's instructions, for its callers to link."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


@per_precision
def _compiled(function: Callable[..., Any], arguments: tuple[Any, ...], is_inlined: bool) -> Any:
    flags, context = compiler.Flags(), cpu_target.target_context
    cpu_target.options.parse_as_flags(flags, OPTIONS | {"forceinline": is_inlined})
    flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
    library = _Instructions(context.codegen(), function.__qualname__)
    return compiler.compile_extra(
        cpu_target.typing_context, context, function, arguments, None, flags, {}, library
    )
