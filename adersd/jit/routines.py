"""Kernels that are compiled and cached one by one, and call each other by address.

So a kernel that does not depend on the order, or on the equations, is compiled only once.
A routine takes a record, then integers and floats, and returns a float.
"""

import ctypes
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import event

from adersd.jit.cache import digest, locked_folder
from adersd.jit.formulas import formula
from adersd.jit.numba_types import record_type
from adersd.jit.options import OPTIONS, configured
from adersd.jit.records import layout_of
from adersd.jit.values import FLOAT, Value, as_value, builder

_NUMBA_TYPES = {int: numba.int64, float: numba.float64}
_C_TYPES: dict[type, Any] = {int: ctypes.c_int64, float: ctypes.c_double}
_compiled: dict[str, Any] = {}


@dataclass(frozen=True)
class Routine:
    """A function, bound to its record. The default is no function: test `address` first."""

    address: int = 0
    record: int = 0


@formula
def run(routine: Routine, *arguments: Any) -> Any:
    """Call a routine. The arguments must have exactly the types of its annotations."""
    address, *operands = (as_value(v).ir for v in (routine.address, routine.record, *arguments))
    signature = ir.FunctionType(FLOAT, [operand.type for operand in operands])
    return Value(builder().call(builder().inttoptr(address, signature.as_pointer()), operands))


class Linker(event.Listener):
    """Makes routines, and keeps alive all that they point to."""

    def __init__(self, salt: str = "", announce: Callable[[], None] | None = None) -> None:
        """`salt` stands for the code of the equations, which may be outside this package."""
        self._salt, self._announce = salt, announce
        self._kept: list[Any] = []
        self.errors: list[BaseException] = []  # raised in callbacks, which returned infinity

    def bind(self, kernel: Callable[..., float], record: Any) -> Routine:
        layout = layout_of(record)
        record_kind = record_type(layout)
        # Kernels that hold no equations are shared by all.
        salt = self._salt if "'equations'" in repr(layout) else ""
        name = f"{kernel.__name__}-{digest(kernel.__module__, record_kind.name, salt)}"
        if name not in _compiled:
            signature = numba.float64(record_kind, *(_NUMBA_TYPES[t] for t in _types(kernel)[1:]))
            listening = event.install_listener("numba:run_pass", self)
            with locked_folder(name) as folder, configured(folder), listening:
                _compiled[name] = numba.cfunc(signature, cache=True, **OPTIONS)(kernel)
        words = np.array(layout.write(record), np.int64)
        self._kept += [record, words]
        return Routine(_compiled[name].address, words.ctypes.data)

    def callback(self, function: Callable[..., float | None]) -> Routine:
        """A routine that is written in Python."""

        def guarded(record: int, *arguments: Any) -> float:
            try:
                return function(*arguments) or 0.0
            except BaseException as error:
                self.errors.append(error)
                return np.inf

        self._kept.append(pointer := _prototype(_types(function))(guarded))
        return Routine(ctypes.cast(pointer, ctypes.c_void_p).value or 0)

    def entry(self, kernel: Callable[..., float], record: Any) -> Any:
        """A kernel for Python to call. It releases the interpreter's lock."""
        routine = self.bind(kernel, record)
        function = _prototype(_types(kernel)[1:])(routine.address)
        return lambda *arguments: function(routine.record, *arguments)

    def on_start(self, compilation: Any) -> None:
        if self._announce:
            self._announce()
            self._announce = None

    def on_end(self, compilation: Any) -> None:
        pass


def assembly(kernel: Callable[..., float], record: Any) -> str:
    """A kernel's machine code, which Numba cannot show once it comes from the cache."""
    arguments = (_NUMBA_TYPES[t] for t in _types(kernel)[1:])
    signature = numba.float64(record_type(layout_of(record)), *arguments)
    with configured():
        return numba.cfunc(signature, **OPTIONS)(kernel)._library.get_asm_str()


def _types(function: Callable[..., Any]) -> list[Any]:
    return [kind for name, kind in function.__annotations__.items() if name != "return"]


def _prototype(arguments: list[Any]) -> Any:
    return ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_int64, *(_C_TYPES[t] for t in arguments))
