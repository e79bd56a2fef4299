"""Have Numba turn a function into LLVM's text, and no further.

Left to itself, it would optimise and assemble each part of a kernel, and again in each caller.
"""

from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from llvmlite import binding, ir
from numba.core import cgutils, compiler, typed_passes, untyped_passes
from numba.core.compiler_machinery import AnalysisPass, PassManager, register_pass
from numba.core.registry import cpu_target

from adersd.jit.backend.bounds import CHECKED
from adersd.jit.backend.options import OPTIONS, align_stack
from adersd.jit.backend.routines import Call, Routine, new_name

ENTRY = "entry"  # the name of a kernel's C function

_untyped: dict[Callable[..., Any], Any] = {}  # each function's form before its types are known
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


def kernel_module(
    kernel: Callable[..., float], arguments: tuple[Any, ...], result: Any
) -> binding.ModuleRef:
    """Return a kernel with all its parts, behind the C function `ENTRY`."""
    context, module = cpu_target.target_context.subtarget(enable_nrt=False), ir.Module()
    body = lowered(kernel, arguments, result, is_inlined=True)
    returned, *taken = map(context.get_value_type, (result, *arguments))
    entry = ir.Function(module, ir.FunctionType(returned, taken), ENTRY)
    emit = ir.IRBuilder(entry.append_basic_block())
    status, value = call_lowered(context, emit, body, entry.args)
    with emit.if_then(status.is_error, likely=False):  # as `numba.cfunc` does: print, and go on
        python = context.get_python_api(emit)
        lock = python.gil_ensure()
        context.call_conv.raise_error(emit, python, status)
        name = python.string_from_string(context.insert_const_string(module, kernel.__name__))
        python.err_write_unraisable(name)
        python.decref(name)
        python.gil_release(lock)
    emit.ret(value)
    align_stack(entry)
    return body.linked(binding.parse_assembly(str(module)))


def holds_addresses(module: binding.ModuleRef) -> bool:
    """Tell whether Numba has compiled in an address, which holds in this process only."""
    return any(each.name.startswith("numba.dynamic.globals") for each in module.global_variables)


def call_lowered(context: Any, builder: Any, callee: Routine, values: Any) -> tuple[Any, Any]:
    """Call what `lowered` returned. Return its status, which tells of an exception, and result."""
    convention, kinds = context.call_conv, (callee.result, callee.arguments)
    signature = convention.get_function_type(*kinds)
    function = cgutils.get_or_insert_function(builder.module, signature, callee.name)
    return convention.call_function(builder, function, *kinds, values)


def note_call(context: Any, find: Callable[..., Routine], arguments: Any) -> Routine:
    """Find a callee, and add it to those of the function that Numba is lowering."""
    callee = find(tuple(arguments))
    context.active_code_library.calls.setdefault(callee, Call(find, callee))
    return callee


class _Collector:
    """Numba takes this for the library that it compiles a function into."""

    recorded_timings = None

    def __init__(self) -> None:
        self.module = ir.Module()
        self.calls: dict[Routine, Call] = {}
        self.libraries: list[Any] = []
        self._reload_init: set[Any] = set()

    def create_ir_module(self, name: str) -> ir.Module:
        return self.module

    def add_ir_module(self, module: ir.Module) -> None:
        assert module is self.module

    def add_linking_library(self, library: Any) -> None:
        self.libraries.append(library)


@register_pass(mutates_CFG=False, analysis_only=True)
class _KeepUntyped(AnalysisPass):
    _name = "adersd_keep_untyped"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        _untyped[state.func_id.func] = state.func_ir.copy()
        return False


class _Pipeline(compiler.CompilerBase):
    """Numba's other passes serve arrays, closures and reference counts, which kernels lack."""

    _UNTYPED = (
        untyped_passes.TranslateByteCode,
        untyped_passes.FixupArgs,
        untyped_passes.IRProcessing,
        untyped_passes.GenericRewrites,
        untyped_passes.ReconstructSSA,
        _KeepUntyped,
    )
    _TYPED = (
        typed_passes.NopythonTypeInference,
        typed_passes.PreLowerStripPhis,
        typed_passes.NativeLowering,
        typed_passes.NoPythonBackend,
    )

    def define_pipelines(self) -> list[Any]:
        manager = PassManager("nopython")
        for step in self._TYPED if self.state.func_ir else self._UNTYPED + self._TYPED:
            manager.add_pass(step, step.name())
        manager.finalize()
        return [manager]


def _through_numba(
    function: Callable[..., Any], arguments: tuple[Any, ...], result: Any, is_inlined: bool
) -> Routine:
    flags, found, name = compiler.Flags(), _Collector(), new_name()
    cpu_target.options.parse_as_flags(
        flags, OPTIONS | {"nopython": True, "forceinline": is_inlined}
    )
    flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
    contexts = cpu_target.typing_context, cpu_target.target_context
    pipeline = _Pipeline(*contexts, found, arguments, result, flags, {})
    if function in _untyped:
        compiled = pipeline.compile_ir(_untyped[function].copy())
    else:
        compiled = pipeline.compile_extra(function)
    written = found.module.globals[compiled.fndesc.mangled_name]
    if not is_inlined:
        written.attributes.add("noinline")
    for argument in written.args:
        argument.attributes.discard("noalias")  # or inlining would put a mark on each access
    text = str(found.module).replace(written.get_reference(), f'@"{name}"')
    result, calls = compiled.signature.return_type, tuple(found.calls.values())
    return Routine(name, arguments, result, text, calls, tuple(found.libraries))
