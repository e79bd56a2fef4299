"""Measure the range and the roughness of the candidate's polynomials, for the limiter.

The highest Legendre coefficient as a sign of a shock: Persson and Peraire, AIAA paper 2006-112.
"""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from adersd.jit.control import fold
from adersd.jit.formulas import formula
from adersd.jit.lanes import load, put, rounded
from adersd.jit.language import Table, Vector, stack
from adersd.jit.linking import Linked, kernel
from adersd.jit.mirrored import Mirrored
from adersd.jit.width import width
from adersd.physics.equations import Equations
from adersd.physics.extensions.mapped.frames import along_mesh
from adersd.physics.traits import checked_variables
from adersd.sd.layout.direction import is_valid
from adersd.sd.layout.state import BlockState, entries_of, point
from adersd.sd.layout.tiling import NEW_POINTS
from adersd.sd.summary.columns import INADMISSIBLE, Columns, range_rows
from adersd.sd.summary.idle import blank_ranges, blank_summaries


@dataclass(frozen=True, kw_only=True)
class Gauge:
    state: BlockState
    equations: Equations
    highest_mode: Mirrored  # (1, order) from the values on a line to that coefficient
    columns: Columns
    summaries: Table  # [block, column]
    ranges: Table  # [place of the points, row, element]
    values: Table  # [point * checked variables + k]
    idle: Linked[Any]


@kernel
def measure_block(gauge: Gauge, block: int) -> float:
    """Fill a block's ranges. Its summary must be up to date."""
    _measure(gauge, block)
    blank_summaries(gauge.idle, block)
    blank_ranges(gauge.idle, block)
    return 0.0


@formula
def _measure(gauge: Gauge, block: int) -> None:
    count = len(checked_variables(gauge.equations))
    inadmissible, low, high = _extremes(gauge, block, count)
    ranges, index = gauge.ranges[gauge.state.places[NEW_POINTS]], block * width()
    others = _roughness(gauge, count), [0.0] * count, _mixing(gauge, block)
    for row, value in range_rows(INADMISSIBLE * inadmissible, low, high, *others).items():
        ranges[row].put(index, value)


def _mixing(gauge: Gauge, block: int) -> Vector:
    columns, summary = gauge.columns, gauge.summaries[block]
    negated_low, high = (
        stack(*map(rounded, load(summary, column, columns.variables))) for column in columns.judged
    )
    return gauge.equations._mixing_gains(-negated_low, high)[checked_variables(gauge.equations)]


def _extremes(gauge: Gauge, block: int, count: int) -> tuple[Vector, Vector, Vector]:
    """It also leaves the checked variables at every point in `values`."""
    state, equations = gauge.state, gauge.equations
    points = entries_of(state, NEW_POINTS, block)

    def visit(k: int, peaks: Vector) -> Vector:
        conserved = point(state, points, k * state.variables)
        checked = equations.to_primitive(along_mesh(equations, conserved))[
            checked_variables(equations)
        ]
        put(gauge.values, k * count, checked)
        invalid = np.where(is_valid(equations, conserved), peaks[0], 1.0)
        return stack(
            invalid, np.minimum(peaks[1 : 1 + count], checked), np.maximum(peaks[-count:], checked)
        )

    invalid = rounded(gauge.summaries[block, gauge.columns.invalid])
    start = stack(invalid, [np.inf] * count, [-np.inf] * count)
    peaks = fold(state.order**state.dimension, 1, start, visit)
    return peaks[0], peaks[1 : 1 + count], peaks[-count:]


def _roughness(gauge: Gauge, count: int) -> Vector:
    order, dimension = gauge.state.order, gauge.state.dimension
    coefficient, roughness = gauge.highest_mode.multiplier(), stack([0.0] * count)

    def visit(stride: int, outer: int, inner: int, largest: Vector) -> Vector:
        line = [load(gauge.values, outer + inner + j * stride, count) for j in range(order)]
        ((_, highest),) = coefficient(line)
        return np.maximum(largest, abs(highest))

    def visit_plane(stride: int, outer: int, largest: Vector) -> Vector:
        return fold(stride, count, largest, partial(visit, stride, outer))

    for stride in (order**axis * count for axis in range(dimension)):
        roughness = fold(
            order**dimension * count, order * stride, roughness, partial(visit_plane, stride)
        )
    return roughness
