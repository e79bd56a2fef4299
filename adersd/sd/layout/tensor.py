"""Apply a one-dimensional operator along every axis of an element or of a face."""

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from adersd.jit.control import loop
from adersd.jit.entrywise import Entrywise
from adersd.jit.language import Lanes, Table, Vector
from adersd.jit.mirrored import weighted_sum


class Dense(NamedTuple):
    """A matrix without symmetry, of which each lane has its own."""

    shape: tuple[int, int]
    coefficients: Any  # [row * columns + column]

    def multiplier(self) -> Callable[[Vector], Iterator[tuple[int, Lanes]]]:
        return self._rows

    def _rows(self, values: Vector) -> Iterator[tuple[int, Lanes]]:
        rows, columns = self.shape
        for i in range(rows):
            yield (
                i,
                weighted_sum((self.coefficients[i * columns + k] for k in range(columns)), values),
            )


def transform(
    operator: Any,
    shape: tuple[int, int],
    source: Table,
    target: Table,
    work: Table,
    symmetric: bool = True,
) -> None:
    """Apply it in a formula. `shape` counts axes and variables; entries are [z, y, x, variable].

    `operator` has the `shape` and the `multiplier` of a `Mirrored`, or is a list of one for each
    axis. `work` is [2, entry]. With one operator and two axes, the mean of both their orders keeps
    diagonal symmetry to the bit, if it is `symmetric`.
    """
    axes, variables = shape
    operators = operator if isinstance(operator, list) else [operator] * axes
    if axes == 0:
        for k in range(variables):
            target[k] = source[k]
    elif axes == 2 and symmetric and operators[0] is operators[1]:
        operator = operators[0]
        _along(operator, shape, source, work[0], [], 0)
        _along(operator, shape, work[0], work[1], [0], 1)
        _along(operator, shape, source, work[0], [], 1)
        _along(operator, shape, work[0], target, [1], 0, mean_with=work[1])
    else:
        tables = [source, *(work[k] for k in range(axes - 1)), target]
        for axis in range(axes):
            _along(operators[axis], shape, tables[axis], tables[axis + 1], list(range(axis)), axis)


def _along(
    operator: Any,
    shape: tuple[int, int],
    source: Table,
    target: Table,
    done: list[int],
    axis: int,
    mean_with: Table = None,
) -> None:
    """The axes that are `done` have the operator's rows for points, and the others its columns."""
    (axes, variables), (rows, columns) = shape, operator.shape
    sizes = [rows if other in done else columns for other in range(axes)]
    stride, multiply = variables * math.prod(sizes[:axis]), operator.multiplier()
    for outer in loop(math.prod(sizes[axis + 1 :])):
        for inner in loop(stride):
            first, start = outer * (columns * stride) + inner, outer * (rows * stride) + inner
            for k, value in multiply(Entrywise(source[first + j * stride] for j in range(columns))):
                entry = start + k * stride
                target[entry] = value if mean_with is None else 0.5 * (value + mean_with[entry])
