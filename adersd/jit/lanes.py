"""These operations work across the lanes, or serve every kernel."""

from typing import Any

import numpy as np
from llvmlite import ir

from adersd.jit.backend.values import (
    BOOL,
    DOUBLE,
    FLOAT,
    INT,
    Value,
    builder,
    convert,
    float_lanes,
    parted,
)
from adersd.jit.entrywise import Entrywise
from adersd.jit.formulas import formula
from adersd.jit.language import Lanes, Mask, Table, Vector
from adersd.jit.width import width


@formula
def bits(mask: Mask) -> Any:
    """An integer with a bit for each lane."""
    packed = builder().bitcast(convert(mask, BOOL, True), ir.IntType(width()))
    return Value(builder().zext(packed, INT))


@formula
def anywhere(mask: Mask) -> Any:
    return bits(mask) != 0


@formula
def everywhere(mask: Mask) -> Any:
    return bits(mask) == 2 ** width() - 1


@formula
def select(mask: Mask, chosen: Vector, otherwise: Vector) -> Vector:
    return np.where(mask, chosen, otherwise)


def load(table: Table, start: int, count: int) -> Vector:
    return Entrywise(table[start + k] for k in range(count))


@formula
def put(table: Table, start: int, values: Vector) -> None:
    for k, value in enumerate(values):
        table[start + k] = value


def lane_numbers() -> Lanes:
    return Value(ir.VectorType(INT, width())(list(range(width()))))


def split(lanes: Lanes) -> Vector:
    """Each lane's number."""
    return Entrywise(parted(float_lanes(lanes)))


def rounded(lanes: Lanes) -> Lanes:
    """Round to the working precision."""
    return Value(convert(lanes, FLOAT, True))


def in_double(lanes: Lanes) -> Lanes:
    """Whatever is computed from these is double too, in either working precision."""
    return Value(convert(lanes, DOUBLE, True))
