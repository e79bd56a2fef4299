"""Turn a kernel and the layout of its record into machine code, through the cache."""

import hashlib
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numba
from numba.core.compiler_lock import global_compiler_lock

from adersd.jit.backend import machine_code
from adersd.jit.backend.bounds import CHECKED
from adersd.jit.backend.cache import Entry, digest, locked_entry
from adersd.jit.backend.lowering import kernel_source
from adersd.jit.backend.numba_types import record_type
from adersd.jit.backend.options import configured
from adersd.jit.backend.records import Array, Record, Repeated, WordLayout, layout_of
from adersd.jit.backend.worker import Worker, finished

_Key = tuple[Callable[..., float], str]  # a kernel, and its name in the cache

_NUMBA_TYPES = {int: numba.int64, float: numba.float64}
_compiled: dict[_Key, int] = {}


class Compiler:
    def __init__(self, salt: str = "", announce: Callable[[], None] | None = None) -> None:
        """`salt` stands for the code of the equations, which may be outside this package.

        `announce` is called once, if a kernel is not in the cache.
        """
        self._salt, self._announce = salt, announce
        self._worker = Worker()
        self._pending: dict[_Key, Future[bytes]] = {}

    @property
    def is_ahead(self) -> bool:
        """Whether LLVM works in the background, so that to ask for an address would be to wait."""
        return self._worker.has_thread

    @contextmanager
    def overlapping(self) -> Iterator[None]:
        """Within it, `request` may return before LLVM has done its part."""
        self._worker = Worker(may_have_thread=True)
        try:
            yield
        finally:
            worker, self._worker, self._pending = self._worker, Worker(), {}
            worker.close()

    def address(self, kernel: Callable[..., float], layout: WordLayout) -> int:
        """Return the address of a C function of the record's words, then the kernel's numbers."""
        return self.request(kernel, layout)()

    def request(self, kernel: Callable[..., float], layout: WordLayout) -> Callable[[], int]:
        """Raise the errors in a kernel's source. Return a function that waits for its `address`."""
        layout = _specialised(layout, kernel.__name__, self._salt)
        name = f"{kernel.__name__}-{digest(kernel.__qualname__, record_type(layout).name)}"
        if (key := (kernel, name)) not in _compiled and key not in self._pending:
            with ExitStack() as lock:
                entry = lock.enter_context(locked_entry(name, Path(kernel.__code__.co_filename)))
                if stored := entry.read():
                    job = finished(stored)
                else:
                    job = self._compile(kernel, layout, entry)
                held = lock.pop_all()
                job.add_done_callback(lambda _: held.close())
            self._pending[key] = job
        return partial(self._load, key)

    def _load(self, key: _Key) -> int:
        if key in self._pending:
            symbol, code = self._pending.pop(key).result().split(b"\n", 1)
            with global_compiler_lock:
                _compiled[key] = machine_code.loaded(code, symbol.decode())
        return _compiled[key]

    def _compile(
        self, kernel: Callable[..., float], layout: WordLayout, entry: Entry
    ) -> Future[bytes]:
        if self._announce:
            self._announce()
            self._announce = None
        with global_compiler_lock:
            source = _instructions(kernel, layout)
            return self._worker.submit(partial(_assemble, kernel, source, entry, self._worker))


def _assemble(
    kernel: Callable[..., float], source: machine_code.Source, entry: Entry, worker: Worker
) -> bytes:
    """Return a line with the kernel's symbol, then its object file.

    It must not take Numba's lock: whoever holds that may be waiting for the entry.
    """
    with machine_code.simplified(source) as module:
        symbol = f"{kernel.__name__}_{hashlib.sha256(module.as_bitcode()).hexdigest()[:32]}"
        with locked_entry(symbol, Path(kernel.__code__.co_filename)) as shared:
            if (stored := shared.read()) is None:
                worker.stop_if_closed()
                machine_code.optimise(module)
                worker.stop_if_closed()
                stored = f"{symbol}\n".encode() + machine_code.assembled(module, symbol)
                shared.write(stored)
    if not source.holds_addresses:
        entry.write(stored)
    return stored


def assembly(kernel: Callable[..., float], record: Any) -> str:
    """Return a kernel's machine code as text."""
    with global_compiler_lock:
        source = _instructions(kernel, _specialised(layout_of(record), kernel.__name__, salt=""))
        module = machine_code.simplified(source)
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


def _instructions(kernel: Callable[..., float], layout: WordLayout) -> machine_code.Source:
    numbers = (_NUMBA_TYPES[kind] for kind in argument_types(kernel)[1:])
    with configured():
        return kernel_source(kernel, (record_type(layout), *numbers), numba.float64)
