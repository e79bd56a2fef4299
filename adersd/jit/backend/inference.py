"""Have Numba read a function, and infer the types of its variables.

Its pipeline's other passes serve arrays, closures and reference counts, which kernels lack.
"""

from collections.abc import Callable
from functools import cache
from types import SimpleNamespace
from typing import Any, NamedTuple

from numba.core import bytecode, interpreter, ir, ir_utils, ssa, transforms
from numba.core.rewrites import rewrite_registry
from numba.core.typed_passes import type_inference_stage

substitutes: dict[Any, Callable[..., Any]] = {}  # for Python's own functions, in kernels alone


class Typed(NamedTuple):
    """A function in which each variable is assigned once. The names are those Numba asks for."""

    func_ir: Any
    typemap: dict[str, Any]
    restype: Any
    calltypes: dict[Any, Any]


def typed(
    context: Any, function: Callable[..., Any], arguments: tuple[Any, ...], result: Any
) -> Typed:
    """With None for `result`, Numba infers it."""
    form = _untyped(function).copy()
    found = type_inference_stage(context.typing_context, context, form, arguments, result)
    return Typed(form, found.typemap, found.return_type, found.calltypes)


@cache
def _untyped(function: Callable[..., Any]) -> Any:
    identity = bytecode.FunctionIdentity.from_function(function)
    form = interpreter.Interpreter(identity).interpret(bytecode.ByteCode(identity))
    form.blocks = transforms.canonicalize_cfg(form.blocks)
    for block in form.blocks.values():
        for value in (assignment.value for assignment in block.find_insts(ir.Assign)):
            if isinstance(value, ir.Global) and callable(value.value):
                value.value = substitutes.get(value.value, value.value)
    for kind in rewrite_registry.rewrites["before-inference"]:  # they find constant operands
        rewrite = kind(SimpleNamespace(func_ir=form))
        for label in form.blocks:
            while rewrite.match(form, form.blocks[label], None, None):
                form.blocks[label] = rewrite.apply()
    form = ssa.reconstruct_ssa(form)
    form._definitions = ir_utils.build_definitions(form.blocks)
    return form
