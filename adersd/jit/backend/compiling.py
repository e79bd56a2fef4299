"""Turn a kernel and the layout of its record into machine code, through the cache."""

import hashlib
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numba
from llvmlite import binding
from numba.core.compiler_lock import global_compiler_lock

from adersd.jit.backend import machine_code
from adersd.jit.backend.bounds import CHECKED
from adersd.jit.backend.cache import Entry, digest, locked_entry
from adersd.jit.backend.lowering import holds_addresses, kernel_module
from adersd.jit.backend.numba_types import record_type
from adersd.jit.backend.options import configured
from adersd.jit.backend.records import Array, Record, Repeated, WordLayout, layout_of

_NUMBA_TYPES = {int: numba.int64, float: numba.float64}
_compiled: dict[tuple[Callable[..., float], str], int] = {}


class Compiler:
    def __init__(self, salt: str = "", announce: Callable[[], None] | None = None) -> None:
        """`salt` stands for the code of the equations, which may be outside this package.

        `announce` is called once, if a kernel is not in the cache.
        """
        self._salt, self._announce = salt, announce

    def address(self, kernel: Callable[..., float], layout: WordLayout) -> int:
        """Return the address of a C function of the record's words, then the kernel's numbers."""
        layout = _specialised(layout, kernel.__name__, self._salt)
        name = f"{kernel.__name__}-{digest(kernel.__qualname__, record_type(layout).name)}"
        if (kernel, name) not in _compiled:
            source = Path(kernel.__code__.co_filename)
            with locked_entry(name, source) as entry, global_compiler_lock:
                stored = entry.read() or self._compile(kernel, layout, entry)
                symbol, code = stored.split(b"\n", 1)
                _compiled[kernel, name] = machine_code.loaded(code, symbol.decode())
        return _compiled[kernel, name]

    def _compile(self, kernel: Callable[..., float], layout: WordLayout, entry: Entry) -> bytes:
        """Return a line with the kernel's symbol, then its object file."""
        if self._announce:
            self._announce()
            self._announce = None
        module = _instructions(kernel, layout)
        is_portable = not holds_addresses(module)
        machine_code.simplify(module)
        symbol = f"{kernel.__name__}_{hashlib.sha256(module.as_bitcode()).hexdigest()[:32]}"
        with locked_entry(symbol, Path(kernel.__code__.co_filename)) as shared:
            if (stored := shared.read()) is None:
                machine_code.optimise(module)
                stored = f"{symbol}\n".encode() + machine_code.assembled(module, symbol)
                shared.write(stored)
        if is_portable:
            entry.write(stored)
        return stored


def assembly(kernel: Callable[..., float], record: Any) -> str:
    """Return a kernel's machine code as text."""
    with global_compiler_lock:
        module = _instructions(kernel, _specialised(layout_of(record), kernel.__name__, salt=""))
        machine_code.simplify(module)
        machine_code.optimise(module)
        return machine_code.listing(module)


def argument_types(function: Callable[..., Any]) -> list[Any]:
    return [kind for name, kind in function.__annotations__.items() if name != "return"]


def _specialised(layout: WordLayout, kernel: str, salt: str, field: str = "") -> WordLayout:
    """Put the salt into the type of the equations, and so of each record that holds them.

    Numba reuses a kernel's parts by their arguments' types, whatever the cache calls the whole.
    Kernels that hold no equations are shared by all. The checked mode also names each table.
    """
    if isinstance(layout, Array) and CHECKED:
        return replace(layout, label=f"kernel {kernel}, table {field}")
    if isinstance(layout, Repeated):
        return replace(layout, item=_specialised(layout.item, kernel, salt, field))
    if not isinstance(layout, Record):
        return layout
    owner = layout.python
    salted = field.endswith(".equations") or not owner.__module__.startswith("adersd.")
    fields = tuple(
        (name, _specialised(part, kernel, salt, f"{owner.__name__}.{name}"))
        for name, part in layout.fields
    )
    record = replace(layout, fields=fields, salt=salt if salted else "")
    record_type(record)  # its name now means this class, not an earlier one of the same name
    return record


def _instructions(kernel: Callable[..., float], layout: WordLayout) -> binding.ModuleRef:
    numbers = (_NUMBA_TYPES[kind] for kind in argument_types(kernel)[1:])
    with configured():
        return kernel_module(kernel, (record_type(layout), *numbers), numba.float64)
