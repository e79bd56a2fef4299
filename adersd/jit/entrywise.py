"""A formula's vector is a fixed list of values, which NumPy's functions treat entry by entry."""

from collections.abc import Callable, Iterable, Iterator
from functools import reduce
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin


class Overloaded(NDArrayOperatorsMixin):
    """Turns operators and NumPy's functions into calls of `_apply`."""

    def _apply(self, function: Callable[..., Any], *operands: Any) -> Any:
        raise NotImplementedError

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *operands: Any, **options: Any) -> Any:
        if method != "__call__":
            raise TypeError(f"np.{ufunc.__name__}.{method} cannot be compiled")
        # `a += b` comes with out=a. Values never change, so it means `a = a + b`.
        if options and not (len(options) == 1 and options.get("out", [None])[0] is operands[0]):
            raise TypeError(f"np.{ufunc.__name__} takes no options here; use np.where")
        return self._dispatch(ufunc, operands)

    def __array_function__(
        self, function: Callable[..., Any], types: Any, operands: Any, options: Any
    ) -> Any:
        if function is np.clip and not options:
            return np.minimum(np.maximum(operands[0], operands[1]), operands[2])
        if function in (np.stack, np.vstack):
            return Entrywise(operands[0])
        if function in _REDUCTIONS and options == {"axis": 0}:
            return reduce(_REDUCTIONS[function], operands[0])
        if options:
            raise TypeError(f"np.{function.__name__} takes no options here")
        return self._dispatch(function, operands)

    def _dispatch(self, function: Callable[..., Any], operands: tuple[Any, ...]) -> Any:
        operands = tuple(map(unboxed, operands))
        sequences = [o for o in operands if isinstance(o, _SEQUENCES)]
        if not sequences:
            return self._apply(function, *operands)
        if len(sizes := {len(sequence) for sequence in sequences}) > 1:
            raise ValueError(f"vectors of different lengths meet: {sorted(sizes)}")
        return Entrywise(
            function(*(o[k] if isinstance(o, _SEQUENCES) else o for o in operands))
            for k in range(sizes.pop())
        )


class Entrywise(Overloaded):
    def __init__(self, entries: Iterable[Any]) -> None:
        self._entries = tuple(entries)

    def __len__(self) -> int:
        return len(self._entries)

    def __iter__(self) -> Iterator[Any]:
        return iter(self._entries)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, list):
            return Entrywise(self._entries[k] for k in index)
        found = self._entries[index]
        return Entrywise(found) if isinstance(index, slice) else found

    def __array__(self, dtype: Any = None, copy: Any = None) -> np.ndarray:
        return np.fromiter(self._entries, object)

    def __setitem__(self, index: Any, value: Any) -> None:
        raise TypeError("a vector cannot be changed in place; make a new one with stack(...)")


def unboxed(value: Any) -> Any:
    """NumPy's functions turn Python numbers into its own scalars, or arrays without axes."""
    return value.item() if isinstance(value, np.generic | np.ndarray) and not value.ndim else value


_SEQUENCES = (Entrywise, tuple, list, np.ndarray)
_REDUCTIONS: dict[Any, np.ufunc] = {np.sum: np.add, np.min: np.minimum, np.max: np.maximum}
