"""Compile and cache kernels one by one, link them by address, and time them.

So a kernel that does not depend on the order, or on the equations, is compiled only once.
A kernel takes a record, then integers and floats, and returns a float. Another kernel calls it by
its own name, with a `Linked` record that holds its address.
"""

import ctypes
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass
from functools import partial
from time import perf_counter
from typing import Annotated, Any, TypeAlias, TypeVar

import numpy as np
from llvmlite import ir

from adersd.jit.backend.compiling import Compiler, argument_types
from adersd.jit.backend.denormals import with_flushing
from adersd.jit.backend.records import WordLayout, layout_of
from adersd.jit.backend.values import BOOL, FLOAT, INT, Value, as_value, builder
from adersd.jit.formulas import Function, formula, replaced_by
from adersd.jit.language import static
from adersd.jit.precision import working_in, working_precision

T = TypeVar("T")
Linked: TypeAlias = Annotated[T, "made by Linker.link; a kernel can only pass it to its kernels"]

_C_TYPES: dict[type, Any] = {int: ctypes.c_int64, float: ctypes.c_double}
_callbacks: set[Callable[..., Any]] = set()
_stand_ins: dict[Callable[..., Any], Callable[..., Any]] = {}


@dataclass(eq=False, kw_only=True)
class _Link:
    names: tuple[str, ...] = static()
    addresses: tuple[int, ...]  # 0 where the case has no use for the kernels, or until they exist
    record: int


def kernel(function: Function) -> Function:
    """Numba compiles it alone. Where its record is absent, a call does nothing and returns 0."""
    return replaced_by(function, partial(_call, function))


def standing_in_for(other: Callable[..., Any]) -> Callable[[Function], Function]:
    """Let a kernel be linked where callers name another, which takes the same numbers."""

    def register(function: Function) -> Function:
        _stand_ins[function] = other
        return function

    return register


def callback(function: Function) -> Function:
    """A kernel that stays in Python. Its record is any object."""
    _callbacks.add(function)
    return kernel(function)


@formula
def is_present(link: Any) -> Any:
    return link.addresses[0] != 0


class Timers:
    """Count one thread's seconds in each kernel, less those of the timed kernels that it calls."""

    def __init__(self) -> None:
        self.seconds: dict[str, float] = {}
        self._nested = 0.0

    def timed(self, name: str, function: Callable[..., float]) -> Callable[..., float]:
        def run(*arguments: Any) -> float:
            outer, self._nested = self._nested, 0.0
            began = perf_counter()
            result = function(*arguments)
            elapsed = perf_counter() - began
            self.seconds[name] = self.seconds.get(name, 0.0) + elapsed - self._nested
            self._nested = outer + elapsed
            return result

        return run


