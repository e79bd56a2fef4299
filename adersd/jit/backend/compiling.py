"""Turn a kernel and the layout of its record into machine code, through the cache."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numba
from numba.core import event
from numba.core.caching import NullCache
from numba.core.ccallback import CFunc

from adersd.jit.backend.bounds import CHECKED
from adersd.jit.backend.cache import digest, locked_cache
from adersd.jit.backend.numba_types import record_type
from adersd.jit.backend.options import OPTIONS, configured
from adersd.jit.backend.records import Array, Record, Repeated, WordLayout, layout_of

_NUMBA_TYPES = {int: numba.int64, float: numba.float64}
_compiled: dict[tuple[Callable[..., float], str], Any] = {}


class Compiler(event.Listener):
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
            listening = event.install_listener("numba:run_pass", self)
            source = Path(kernel.__code__.co_filename)
            with locked_cache(name, source) as cache, listening:
                _compiled[kernel, name] = _compile(kernel, layout, cache)
        return int(_compiled[kernel, name].address)

    def on_start(self, compilation: Any) -> None:
        if self._announce:
            self._announce()
            self._announce = None

    def on_end(self, compilation: Any) -> None:
        pass


def assembly(kernel: Callable[..., float], record: Any) -> str:
    """A kernel's machine code, which Numba cannot show once it comes from the cache."""
    layout = _specialised(layout_of(record), kernel.__name__, salt="")
    return _compile(kernel, layout, NullCache())._library.get_asm_str()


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


def _compile(kernel: Callable[..., float], layout: WordLayout, cache: Any) -> Any:
    """What `numba.cfunc` does, with our cache."""
    numbers = (_NUMBA_TYPES[kind] for kind in argument_types(kernel)[1:])
    signature = (record_type(layout), *numbers), numba.float64
    with configured():
        function: Any = CFunc(kernel, signature, locals={}, options=OPTIONS)
        function._cache = cache
        function.compile()
    return function
