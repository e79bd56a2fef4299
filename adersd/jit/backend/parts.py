"""Compile the parts of a kernel that have loops or branches.

Numba would reuse a part by its arguments' types alone, whatever the working precision.
"""

import inspect
from collections.abc import Callable
from typing import Any

from numba import types
from numba.core.imputils import lower_builtin
from numba.core.typing.templates import AbstractTemplate, Signature, infer_global

from adersd.jit.backend.lowering import lowered
from adersd.jit.precision import per_precision


def register_part(function: Callable[..., Any], is_inlined: bool) -> None:
    parameters = inspect.signature(function)
    find = per_precision(lambda arguments: lowered(function, arguments, None, is_inlined))

    class Typing(AbstractTemplate):
        key = function

        def generic(self, arguments: tuple[Any, ...], keywords: Any) -> Any:
            given = parameters.bind(*arguments, **keywords).args
            if len(given) < len(parameters.parameters):
                raise TypeError(f"{function.__name__} must be given all its arguments")
            part = find(tuple(map(types.unliteral, given)))
            return Signature(part.result, part.arguments, None).replace(pysig=parameters)

    def call(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return context.active_code_library.call(find, signature.args, arguments)

    infer_global(function, types.Function(Typing))
    lower_builtin(function, types.VarArg(types.Any))(call)
