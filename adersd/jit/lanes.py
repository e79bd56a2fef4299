"""Operations across the lanes, and the few that every kernel needs."""

from typing import Any

import numpy as np
from llvmlite import ir

from adersd.jit.entrywise import Entrywise
from adersd.jit.formulas import formula
from adersd.jit.language import Lanes, Mask, Table, Vector
from adersd.jit.values import BOOL, FLOAT, INT, Value, builder, convert
from adersd.jit.width import WIDTH


@formula
def bits(mask: Mask) -> Any:
    """An integer with a bit for each lane."""
    packed = builder().bitcast(convert(mask, BOOL, True), ir.IntType(WIDTH))
    return Value(builder().zext(packed, INT))


@formula
def anywhere(mask: Mask) -> Any:
    return bits(mask) != 0


@formula
def everywhere(mask: Mask) -> Any:
    return bits(mask) == 2**WIDTH - 1


@formula
def first_lanes(number: int) -> Mask:
    return Value(ir.VectorType(INT, WIDTH)(list(range(WIDTH)))) < number


@formula
def select(mask: Mask, chosen: Vector, otherwise: Vector) -> Vector:
    return np.where(mask, chosen, otherwise)


@formula
def scaled(weight: float, values: Vector) -> Vector:
    return weight * values


@formula
def store_lanes(table: Table, start: int, lanes: Lanes) -> None:
    table.put(start, lanes)


def split(lanes: Lanes) -> Vector:
    """Each lane's number."""
    wide = convert(lanes, FLOAT, True)
    return Entrywise(Value(builder().extract_element(wide, INT(k))) for k in range(WIDTH))


def each_lane(mask: Mask) -> Vector:
    """1 or 0 for each lane."""
    chosen = bits(mask).ir
    shifted = (builder().lshr(chosen, INT(lane)) for lane in range(WIDTH))
    return Entrywise(Value(builder().and_(number, INT(1))) for number in shifted)
