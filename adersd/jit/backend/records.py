"""Pack frozen dataclasses into 8-byte words, so that a kernel takes them by address.

Floats, integers and arrays are read during the run. Strings, truth values, the lengths of tuples
and `static` fields are part of the layout, so a kernel is compiled for each value.
"""

import dataclasses
import hashlib
import math
import struct
from collections.abc import Callable
from functools import cache, cached_property, partial
from numbers import Integral
from typing import Any

import numpy as np

from adersd.jit.backend.bounds import CHECKED, shape_words, whole_table
from adersd.jit.backend.tables import Pointer, stored_type
from adersd.jit.backend.values import FLOAT, INT, Value, advanced, as_value, builder, once
from adersd.jit.entrywise import Entrywise

# The equations take a multiple of this, so that a further parameter moves no other field. Kernels
# that do not read it then have the same instructions, and share their machine code.
_EQUATIONS_WORDS = 32


class WordLayout:
    """How a value lies in the words."""

    size = 1

    def read(self, words: Any) -> Any:
        """The value in a formula, from the address of its first word."""
        raise NotImplementedError

    def write(self, value: Any) -> list[int]:
        raise NotImplementedError


@dataclasses.dataclass(frozen=True)
class Constant(WordLayout):
    value: Any
    size = 0

    def read(self, words: Any) -> Any:
        return self.value

    def write(self, value: Any) -> list[int]:
        return []


@dataclasses.dataclass(frozen=True)
class Number(WordLayout):
    whole: bool

    def read(self, words: Any) -> Value:
        return Value(_load(words, INT if self.whole else FLOAT))

    def write(self, value: Any) -> list[int]:
        return [int(value) if self.whole else struct.unpack("q", struct.pack("d", value))[0]]


@dataclasses.dataclass(frozen=True)
class Array(WordLayout):
    """The address, the strides of all axes but the last, and in the checked mode the shape."""

    dtype: np.dtype
    axes: int
    static_strides: tuple[int, ...] = ()
    label: str = ""  # for the checked mode's messages

    def __post_init__(self) -> None:
        object.__setattr__(self, "size", 2 * self.axes + 1 if CHECKED else self.axes)

    def read(self, words: Any) -> Pointer:
        loaded = range(1, self.axes - len(self.static_strides))
        strides = [Value(_load(advanced(words, k), INT)) for k in loaded]
        strides += map(as_value, self.static_strides)
        bounds = whole_table(self.label, advanced(words, self.axes)) if CHECKED else None
        return Pointer(
            self.dtype, _load(words, stored_type(self.dtype).as_pointer()), strides, bounds
        )

    def write(self, value: np.ndarray) -> list[int]:
        if value.dtype != self.dtype:
            raise TypeError(f"a kernel's array of {self.dtype} was exchanged for {value.dtype}")
        if value.size and value.shape[-1] > 1 and value.strides[-1] != value.itemsize:
            raise ValueError("a kernel's array must be contiguous along its last axis")
        strides = [stride // value.itemsize for stride in value.strides[:-1]]
        return [value.ctypes.data, *strides, *(shape_words(value.shape) if CHECKED else [])]


@dataclasses.dataclass(frozen=True)
class Repeated(WordLayout):
    item: WordLayout
    count: int

    def __post_init__(self) -> None:
        object.__setattr__(self, "size", self.item.size * self.count)

    def read(self, words: Any) -> Any:
        items = Items(self, words)
        return Entrywise(items) if isinstance(self.item, Number) else items

    def write(self, value: tuple[Any, ...]) -> list[int]:
        return [word for item in value for word in self.item.write(item)]


class Items:
    """A tuple of records, whose index may be chosen during the run."""

    def __init__(self, layout: Repeated, words: Any) -> None:
        self._layout, self._words = layout, words

    def __len__(self) -> int:
        return self._layout.count

    def __iter__(self) -> Any:
        return (self[k] for k in range(len(self)))

    def __getitem__(self, index: Any) -> Any:
        return self._layout.item.read(advanced(self._words, index * self._layout.item.size))


@dataclasses.dataclass(frozen=True)
class Record(WordLayout):
    python: type
    fields: tuple[tuple[str, WordLayout], ...]
    salt: str = ""  # stands for the code of the class's methods
    spare: int = 0  # unused words at its end

    def __post_init__(self) -> None:
        object.__setattr__(self, "size", sum(part.size for _, part in self.fields) + self.spare)

    def __repr__(self) -> str:
        return self._summary

    def __hash__(self) -> int:
        return hash(self._summary)  # or each record would hash all within it again

    @cached_property
    def _summary(self) -> str:
        """Types are named by this, and a nested record's whole text would be long to write."""
        whole = repr((self.python, self.fields, self.salt, self.spare))
        return f"{self.python.__name__}_{hashlib.sha256(whole.encode()).hexdigest()}"

    def read(self, words: Any) -> Any:
        record = object.__new__(self._proxy)
        vars(record).update(_layout=self, _words=words)
        return record

    def write(self, value: Any) -> list[int]:
        parts = (layout.write(getattr(value, name)) for name, layout in self.fields)
        return [word for part in parts for word in part] + [0] * self.spare

    @cached_property
    def _proxy(self) -> Any:
        """A subclass with the same methods, whose fields are read when they are asked for."""
        readers, offset = {}, 0
        for name, layout in self.fields:
            readers[name] = property(partial(_read_field, layout, offset))
            offset += layout.size
        proxy = type(self.python.__name__, (self.python,), {"__module__": self.python.__module__})
        for name, reader in readers.items():
            setattr(proxy, name, reader)
        return proxy


def layout_of(value: Any) -> WordLayout:
    if value is None or isinstance(value, bool | str) or (isinstance(value, tuple) and not value):
        return Constant(value)
    if isinstance(value, float | Integral):
        return Number(whole=not isinstance(value, float))
    if isinstance(value, np.ndarray):
        return Array(value.dtype, value.ndim)
    if isinstance(value, tuple):
        (item,) = {layout_of(item) for item in value}
        return Repeated(item, len(value))
    fields = []
    for field in dataclasses.fields(value):
        member = getattr(value, field.name)
        layout = Constant(member) if field.metadata.get("static") else layout_of(member)
        if count := field.metadata.get("static_strides"):
            assert member.flags.c_contiguous
            strides = tuple(math.prod(member.shape[k:]) for k in range(-count, 0))
            layout = Array(member.dtype, member.ndim, strides)
        if field.name == "equations" and isinstance(layout, Record):
            layout = _record(layout.python, layout.fields, spare=-layout.size % _EQUATIONS_WORDS)
        fields.append((field.name, layout))
    return _record(type(value), tuple(fields))


_record: Callable[..., Record] = cache(Record)  # so that each has one proxy


def _read_field(layout: WordLayout, offset: int, record: Any) -> Any:
    """Read a field with no needless address: n names are read n squared times."""
    return layout.read(advanced(record._words, offset) if layout.size else record._words)


def _load(words: Any, kind: Any) -> Any:
    def write() -> Any:
        load = builder().load(builder().bitcast(words, kind.as_pointer()), align=8)
        load.set_metadata("invariant.load", builder().module.add_metadata([]))
        return load

    return once(write, "word", id(words), str(kind))
