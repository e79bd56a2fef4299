"""Prepare expressions for the kernels: their numbers and tables become values of the run."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from adersd.case.errors import Mistake
from adersd.case.expressions.expression import PLACE, RUN, Expression
from adersd.jit.entrywise import Overloaded
from adersd.jit.language import Lanes
from adersd.jit.lookup import Form
from adersd.physics.run_values import RunValues


class Slots:
    """Says where some expressions find their numbers and tables among the `RunValues`."""

    def __init__(self) -> None:
        self._numbers: dict[Hashable, float] = {}
        self.tables: list[str] = []  # the entries of [data], in the order of their first use

    def add(self, expression: Expression) -> None:
        """Note what it reads. Raise Mistake if no kernel can evaluate it."""
        fields = dict.fromkeys(expression.names, _Unknown())
        try:
            with np.errstate(all="ignore"):
                expression.pointwise(fields | {RUN: self, PLACE: [_Unknown()] * 3})
        except (TypeError, AttributeError, KeyError):
            raise Mistake(
                "cannot use random or a Python function, which a kernel cannot evaluate"
            ) from None

    def number(self, key: Hashable, value: float) -> Any:
        self._numbers[key] = float(value)
        return value

    def look_up(self, name: str, *_: Any) -> Any:
        self.tables += [name] * (name not in self.tables)
        return _Unknown()

    def values(self) -> RunValues:
        """Give the numbers alone."""
        return RunValues(tuple(self._numbers.values()))

    def reading(self, values: RunValues, forms: Iterable[Form] = ()) -> dict[str, Any]:
        """Give what `Expression.pointwise` needs beside the fields, to read these values."""
        numbers = dict(zip(self._numbers, values.read_numbers(), strict=True))
        tables = dict(zip(self.tables, enumerate(forms), strict=True))
        return {RUN: _Reader(values, numbers, tables)}


@dataclass
class _Reader:
    values: RunValues
    numbers: Mapping[Hashable, Any]
    tables: Mapping[str, tuple[int, Form]]

    def number(self, key: Hashable, _: float) -> Any:
        return self.numbers[key]

    def look_up(self, name: str, *arguments: Lanes) -> Lanes:
        return self.values.look_up(*self.tables[name], *arguments)


class _Unknown(Overloaded):
    """Stands for a kernel's value: it takes part in any formula, but is no number."""

    def _apply(self, function: Any, *operands: Any) -> "_Unknown":
        return self

    def __array__(self, *_: Any, **__: Any) -> Any:
        raise TypeError
