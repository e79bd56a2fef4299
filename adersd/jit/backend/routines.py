"""Hold a formula, a part or a kernel as LLVM's text, for certain types of arguments.

Only formulas look inside a record. So what Numba writes for a part serves other records too, if its
calls are pointed at their formulas, and those return the like. Most kinds of case need no more.
"""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import count
from typing import Any, NamedTuple

from llvmlite import ir
from numba import types

from adersd.jit.backend.machine_code import Source
from adersd.jit.backend.numba_types import Opaque, llvm_type

_SYMBOL = re.compile(r'@"(routine\.\d+)"')
_numbers = count()


def new_name() -> str:
    return f"routine.{next(_numbers)}"


class Call(NamedTuple):
    find: Callable[[tuple[Any, ...]], "Routine"]  # the callee for any types of arguments
    callee: "Routine"


@dataclass(frozen=True, eq=False)
class Routine:
    name: str
    arguments: tuple[Any, ...]
    result: Any
    text: str
    symbols: dict[str, str]  # the text of each C function and constant that it refers to
    calls: tuple[Call, ...]
    libraries: tuple[Any, ...]  # what Numba has compiled for itself, such as a power of integers

    @classmethod
    def of(
        cls,
        function: ir.Function,
        arguments: tuple[Any, ...],
        result: Any,
        calls: tuple[Call, ...] = (),
        libraries: tuple[Any, ...] = (),
    ) -> "Routine":
        function.linkage = "internal"
        others = (each for each in function.module.global_values if each is not function)
        symbols = {each.name: str(each) for each in others}
        text = str(function)
        for block in function.blocks:  # its instructions refer back to it, and would await the gc
            vars(block).clear()
        return cls(function.name, arguments, result, text, symbols, calls, libraries)

    def adapted(self, arguments: tuple[Any, ...]) -> "Routine | None":
        """Return the same instructions for other arguments, or None if those need others."""
        new, names, calls = _Counterparts(), {self.name: new_name()}, []
        if not all(map(new.pair, self.arguments, arguments)):
            return None
        for find, old in self.calls:
            if None in (given := tuple(map(new.of, old.arguments))):
                return None
            callee = find(given)
            if not new.pair(old.result, callee.result):
                return None
            names[old.name] = callee.name
            calls.append(Call(find, callee))
        if (result := new.of(self.result)) is None:
            return None
        text = _SYMBOL.sub(lambda symbol: f'@"{names[symbol[1]]}"', self.text)
        name = names[self.name]
        return Routine(name, arguments, result, text, self.symbols, tuple(calls), self.libraries)

    def source(self, caller: str) -> Source:
        """Join it, and all that it calls, to the text of a caller."""
        routines = list(self._reached(set()))
        symbols = {name: text for routine in routines for name, text in routine.symbols.items()}
        libraries = dict.fromkeys(each for routine in routines for each in routine.libraries)
        return Source(
            "\n".join([*symbols.values(), *(routine.text for routine in routines), caller]),
            tuple(str(library._get_module_for_linking()) for library in libraries),
        )

    def _reached(self, seen: set["Routine"]) -> Iterator["Routine"]:
        seen.add(self)
        yield self
        for call in self.calls:
            if call.callee not in seen:
                yield from call.callee._reached(seen)


class _Counterparts:
    """Pairs each opaque type with one other, which LLVM cannot tell from it."""

    def __init__(self) -> None:
        self._new: dict[Opaque, Opaque] = {}
        self._old: dict[Opaque, Opaque] = {}

    def pair(self, old: Any, new: Any) -> bool:
        """Note that one type takes the place of another, and return whether it may."""
        if type(old) is not type(new):
            return False
        if isinstance(old, Opaque):
            is_only = (
                self._new.setdefault(old, new) == new and self._old.setdefault(new, old) == old
            )
            return is_only and llvm_type(old) == llvm_type(new)
        if isinstance(old, types.BaseAnonymousTuple):
            return len(old) == len(new) and all(map(self.pair, old, new))
        return isinstance(old, _PLAIN) and old == new

    def of(self, old: Any) -> Any:
        """Return the type that takes the place of this one, or None if that is not known."""
        if isinstance(old, Opaque):
            return self._new.get(old)
        if isinstance(old, types.BaseAnonymousTuple):
            items = list(map(self.of, old))
            return None if None in items else types.Tuple(items)
        return old if isinstance(old, _PLAIN) else None


_PLAIN = types.Number, types.Boolean, types.NoneType  # which can hold no opaque type
