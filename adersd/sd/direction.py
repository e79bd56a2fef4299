"""The equations along one axis. States are turned as they are read, so one kernel serves all."""

from dataclasses import dataclass

from adersd.jit.entrywise import Entrywise
from adersd.jit.formulas import formula
from adersd.jit.language import Mask, Table, Vector
from adersd.physics.equations import Equations


@dataclass(frozen=True)
class Direction:
    equations: Equations
    components: tuple[int, ...]  # the variables, normal components first


def directions(equations: Equations) -> tuple[Direction, ...]:
    axes = range(equations.dimension)
    return tuple(Direction(equations._along(k), tuple(equations._turning(k))) for k in axes)


@formula
def read_turned(direction: Direction, field: Table, cell: int) -> Vector:
    """`field` is [variable, cell]."""
    return Entrywise(field[k].lanes(cell) for k in direction.components)


@formula
def has_flux(direction: Direction, state: Vector) -> Mask:
    return direction.equations._margin(state) > 0
