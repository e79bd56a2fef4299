"""Optimise a kernel's instructions, assemble them, and load the result into this process."""

from typing import Any

from llvmlite import binding
from numba.core.registry import cpu_target

from adersd.jit.backend.lowering import ENTRY

_addresses: dict[str, int] = {}


def simplify(module: binding.ModuleRef) -> None:
    """Inline the parts, and drop all names and all that is unused. Equal code then reads alike."""
    module.triple, module.data_layout = _machine().triple, str(_machine().target_data)
    for symbol in *module.functions, *module.global_variables:
        if not symbol.is_declaration and symbol.name != ENTRY:
            symbol.linkage = "internal"
    passes = binding.create_new_module_pass_manager()
    passes.add_sroa_pass()
    passes.add_always_inliner_pass()
    passes.add_global_dead_code_eliminate_pass()
    passes.add_sroa_pass()
    passes.add_dead_code_elimination_pass()
    passes.add_strip_symbols_pass()
    passes.run(module, _pass_builder())


def optimise(module: binding.ModuleRef) -> None:
    builder = _pass_builder()
    builder.getModulePassManager().run(module, builder)


def assembled(module: binding.ModuleRef, symbol: str) -> bytes:
    """Return an object file in which the kernel has this name."""
    module.get_function(ENTRY).name = symbol
    return bytes(_machine().emit_object(module))


def listing(module: binding.ModuleRef) -> str:
    return str(_machine().emit_assembly(module))


def loaded(code: bytes, symbol: str) -> int:
    """Return the address of a kernel in an object file. It holds until the process ends."""
    engine = cpu_target.target_context.codegen()._engine._ee
    if symbol not in _addresses:
        engine.add_object_file(binding.ObjectFileRef.from_data(code))
        engine.finalize_object()
        _addresses[symbol] = engine.get_function_address(symbol)
    return _addresses[symbol]


def _machine() -> Any:
    return cpu_target.target_context.codegen()._tm


def _pass_builder() -> Any:
    """Formulas are vectorised as they are written. Level 2 is slower, and its code no faster."""
    options = binding.create_pipeline_tuning_options(speed_level=1)
    options.loop_vectorization = options.slp_vectorization = False
    return binding.create_pass_builder(_machine(), options)