class Linker:
    """Joins kernels to their records, and keeps alive all that they point to.

    It serves the working precision in which it is made.
    """

    def __init__(
        self,
        salt: str = "",
        announce: Callable[[], None] | None = None,
        has_spare_core: bool = False,
    ) -> None:
        self._compiler, self._precision = Compiler(salt, announce), working_precision()
        self._has_spare_core = has_spare_core
        self._records: list[tuple[Any, WordLayout, np.ndarray]] = []
        self._pointers: list[Any] = []
        self._unfilled: list[tuple[_Link, list[Callable[[], int]]]] = []
        self.errors: list[BaseException] = []  # raised in callbacks, which returned infinity

    @contextmanager
    def overlapping(self) -> Iterator[None]:
        """Compile on two cores, if there is a spare one. Call no kernel until this has ended."""
        try:
            with self._compiler.overlapping() if self._has_spare_core else nullcontext():
                yield
                if self._unfilled:
                    self._fill()
                    self.refresh()
        finally:
            self._unfilled = []

    def link(
        self, record: T | None, *kernels: Callable[..., Any], timers: Timers | None = None
    ) -> Linked[T]:
        """Link a record to its kernels. None stands for a part that the case does not have."""
        assert working_precision() == self._precision
        names, finders, words = tuple(map(_name, kernels)), [], 0
        for k, function in enumerate(kernels if record is not None else ()):
            wanted, *numbers = argument_types(function)
            if len(numbers) + 1 != function.__code__.co_argcount or set(numbers) - {int, float}:
                raise TypeError(f"{names[k]} must annotate a record, and then only int and float")
            if not isinstance(record, wanted):
                raise TypeError(f"{names[k]} takes {wanted.__name__}, not {type(record).__name__}")
            find: Callable[[], int]
            if function in _callbacks:
                guarded = partial(self._guarded, function, record)
                find = partial(self._address_of, self._in_mode(guarded, flushes=False), numbers)
            else:
                words = words or self._pack(record)
                find = self._compiler.request(function, layout_of(record))
            finders.append(partial(self._timed, function, find, timers) if timers else find)
        link: Any = _Link(names=names, addresses=(0,) * len(kernels), record=words)
        if finders and self._compiler.is_ahead:
            self._unfilled.append((link, finders))
        elif finders:
            link.addresses = tuple(find() for find in finders)
        return link

    def entry(
        self, record: Any, function: Callable[..., float], timers: Timers | None = None
    ) -> Callable[..., float]:
        """A kernel for Python to call. It releases the interpreter's lock."""
        link = self.link(record, function, timers=timers)
        prototype = _prototype(argument_types(function)[1:])

        def run(*numbers: Any) -> float:
            assert link.addresses[0], "the kernel is still being compiled"
            return float(prototype(link.addresses[0])(link.record, *numbers))

        return self._in_mode(run, flushes=True)

    def refresh(self) -> None:
        """Show the kernels the arrays that a record has exchanged for larger ones."""
        for record, layout, words in self._records:
            words[:] = layout.write(record)

    def _fill(self) -> None:
        """Give all links their addresses, or none if the wait is interrupted."""
        found = [(link, tuple(find() for find in finders)) for link, finders in self._unfilled]
        for link, addresses in found:
            link.addresses = addresses

    def _timed(self, function: Callable[..., Any], find: Callable[[], int], timers: Timers) -> int:
        numbers = argument_types(function)[1:]
        timed = timers.timed(function.__name__, _prototype(numbers)(find()))
        return self._address_of(timed, numbers)

    def _pack(self, record: Any) -> int:
        layout = layout_of(record)
        self._records.append((record, layout, words := np.array(layout.write(record), np.int64)))
        return words.ctypes.data

    def _in_mode(self, function: Callable[..., float], flushes: bool) -> Callable[..., float]:
        return with_flushing(function, flushes) if self._precision == "single" else function

    def _guarded(self, function: Callable[..., Any], record: Any, _: int, *numbers: Any) -> float:
        try:
            with working_in(self._precision):  # a new thread knows nothing of it
                return function(record, *numbers) or 0.0
        except BaseException as error:
            self.errors.append(error)
            return np.inf

    def _address_of(self, function: Callable[..., float], numbers: list[Any]) -> int:
        self._pointers.append(pointer := _prototype(numbers)(function))
        return ctypes.cast(pointer, ctypes.c_void_p).value or 0


def _call(function: Callable[..., Any], link: Any, *numbers: Any) -> Value:
    name, emit = _name(function), builder()
    if not isinstance(link, _Link) or name not in link.names:
        raise TypeError(f"{name} is called with a record that is not linked to it")
    wanted, found = argument_types(function)[1:], list(map(_kind, numbers))
    if found != wanted:
        listed = (", ".join(kind.__name__ for kind in kinds) for kinds in (wanted, found))
        raise TypeError("{} takes ({}), but is called with ({})".format(name, *listed))
    operands = [as_value(number).ir for number in (link.record, *numbers)]
    address, skipped = as_value(link.addresses[link.names.index(name)]), emit.block
    signature = ir.FunctionType(FLOAT, [operand.type for operand in operands])
    with emit.if_then(as_value(address != 0).ir):
        called = emit.block
        returned = emit.call(emit.inttoptr(address.ir, signature.as_pointer()), operands)
    result = emit.phi(FLOAT)
    result.add_incoming(FLOAT(0.0), skipped)
    result.add_incoming(returned, called)
    return Value(result)


def _kind(argument: Any) -> type:
    with suppress(TypeError):
        return {INT: int, FLOAT: float, BOOL: bool}.get(as_value(argument).ir.type, object)
    return object


def _name(function: Callable[..., Any]) -> str:
    function = _stand_ins.get(function, function)
    return f"{function.__module__}.{function.__name__}"


def _prototype(numbers: list[Any]) -> Any:
    return ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_int64, *(_C_TYPES[t] for t in numbers))
