"""Optimise a kernel's instructions, assemble them, and load the result into this process."""

from typing import Any, NamedTuple

from llvmlite import binding
from numba.core.registry import cpu_target

ENTRY = "entry"  # the name of a kernel's C function

_addresses: dict[str, int] = {}


class Source(NamedTuple):
    """A whole kernel as LLVM's text."""

    text: str
    libraries: tuple[str, ...]

    @property
    def holds_addresses(self) -> bool:
        """Whether Numba has compiled in an address, which holds in this process only."""
        return any("numba.dynamic.globals" in text for text in (self.text, *self.libraries))


def simplified(source: Source) -> binding.ModuleRef:
    """Inline the parts, and drop all names and all that is unused. Equal code then reads alike."""
    module = binding.parse_assembly(source.text)
    module.triple, module.data_layout = _machine().triple, str(_machine().target_data)
    for library in source.libraries:
        module.link_in(binding.parse_assembly(library))
    for symbol in (*module.functions, *module.global_variables) if source.libraries else ():
        if not symbol.is_declaration and symbol.name != ENTRY:
            symbol.linkage = "internal"
    module.verify()
    passes = binding.create_new_module_pass_manager()
    passes.add_sroa_pass()
    passes.add_always_inliner_pass()
    passes.add_global_dead_code_eliminate_pass()
    passes.add_sroa_pass()
    passes.add_dead_code_elimination_pass()
    passes.add_strip_symbols_pass()
    passes.run(module, _pass_builder())
    return module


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
    """Formulas are vectorised and unrolled as they are written.

    Level 2, or more unrolling, takes longer, and the code is no faster.
    """
    options = binding.create_pipeline_tuning_options(speed_level=1)
    options.loop_vectorization = options.slp_vectorization = options.loop_unrolling = False
    return binding.create_pass_builder(_machine(), options)
